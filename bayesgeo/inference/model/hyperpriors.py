"""The scalar priors of a PyMC model, as functions of the unconstrained coordinates u."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors
from scipy.special import ndtr

from bayesgeo.errors import InputError
from bayesgeo.inference.model.compat import pt
from bayesgeo.inference.model.numpy_function import numpy_function
from bayesgeo.inference.model.priors import draw_independent, draw_variables
from bayesgeo.maths import Array

_DRAWS = 500
_NESTED_DRAWS = 4000


class Curve(NamedTuple):
    """Rising values that span a prior, and its distribution function there."""

    values: Array
    cumulative: Array


class Hyperpriors:
    """``names`` lists the model's scalar variables, those that priors nest included."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.variables = [variable for variable in model.free_RVs if not variable.ndim]
        self.names = [variable.name for variable in self.variables]
        self._coordinates = [model.rvs_to_values[variable] for variable in self.variables]

    def __len__(self) -> int:
        return len(self.names)

    def _densities(self, jacobian: bool) -> list[Any]:
        return self.model.logp(self.variables, jacobian=jacobian, sum=False) if len(self) else []

    @cached_property
    def _at(self) -> Callable[..., list[Any]]:
        values = self.model.replace_rvs_by_values(self.variables)
        return numpy_function(self._coordinates, [*values, *self._densities(jacobian=True)])

    def at(self, u: Array) -> tuple[Array, Array]:
        """Each variable's value, and the log density of its coordinate given those above it."""
        both = np.array(self._at(*u), dtype=float)
        return both[: len(u)], both[len(u) :]

    @cached_property
    def _of_values(self) -> Callable[..., list[Any]]:
        return numpy_function(self._coordinates, self._densities(jacobian=False))

    def values(self, u: Array) -> dict[str, Array]:
        """Each variable, for draws of u along the last axis."""
        return self._by_name(self._at, u)

    def log_densities(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """The log density of each variable's value, where ``at`` gives that of its coordinate."""
        return self._by_name(self._of_values, self.coordinates(values))

    def _by_name(self, function: Callable[..., list[Any]], u: Array) -> dict[str, Array]:
        if not len(self):
            return {}
        rows = np.array([function(*row) for row in u.reshape(-1, len(self))], dtype=float)
        return {name: rows[:, k].reshape(u.shape[:-1]) for k, name in enumerate(self.names)}

    @cached_property
    def _forward(self) -> Callable[..., list[Any]]:
        coordinates = []
        for variable in self.variables:
            transform = self.model.rvs_to_transforms[variable]
            inputs = variable.owner.inputs
            coordinates.append(transform.forward(variable, *inputs) if transform else variable)
        values = [pt.dscalar() for _ in self.variables]
        return numpy_function(
            values, clone_replace(coordinates, list(zip(self.variables, values, strict=True)))
        )

    def coordinates(self, values: Mapping[str, Array]) -> Array:
        """u, along a last axis, for draws of the variables."""
        stacked = np.stack([values[name] for name in self.names], axis=-1)
        rows = [self._forward(*row) for row in stacked.reshape(-1, len(self))]
        return np.array(rows, dtype=float).reshape(stacked.shape)

    @cached_property
    def _nested(self) -> list[str]:
        """The variables whose priors depend on others."""
        return [
            v.name for v in self.variables if set(ancestors(v.owner.inputs)) & set(self.variables)
        ]

    @cached_property
    def draws(self) -> dict[str, Array]:
        try:
            if self._nested:
                drawn = draw_variables(self.variables, _NESTED_DRAWS)
            else:
                drawn = draw_independent(self.variables, _DRAWS)
        except ValueError as error:
            raise InputError(
                f"The priors cannot be drawn from ({error}). Check their arguments, and give one "
                "that must be positive a prior that is, such as HalfNormal."
            ) from None
        named = dict(zip(self.names, drawn, strict=True))
        # A prior that PyMC cannot truncate draws past its range, where there is no coordinate.
        inside = np.isfinite(self.coordinates(named)).all(axis=1)
        if inside.sum() < 10:
            raise InputError("The priors lie almost wholly out of range. Check their arguments.")
        return {name: values[inside] for name, values in named.items()}

    @cached_property
    def _quantiles(self) -> Array:
        if not len(self):
            return np.empty((3, 0))
        return np.quantile(self.coordinates(self.draws), ndtr([-1.0, 0.0, 1.0]), axis=0)

    @cached_property
    def centre(self) -> Array:
        """The median of each coordinate."""
        centre = self._quantiles[1]
        for name, density in zip(self.names, self.at(centre)[1], strict=True):
            if not np.isfinite(density):
                raise InputError(f"The prior of {name} has no density. Check its arguments.")
        return centre

    @cached_property
    def width(self) -> Array:
        """About one sd of each coordinate."""
        return (self._quantiles[2] - self._quantiles[0]) / 2

    @cached_property
    def curves(self) -> dict[str, Curve]:
        """By quadrature; for a prior that nests others, from the draws."""
        steps = np.linspace(-10, 10, 801)
        values, density = np.stack([self.at(self.centre + self.width * s) for s in steps], axis=-1)
        density = np.exp(np.nan_to_num(density, nan=-np.inf))
        curves = {}
        for name, grid, weights in zip(self.names, values, density, strict=True):
            if name in self._nested:
                levels = ndtr(np.linspace(-3.25, 3.25, 27))
                curves[name] = Curve(np.quantile(self.draws[name], levels), levels)
            else:
                grid, weights = grid[np.argsort(grid)], weights[np.argsort(grid)]
                curves[name] = Curve(grid, (np.cumsum(weights) - weights / 2) / weights.sum())
        return curves
