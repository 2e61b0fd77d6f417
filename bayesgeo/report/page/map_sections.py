"""The sections of the report that hold maps."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from bayesgeo.errors import InputError
from bayesgeo.field.data import is_main_field
from bayesgeo.fit import Fit, problem_of
from bayesgeo.report.cartography import map_defaults
from bayesgeo.report.cartography.field_grid import FieldGrid, Subject
from bayesgeo.report.cartography.frame import Frame, frame_for
from bayesgeo.report.cartography.mapped_field import MappedField
from bayesgeo.report.cartography.region import WORLD
from bayesgeo.report.figures.core import core_panels
from bayesgeo.report.figures.crust_maps import crust_terms, draw_susceptibility, resolved_degrees
from bayesgeo.report.figures.heights import error_by_height, height_range
from bayesgeo.report.figures.maps import caveats_of, draw_mean, draw_sd, draw_stations
from bayesgeo.report.panels import Panel, Section

_NODES, _SURVEY_NODES, _MESH_NODES = 1200, 2500, 16_000
_IMAGE_NODES = 60_000
_TALLEST_INCHES = 7.5  # of a figure that prints at full width, on one page with its caption
_CORE_STEP = 4.0  # degrees: seven nodes to the shortest wave of degree 13
_SD = (
    "Right: its standard deviation (sd); the true value should lie within two of these of the map, "
    "19 times in 20."
)


def frame_of(fit: Fit) -> Frame:
    return frame_for(map_defaults.region_of(fit))


def row_inches(frame: Frame) -> float:
    return min(3.5 * frame.proportion, 3.0) + (0.3 if frame.region.is_world else 0.5)


def usual_subject(fit: Fit) -> Subject:
    when, height = map_defaults.epoch_of(fit), map_defaults.height_of(fit)
    return Subject(fit, map_defaults.source_of(fit), when, height, map_defaults.is_uneven(fit))


def mapped(subject: Subject, names: Sequence[str]) -> MappedField:
    fit, frame = subject.fit, frame_of(subject.fit)
    is_rough = bool(map_defaults.height_of(fit)) or not (
        problem_of(fit).observations.are_rates or is_main_field(fit.model.data)
    )
    count = _SURVEY_NODES if is_rough else _NODES
    if map_defaults.surface_of(fit) is not None:
        count = int(np.clip(len(fit.model.data), _SURVEY_NODES, _IMAGE_NODES))
    return MappedField(
        FieldGrid(subject, frame.covered, names, count), frame, max(_MESH_NODES, 3 * count)
    )


def add_maps(section: Section, rows: Sequence[tuple[MappedField, str]], caption: str) -> None:
    """Two rows to a figure, or three if they are low."""
    fit_in_one = len(rows) <= 3 and len(rows) * row_inches(rows[0][0].frame) <= _TALLEST_INCHES
    count = len(rows) if fit_in_one else 2
    for start in range(0, len(rows), count):
        _figure(section, rows[start : start + count], "As above." if start else caption)


def _figure(section: Section, rows: Sequence[tuple[MappedField, str]], caption: str) -> None:
    """Each element beside its sd. The caption goes on to explain whatever else is on the maps."""
    panels: list[Panel] = [
        partial(draw, field, name) for field, name in rows for draw in (draw_mean, draw_sd)
    ]
    fields, sentences = [field for field, _ in rows], [caption]
    if any(name.endswith("_rate") for _, name in rows):
        sentences.append("The annual change is the secular variation.")
    if any(np.any(field.uninformed & field.shown) for field in fields):
        sentences.append("Hatched: the data add almost nothing there to what the model assumed.")
    if not all(field.holds.all() for field in fields):
        sentences.append("Grey: the model does not hold there.")
    sentences += dict.fromkeys(text for row in rows for text in caveats_of(*row))
    section.figure(panels, " ".join(sentences), columns=2, height=row_inches(fields[0].frame))


def data(fit: Fit) -> Section:
    section = Section("Data")
    section.text(f"{fit.model.data!r}.")
    if fit.model.data.notes:
        section.code("\n".join(fit.model.data.notes))
    section.figure(
        [partial(draw_stations, fit, frame_of(fit))],
        "Where the data were measured. Look for places that are plainly wrong, and for gaps: the "
        "model is tested only near the data.",
    )
    return section


def _rate_shown(fit: Fit, source: str | None, names: Sequence[str]) -> str | None:
    if problem_of(fit).observations.are_rates or not map_defaults.varies(fit, source):
        return None
    if map_defaults.region_of(fit).is_world:  # the rate of D has no bound at the dip poles
        return "Z_rate"
    return f"{names[0]}_rate" if len(names[0]) == 1 else None


def _sd_pattern(subject: Subject) -> str:
    if subject.has_remainder:
        return (
            "It includes the scales that are too small for the model, so it need not dip at the data "
            "(marked, unless in orbit)."
        )
    text = "It should be least among the data (marked, unless in orbit) and grow away from them."
    if map_defaults.surface_of(subject.fit) is not None:
        text = (
            "It should be least along the lines, and largest between them where the field is rough."
        )
    if problem_of(subject.fit).parts.at_sites:
        text += " Offsets of single sites or lines are in neither map."
    return text


def maps(fit: Fit) -> Section:
    section = Section("Maps")
    source = map_defaults.source_of(fit)
    names = map_defaults.elements_of(fit)
    height, others = map_defaults.height_of(fit), map_defaults.other_epochs(fit)
    rate = None if others else _rate_shown(fit, source, names)
    shown = [*names, rate] if rate else names
    field = mapped(usual_subject(fit), shown)
    add_maps(
        section,
        [(field, name) for name in shown],
        f"Left: the best estimate of the field. {_SD} {_sd_pattern(field.grid.subject)} Believe a "
        "feature only if it is larger than twice the sd.",
    )
    if others:
        name = "F" if "F" in names else names[0]
        add_maps(
            section,
            [(mapped(Subject(fit, source, year, height), [name]), name) for year in others],
            "The same, early and late in the data. Each map has its own colours. A change between "
            "dates is real only if it is well above the sd at both; the marks are the sites of all "
            "dates.",
        )
    return section


def heights(fit: Fit) -> Section:
    section = Section("Heights")
    span = height_range(fit)
    problem = problem_of(fit)
    if span is not None and span[1] > span[0]:
        name = "Z_rate" if problem.observations.are_rates else "Z"
        levels = np.unique(np.round(span[0] + (span[1] - span[0]) * np.array([0, 0.3, 0.9])))
        source = (
            next(term.name for term in problem.terms if term.domain.height_range())
            if fit.model.mean
            else None
        )
        subjects = [Subject(fit, source, map_defaults.epoch_of(fit), float(km)) for km in levels]
        add_maps(
            section,
            [(mapped(subject, [name]), name) for subject in subjects],
            f"Left: the field at several heights. It should weaken and grow smoother upward. {_SD}",
        )
        section.figure(
            [partial(error_by_height, fit)],
            "The sd against height, over the inner cap. Look for heights between the data where it "
            "swells: the field is poorly known there.",
            height=3.4,
        )
    return section


def crust(fit: Fit) -> Section:
    section = Section("Susceptibility")
    for term in crust_terms(fit):
        frame = frame_for(WORLD.on(map_defaults.sphere_of(fit)))
        section.figure(
            [
                partial(draw_susceptibility, fit, frame, show=show, source=term.name)
                for show in ("mean", "resolved")
            ],
            "Left: the best estimate of the susceptibility, summed over depth. Right: how much of it "
            "the data decide, from 0 (the map only repeats what was assumed) to 1 (all of it).",
            columns=2,
            height=row_inches(frame),
        )
        section.figure(
            [partial(resolved_degrees, fit, source=term.name)],
            "What is not resolved stays at the prior: a uniform crust, and some patterns along the "
            "magnetic equator, have no field at all.",
            height=3,
        )
        if "class" in term.basis.labels:
            section.table(
                fit.basis_coefficients(term.name).assign(prior=term.basis.centre),
                "Each class, in km.",
            )
    return section


def core_surface(fit: Fit) -> Section:
    section, problem = Section("The core's surface"), problem_of(fit)
    cores = [
        term
        for term in problem.parts.fields
        if term.space.degree and term.time.varies and not term.space.external
    ]
    if map_defaults.sphere_of(fit) is not None:  # the core's radius is the Earth's
        return section
    if cores and (problem.observations.are_rates or is_main_field(fit.model.data)):
        try:
            field = fit.core_surface(
                cores[0].name, year=map_defaults.epoch_of(fit), step=_CORE_STEP
            )
        except InputError as reason:
            section.text(f"There is no map of it. {reason}")
            return section
        section.figure(
            core_panels(field, problem.observations.years[0]),
            f"Left: the outward field of degrees 1 to {field.attrs['degree']} at 3485 km from the "
            "centre, or its change in one year. Right: its standard deviation (sd). Higher degrees "
            "are as strong there, and unknown. Believe a patch only where it is well above the sd.",
            columns=2,
            height=row_inches(frame_for(WORLD)),
        )
    return section
