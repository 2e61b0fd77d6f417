"""Fitting a model for each value of one choice."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes

from bayesgeo.comparison import compare
from bayesgeo.errors import BayesgeoWarning, InputError, unknown, warn
from bayesgeo.fit import Fit
from bayesgeo.maths.runtime import cluster
from bayesgeo.maths.runtime.progress import log
from bayesgeo.model import Model
from bayesgeo.report.figures.checks import comparison


class Sweep(NamedTuple):
    table: pd.DataFrame
    ax: Axes
    fits: dict[str, Fit]


def _label(choice: str, value: Any) -> str:
    if choice != "sources":
        return f"{choice.partition('.')[2]} = {value}"
    return value if isinstance(value, str) else " + ".join(value)


def _with_sources(model: Model, names: str | Sequence[str]) -> Model:
    sources = {source.name: source for source in model.sources}
    names = [names] if isinstance(names, str) else names
    for name in names:
        if name not in sources:
            raise unknown("source", name, sources)
    return Model(
        model.data,
        [sources[name] for name in names],
        noise=model.noise,
        mean=model.mean,
        bias=model.bias,
    )


def _variant(model: Model, choice: str, value: Any) -> Model:
    if choice == "sources":
        return _with_sources(model, value)
    parts: dict[str, Any] = {source.name: source for source in model.sources}
    parts["noise"] = model.noise
    choices = [
        f"{name}.{field.name}"
        for name, part in parts.items()
        for field in fields(part)
        if field.name != "name"
    ]
    if choice not in choices:
        raise unknown("choice", choice, ["sources", *choices])
    name, _, argument = choice.partition(".")
    parts[name] = replace(parts[name], **{argument: value})
    noise = parts.pop("noise")
    return Model(model.data, list(parts.values()), noise=noise, mean=model.mean, bias=model.bias)


def sweep(
    model: Model,
    choice: str,
    values: Iterable[Any] | Mapping[str, Any],
    *,
    method: str = "auto",
    seed: int | None = None,
    by: Any = "site",
    refit: int = 3,
    ax: Axes | None = None,
) -> Sweep:
    """Fit and rank the model for each value of one choice.

    Parameters
    ----------
    model
        The model that each value changes.
    choice
        An argument of a source or of the noise, such as ``"regional.k_max"``; or ``"sources"``,
        whose values list the sources to keep.
    values
        The values, or a mapping from labels to them.
    method, seed
        As for ``Model.fit``.
    by, refit
        As for ``compare``.
    ax
        The axes of the plot; by default new ones.

    Returns
    -------
    table, ax, fits
        The table of ``compare``, its plot, and the fits by label.
    """
    if not isinstance(values, Mapping):
        values = {_label(choice, value): value for value in values}
    if not values:
        raise InputError("Give at least one value to sweep over.")
    models = {str(label): _variant(model, choice, value) for label, value in values.items()}

    def fitted(label: str) -> Fit:
        log.info(f"Fitting {label}.")
        with warnings.catch_warnings():  # a worker's warnings would not reach the user
            warnings.simplefilter("ignore", BayesgeoWarning)
            return models[label].fit(method, seed=seed)

    fits = dict(zip(models, cluster.spread(fitted, models), strict=True))
    for label, fit in fits.items():
        for text in fit.warnings:
            warn(f"{label}: {text}")
    table = compare(fits, by=by, refit=refit)
    return Sweep(table, comparison(table, ax), fits)
