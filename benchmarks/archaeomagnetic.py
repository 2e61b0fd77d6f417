"""A global spline model from D, I and F beside pymaginverse, under the same damping.

ARCHAEOMAGNETIC names the file archeomagnetic_benchmark.csv, which pymaginverse's authors publish.
"""

import os
from dataclasses import replace

import numpy as np

import bayesgeo as bg
from bayesgeo.inference.linearisation import fitted_field
from bayesgeo.model import lineariser_of
from bayesgeo.solvers.likelihood import Likelihood
from benchmarks.peers import FOLDER, Peer
from benchmarks.timing import agree, faster, one_thread, race

DAMPING = (1e-13, 1e-3)
DIPOLE = np.append(-30_000.0, np.zeros(119))


def main() -> None:
    if "ARCHAEOMAGNETIC" not in os.environ or not (FOLDER / "pymaginverse").exists():
        print(
            "Not run: it needs Python 3.11, and ARCHAEOMAGNETIC set to archeomagnetic_benchmark.csv."
        )
        return
    data = bg.read(os.environ["ARCHAEOMAGNETIC"])
    data = bg.Data(table := data.table.drop(columns="year_sd"))  # its rival takes ages as exact
    span = (
        10 * np.floor(table["year"].min() / 10),
        10 * np.ceil(table["year"].max() / 10 + 0.01),
        10,
    )
    # Its temporal norm is an integral over the sphere, where ours is a mean.
    time = bg.Splines(
        spacing=10, start=span[0], end=span[1], damping=DAMPING[1], norm={"Br": 4 * np.pi}
    )
    core = bg.SphericalHarmonics(
        "core", degree=10, norm="ohmic", norm_radius=3485, damping=DAMPING[0], time=time
    )
    model = bg.Model(data, [core])
    start = bg.GaussCoefficients(DIPOLE).evaluate(data, rates=False)
    about = np.column_stack([start[element] for element in "XYZ"])
    names = {"t": "year", "lat": "latitude", "lon": "longitude"}
    names |= {
        name: element + suffix
        for element in "DIF"
        for name, suffix in ((element, ""), ("d" + element, "_sd"))
    }
    given = {name: table[own].to_numpy() for name, own in names.items()}
    given |= {"span": span, "start": DIPOLE, "damping": DAMPING}

    problem = replace(lineariser_of(model).problem, linearisation_point=about)
    (term,) = problem.bases
    at_knots = term.time.splines(0, 0).matrix(np.arange(*span))

    def iteration() -> np.ndarray:
        likelihood = Likelihood(replace(problem))
        return fitted_field(likelihood, likelihood.solver.condition(problem.fixed))

    with (
        one_thread(),
        Peer("pymaginverse", "pymaginverse_iterations", iterations=1, **given) as peer,
    ):
        first = term.natural(Likelihood(problem).condition(np.empty(0)).coefficient_means()[term])
        agree(at_knots @ first, peer.answer(), 1e-5)
        own, theirs = race(iteration, peer, rounds=3)
    faster(f"one iteration, {len(problem.residual):,} data", own, "pymaginverse", theirs, 4)
    fit = model.fit(progress=False, draws=10)
    with Peer("pymaginverse", "pymaginverse_iterations", iterations=15, **given) as peer:
        apart = bg.GaussCoefficients(
            np.sqrt(
                np.mean((at_knots @ fit.coefficients("core").values - peer.answer()) ** 2, axis=0)
            )
        )
    print(f"converged, the two fields differ by {float(apart.spectrum().sum()) ** 0.5:.2g} nT rms")
