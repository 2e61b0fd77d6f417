"""Whether residuals that should be independent go together in space or in time.

They are summed over cells of many sizes. If they are independent, the variance of such a sum is
that of its terms; a pattern inflates it, and with it the true error of whatever averages them.
"""

from collections.abc import Iterator
from math import ceil
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import chi2

from bayesgeo.field.elements import unit_of
from bayesgeo.field.observed.observations import Observations
from bayesgeo.field.observed.strata import strata
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.thinning import fair_sample
from bayesgeo.maths.runtime.threads import chunks
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.remedies.of_shared_errors import Pattern
from bayesgeo.results.remedies.table import Fault, remedy_for
from bayesgeo.results.verdict.check import FAILED, PASSED, UNDECIDED, Check, significant
from bayesgeo.results.verdict.residuals import Residuals
from bayesgeo.solvers.problem import Problem
from bayesgeo.sources.parameters import Settings

NAME = "patterns"
_AT_ONE_SITE = "residuals at one site"
_CELL_SIZES = (2, 8, 32, 128, 512)
_MOST_DATA, _SAMPLED_DATA, _RUN = 300_000, 150_000, 1500
_CHANCE = 0.01  # for all the tests together
# Either lets 90% intervals hold 80%. A pattern inflates the error of the fitted part alone, which
# is at most a third of the variance once a remainder is counted beside it.
_MOST_INFLATION, _MOST_INFLATION_OF_SCATTER = 1.5, 3.0
# Below both of these a pattern is slight: only very many data show it, and 90% intervals hold over 75%.
_SLIGHT_INFLATION, _SLIGHT_CORRELATION = 2.0, 0.1


class _Inflation(NamedTuple):
    what: str
    where: str
    size: int
    factor: float
    cells: int
    rows: Array  # a datum for each value that was summed
    cell: Array  # and its cell

    @property
    def correlation(self) -> float:
        return min((self.factor - 1) / (self.size - 1), 1.0)

    @property
    def is_slight(self) -> bool:
        return self.factor < _SLIGHT_INFLATION and self.correlation < _SLIGHT_CORRELATION


def halved_cells(places: Array, start: Array) -> dict[int, Array]:
    """For each size, cells of at most so many: those of ``start``, halved along their widest axes."""
    cell, cells = np.unique(start, return_inverse=True)[1], {}
    for size in reversed(_CELL_SIZES):
        while (counts := np.bincount(cell)).max() > size:
            by_cell = pd.DataFrame(places).groupby(cell)
            widest = (by_cell.max() - by_cell.min()).to_numpy().argmax(axis=1)
            order = np.lexsort((places[np.arange(len(cell)), widest[cell]], cell))
            rank = np.argsort(order) - (np.cumsum(counts) - counts)[cell]
            upper = (counts[cell] > size) & (2 * rank >= counts[cell])
            cell = np.unique(2 * cell + upper, return_inverse=True)[1]
        cells[size] = cell
    return cells


def _sums(z: Array, cell: Array) -> Array:
    """Of draws (draw, datum) in each cell, scaled so that independent terms keep their variance."""
    return np.array([np.bincount(cell, row) for row in z]) / np.sqrt(np.bincount(cell))


def _inflations(
    what: str, where: str, z: Array, places: Array, start: Array, rows: Array
) -> Iterator[_Inflation]:
    before = 0
    for cell in halved_cells(places, start).values():
        counts = np.bincount(cell)
        if len(counts) > before and (several := counts > 1).any():
            factor = np.mean(_sums(z, cell)[:, several] ** 2) / np.mean(z[:, several[cell]] ** 2)
            size = round(float(counts[several].mean()))
            yield _Inflation(what, where, size, float(factor), int(several.sum()), rows, cell)
        before = len(counts)


def _examined_rows(observations: Observations) -> Array:
    """All the data; or, of very many, random runs of each kind, in which neighbours stay together."""
    if len(observations) <= _MOST_DATA:
        return np.arange(len(observations))
    kinds, examined = strata(observations, by_element=False), []
    for rows in kinds:
        runs = chunks(len(rows), _RUN)
        chosen = fair_sample(len(runs), ceil(_SAMPLED_DATA / _RUN / len(kinds)))
        examined += [rows[runs[k]] for k in chosen]
    return np.sort(np.concatenate(examined))


def _every_inflation(problem: Problem, residuals: Residuals, rows: Array) -> Iterator[_Inflation]:
    probes, observations = problem.linear.probes, problem.observations
    noise, offsets = residuals.noise[:, rows], residuals.offsets[:, rows]
    kind = observations.kind[rows].astype(int)
    positions = probes.positions[probes.point[rows]]
    year = np.nan_to_num(probes.year[rows])[:, None]
    _, first, series = np.unique(
        observations.site[rows] * (kind.max() + 1) + kind, return_index=True, return_inverse=True
    )
    # A survey's sites may be lines, and its dates say nothing.
    if not problem.parts.domain.has_stations or observations.is_anomaly.all():
        yield from _inflations("residuals", "space", noise, positions, kind, rows)
        return
    # Each site counts once in space, however often it was visited.
    by_site = _sums(noise, series)
    yield from _inflations(
        "residuals", "space", by_site, positions[first], kind[first], rows[first]
    )
    if len(sites := first[~np.isnan(offsets[0, first])]):
        yield from _inflations(
            "offsets", "space", offsets[:, sites], positions[sites], kind[sites], rows[sites]
        )
    yield from _inflations(_AT_ONE_SITE, "time", noise, year, series, rows)
    if span := np.ptp(year):
        yield from _inflations("residuals", "time", noise, year, kind, rows)
        both = np.hstack([positions, year * np.ptp(positions, axis=0).max() / span])
        yield from _inflations("nearby residuals", "time", noise, both, kind, rows)


def _most_inflation(problem: Problem, settings: Settings) -> float:
    share = np.mean(problem.added_variances(settings) / problem.noise_variances(settings))
    return _MOST_INFLATION + float(share) * (_MOST_INFLATION_OF_SCATTER - _MOST_INFLATION)


def _own_scale(worst: _Inflation, beyond: list[_Inflation]) -> _Inflation:
    """The largest cells within which that pattern is still nearly as strong as it gets."""
    alike = [each for each in beyond if (each.what, each.where) == (worst.what, worst.where)]
    strongest = max(each.correlation for each in alike)
    return max((e for e in alike if e.correlation > strongest * 2 / 3), key=lambda each: each.size)


def _reach(problem: Problem, worst: _Inflation) -> tuple[float, float | None]:
    """How far a typical cell reaches from its middle: in km, and for a pattern in time in years."""
    probes = problem.linear.probes
    table = pd.DataFrame(np.c_[probes.positions[probes.point[worst.rows]], probes.year[worst.rows]])
    variances = table.groupby(worst.cell).var().median().to_numpy()
    years = float(2 * np.sqrt(variances[3])) if worst.where == "time" else None
    return float(2 * np.sqrt(variances[:3].sum())), years


def _fault(problem: Problem, pattern: _Inflation, beyond: list[_Inflation]) -> Fault:
    if pattern.where == "space":
        return Fault.PATTERN_IN_SPACE
    if pattern.what == _AT_ONE_SITE and problem.parts.varies:
        return Fault.PATTERN_AT_SITES
    is_at_sites = any(each.what == _AT_ONE_SITE for each in beyond)
    return Fault.PATTERN_IN_TIME_AND_AT_SITES if is_at_sites else Fault.PATTERN_IN_TIME


def _shared_size(problem: Problem, typical: Settings, pattern: _Inflation) -> float:
    variance = np.median(problem.noise_variances(typical)[pattern.rows])
    if pattern.what == "offsets" and (offsets := problem.parts.offsets):
        variance = typical[offsets.name]["scale"] ** 2 / 3
    return float(np.sqrt(variance * pattern.correlation))


def _matter(problem: Problem, size: float, factor: float) -> str:
    unit = unit_of("X", problem.observations.lowest_derivative)
    return (
        f"They share about {significant(size)} {unit}. Where data are dense, multiply the error bars "
        f"of the field and of its coefficients by up to {factor**0.5:.2g}."
    )


def patterns(posterior: Posterior, residuals: Residuals) -> Check:
    problem, typical = posterior.problem, posterior.typical
    most = _most_inflation(problem, typical)
    rows = _examined_rows(problem.observations)
    inflations = list(_every_inflation(problem, residuals, rows))
    if not inflations:
        return Check(NAME, PASSED, np.nan, "No two data are alike enough to show a pattern.")
    chances = np.array([chi2.sf(each.factor * each.cells, each.cells) for each in inflations])
    beyond = [
        each
        for each, chance in zip(inflations, chances, strict=True)
        if chance < _CHANCE / len(inflations) and each.factor > most
    ]
    worst = max(beyond, key=lambda each: each.factor) if beyond else inflations[chances.argmin()]
    figure = (
        f"averages of {worst.size} {worst.what} close in {worst.where} have {worst.factor:.3g} times "
        "the variance that the model gives them"
    )
    if len(rows) < len(problem):
        figure += f", in a sample of {len(rows):,} data"
    if beyond:
        pattern = _own_scale(worst, beyond)
        found = Pattern(_shared_size(problem, typical, pattern), *_reach(problem, pattern))
        matter = _matter(problem, found.size, worst.factor)
        finding = f"There is a pattern in {worst.where}: {figure}. {matter}"
        status = UNDECIDED if all(each.is_slight for each in beyond) else FAILED
        remedy = remedy_for(posterior, _fault(problem, pattern, beyond), pattern=found)
        return Check(NAME, status, worst.factor, finding, remedy)
    finding = f"No pattern is both large and beyond chance. At the clearest, {figure}."
    return Check(NAME, PASSED, worst.factor, finding)
