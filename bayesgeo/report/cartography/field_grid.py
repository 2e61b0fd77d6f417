"""A fit's field over a region: predicted once on a coarse grid, and smooth between its nodes."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from bayesgeo.errors import BayesgeoWarning
from bayesgeo.field import geodesy
from bayesgeo.field.elements import LINEAR, SUFFIXES, split_name, unit_of
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.points import Points, points, take_points
from bayesgeo.fit import Fit, posterior_of, problem_of
from bayesgeo.maths import Array
from bayesgeo.report.cartography.lattice import Lattice
from bayesgeo.report.cartography.map_defaults import source_of, sphere_of, surface_of
from bayesgeo.report.cartography.notation import epoch_text, error_text, length_text, rounded
from bayesgeo.report.cartography.reference import Reference
from bayesgeo.report.cartography.region import Region
from bayesgeo.results.predict.prediction import summarise
from bayesgeo.results.predict.request import Request, field_terms
from bayesgeo.results.predict.unresolved import unresolved, variances_of

UNINFORMED = 0.9  # the share of the prior's sd above which the data have said next to nothing
_PRIOR_NODES = 300
_PRIOR_DRAWS = 5
_SPOT_CHECKS = 150
_DECIMALS = 8
_ALIASED = 0.25  # the relative error of an interpolated sd


@dataclass(frozen=True)
class Subject:
    """Whose field, when, and how high: above the ellipsoid, or off the Earth above the data.

    One that ``is_draped`` follows its survey's heights instead. With ``minus`` its mean is drawn less that
    one's. A ``mixture`` of fits, with their weights, takes the place of the fit's own field.
    """

    fit: Fit
    source: str | None
    year: float | None
    height_km: float
    is_draped: bool = False
    minus: Reference | None = None
    mixture: tuple[tuple[Fit, float], ...] = ()

    @property
    def radius_km(self) -> float | None:
        """Only off the Earth."""
        sphere = sphere_of(self.fit)
        return None if sphere is None else sphere + self.height_km

    def date_text(self, year: float) -> str:
        """In one style for all the dates of this fit."""
        return epoch_text(year, problem_of(self.fit).observations.years[0])

    @property
    def has_remainder(self) -> bool:
        """Whether the sd also holds small scales that a basis leaves out."""
        problem = problem_of(self.fit)
        terms, _ = field_terms(problem, self.source)
        left_out = [variance for term in terms for variance in term.variances if variance.sources]
        return bool(left_out) or any(term in problem.parts.remainders for term in terms)

    def at(self, longitude: Array, latitude: Array) -> Points:
        longitude = (longitude + 180) % 360 - 180
        latitude = np.clip(latitude, -90, 90)  # a projection's rounding may pass a pole
        if self.radius_km is not None:
            return points(latitude, longitude, radius_km=self.radius_km, year=self.year)
        surface = surface_of(self.fit) if self.is_draped else None
        height = self.height_km if surface is None else surface.heights(latitude, longitude)
        return points(latitude, longitude, height_km=height, year=self.year)

    def predict(self, where: Points, names: Sequence[str], noise: bool) -> xr.Dataset:
        if not self.mixture:
            return self.fit.predict(where, source=self.source, elements=names, noise=noise)
        fits, weights = zip(*self.mixture, strict=True)
        requests = [Request.check(posterior_of(fit), where, source_of(fit), names) for fit in fits]
        return summarise(requests, 0.9, noise, weights)

    @property
    def others(self) -> list["Subject"]:
        """The further fits that it rests on, which may hold in fewer places."""
        fits = [(fit, source_of(fit)) for fit, _ in self.mixture]
        if self.minus and isinstance(self.minus.model, Fit):
            fits.append((self.minus.model, self.minus.source))
        return [
            replace(self, fit=fit, source=source) for fit, source in fits if fit is not self.fit
        ]

    @property
    def whose(self) -> str:
        """For a title, after the element's name."""
        source = ", stacked" if self.mixture else f" of {self.source}" if self.source else ""
        return source + (f", less {self.minus.name}" if self.minus else "")

    def request(self, longitude: Array, latitude: Array, names: Sequence[str] | None) -> Request:
        with collected_caveats():
            where = self.at(longitude, latitude)
            return Request.check(posterior_of(self.fit), where, self.source, names)


@contextmanager
def collected_caveats() -> Iterator[list[str]]:
    """Warnings about points, reworded for a map. Points left empty are no news: it shows them."""
    caveats: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BayesgeoWarning)
        yield caveats
    for each in caught:
        if not issubclass(each.category, BayesgeoWarning):
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
        elif "points are left empty" not in (text := str(each.message)):
            caveats.append(re.sub(r"^[\d,]+ points", "Places on this map", text))


def _high_quantile(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.quantile(known, 0.95)) if len(known) else 0.0


class FieldGrid:
    """Some elements, from one prediction at about ``count`` nodes and at spots between them."""

    def __init__(
        self,
        subject: Subject,
        region: Region,
        names: Sequence[str],
        count: int,
        noise: bool = False,
    ) -> None:
        self.subject = subject
        self.lattice = Lattice(region, count)
        self.noise = noise
        self._request = subject.request(*self.lattice.nodes, names)
        self._has_main_field = not self._request.lowest
        # The first element decides whether the data are judged by the field or by its rate.
        self._vector = [component + SUFFIXES[split_name(names[0])[1]] for component in LINEAR]
        self.surface = surface_of(subject.fit)  # a survey is judged by where its readings lie
        if self.surface is not None:
            self._vector = []
        needs_h = self._has_main_field and {"D", "D_rate", "D_acceleration"} & set(names)
        self.names = list(dict.fromkeys([*names, *self._vector, *(LINEAR if needs_h else ())]))
        self._spots = self.lattice.between_nodes(_SPOT_CHECKS)
        where = subject.at(*np.hstack([self.lattice.nodes, self._spots]))
        with collected_caveats() as self._warned:
            predicted = subject.predict(where, self.names, noise)
            others = subject.minus.at(where, names) if subject.minus else {}
        self._differences = {
            name: (predicted[name] - others[name]).to_numpy() for name in names if others
        }
        if "D" in self._differences:
            self._differences["D"] = geodesy.wrap(self._differences["D"])
        # Or a field of zero, and the sd of a known one, would map their rounding.
        self._values = predicted.round(_DECIMALS)

    def unit(self, name: str) -> str:
        return unit_of(*split_name(name))

    def _nodes(self, name: str) -> Array:
        return self._values[name].to_numpy()[:-_SPOT_CHECKS]

    def _at_spots(self, name: str) -> Array:
        return self._values[name].to_numpy()[-_SPOT_CHECKS:]

    def mean(
        self, name: str, longitude: Array, latitude: Array, nodes: Array | None = None
    ) -> Array:
        """The mean there; or, given its values at the ``nodes``, one draw."""
        smooth = self.lattice.interpolate
        if name in self._differences:
            change = 0.0 if nodes is None else nodes - self._nodes(name)
            change = geodesy.wrap(np.asarray(change)) if name == "D" else change
            return smooth(self._differences[name][:-_SPOT_CHECKS] + change, longitude, latitude)
        nodes = self._nodes(name) if nodes is None else nodes
        if name not in ("D", "D_rate") or not self._has_main_field:
            return smooth(nodes, longitude, latitude)
        # D and its rate are singular at a dip pole. Times H, or H², they are smooth.
        x, y = self._nodes("X"), self._nodes("Y")
        if name == "D":
            h, angle = np.hypot(x, y), np.radians(nodes)
            east, north = (
                smooth(h * part(angle), longitude, latitude) for part in (np.sin, np.cos)
            )
            return np.degrees(np.arctan2(east, north))
        h = self.horizontal(longitude, latitude)
        return smooth(nodes * (x * x + y * y), longitude, latitude) / np.maximum(h * h, 1e-12)

    def horizontal(self, longitude: Array, latitude: Array) -> Array:
        return np.hypot(
            *(self.lattice.interpolate(self._nodes(name), longitude, latitude) for name in "XY")
        )

    def _positive(self, nodes: Array, longitude: Array, latitude: Array) -> Array:
        logs = np.log(np.maximum(nodes, 1e-12))
        interpolated = self.lattice.interpolate(logs, longitude, latitude)
        return np.exp(np.clip(interpolated, np.nanmin(logs), np.nanmax(logs)))

    def _is_sd_aliased(self, name: str) -> bool:
        """An sd that dips at every flight line would beat with the grid, and show false stripes."""
        drawn = self._positive(self._nodes(f"{name}_sd"), *self._spots)
        return (
            _high_quantile(np.abs(self._at_spots(f"{name}_sd") - drawn) / (drawn + 1e-6)) > _ALIASED
        )

    def _error(self, name: str, nodes: Array, longitude: Array, latitude: Array) -> Array:
        if self._is_sd_aliased(name):
            nodes = self.lattice.upper_envelope(nodes)
        return self._positive(nodes, longitude, latitude)

    def sd(self, name: str, longitude: Array, latitude: Array) -> Array:
        return self._error(name, self._nodes(f"{name}_sd"), longitude, latitude)

    def half_width(self, name: str, longitude: Array, latitude: Array) -> Array:
        """Of the 90% interval."""
        width = self._nodes(f"{name}_hi") - self._nodes(f"{name}_lo")
        return self._error(name, width / 2, longitude, latitude)

    def caveats(self, name: str, step: float) -> list[str]:
        """What the prediction warned of, and whether the grid is too coarse for such contours."""
        caveats = list(self._warned)
        spacing = length_text(rounded(self.lattice.spacing_km))
        exact = self._differences.get(name, self._values[name].to_numpy())[-_SPOT_CHECKS:]
        apart = self.mean(name, *self._spots) - exact
        apart = np.abs(geodesy.wrap(apart) if name == "D" else apart)
        if _high_quantile(apart / np.maximum(step / 10, self._at_spots(f"{name}_sd") / 4)) > 1:
            error = error_text(_high_quantile(apart), self.unit(name))
            caveats.append(
                f"{name} has detail finer than the map's grid of {spacing}: at one place in twenty "
                f"it is drawn {error} or more off, which the sd leaves out. Chart a smaller region "
                "to see it."
            )
        if self._is_sd_aliased(name):
            caveats.append(
                f"The sd of {name} varies within a cell, so the largest nearby is shown."
            )
        return caveats

    @property
    def strongest_nt(self) -> float:
        """Of the field's components; 0 for a grid of rates."""
        return max(np.nanmax(np.abs(self._nodes(n))) if n in self.names else 0.0 for n in LINEAR)

    def holds(self, longitude: Array, latitude: Array) -> Array:
        """Where the model gives a value."""
        inside = np.isfinite(longitude + latitude)
        if not self._request.inside.all():
            inside[inside] = self.subject.request(longitude[inside], latitude[inside], None).inside
        for other in self.subject.others:
            inside[inside] = other.request(longitude[inside], latitude[inside], None).inside
        return inside

    def _vector_probes(self, nodes: Array) -> Functional:
        derivative_count = replace(self._request, names=self._vector).derivative_count
        probes = Functional.vectors(take_points(self._request.points, nodes), derivative_count)
        return probes.take(probes.derivative == derivative_count - 1)

    def _remainder_variance(self) -> Array:
        """At the nodes: the part of the field vector's variance that no data can lessen."""
        request, remainder = self._request, np.zeros(len(self._request.points))
        probes = self._vector_probes(request.inside)
        left_out = variances_of(request.posterior.problem, request.terms)
        variances = unresolved(request.posterior, left_out, probes).mean(axis=1)
        remainder[request.inside] = variances.reshape(-1, 3).sum(axis=1)
        return remainder

    @cached_property
    def _share_of_prior(self) -> Array:
        """At the nodes: the field vector's sd over the prior's, both without that remainder."""
        request, posterior = self._request, self._request.posterior
        if not request.terms:
            return np.zeros(len(request.points))
        # The prior varies slowly, and can cost more than the prediction.
        chosen = self.lattice.spread_among(request.inside, _PRIOR_NODES)
        probes = self._vector_probes(chosen)
        variances = [
            sum(term.covariance.variances(settings[term.name], probes) for term in request.terms)
            for settings in posterior.thinned(_PRIOR_DRAWS)
        ]
        prior = np.array(variances).mean(axis=0).reshape(-1, 3).sum(axis=1) + 1e-30
        prior = np.exp(self.lattice.from_some(np.log(prior), chosen))
        predicted = sum(self._nodes(f"{name}_sd") ** 2 for name in self._vector)
        return np.sqrt(np.maximum(predicted - self._remainder_variance(), 0) / prior)

    def is_uninformed(self, longitude: Array, latitude: Array) -> Array:
        assert not self.noise, "the prior has no noise to compare with"
        if self.surface is not None:
            return ~self.surface.covers(np.nan_to_num(latitude), np.nan_to_num(longitude))
        return self.lattice.interpolate(self._share_of_prior, longitude, latitude) > UNINFORMED
