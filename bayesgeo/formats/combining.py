"""Several sources as one ``Data``, whose records remember where they came from."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from bayesgeo.errors import counted, warn
from bayesgeo.field.data import (
    TEXT_COLUMNS,
    Data,
    datasets_of,
    origins_of,
    with_datasets,
    with_origins,
)
from bayesgeo.formats.data import site_names
from bayesgeo.formats.io.text import Document
from bayesgeo.maths import Array

Part = tuple[Data, Document]


def origins_in(file: str, lines: Array) -> pd.DataFrame:
    files = pd.Categorical.from_codes(np.zeros(len(lines), dtype=np.int8), pd.Index([file]))
    return pd.DataFrame({"file": files, "line": np.asarray(lines, dtype=np.int64)})


def _origins(parts: Sequence[Part]) -> pd.DataFrame | None:
    """Beside files, data that were read from none are known by their record's number."""
    known = [origins_of(data) for data, _ in parts]
    if all(origins is None for origins in known):
        return None
    tables = [
        origins_in("Data", np.arange(1, len(data) + 1)) if origins is None else origins
        for origins, (data, _) in zip(known, parts, strict=True)
    ]
    files = [origins["file"].cat.rename_categories(str) for origins in tables]
    lines = np.concatenate([origins["line"] for origins in tables])
    return pd.DataFrame({"file": union_categoricals(files), "line": lines})


def _first_equal(records: pd.DataFrame) -> Array:
    """For each record, the place of the first that equals it, which may be its own."""
    # A weighted sum of their numbers finds the few that are worth comparing.
    numbers = (records[name].to_numpy() for name in records if name not in TEXT_COLUMNS)
    sums = sum(np.nan_to_num(values) * np.sqrt(place) for place, values in enumerate(numbers, 2))
    places = np.flatnonzero(pd.Series(sums).duplicated(keep=False))
    first = np.arange(len(records))
    if not len(places):
        return first
    compared = [name for name in records if name != "record_id"]  # each file numbers its own
    suspects = records.iloc[places][compared]
    if "site" in suspects:  # the position is added only in a file where the name recurs
        suspects = suspects.assign(site=site_names.without_positions(suspects["site"]))
    group = suspects.groupby(compared, sort=False, dropna=False).ngroup().to_numpy()
    first[places] = pd.Series(places).groupby(group).transform("min")
    return first


def _with_sites_apart(records: pd.DataFrame, parts: Sequence[Part]) -> pd.DataFrame:
    """A study's name for a site may stand for another place in another file."""
    local = [d.table["site"] for d, doc in parts if doc.has_local_names and "site" in d.table]
    if not local:
        return records
    bare = site_names.without_positions(records["site"])
    is_local = bare.isin(site_names.without_positions(pd.concat(local)).dropna())
    apart = site_names.one_place_each(records.assign(site=bare.where(is_local)))
    return records.assign(site=apart.where(is_local, records["site"]))


def _dataset_names(parts: Sequence[Part]) -> Array:
    """Each record's: the name that it has already, or its file's."""
    stems = [document.name.partition(".")[0] for _, document in parts]
    names = []
    for number, ((data, _), stem) in enumerate(zip(parts, stems, strict=True), 1):
        name = stem if stems.count(stem) == 1 else f"{stem} {number}"
        known = datasets_of(data)
        names.append(np.full(len(data), name, dtype=object) if known is None else known)
    return np.concatenate(names)


def _assembled(
    records: pd.DataFrame, notes: list[str], names: Array | None, origins: pd.DataFrame | None
) -> Data:
    if "height_km" in records and "radius_km" in records:
        frames = (
            "Geodetic (height_km) and geocentric (radius_km) records each keep their own frame."
        )
        notes = [*notes, frames]
    return with_origins(with_datasets(Data(records, notes=notes), names), origins)


def _note_on_repeats(count: int, fate: str, where: str = "") -> str:
    repeat, are = ("repeats", "is") if count == 1 else ("repeat", "are")
    return f"{counted(count, 'record')} {repeat} an earlier one exactly{where} and {are} {fate}."


def _alone(data: Data, notes: list[str]) -> Data:
    """Equal records in one file may be separate measurements."""
    if repeats := int(np.sum(_first_equal(data.table) < np.arange(len(data)))):
        notes = [*notes, _note_on_repeats(repeats, "kept")]
    return _assembled(data.table, notes, datasets_of(data), origins_of(data))


def _together(parts: Sequence[Part], notes: list[str]) -> Data:
    """Equal records in two files are the same measurement."""
    records = pd.concat([data.table for data, _ in parts], ignore_index=True)
    records.index = pd.RangeIndex(1, len(records) + 1, name="record")
    file = np.repeat(np.arange(len(parts)), [len(data) for data, _ in parts])
    kept = file[_first_equal(records)] == file
    if repeats := int(np.sum(~kept)):
        notes = [*notes, _note_on_repeats(repeats, "left out", where=" in another file,")]
    origins = _origins(parts)
    return _assembled(
        _with_sites_apart(records[kept], parts),
        notes,
        _dataset_names(parts)[kept],
        None if origins is None else origins[kept],
    )


def combine(parts: Sequence[Part]) -> Data:
    notes = [
        f"{document.name}: {' '.join(document.notes)}" for _, document in parts if document.notes
    ]
    for _, document in parts:
        for text in document.alerts:
            notes.append(f"{document.name}: {text}")
            warn(notes[-1])
    if len(parts) > 1:
        return _together(parts, notes)
    data, _ = parts[0]
    return _alone(data, notes)
