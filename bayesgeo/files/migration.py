"""Bringing an older fit file up to date, as it is opened. See docs/files.md."""

from typing import Any

import numpy as np
import xarray as xr

from bayesgeo.field.data import COVARIANCES
from bayesgeo.inference.diagnostics import MAX_PARETO_K
from bayesgeo.inference.evidence.estimate import Evidence
from bayesgeo.inference.trace.tree import datum_coords
from bayesgeo.maths import Array
from bayesgeo.solvers.problem import Problem


def choices_before_format_5() -> dict[str, Any]:
    """Those files keep no choices, so loading makes them again. These rules have changed since.

    Before you change any other rule, give its old result here.
    """
    return {"layers": [3.0, 150.0, []], "edge's neighbours": 1}


def _old_rows(problem: Problem) -> Array:
    """Where each datum was: records with a covariance had their axes in order of rising error."""
    observations = problem.observations
    table = observations.data.table
    turn = problem.linear.turn
    assert turn is not None
    has_covariance = table[table.columns.intersection(COVARIANCES)].fillna(0).any(axis=1).to_numpy()
    is_mixture = np.diff(turn.indptr) > 1  # a row of the turn with several entries
    has_mixture = np.bincount(observations.record, is_mixture, len(table)) > 0
    turned = (has_covariance & has_mixture)[observations.record] & (observations.derivative == 0)
    sizes = np.where(turned, problem.linear.stated, np.inf)
    return np.argsort(np.lexsort((sizes, observations.record)))


def _reorder_scales(tree: xr.DataTree, problem: Problem) -> None:
    for group in ("posterior", "constant_data"):
        if "noise.inflation" in tree[group]:
            scales = tree[group].to_dataset()["noise.inflation"]
            tree[group]["noise.inflation"] = scales.copy(
                data=scales.to_numpy()[..., _old_rows(problem)]
            )


def from_format_1(tree: xr.DataTree, problem: Problem) -> None:
    # These labels stop ArviZ's summary. The coefficients' means keep them.
    tree["posterior"] = tree["posterior"].to_dataset().reset_coords(drop=True)
    observed = {"B": ("datum", problem.linear.as_given.values)}
    tree["observed_data"] = xr.Dataset(observed, datum_coords(problem))
    if problem.observations.correlated:  # its residuals were labelled with the wrong elements
        _reorder_scales(tree, problem)
        tree.children = {n: child for n, child in tree.children.items() if n != "bayesgeo_loo"}
    attrs = tree.attrs
    # With fixed Student-t scales the stored integral is not the evidence.
    usable = "log_tails" not in attrs and attrs.get("pareto_k", 0.0) <= MAX_PARETO_K
    if "log_integral" in attrs and usable:
        value = attrs["log_integral"] + problem.log_jacobian
        attrs.update(Evidence.estimated(value, attrs["log_integral_se"]).facts())
