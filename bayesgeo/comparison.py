"""Ranking fits to the same data, and averaging over them."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from bayesgeo.errors import InputError, listing
from bayesgeo.field.points import as_points
from bayesgeo.fit import Fit, posterior_of
from bayesgeo.results import prediction
from bayesgeo.results.comparison import rank


def check_fits(fits: Mapping[str, Fit]) -> None:
    if (
        not isinstance(fits, Mapping)
        or not fits
        or not all(isinstance(f, Fit) for f in fits.values())
    ):
        raise InputError("Give the fits by name, as in {'with offsets': fit, 'without': other}.")


def compare(fits: Mapping[str, Fit], *, by: Any = "site", refit: int = 3) -> pd.DataFrame:
    """Rank fits by how well they predict left-out data, best first.

    Parameters
    ----------
    fits
        Fits to the same data, by name.
    by, refit
        As for ``Fit.loo``.

    Returns
    -------
    pandas.DataFrame
        ``elpd`` and ``elpd_se``; ``elpd_diff`` from the best, which is not positive, and
        ``diff_se``; the stacking ``weight``; ``log_evidence``, ``log_evidence_se``, and
        ``log_bayes_factor`` against the highest; ``prior_sensitivity``, the change in log evidence
        if every prior were twice as wide; ``max_k`` and ``bad_k`` of the groups that were not
        among the ``refits``; ``method``; and ``point_estimate``. An evidence that cannot be
        estimated well is left empty, and a warning gives the reason.
    """
    check_fits(fits)
    return rank({name: posterior_of(fit) for name, fit in fits.items()}, by, refit)


def average(
    fits: Mapping[str, Fit],
    points: Any,
    *,
    weights: Mapping[str, float] | None = None,
    elements: str | Sequence[str] | None = None,
    noise: bool = False,
    interval: float = 0.9,
) -> xr.Dataset:
    """``Fit.predict`` for the mixture of several fits; by default with their stacking weights."""
    check_fits(fits)
    if weights is None:
        weights = compare(fits, refit=0).set_index("model")["weight"].to_dict()
    if set(weights) != set(fits) or min(weights.values()) < 0 or not sum(weights.values()) > 0:
        raise InputError(f"Give one weight, not negative, for each of {listing(list(fits))}.")
    used = [name for name in fits if weights[name] > 1e-4 * sum(weights.values())]
    requests = [
        prediction.Request.check(posterior_of(fits[n]), as_points(points), None, elements)
        for n in used
    ]
    return prediction.summarise(requests, interval, noise, [weights[name] for name in used])
