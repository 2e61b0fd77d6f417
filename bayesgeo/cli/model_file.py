"""Model files (TOML), and the presets, which are model files too."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.cli import conditions
from bayesgeo.cli.presets import PRESETS
from bayesgeo.errors import InputError, listing, unknown, warn
from bayesgeo.field.data import Data, is_main_field
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.field.observed.anomalies import UNDATED_YEAR, as_anomalies, is_main_model
from bayesgeo.files.first_defaults import pin_first_defaults
from bayesgeo.files.specification import check_keys, decode_model
from bayesgeo.formats import datasets
from bayesgeo.formats.coefficient_files import read_coefficients
from bayesgeo.formats.grids import read_grid
from bayesgeo.formats.index_files import read_index
from bayesgeo.formats.io.text import Document
from bayesgeo.maths.runtime.progress import log
from bayesgeo.model import Model
from bayesgeo.sources.harmonic.ring_current import RingCurrent

_TOO_DEEP = "its lists or tables nest too deeply. `bayesgeo model global` prints a sound file."
_BACKSLASH_IN_QUOTES = re.compile(r'=\s*"[^"\n]*\\')  # as a path is written on Windows
_OF_CHOSEN_DEGREES = ("induced-crust", "crust-classes", "spherical-harmonics")


def _tables(path: Path) -> dict[str, Any]:
    document = Document.open(path)
    try:
        text = document.text
        for alert in document.alerts:
            warn(f"{document.name}: {alert}")
        return tomllib.loads(text)
    except InputError:
        raise
    except RecursionError:
        raise document.error(_TOO_DEEP) from None
    except ValueError as error:
        remedy = "`bayesgeo model global` prints a file to start from."
        if _BACKSLASH_IN_QUOTES.search(text):
            remedy = f"Write a path with /, or in single quotes, as in 'C:\\data\\a.shc'. {remedy}"
        raise document.error(f"it is not valid TOML: {error}. {remedy}") from None


def _reference_field(data: Data) -> GaussCoefficients | None:
    """IGRF, if the data are values of the main field, which a regional basis cannot carry."""
    if not is_main_field(data):
        return None
    log.info("These are main-field values, so IGRF-14 is the mean and the sources add to it.")
    return datasets.igrf()


def _with_degrees(source: dict[str, Any], degrees: tuple[int, int] | None) -> dict[str, Any]:
    """A source's table with the degrees that the data hold, unless it states its own."""
    if degrees is None or source.get("type") not in _OF_CHOSEN_DEGREES:
        return source
    source = {"min_degree": degrees[0], "degree": degrees[1]} | source
    if source.pop("remainder", None):
        log.info(f"The data hold these degrees alone, so {source.get('name')} has no remainder.")
    return source


def _with_files(source: dict[str, Any], folder: Path, data: Data) -> dict[str, Any]:
    """A source's table with the files that it names found, and a crust's read."""
    for key in ("mean", "classes"):
        if isinstance(source.get(key), str):
            source[key] = read_grid(folder / source[key], labels=key == "classes")
    if isinstance(source.get("index"), str):
        source["index"] = folder / source["index"]
    core = source.get("core")
    if isinstance(core, str) and core.lower() == "igrf":
        source["core"] = None  # which is the source's default
    elif isinstance(core, str):
        source["core"] = read_coefficients(folder / core).at(float(np.mean(data.year)))
    return source


def _needed_sources(
    listed: list[Any], folder: Path, data: Data, degrees: tuple[int, int] | None
) -> list[Any]:
    needed = []
    for source in listed:
        if not isinstance(source, dict):
            needed.append(source)  # for decode_model to refuse
        elif conditions.is_needed(source, data):
            chosen = _with_degrees(conditions.with_conditional_keys(source, data), degrees)
            needed.append(_with_files(chosen, folder, data))
    return needed


def _with_index(sources: list[Any], index: Any) -> list[Any]:
    """With a ring current that this index drives: the file's own, or else a new one."""
    if index is None:
        return sources
    for source in sources:
        if isinstance(source, dict) and source.get("type") == RingCurrent.kind:
            source["index"] = index
            return sources
    return [*sources, {"type": RingCurrent.kind, "name": "index", "index": index}]


def _with_anomalies(tables: dict[str, Any], data: Data) -> Data:
    """Apply, and remove, the key ``anomalies``."""
    wanted = tables.pop("anomalies", False)
    mean = tables.get("mean")
    if not isinstance(wanted, bool):
        raise InputError(f"anomalies must be true or false, not {wanted!r}.")
    if not wanted:
        return data
    is_main = isinstance(mean, GaussCoefficients) and is_main_model(mean)
    if "F" in data.table and not is_main:
        raise InputError(
            'anomalies = true takes a main field away from F, so it needs one: mean = "igrf". If '
            "these values are anomalies already, title them F_anomaly."
        )
    if is_main and tables["mean"].breaks is not None and np.isnan(data.year).all():
        tables["mean"] = tables["mean"].at(UNDATED_YEAR)  # the survey's level takes up the rest
    turned = as_anomalies(data, tables["mean"] if is_main else datasets.igrf())
    for note in turned.notes[len(data.notes) :]:
        log.info(note)
    return turned


def _with_lines(tables: dict[str, Any], data: Data) -> Data:
    """Apply, and remove, the key ``lines``."""
    if not isinstance(wanted := tables.pop("lines", False), bool):
        raise InputError(f"lines must be true or false, not {wanted!r}.")
    filtered = data.along_lines() if wanted else data
    for note in filtered.notes[len(data.notes) :]:
        log.info(note)
    return filtered


def _take_version(tables: dict[str, Any]) -> int:
    version = tables.pop("version", 1)
    if version in (1, 2):
        return int(version)
    if isinstance(version, int) and version > 2:
        raise InputError(f"this bayesgeo reads version 1 or 2, not {version}. Upgrade bayesgeo.")
    given = f"the text {version!r}" if isinstance(version, str) else repr(version)
    raise InputError(
        f"version is the number 1 or 2, not {given}. Write `version = 2`, without quotes."
    )


def load_model(
    name: str | os.PathLike[str],
    data: Data,
    degrees: tuple[int, int] | None = None,
    *,
    index: str | os.PathLike[str] | pd.DataFrame | None = None,
) -> Model:
    """The model that a preset or a model file describes, suited to what these data hold.

    Parameters
    ----------
    name
        A preset, such as ``"global"``, ``"cap"``, ``"archaeo"`` or ``"anomaly"``; or a TOML file.
    data
        From ``read`` or ``datasets``.
    degrees
        The lowest and highest that the data hold, if they were made from Gauss coefficients.
    index
        RC or Dst, as ``RingCurrent`` takes it. A model without such a source gains one, named ``index``.

    Returns
    -------
    Model
        Not yet fitted. Sources whose ``only_if`` these data do not meet are left out.
    """
    if not isinstance(data, Data):
        raise InputError(f"The data are a {type(data).__name__}. Pass them through bayesgeo.read.")
    name = os.fspath(name)
    path = PRESETS.get(name, Path(name))
    if not os.path.exists(path) and not path.suffix:
        raise unknown("preset", name, PRESETS)
    tables, series = _tables(path), None if index is None else read_index(index)
    try:
        check_keys(
            tables, ["version", "source", "noise", "mean", "anomalies", "lines"], "the model"
        )
        version = _take_version(tables)
        data = _with_lines(tables, data)
        if isinstance(tables.get("source"), list):
            needed = _needed_sources(tables["source"], path.parent, data, degrees)
            tables["source"] = _with_index(needed, series)
        if "noise" in tables:
            tables["noise"] = conditions.with_conditional_keys(tables["noise"], data)
        mean = tables.get("mean")
        if str(mean).lower() == "auto":
            tables["mean"] = _reference_field(data)
        elif isinstance(mean, str):
            file = mean if mean.lower() == "igrf" else path.parent / mean
            tables["mean"] = read_coefficients(file)
        data = _with_anomalies(tables, data)
        if version < 2 and (pinned := pin_first_defaults(tables, data)):
            log.info(
                f"{path.name} has no line `version = 2` at its top, so {listing(pinned)} keeps the "
                "default prior of version 1. That of version 2 suits anomalies and small surveys."
            )
        conditions.drop_unused_factors(tables.get("noise"), data)
        if name in PRESETS:
            conditions.drop_unused_levels(tables.get("noise", {}), data)
        return decode_model(tables, data)
    except InputError as error:
        raise error if name in PRESETS else InputError(f"{path.name}: {error}") from None
    except RecursionError:
        raise InputError(f"{path.name}: {_TOO_DEEP}") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path.name}: a value has the wrong type ({error}).") from None
