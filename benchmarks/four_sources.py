"""The four-source model twice: as ours, and as a plain PyTensor graph with the same priors."""

from typing import Any

import numpy as np

import bayesgeo as bg
from bayesgeo.cli.model_file import load_model
from bayesgeo.inference.model.compat import pm, pt
from bayesgeo.inference.model.pymc_model import add_hyperparameters
from bayesgeo.model import lineariser_of


def ours(data: bg.Data | None = None) -> bg.Model:
    return load_model("four-sources", data or bg.datasets.observatories(max_offset=1500))


def plain(model: bg.Model) -> Any:
    rows = bg.gp.inputs(model.data)
    reference = bg.gp.inputs(bg.points(0, 0, radius_km=6371.2))
    with pm.Model() as graph:
        named = add_hyperparameters(lineariser_of(model).problem, graph)
        covariance = 16 * pt.eye(len(rows))
        for name, rms in named.items():
            source, parameter = name.split(".")
            if parameter != "radius":
                kernel = bg.gp.KernelCovariance(
                    named[f"{source}.radius"],
                    spectrum="dipole" if parameter == "dipole_rms" else "legendre",
                    external=source in ("ionosphere", "magnetosphere"),
                )
                covariance += rms**2 / kernel.diag(reference).sum() * kernel(rows)
        values = model.data.table[list("XYZ")].to_numpy().ravel()
        pm.MvNormal("B", np.zeros(len(rows)), covariance, observed=values)
    return graph
