"""The table of hyperparameters."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from bayesgeo.display import readable
from bayesgeo.inference.diagnostics import r_hat_and_ess
from bayesgeo.inference.trace.tree import SAMPLE
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.predict.prediction import check_interval

_COLUMNS = ["parameter", "mean", "sd", "lo", "hi", "r_hat", "ess", "unit"]
_MOST_ENTRIES = 20


def _listed(posterior: Posterior) -> Iterator[tuple[str, xr.DataArray]]:
    """The scalars; and each entry of the user's own vectors, if they are short."""
    for name, array in posterior.tree["posterior"].data_vars.items():
        if array.dims == SAMPLE:
            yield str(name), array
        elif str(name).partition(".")[0] not in posterior.problem.owners or "." not in str(name):
            others = [array[dim].to_numpy() for dim in array.dims[2:]]
            if array[0, 0].size <= _MOST_ENTRIES:
                for index, labels in zip(
                    np.ndindex(array.shape[2:]), product(*others), strict=True
                ):
                    yield f"{name}[{', '.join(map(str, labels))}]", array[(..., *index)]


def summary_table(posterior: Posterior, interval: float) -> pd.DataFrame:
    check_interval(interval)
    rows, variables = [], posterior.tree["posterior"].data_vars
    for name, array in _listed(posterior):
        draws = array.to_numpy().astype(float)
        row = {"parameter": name, "mean": draws.mean(), "unit": array.attrs.get("units", "")}
        if not posterior.is_point:
            row["sd"] = draws.std(ddof=1)
            row["lo"], row["hi"] = np.quantile(draws, [(1 - interval) / 2, (1 + interval) / 2])
            if posterior.method == "importance":
                row["ess"] = posterior.tree.attrs.get("importance_ess", np.nan)
            else:
                row["r_hat"], row["ess"] = r_hat_and_ess(draws)
        rows.append(row)
    for name, value in posterior.problem.fixed_at.items():
        if np.ndim(value) == 0 and name not in variables:
            rows.append({"parameter": name, "mean": float(value), "unit": ""})
    return pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[1:-1], float))


def summary_text(table: pd.DataFrame) -> str:
    return readable(table).to_string(index=False) if len(table) else "No hyperparameter varies."
