"""The sweep's problems for the presets `archaeo` and `anomaly`, which take data of their own kinds."""

import numpy as np

import bayesgeo as bg
from tests import plain
from tests.ancient import History
from tests.surveys import Site

LAYOUTS = {
    "archaeo": ("locality", "continent", "north"),
    "anomaly": ("lines", "hills", "stations"),
}


def choose(seed):
    """The fields of a sweep's Problem. One in four has blunders, which `anomaly` is not meant for."""
    rng, model = np.random.default_rng([seed, 0]), list(LAYOUTS)[seed % 2]
    is_ancient = model == "archaeo"
    return {
        "seed": seed,
        "model": model,
        "layout": str(rng.choice(LAYOUTS[model])),
        "truth": "history" if is_ancient else "dipoles",
        "elements": str(rng.choice(["DIF", "DI", "F"] if is_ancient else ["F_anomaly", "F", "Z"])),
        "span": int(rng.choice([1000, 3000])) * is_ancient,
        "revisited": False,
        "sites": int(rng.choice([60, 200] if is_ancient else [400, 800])),
        "noise": float(rng.choice([1000, 3000] if is_ancient else [0.1, 1, 5])),
        "stated": bool(is_ancient or rng.uniform() < 0.3),
        "blunders": bool(rng.uniform() < 0.25),
        "method": "map",
    }


def _with_blunders(problem, table, names, sd, rng):
    for name in names if problem.blunders else ():
        table[name] += (
            (rng.uniform(size=len(table)) < 0.03) * sd[name] * rng.normal(0, 15, len(table))
        )
    return bg.Data(table.assign(I=table["I"].clip(-90, 90)) if "I" in table else table)


def _ancient(problem, rng):
    half_angle = {"locality": 0.5, "continent": 15, "north": 70}[problem.layout]
    cap = (rng.uniform(20, 60), rng.uniform(-180, 180), half_angle)
    first, count = 1800 - problem.span, problem.sites
    at, near = (
        plain.in_cap(count, cap, problem.seed + k, year=rng.uniform(first, 1800, count))
        for k in (0, 1)
    )
    angle = np.degrees(problem.noise / 50_000)
    sd = {name: {"D": 2 * angle, "I": angle, "F": problem.noise}[name] for name in problem.elements}
    table = at.table.assign(
        **dict.fromkeys(sd, 0.0), **{f"{name}_sd": own for name, own in sd.items()}
    )
    history = History.drawn(first, 1800, problem.seed)
    data = history.records(
        table.assign(year_sd=rng.choice([10, 50, 100, 200], count)), problem.seed
    )[0]
    wanted = {name: values for name, values in history.elements(near).items() if name in sd}
    return _with_blunders(problem, data.table.copy(), sd, sd, rng), near, wanted, 10_000.0


def _survey(problem, rng):
    relief = 0.08 * (problem.layout == "hills")
    width = float(10 ** rng.uniform(0, 1.3 if relief else 2.7))
    site = Site(width, rng.uniform(-75, 75), rng.uniform(-180, 180), relief, problem.seed)
    points = site.lines(20, problem.sites // 20)
    if problem.layout == "stations":
        points = site.points(*rng.uniform(-0.5, 0.5, (2, problem.sites)))
    name = problem.elements
    table = site.data(points, problem.noise, [name]).table.copy()
    table = table.assign(**{f"{name}_sd": problem.noise}) if problem.stated else table
    near = site.points(*rng.uniform(-0.45, 0.45, (2, 200)), up=rng.choice([0, 0.02]))
    field = site.field(near)
    data = _with_blunders(problem, table, [name], {name: problem.noise}, rng)
    return data, near, {name: field[name]}, float(field["F_anomaly"].std())


def build(problem):
    """As the sweep's own ``build``."""
    make = _ancient if problem.model == "archaeo" else _survey
    return make(problem, np.random.default_rng([problem.seed, 1]))


def is_well_posed(problem, signal):
    return bool(
        signal > 3 * problem.noise and not (problem.blunders and problem.model == "anomaly")
    )
