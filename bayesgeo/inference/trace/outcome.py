"""What a method finds."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from bayesgeo.inference.findings import Finding, Kind
from bayesgeo.maths import Array
from bayesgeo.solvers.likelihood import Likelihood
from bayesgeo.sources.parameters import Settings


@dataclass
class Outcome:
    """Draws for ``likelihood``, whose problem may fix more than the model does.

    Attributes
    ----------
    values
        Each of the model's free variables, as (chain, draw, …). A point estimate is one draw.
    stride
        The Student-t scales in ``values`` are those of every ``stride``th draw.
    coefficients, coefficient_means
        Natural ones, by source, if the method drew them itself.
    findings
        Failures to converge, approximations and caveats.
    method
        The one that made these draws, if the one that was chosen first failed.
    mode
        All the parameters there, if the point estimate was moved from it and other climbs will start from it.
    """

    likelihood: Likelihood
    values: dict[str, Array] = field(default_factory=dict)
    shape: tuple[int, int] = (1, 1)
    stride: int = 1
    statistics: xr.Dataset | None = None
    coefficients: dict[str, Array] = field(default_factory=dict)
    coefficient_means: dict[str, Array] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    method: str | None = None
    mode: Array | None = None

    def add_caveat(self, text: str) -> None:
        self.findings.append(Finding(Kind.CAVEAT, text))

    @property
    def typical(self) -> Settings:
        """Each parameter's median."""
        return self.likelihood.problem.settings(np.median(np.concatenate(self.theta), axis=0))

    @property
    def theta(self) -> Array:
        """(chain, draw, parameter), for the draws that have their scales."""
        problem = self.likelihood.problem
        kept = len(range(0, self.shape[1], self.stride))
        parts = [self.values[name][:, :: self.stride, None] for name in problem.scalars]
        parts += [self.values[name] for name in problem.latents]
        return np.concatenate([np.empty((self.shape[0], kept, 0)), *parts], axis=-1)
