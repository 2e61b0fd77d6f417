"""Bringing the draws of an older fit file up to date, as it is opened. See docs/files.md."""

import xarray as xr

from bayesgeo.inference.diagnostics import MAX_PARETO_K
from bayesgeo.inference.evidence import Evidence
from bayesgeo.inference.trace import datum_coords
from bayesgeo.solvers.problem import Problem


def from_format_1(tree: xr.DataTree, problem: Problem) -> None:
    # These labels stop ArviZ's summary. The coefficients' means keep them.
    tree["posterior"] = tree["posterior"].to_dataset().reset_coords(drop=True)
    observed = {"B": ("datum", problem.linear.as_given.values)}
    tree["observed_data"] = xr.Dataset(observed, datum_coords(problem))
    if problem.observations.correlated:  # its residuals were labelled with the wrong elements
        tree.children = {n: child for n, child in tree.children.items() if n != "bayesgeo_loo"}
    attrs = tree.attrs
    # With held Student-t scales the stored integral is not the evidence.
    usable = "log_tails" not in attrs and attrs.get("pareto_k", 0.0) <= MAX_PARETO_K
    if "log_integral" in attrs and usable:
        value = attrs["log_integral"] + problem.log_jacobian
        attrs.update(Evidence.estimated(value, attrs["log_integral_se"]).facts())
