"""The data that stand out, by where they can be found: a file's line, or a block's place."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesgeo.errors import counted
from bayesgeo.field.blocks import block_sizes
from bayesgeo.field.data import Data, origins_of
from bayesgeo.field.points import column_of
from bayesgeo.fit import Fit, posterior_of, problem_of
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.thinning import fair_sample
from bayesgeo.report.style import remembered
from bayesgeo.results.stations.blunders import BLUNDER, Misfits, misfits

_MOST_POINTS, _SHARE_OF_LARGEST = 5000, 0.04


def shown_rows(sizes: Array, most: int = _MOST_POINTS) -> Array:
    """The largest, and a fair sample of all."""
    largest = np.argsort(-np.abs(sizes))[: int(_SHARE_OF_LARGEST * most)]
    return np.union1d(fair_sample(len(sizes), most), largest)


def misfits_of(fit: Fit) -> Misfits:
    return remembered(fit, "misfits", lambda: misfits(posterior_of(fit)))


def _block_text(size_m: float, readings: float, latitude: float, longitude: float) -> str:
    count = "the readings" if np.isnan(readings) else counted(int(readings), "reading")
    north = f"{abs(latitude):.7f}°{'S' if latitude < 0 else 'N'}"
    east = f"{abs(longitude):.7f}°{'W' if longitude < 0 else 'E'}"
    return f"{count} in a block of {size_m:g} m, around {north} {east}"


def _citations(data: Data, record: Array) -> pd.DataFrame:
    """No line of a file holds a block's mean, so that is cited by its place."""
    table = pd.DataFrame({"record": record + 1})
    if (origins := origins_of(data)) is not None:
        table = origins.iloc[record].astype({"file": str}).reset_index(drop=True)
    sizes = block_sizes(data)[record]
    if not (is_block := ~np.isnan(sizes)).any():
        return table
    if "line" in table:
        table["line"] = table["line"].astype(str).mask(is_block, "")
    columns = (
        column_of(data, name)[record] for name in ("block_readings", "latitude", "longitude")
    )
    texts = [_block_text(*block) for block in zip(sizes, *columns, strict=True)]
    return table.assign(mean_of=np.where(is_block, texts, ""))


def outlying_records(fit: Fit) -> pd.DataFrame:
    """Those far from what the other sites predict, or from their own site's other visits; worst first."""
    left_out, problem, misfit = fit.loo(), problem_of(fit), misfits_of(fit)
    observations, data = problem.observations, fit.model.data
    z, error = np.zeros((2, len(problem)))
    z[left_out["datum"]], error[left_out["datum"]] = left_out["z"], left_out["error"]
    # Chance alone takes some datum this far out in one data set of twenty.
    is_far = np.abs(z) > -ndtri(0.025 / left_out.sizes["datum"])
    is_blunder = np.abs(misfit.score) > max(BLUNDER, -ndtri(0.025 / len(problem)))
    z = np.where(is_blunder, misfit.score, z)
    error = np.where(
        is_blunder, problem.linear.turned_back(misfit.size) / problem.linear.scale, error
    )
    rows = np.flatnonzero(is_far | is_blunder)
    rows = rows[np.argsort(-np.abs(z[rows]), kind="stable")]
    record = observations.record[rows]
    names = data.table.reindex(columns=["record_id"])["record_id"].to_numpy()
    return _citations(data, record).assign(
        site=observations.site_names[rows],
        record_id=names[record],
        year=data.year[record],
        element=observations.names[rows],
        measured=[f"{value:.7g}" for value in observations.values[rows]],
        error=error[rows],
        z=z[rows],
    )
