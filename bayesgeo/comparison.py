"""Ranking fits to the same data, and averaging over them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from bayesgeo.errors import InputError, listing
from bayesgeo.field.points import as_points
from bayesgeo.fit import Fit, posterior_of
from bayesgeo.results.predict import prediction
from bayesgeo.results.predict.request import Request
from bayesgeo.results.validate.ranking import rank

_NEGLIGIBLE_WEIGHT = 1e-4  # as a share of the sum


def check_fits(fits: Mapping[str, Fit]) -> None:
    are_named = isinstance(fits, Mapping) and len(fits) > 0
    if not are_named or not all(isinstance(fit, Fit) for fit in fits.values()):
        raise InputError("Give the fits by name, as in {'with offsets': fit, 'without': other}.")


def compare(fits: Mapping[str, Fit], *, by: Any = "site", refit: int = 3) -> pd.DataFrame:
    """Rank fits by how well they predict left-out data, best first.

    Parameters
    ----------
    fits
        Fits to the same data, by name.
    by
        What is left out in turn, as for ``Fit.loo``: ``"site"``, ``"record"``, ``"datum"``,
        ``"block:10"`` (degrees), ``"years:5"``, or a label for each record.
    refit
        For each fit, fit again without up to this many groups whose k̂ is above 0.7.

    Returns
    -------
    pandas.DataFrame
        A row for each ``model``: ``elpd`` and ``elpd_se``; ``elpd_diff`` from the best, which is
        not positive, and ``diff_se``; the stacking ``weight``; ``log_evidence``,
        ``log_evidence_se``, and ``log_bayes_factor`` against the highest; ``prior_sensitivity``,
        the change in log evidence if every prior were twice as wide; ``max_k`` and ``bad_k`` of the
        groups that were not among the ``refits``; ``method``; and ``point_estimate``. An evidence
        that cannot be estimated well is left empty, and a warning gives the reason.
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
    """``Fit.predict`` for the mixture of several fits.

    Parameters
    ----------
    fits
        Fits by name. Without ``weights`` they must be to the same data.
    points
        From ``points``, ``grid`` or ``read_points``.
    weights
        One for each name; they need not sum to 1. By default the stacking weights of ``compare``.
    elements
        Which to give, as for ``Fit.predict``.
    noise
        Add offsets and noise: what a new measurement at a new site would read.
    interval
        The probability between ``_lo`` and ``_hi``.

    Returns
    -------
    xarray.Dataset
        ``X, X_sd, X_lo, X_hi, Y, …`` of the mixture, in nT and degrees.
    """
    check_fits(fits)
    if weights is None:
        weights = compare(fits, refit=0).set_index("model")["weight"].to_dict()
    total = sum(weights.values())
    if set(weights) != set(fits) or min(weights.values()) < 0 or not 0 < total < math.inf:
        raise InputError(f"Give one weight, not negative, for each of {listing(list(fits))}.")
    used = [name for name in fits if weights[name] > _NEGLIGIBLE_WEIGHT * total]
    requests = [
        Request.check(posterior_of(fits[n]), as_points(points), None, elements) for n in used
    ]
    return prediction.summarise(requests, interval, noise, [weights[name] for name in used])
