"""The data that stand out, by the file and the line where they can be found."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesgeo.field.data import origins_of
from bayesgeo.fit import Fit, problem_of
from bayesgeo.maths import Array

_MOST_POINTS, _SHARE_OF_LARGEST = 5000, 0.04
_BLUNDER = 15.0  # times the median error of its kind


def fair_sample(count: int, most: int) -> Array:
    """At random, since even steps could land on one element alone."""
    return np.random.default_rng(0).permutation(count)[:most]


def shown_rows(sizes: Array, most: int = _MOST_POINTS) -> Array:
    """The largest, and a fair sample of all."""
    largest = np.argsort(-np.abs(sizes))[: int(_SHARE_OF_LARGEST * most)]
    return np.union1d(fair_sample(len(sizes), most), largest)


def outlying_records(fit: Fit) -> pd.DataFrame:
    """Worst first. Chance alone takes some datum this far out in one data set of twenty."""
    left_out, observations, data = fit.loo(), problem_of(fit).observations, fit.model.data
    z = left_out["z"].to_numpy()
    sizes = np.abs(z)
    # Under heavy tails a blunder's score stays modest, so its error is set beside the usual one too.
    errors = pd.Series(np.abs(left_out["error"].to_numpy() * problem_of(fit).linear.scale))
    times_usual = (errors / errors.groupby(observations.kind).transform("median")).to_numpy()
    rows = np.flatnonzero(
        (sizes > -ndtri(0.025 / len(z))) | ((times_usual > _BLUNDER) & (sizes > 2))
    )
    rows = rows[np.argsort(-sizes[rows], kind="stable")]
    record, origins = observations.record[rows], origins_of(data)
    table = pd.DataFrame({"record": record + 1})
    if origins is not None:
        table = origins.iloc[record].astype({"file": str}).reset_index(drop=True)
    names = data.table.reindex(columns=["record_id"])["record_id"].to_numpy()
    return table.assign(
        site=observations.site_names[rows],
        record_id=names[record],
        year=data.year[record],
        element=observations.names[rows],
        measured=[f"{value:.7g}" for value in observations.values[rows]],
        error=left_out["error"].to_numpy()[rows],
        z=z[rows],
    )
