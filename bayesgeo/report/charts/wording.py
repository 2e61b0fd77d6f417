"""What a chart says in words."""

import re

import numpy as np

import bayesgeo
from bayesgeo.errors import counted
from bayesgeo.field.data import READABLE, sites_of
from bayesgeo.field.elements import split_name
from bayesgeo.field.flight_surface import stated_heights
from bayesgeo.fit import posterior_of, problem_of
from bayesgeo.report.cartography.notation import (
    angle_text,
    element_text,
    error_text,
    is_angle,
    length_text,
    level_text,
    rounded,
)
from bayesgeo.report.charts.content import Change, Content
from bayesgeo.results.predict.request import field_terms
from bayesgeo.results.verdict.check import PASSED
from bayesgeo.sources.parts import Term


def heading(content: Content) -> str:
    subject = content.subject
    epoch = "" if subject.year is None else f", {subject.date_text(subject.year)}"
    forecast = " (forecast)" if content.years_past_data > 0 else ""
    return f"{element_text(content.name)}{subject.whose}{epoch}{forecast}"


def warning(content: Content) -> str:
    """Empty for a fit that passed its checks."""
    return "" if content.status == PASSED else f"{content.verdict} The fit's report says why."


def error_heading(content: Content) -> tuple[str, str]:
    """Whose error the panel shows, and what that means."""
    if not content.noise and content.subject.has_remainder:
        return (
            "Uncertainty of the field (1 sd)",
            "Includes scales too small for the model; a reading adds its own error.",
        )
    if not content.noise:
        return (
            "Uncertainty of the smooth field (1 sd)",
            "A reading at a new site also has its local anomaly and noise.",
        )
    reader = "a compass" if content.name == "D" else "a measurement"
    return (
        f"Uncertainty of {reader} at a new site (1 sd)",
        "The field's own, with the site offsets and noise of the model.",
    )


def _epoch(content: Content) -> str:
    year = content.subject.year
    ahead = content.years_past_data
    if year is None:
        return "that of the data, which are undated"
    date = content.subject.date_text(year)
    gap = f"{abs(ahead):.1f}" if abs(ahead) >= 0.1 else "under 0.1"
    if ahead > 0:
        return f"{date}: a forecast, {gap} years past the last data"
    if ahead < 0:
        return f"{date}: extrapolated, {gap} years before the first data"
    return date


def _change(content: Content, change: Change) -> str:
    shown = content.field.shown
    if change.mean is None:
        sd = float(np.median(content.field.sd(change.name)[shown]))
        return f"at that epoch; its sd is typically {error_text(sd, change.unit)}"
    middle = float(np.median(change.values[shown]))
    if is_angle(change.unit):
        typical = level_text(rounded(60 * middle) / 60, change.name, change.unit)
    else:
        typical = f"{level_text(rounded(middle), change.name, change.unit)} nT"
    return (
        f"that of {change.mean.name}, the model's mean, at that epoch: typically {typical} a year. "
        "It is not fitted, and has no sd"
    )


def _data(content: Content) -> str:
    data = content.subject.fit.model.data
    sites = len(sites_of(data).names)
    elements = ", ".join(name for name in READABLE if name in data.table)
    text = f"{counted(len(data), 'record')} of {elements}"
    if sites < len(data):
        text += f" at {counted(sites, 'site')}"
    if np.isfinite(data.year).any():
        first = content.subject.date_text(round(float(np.nanmin(data.year)), 1))
        last = content.subject.date_text(round(float(np.nanmax(data.year)), 1))
        text += f", {first}" if first == last else f", {first} to {last}"
    return text


def _source(term: Term) -> str:
    """Its kind and its reach. The rest of its settings are in the fit's report."""
    facts = [re.split("[,;]", term.title)[0]]
    if term.domain.cap is not None:
        latitude, longitude, half_angle = term.domain.cap
        north, east = np.round(60 * np.array([latitude, longitude])) / 60
        facts.append(f"{half_angle:g}° around {angle_text(north, 'NS')} {angle_text(east, 'EW')}")
    elif term.expansion and term.space.degree:
        facts.append(f"to degree {term.space.degree}")
    if term.time.varies:
        facts.append(term.time.noun)
    return f"{term.name} ({', '.join(facts)})"


def _model(content: Content) -> str:
    fit = content.subject.fit
    terms, with_mean = field_terms(problem_of(fit), content.subject.source)
    parts = [_source(term) for term in terms if term.source == term.name]
    if with_mean and fit.model.mean is not None:
        parts.insert(0, fit.model.mean.name or "a known mean")
    return " + ".join(parts)


def _fit(content: Content) -> str:
    fit = content.subject.fit
    text = f"bayesgeo {bayesgeo.__version__}, method {fit.method}; checks: {content.status}"
    if posterior_of(fit).is_point_estimate:
        text += ". A point estimate: the sd leaves out the hyperparameters' uncertainty"
    return text


def _level(content: Content) -> tuple[str, str]:
    height, radius = content.subject.height_km, content.subject.radius_km
    if radius is not None:
        return "Radius", f"{length_text(radius)} from the centre; latitudes are geocentric"
    if content.subject.is_draped:
        low, high = np.quantile(stated_heights(content.subject.fit.model.data), [0.01, 0.99])
        return (
            "Height",
            f"the survey's own, about {length_text(round(low, 4))} to {length_text(round(high, 4))}",
        )
    level = "on"
    if height:
        level = f"{length_text(abs(height))} {'above' if height > 0 else 'below'}"
    return "Height", f"{level} the WGS 84 ellipsoid"


def title_block(content: Content, land_detail: int | None) -> list[tuple[str, str]]:
    land = ""
    if land_detail:
        land = f"; coasts and borders from Natural Earth, 1:{land_detail} million"
    rows = [
        ("Epoch", _epoch(content)),
        _level(content),
        ("Data", _data(content)),
        ("Model", _model(content)),
        ("Fit", _fit(content)),
        ("Map", f"{content.frame.name} projection{land}"),
    ]
    if content.change:
        rows.insert(1, ("Change", _change(content, content.change)))
    elif split_name(content.name)[1] == 0 and not content.is_image:
        rows.insert(1, ("Change", "not modelled"))
    return rows + [("Caution", text) for text in content.caveats]
