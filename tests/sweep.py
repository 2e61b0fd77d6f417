"""Small problems, drawn from a seed, whose truth comes from no prior of ours.

python -m tests.sweep FIRST LAST prints a row for each.
"""

import json
import sys
import time
import warnings
from dataclasses import asdict, dataclass
from functools import cache

import numpy as np
import pandas as pd

import bayesgeo as bg
from bayesgeo.cli.model_file import load_model
from bayesgeo.field import geodesy
from bayesgeo.field.elements import element_of
from bayesgeo.field.sphere.dipoles import Dipoles
from tests import plain, sweep_of_jobs

GLOBAL_LAYOUTS = ("global", "orbit")
CAPS = {"country": (47, 8, 5), "pole": (-90, 0, 8), "date line": (-17, 180, 4)}
LAYOUTS = (*GLOBAL_LAYOUTS, *CAPS, "line", "site")
TRUTHS = ("core", "core and crust", "crust", "dipoles")
# For each model, the layouts and truths that it is meant for.
MEANT_FOR = {
    "global": (GLOBAL_LAYOUTS, ("core", "core and crust")),
    "four-sources": (("global",), ("core and crust",)),
    "crust": (("orbit",), ("crust",)),
    "cap": (tuple(CAPS), TRUTHS),
    "cone": (tuple(CAPS), TRUTHS),
    "a kernel": (tuple(CAPS), TRUTHS),
    "harmonics": (GLOBAL_LAYOUTS, ("core",)),
    "cap without remainder": (tuple(CAPS), ("core",)),
}
SHARES = np.array([5, 1, 1, 6, 4, 4, 2, 2]) / 25
CONSTANT = ("four-sources", "crust", "a kernel")
HEAVY_NOISE = ("cap",)
YEAR = 2012.3
FIRST_JOB, PROBLEMS = 200, 230  # the last ones are those of sweep_of_jobs


@dataclass(frozen=True)
class Problem:
    seed: int
    model: str
    layout: str
    truth: str
    elements: str
    span: int
    revisited: bool
    sites: int
    noise: float
    stated: bool
    blunders: bool
    method: str


def choose(seed):
    """Two in three give a model the layouts and truths that it is meant for; the rest, any."""
    if seed >= FIRST_JOB:
        return Problem(**sweep_of_jobs.choose(seed))
    rng = np.random.default_rng([seed, 0])

    def pick(choices, shares=None):
        return choices[rng.choice(len(choices), p=shares)]

    model, suited = pick(list(MEANT_FOR), SHARES), rng.uniform() < 2 / 3
    layouts, truths = MEANT_FOR[model] if suited else (LAYOUTS, TRUTHS)
    layout, truth = pick(layouts), pick(truths)
    elements = (
        pick(["XYZ", "DIF", "F", "rates"], [0.4, 0.2, 0.2, 0.2]) if "core" in truth else "XYZ"
    )
    varies = "core" in truth and not (suited and model in CONSTANT)
    span = pick([0, 4, 12], [0.6, 0.2, 0.2]) if varies else 0
    return Problem(
        seed=seed,
        model=model,
        layout=layout,
        truth=truth,
        elements=elements,
        span=span,
        revisited=bool(span and rng.uniform() < 0.5),
        sites=pick([40, 60] if suited else [10, 25, 50]),
        noise=float(f"{10 ** rng.uniform(-2, 3):.2g}"),
        stated=bool(rng.uniform() < 0.5),
        blunders=bool(rng.uniform() < (0.3 if model in HEAVY_NOISE or not suited else 0.1)),
        method=pick(["map", "auto", "importance", "nuts"], [0.6, 0.25, 0.1, 0.05]),
    )


@cache
def published(folder):
    """CHAOS and LCS-1; without their files, IGRF and nothing."""
    if folder is None:
        return bg.datasets.igrf(), None
    crust = bg.read_coefficients(folder / "models/LCS-1.shc")
    crust = crust.at(crust.breaks[0]) if crust.breaks is not None else crust
    core = bg.read_coefficients(folder / "models/CHAOS-8.1_core.shc")
    return core, crust.truncate(crust.degree, min_degree=21)


def places(problem, rng):
    """Latitude, longitude and height of the sites, and of as many places near them."""
    count, layout = problem.sites, problem.layout
    if layout in GLOBAL_LAYOUTS:
        up, spacing = plain.scattered(count, problem.seed).positions, np.sqrt(4 * np.pi / count)
    elif layout in CAPS:
        up = plain.in_cap(count, CAPS[layout], problem.seed).positions
        spacing = np.radians(CAPS[layout][2]) * np.sqrt(np.pi / count)
    else:
        length = 3.0 if layout == "line" else 0.0
        up = geodesy.unit_vectors(-34 + length * rng.uniform(size=count), np.full(count, 147.0))
        spacing = np.radians(length) / count
    up = up / np.linalg.norm(up, axis=1)[:, None]
    near = up + spacing / 6 * rng.standard_normal(up.shape)
    height = np.full(count, 450.0 if layout == "orbit" else 0.3)
    return [(*geodesy.angles(each), height) for each in (up, near)]


def buried_dipoles(sites, rng):
    """Forty at depths that the sites can resolve; and, one time in two, many more that they cannot."""
    up = sites.positions / np.linalg.norm(sites.positions, axis=1)[:, None]
    extent = max(plain.A * np.linalg.norm(up - up.mean(axis=0), axis=1).max(), 50)
    depth = extent * rng.uniform(0.08, 0.3, 40)
    if rng.uniform() < 0.5:
        depth = np.append(depth, extent * rng.uniform(0.02, 0.04, 1000))
    aside = 0.2 * extent / plain.A * rng.normal(size=(len(depth), 3))
    where = bg.points(
        *geodesy.angles(up[rng.integers(len(up), size=len(depth))] + aside), height_km=-depth
    )
    return Dipoles(where, 1e9 * depth[:, None] ** 3 * rng.normal(size=(len(depth), 3)))


def true_values(problem, points, parts, names):
    suffix = "_rate" if problem.elements == "rates" else ""
    vector = np.zeros((3, len(points)))
    for part in parts:
        field = part.evaluate(points)
        if "X" + suffix in field:
            vector += np.nan_to_num([field[e + suffix].to_numpy() for e in "XYZ"])
    return {name: element_of(name[0], vector) for name in names}, vector


def build(problem, folder):
    """The data; the places near them, with their true values; and the rms of the signal."""
    if problem.model in sweep_of_jobs.LAYOUTS:
        return sweep_of_jobs.build(problem)
    rng, (core, crust) = np.random.default_rng([problem.seed, 1]), published(folder)
    at_sites, nearby = places(problem, rng)
    visits = 3 if problem.revisited else 1
    years = YEAR + problem.span * rng.uniform(-0.5, 0.5, visits * problem.sites)
    latitude, longitude, height = (np.tile(part, visits) for part in at_sites)
    sites = bg.points(latitude, longitude, height_km=height, year=years)
    near = bg.points(*nearby[:2], height_km=nearby[2], year=rng.permutation(years)[: problem.sites])
    parts = {"core": [core], "core and crust": [core, crust], "crust": [crust]}.get(problem.truth)
    parts = parts or [buried_dipoles(sites, rng)]
    names = [f"{e}_rate" for e in "XYZ"] if problem.elements == "rates" else list(problem.elements)

    values, vector = true_values(problem, sites, parts, names)
    table = sites.table.copy()
    for name in names:
        length = element_of("H" if name == "D" else "F", vector)
        sd = (
            np.degrees(problem.noise / length)
            if name in "DI"
            else np.full(len(table), problem.noise)
        )
        errors = rng.standard_normal(len(table))
        errors *= np.where(problem.blunders & (rng.uniform(size=len(table)) < 0.04), 50, 1)
        table[name] = values[name] + sd * errors
        if problem.stated:
            table[f"{name}_sd"] = sd
    if "I" in table:
        table["I"], table["D"] = table["I"].clip(-90, 90), geodesy.wrap(table["D"].to_numpy())

    if uses_igrf(problem):
        vector = vector - true_values(problem, sites, [bg.datasets.igrf()], names)[1]
    # In the preset `global` the crust under a station is its offset, which predictions leave out.
    is_offset = problem.model == "global" and problem.layout != "orbit" and "and" in problem.truth
    wanted = true_values(problem, near, parts[:1] if is_offset else parts, names)[0]
    return bg.Data(table), near, wanted, float(np.sqrt(np.mean(vector**2)))


def uses_igrf(problem):
    is_main_field = "core" in problem.truth and problem.elements != "rates"
    return is_main_field and problem.model not in ("global", "four-sources", "harmonics")


def model_for(problem, data):
    mean = bg.datasets.igrf() if uses_igrf(problem) else None
    sources = {
        "a kernel": bg.InternalKernel("a"),
        "harmonics": bg.SphericalHarmonics(
            "a",
            degree=(13, 13, 6)[problem.seed % 3],
            norm_radius=3485,
            time="auto",
            remainder=bool(problem.seed % 2),
        ),
        "cap without remainder": bg.CapHarmonics("a", k_max=6, time="auto"),
    }
    if problem.model in sources:
        return bg.Model(data, [sources[problem.model]], mean=mean)
    return load_model(problem.model, data)


def is_well_posed(problem, signal):
    """Decided from the problem alone, before it is fitted."""
    if problem.model in sweep_of_jobs.LAYOUTS:
        return sweep_of_jobs.is_well_posed(problem, signal)
    layouts, truths = MEANT_FOR[problem.model]
    return bool(
        problem.layout in layouts
        and problem.truth in truths
        and problem.sites >= 40
        and problem.model != "crust"  # its degrees take thousands of sites to resolve
        and signal > 3 * problem.noise
        and not (problem.span and problem.model in CONSTANT)
        and not (problem.blunders and problem.model not in HEAVY_NOISE)
        and not (problem.model == "four-sources" and problem.noise > 4)  # the noise that it fixes
    )


def share_held(fit, near, wanted):
    found, inside = fit.predict(near, elements=list(wanted)), []
    for name, truth in wanted.items():
        mean, low, high = (found[name + part].to_numpy() for part in ("", "_lo", "_hi"))
        truth = mean + geodesy.wrap(truth - mean) if name == "D" else truth
        inside += list(((low <= truth) & (truth <= high))[~np.isnan(mean)])
    return float(np.mean(inside))


def run(problem, folder=None):
    """Any exception but a refusal is a crash, and is raised."""
    began = time.monotonic()
    with warnings.catch_warnings(action="ignore", category=bg.BayesgeoWarning):
        data, near, wanted, signal = build(problem, folder)
        row = asdict(problem) | {"well_posed": is_well_posed(problem, signal), "held": np.nan}
        try:
            draws = {"map": None, "importance": 600}.get(problem.method, 250)
            fit = model_for(problem, data).fit(
                problem.method, seed=problem.seed, draws=draws, progress=False
            )
            checks = pd.DataFrame(json.loads(fit.idata.attrs["checks"]))
            short = checks[checks["status"] != "passed"]
            row["status"] = "passed" if short.empty else short["status"].min()
            row["why"] = " ".join(short["finding"])
            row["held"] = share_held(fit, near, wanted)
            row["fitted"] = fit.summary().set_index("parameter")["mean"].round(2).to_dict()
        except bg.InputError as refusal:
            row |= {"status": "refused", "why": str(refusal)}
    return row | {"seconds": round(time.monotonic() - began, 1)}


if __name__ == "__main__":
    for seed in range(*map(int, sys.argv[1:])):
        print(json.dumps(run(choose(seed), plain.DATA_FOLDER)), flush=True)
