"""Figures of an inferred susceptibility."""

from typing import cast

import numpy as np
from matplotlib.axes import Axes

from bayesgeo.errors import InputError, unknown
from bayesgeo.fit import Fit, posterior_of, problem_of
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.thinning import thinned
from bayesgeo.report.cartography.base_map import draw_base
from bayesgeo.report.cartography.canvas import Canvas
from bayesgeo.report.cartography.frame import Frame, frame_on
from bayesgeo.report.cartography.gridded import on_mesh
from bayesgeo.report.cartography.map_defaults import sphere_of
from bayesgeo.report.cartography.region import WORLD
from bayesgeo.report.cartography.shading import shade_other
from bayesgeo.report.figures.maps import MAP_INCHES
from bayesgeo.report.style import BLUE, axes, plain, remembered
from bayesgeo.sources.harmonic.induced_crust import CrustBasis, CrustSource
from bayesgeo.sources.parts import Expansion

_DRAWS = 300


def crust_terms(fit: Fit) -> list[Expansion]:
    crusts = [source.name for source in fit.model.sources if isinstance(source, CrustSource)]
    return [basis for basis in problem_of(fit).bases if basis.name in crusts]


def _term(fit: Fit, source: str | None) -> Expansion:
    terms = [term for term in crust_terms(fit) if source in (None, term.name)]
    if not terms:
        raise InputError(f"This fit has no induced crust{f' named {source!r}' if source else ''}.")
    return terms[0]


def _prior_variances(fit: Fit, term: Expansion) -> Array:
    weights = (term.weights(settings[term.name]) for settings in posterior_of(fit).components)
    return np.mean([term.precision.solve(q, np.ones(term.count)) for q in weights], axis=0)


def susceptibility(
    fit: Fit, ax: Axes | None = None, *, show: str = "mean", source: str | None = None
) -> Axes:
    """A map of the susceptibility, summed over depth.

    Parameters
    ----------
    fit
        A fit with an induced crust.
    ax
        The axes to draw on; by default new ones.
    show
        Its ``"mean"`` or its ``"sd"``, in km; or the share of its variance that is ``"resolved"``.
    source
        Which crust; by default the first.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.
    """
    if show not in ("mean", "sd", "resolved"):
        raise unknown("quantity", show, ("mean", "sd", "resolved"))
    name, ax = _term(fit, source).name, axes(ax, MAP_INCHES)
    draw_susceptibility(fit, frame_on(ax, WORLD.on(sphere_of(fit))), ax, show=show, source=name)
    return ax


def draw_susceptibility(fit: Fit, frame: Frame, ax: Axes, *, show: str, source: str) -> None:
    term = _term(fit, source)
    mean, draws = posterior_of(fit).stored(term)
    as_map = cast(CrustBasis, term.basis).susceptibility
    grid = as_map(mean[0])
    if show != "mean":

        def variance() -> Array:
            return np.var(
                [as_map(each[0]) for each in thinned(draws, _DRAWS)],
                axis=0,
            )

        left = remembered(fit, ("variance", term.name), variance)
        prior = _prior_variances(fit, term)
        total = (
            np.sum(prior / (2 * term.basis.labels["n"] + 1))
            if "n" in term.basis.labels
            else prior[0]
        )
        grid = grid.copy(data=np.sqrt(left) if show == "sd" else np.clip(1 - left / total, 0, 1))
    canvas = Canvas(ax, frame)
    mesh, values = on_mesh(grid, frame, is_smooth="n" in term.basis.labels)
    limits = {"vmin": 0, "vmax": 1} if show == "resolved" else {}
    shade_other(canvas, mesh, values, "share" if limits else "km", cmap="YlGnBu", **limits)
    draw_base(canvas, labelled=frame.shape == "box")
    canvas.title(f"Susceptibility of {plain(term.name)}: {show}")


def resolved_degrees(fit: Fit, ax: Axes | None = None, *, source: str | None = None) -> Axes:
    """The share of the prior's variance that the data remove: by degree, or by class.

    Parameters
    ----------
    fit
        A fit with an induced crust.
    ax
        The axes to draw on; by default new ones.
    source
        Which crust; by default the first.

    Returns
    -------
    matplotlib.axes.Axes
        Those that were drawn on.
    """
    ax, term = axes(ax), _term(fit, source)
    share = 1 - posterior_of(fit).stored(term)[1][:, 0].var(axis=0) / _prior_variances(fit, term)
    means = (
        term.basis.labels.assign(share=share)
        .groupby(term.basis.labels.columns[0])["share"]
        .mean()
        .clip(0, 1)
    )
    if "n" in term.basis.labels:
        ax.bar(means.index, means, color=BLUE)
        ax.set(xlabel="degree of the susceptibility", ylabel="share resolved", ylim=(0, 1))
    else:
        ax.barh([plain(name) for name in means.index], means, color=BLUE)
        ax.set(xlabel="share resolved", xlim=(0, 1))
    return ax
