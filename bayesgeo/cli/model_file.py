"""Model files (TOML), and the presets, which are model files too."""

import os
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from bayesgeo.cli.presets import PRESETS
from bayesgeo.errors import InputError, listing, unknown, warn
from bayesgeo.field import geodesy
from bayesgeo.field.anomalies import as_anomalies, is_main_model
from bayesgeo.field.data import Data, is_main_field, sites_of
from bayesgeo.field.elements import OBSERVABLE
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.field.observations import Observations
from bayesgeo.first_defaults import pin_first_defaults
from bayesgeo.formats import datasets
from bayesgeo.formats.coefficient_files import read_coefficients
from bayesgeo.formats.grids import read_grid
from bayesgeo.formats.text import Document
from bayesgeo.inference.progress import log
from bayesgeo.maths import Array
from bayesgeo.model import Model
from bayesgeo.sources.noise import LAYERS, dataset_labels, layers_of
from bayesgeo.sources.offsets import SiteOffsets
from bayesgeo.sources.pole_grid import is_spiky, is_uneven
from bayesgeo.sources.survey import Survey
from bayesgeo.sources.time import spans_time
from bayesgeo.specification import check_keys, decode_model

_TOO_DEEP = "its lists or tables nest too deeply. `bayesgeo model global` prints a sound file."
_CONDITIONS = {
    "ground": "there are no field values on the ground",
    "revisited": "fewer than three sites have repeated field values",
    "orbit": "there are no field values in orbit",
    "in_time": "the data are of one epoch",
    "in_series": "fewer than three sites have field values in five or more years",
    "between_heights": "no data lie at its heights",
    "uneven": "the survey's heights differ by less than its readings' spacing",
    "spiky": "no few readings are far rougher than all the rest",
}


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
        raise document.error(
            f"it is not valid TOML: {error}. `bayesgeo model global` prints a file to start from."
        ) from None


def _between_heights(source: dict[str, Any], data: Data) -> Array:
    low, high = source.get("min_height_km", -np.inf), source.get("max_height_km", np.inf)
    heights = geodesy.heights(data.positions)
    return (heights > low) & (heights <= high)


def _is_met(condition: str, source: dict[str, Any], data: Data) -> bool:
    if condition == "in_time":
        return spans_time(Observations(data))
    if condition in ("uneven", "spiky"):
        survey = Survey(data, source.get("name", "this source"))
        return is_uneven(survey) if condition == "uneven" else is_spiky(survey, Observations(data))
    heights = geodesy.heights(data.positions)
    if condition == "between_heights":
        return bool(_between_heights(source, data).any())
    has_values = (
        data.table[data.table.columns.intersection(OBSERVABLE)].notna().any(axis=1).to_numpy()
    )
    if condition == "orbit":
        return bool((has_values & (layers_of(data.positions) == LAYERS.index("orbit"))).any())
    rows = has_values & (heights <= source.get("max_height_km", SiteOffsets.max_height_km))
    if condition == "in_series":
        dated = rows & ~np.isnan(data.year)
        site_years = np.unique(np.c_[sites_of(data).number, np.floor(data.year)][dated], axis=0)
        return bool(np.sum(np.bincount(site_years[:, 0].astype(int)) >= 5) >= 3)
    visits = np.bincount(sites_of(data).number[rows])
    return bool(rows.any() if condition == "ground" else np.sum(visits > 1) >= 3)


def _is_needed(source: Any, data: Data) -> bool:
    """Apply, and remove, a source's ``only_if``: one condition, or a list of them."""
    given = source.pop("only_if", []) if isinstance(source, dict) else []
    for condition in given if isinstance(given, list) else [given]:
        if condition not in _CONDITIONS:
            raise unknown("condition", condition, _CONDITIONS)
        if not _is_met(condition, source, data):
            log.info(f"Left out {source.get('name')}: {_CONDITIONS[condition]}.")
            return False
        if condition == "between_heights" and _between_heights(source, data).all():
            # The limits part one kind of data from another, and here there is only one.
            source.pop("min_height_km", None)
            source.pop("max_height_km", None)
    return True


def _with_keys_in_time(table: Any, data: Data) -> Any:
    """Apply, and remove, a table's ``in_time`` and ``in_series``: keys that hold on that condition."""
    for condition in ("in_time", "in_series") if isinstance(table, dict) else ():
        if not isinstance(more := table.pop(condition, {}), dict):
            raise InputError(f"{condition} must be a table of keys in braces, not {more!r}.")
        if more and _is_met(condition, table, data):
            table = table | more
    return table


def _reference_field(data: Data) -> GaussCoefficients | None:
    """IGRF, if the data are values of the main field, which a regional basis cannot carry."""
    if not is_main_field(data):
        return None
    log.info("These are main-field values, so IGRF-14 is the mean and the sources add to it.")
    return datasets.igrf()


def _with_files(source: Any, folder: Path, data: Data, degrees: tuple[int, int] | None) -> Any:
    """A crust's table with the files that it names read, and the degrees that the data have."""
    if not isinstance(source, dict):
        return source
    if degrees is not None and source.get("type") in (
        "induced-crust",
        "crust-classes",
        "spherical-harmonics",
    ):
        source = {"min_degree": degrees[0], "degree": degrees[1]} | source
        if source.pop("remainder", None):
            log.info(
                f"The data hold these degrees alone, so {source.get('name')} has no remainder."
            )
    for key in ("mean", "classes"):
        if isinstance(source.get(key), str):
            source[key] = read_grid(folder / source[key], labels=key == "classes")
    if isinstance(core := source.get("core"), str):
        field = None if core.lower() == "igrf" else read_coefficients(folder / core)
        source["core"] = field and field.at(float(np.mean(data.year)))
    return source


def _with_anomalies(tables: dict[str, Any], data: Data) -> Data:
    """Apply, and remove, the key ``anomalies``."""
    wanted, mean = tables.pop("anomalies", False), tables.get("mean")
    if not isinstance(wanted, bool):
        raise InputError(f"anomalies must be true or false, not {wanted!r}.")
    if not (wanted and "F" in data.table):
        return data
    if not (isinstance(mean, GaussCoefficients) and is_main_model(mean)):
        raise InputError(
            'anomalies = true takes a main field away from F, so it needs one: mean = "igrf". If '
            "these values are anomalies already, title them F_anomaly."
        )
    if (turned := as_anomalies(data, mean)) is not data:
        log.info(turned.notes[-1])
    return turned


def _take_version(tables: dict[str, Any]) -> int:
    version = tables.pop("version", 1)
    if version not in (1, 2):
        raise InputError(f"this bayesgeo reads version 1 or 2, not {version!r}. Upgrade bayesgeo.")
    return int(version)


def _drop_unused_levels(noise: dict[str, Any], data: Data) -> None:
    """A preset infers an sd only where no error is stated, which may be in one layer, or nowhere."""
    observations = Observations(data)
    unstated = observations.record[np.isnan(observations.stated)]
    if not len(unstated) and "sd" not in noise:
        noise.pop("by_element", None)
    if len(np.unique(layers_of(data.positions)[unstated])) < 2:
        noise.pop("by_height", None)


def _drop_unused_factors(noise: Any, data: Data) -> None:
    """A file that asks for a factor on each data set's errors suits any number of sets that state them."""
    if not (isinstance(noise, dict) and noise.get("by_dataset") is True):
        return
    observations = Observations(data)
    count = len(set(dataset_labels(observations)[~np.isnan(observations.stated)]))
    if count < 2:
        del noise["by_dataset"]
    if not count and noise.pop("factor", None) is not None:
        log.info("Left out the noise's factor: the data state no errors.")


def load_model(
    name: str | os.PathLike[str], data: Data, degrees: tuple[int, int] | None = None
) -> Model:
    """The model that a preset or a model file describes, fitted to what these data hold.

    Parameters
    ----------
    name
        A preset, such as ``"global"``, ``"cap"``, ``"archaeo"`` or ``"anomaly"``; or a TOML file.
    degrees
        The lowest and highest that the data hold, if they were made from Gauss coefficients.
    """
    if not isinstance(data, Data):
        raise InputError(f"The data are a {type(data).__name__}. Pass them through bayesgeo.read.")
    name = os.fspath(name)
    path = PRESETS.get(name, Path(name))
    if not os.path.exists(path) and not path.suffix:
        raise unknown("preset", name, PRESETS)
    tables = _tables(path)
    try:
        check_keys(tables, ["version", "source", "noise", "mean", "anomalies"], "the model")
        version = _take_version(tables)
        if isinstance(tables.get("source"), list):
            tables["source"] = [
                _with_files(_with_keys_in_time(source, data), path.parent, data, degrees)
                for source in tables["source"]
                if _is_needed(source, data)
            ]
        if "noise" in tables:
            tables["noise"] = _with_keys_in_time(tables["noise"], data)
        mean = tables.get("mean")
        if str(mean).lower() == "auto":
            tables["mean"] = _reference_field(data)
        elif isinstance(mean, str):
            tables["mean"] = read_coefficients(
                mean if mean.lower() == "igrf" else path.parent / mean
            )
        data = _with_anomalies(tables, data)
        if version < 2 and (pinned := pin_first_defaults(tables, data)):
            log.info(
                f"{path.name} has no line `version = 2` at its top, so {listing(pinned)} keeps the "
                "default prior of version 1. That of version 2 suits anomalies and small surveys."
            )
        _drop_unused_factors(tables.get("noise"), data)
        if name in PRESETS:
            _drop_unused_levels(tables.get("noise", {}), data)
        return decode_model(tables, data)
    except InputError as error:
        raise error if name in PRESETS else InputError(f"{path.name}: {error}") from None
    except RecursionError:
        raise InputError(f"{path.name}: {_TOO_DEEP}") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{path.name}: a value has the wrong type ({error}).") from None
