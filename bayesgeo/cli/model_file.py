"""Model files (TOML), and the presets, which are model files too."""

import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from bayesgeo.cli.presets import PRESETS
from bayesgeo.errors import InputError, unknown
from bayesgeo.field import geodesy
from bayesgeo.field.data import Data
from bayesgeo.formats.reading import read_coefficients
from bayesgeo.formats.text import Document
from bayesgeo.inference.progress import log
from bayesgeo.model import Model
from bayesgeo.sources.offsets import SiteOffsets
from bayesgeo.specification import check_keys, decode_model


def _tables(path: Path) -> dict[str, Any]:
    document = Document.open(path)
    try:
        return tomllib.loads(document.text)
    except tomllib.TOMLDecodeError as error:
        raise document.error(
            f"it is not valid TOML: {error}. `bayesgeo model global` prints a file to start from."
        ) from None


def _is_needed(source: Any, data: Data) -> bool:
    if not isinstance(source, dict) or source.get("type") != "site-offsets":
        return True
    top = source.get("max_height_km", SiteOffsets.max_height_km)
    if source.pop("optional", False) and not np.any(geodesy.heights(data.positions) <= top):
        log.info(f"Left out {source.get('name')}: no record is on the ground.")
        return False
    return True


def load_model(name: str, data: Data) -> Model:
    """The model that a preset or a file describes, for these data."""
    path = PRESETS.get(name, Path(name))
    if not path.exists() and not path.suffix:
        raise unknown("preset", name, PRESETS)
    tables = _tables(path)
    try:
        check_keys(tables, ["source", "noise", "mean"], "the model")
        if isinstance(tables.get("source"), list):
            tables["source"] = [source for source in tables["source"] if _is_needed(source, data)]
        mean = tables.get("mean")
        if isinstance(mean, str):
            tables["mean"] = read_coefficients(
                mean if mean.lower() == "igrf" else path.parent / mean
            )
        return decode_model(tables, data)
    except InputError as error:
        raise error if name in PRESETS else InputError(f"{path.name}: {error}") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"{path.name}: a value has the wrong type ({error}).") from None
