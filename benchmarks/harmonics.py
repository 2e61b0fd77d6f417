"""Synthesis, design matrices and analysis beside other programs, on one thread."""

import warnings

import ducc0
import numpy as np
from scipy.special import gammaln, hyp2f1

import bayesgeo as bg
from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import REFERENCE_RADIUS as A
from bayesgeo.maths.harmonics import cap_functions, harmonics
from benchmarks.peers import Peer
from benchmarks.timing import agree, faster, one_thread, race, within

rng = np.random.default_rng(0)


def places(count: int, south: float = -90) -> dict[str, np.ndarray]:
    latitude = np.degrees(np.arcsin(rng.uniform(np.sin(np.radians(south)), 1, count)))
    return {
        "lat": latitude,
        "lon": rng.uniform(-180, 180, count),
        "radius": A + rng.uniform(0, 500, count),
    }


def points(at: dict[str, np.ndarray]) -> bg.Points:
    return bg.points(at["lat"], at["lon"], radius_km=at["radius"])


def as_table(values: np.ndarray) -> np.ndarray:
    """Coefficients as pyshtools holds them."""
    degree = harmonics.degree_of(len(values))
    table, (n, m) = np.zeros((2, degree + 1, degree + 1)), harmonics.degrees_and_orders(degree)
    table[(m < 0).astype(int), n, abs(m)] = values
    return table


def as_xyz(spherical: np.ndarray) -> np.ndarray:
    return np.array([-spherical[1], spherical[2], -spherical[0]])


def field(degree: int, count: int) -> None:
    at, values = places(count), rng.normal(size=degree * (degree + 2))

    def ours() -> list[np.ndarray]:
        found = bg.GaussCoefficients(values).evaluate(points(at), rates=False)
        return [found[element].values for element in "XYZ"]

    with (
        Peer("harmonics", "chaosmagpy_field", values=values, **at) as chaos,
        Peer("harmonics", "pyshtools_field", table=as_table(values), **at) as shtools,
    ):
        for peer in (chaos, shtools):
            agree(ours(), as_xyz(peer.answer()))
        own, *theirs = race(ours, chaos, shtools, rounds=3, warm=True)
    name = ("ChaosMagPy", "pyshtools")[np.argmin(theirs)]
    faster(f"field, degree {degree}, {count:,} points", own, name, min(theirs), 10)


def design(degree: int, count: int) -> None:
    at = places(count)

    def ours() -> np.ndarray:
        probes = Functional.vectors(points(at))
        return harmonics.design_matrix(probes.positions[probes.point], probes.direction, degree)

    with Peer("harmonics", "chaosmagpy_design", degree=degree, **at) as chaos:
        agree(ours().reshape(count, 3, -1).swapaxes(0, 1), as_xyz(chaos.answer()))
        own, theirs = race(ours, chaos)
    faster(f"design, degree {degree}, {count:,} points", own, "ChaosMagPy", theirs, 5)


def cap_design(count: int = 100_000, k_max: int = 20, half_angle: float = 20) -> None:
    at, edge = places(count, 90 - half_angle), np.radians(half_angle)
    functions = cap_functions.cap_harmonics(edge, k_max, "both", False)

    def ours() -> np.ndarray:
        probes = Functional.vectors(points(at))
        return cap_functions.design_matrix(
            functions, edge, np.eye(3), probes.positions, probes.point, probes.direction
        )

    def scipy() -> np.ndarray:
        theta, phi = np.radians(90 - at["lat"]), np.radians(at["lon"])
        sin, cos, x = np.sin(theta), np.cos(theta), np.sin(theta / 2) ** 2
        turns = [(np.cos(m * phi), np.sin(m * phi), sin**m) for m in range(k_max + 1)]
        out, row = np.empty(((k_max + 1) ** 2, 3, count)), 0
        for function in functions:
            n, m = function.degree, function.angular.order
            c, s, power = turns[m]
            scale = np.exp((gammaln(n + m + 1) - gammaln(n - m + 1)) / 2 - gammaln(m + 1)) / 2**m
            scale = scale * np.sqrt(2 if m else 1) * power * (A / at["radius"]) ** (n + 2)
            p = scale * hyp2f1(m - n, m + n + 1, m + 1, x)
            slope = (m - n) * (m + n + 1) / (2 * m + 2) * hyp2f1(m - n + 1, m + n + 2, m + 2, x)
            slope = m * cos / sin * p + scale * sin * slope
            for even, odd in ((c, s), (s, -c))[: 2 if m else 1]:
                out[row] = slope * even, m * p / sin * odd, -(n + 1) * p * even
                row += 1
        return out

    agree(ours()[: 3 * 2000], scipy()[..., :2000].T.reshape(3 * 2000, -1), 1e-7)
    own, theirs = race(ours, scipy, rounds=1, warm=True)
    faster(f"cap design, k_max {k_max}, {count:,} points", own, "hyp2f1", theirs, 10)


def analysis(degree: int = 719) -> None:
    rule = bg.Quadrature("gauss-legendre", degree + 1, 2 * degree + 1)
    truth = bg.SurfaceHarmonics(np.append(0, rng.normal(size=degree * (degree + 2))))
    grid = rule.synthesise(truth).reshape(degree + 1, -1)

    def ours() -> bg.SurfaceHarmonics:
        return rule.analyse(grid, degree)

    def bare() -> np.ndarray:
        return ducc0.sht.analysis_2d(map=grid[None], spin=0, lmax=degree, geometry="GL", nthreads=1)

    with warnings.catch_warnings(), Peer("harmonics", "pyshtools_analysis", grid=grid) as shtools:
        warnings.filterwarnings("ignore", "The grid's finest")
        table, n = as_table(ours().values[1:]), np.arange(degree + 1)
        agree(table, shtools.answer())
        agree(table[0, :, 0], bare()[0, : degree + 1].real * np.sqrt((2 * n + 1) / 4 / np.pi))
        own, theirs = race(ours, shtools)
        faster(f"analysis, degree {degree}", own, "pyshtools", theirs, 5)
        own, theirs = race(ours, bare, rounds=30)
        within(f"analysis, degree {degree}", own, "ducc0", theirs, 1.2)


def induction(degree: int = 134) -> None:
    crust, core = (
        bg.SurfaceHarmonics(rng.normal(size=(degree + 14) ** 2)),
        bg.datasets.igrf().at(2005),
    )
    (seconds,) = race(lambda: bg.crust.induced_field(crust, core, degree))
    print(f"induced field to degree {degree}, under all of IGRF: {1e3 * seconds:.0f} ms (goal 1 s)")


def main() -> None:
    with one_thread():
        field(13, 1_000_000)
        field(133, 10_000)
        design(13, 20_000)
        design(60, 2000)
        cap_design()
        analysis()
        induction()
