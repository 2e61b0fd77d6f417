"""A model's sources, noise and mean as plain tables, for model files and fit files."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesgeo.errors import InputError, unknown
from bayesgeo.field.data import Data
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.model import Model
from bayesgeo.sources import catalogue
from bayesgeo.sources.noise import Noise
from bayesgeo.sources.parameters import Drawn, Prior, is_variable


def encode(value: Any) -> Any:
    if is_variable(value):
        return {"drawn": str(value)}
    if isinstance(value, Prior):
        return {"prior": value.distribution, **encode(value.arguments)}
    if dataclasses.is_dataclass(value):
        fields = {f.name: encode(getattr(value, f.name)) for f in dataclasses.fields(value)}
        if isinstance(value, GaussCoefficients):
            if value.valid_years is None:  # so that earlier releases open the file too
                del fields["valid_years"]
            return {"gauss": fields | {"covariance": None}}
        return {"type": value.kind, **fields} if hasattr(value, "kind") else fields
    if isinstance(value, Mapping):
        return {str(key): encode(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [encode(item) for item in value]
    return value


def encode_model(model: Model) -> dict[str, Any]:
    return {
        "source": encode(model.sources),
        "noise": encode(model.noise),
        "mean": encode(model.mean),
    }


def model_checksum(model: Model) -> str:
    """SHA-256 of everything but the data."""
    return hashlib.sha256(json.dumps(encode_model(model), default=str).encode()).hexdigest()


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    table = {key: _decode(item) for key, item in value.items()}
    if list(table) == ["drawn"]:
        return Drawn(str(table["drawn"]))
    if "prior" in table:
        return Prior(str(table.pop("prior")), **table)
    return GaussCoefficients(**table["gauss"]) if "gauss" in table else table


def check_keys(table: Any, allowed: list[str], where: str) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table of keys and values, not {table!r}.")
    for key in table:
        if key not in allowed:
            raise unknown(f"key in {where},", key, allowed)


def build(cls: Any, table: Any, where: str) -> Any:
    """A dataclass from its table. A field's ``table`` metadata names the class of a nested one.

    A nested table with a ``type`` is of the class that the field's ``typed`` names.
    """
    fields = {field.name: field for field in dataclasses.fields(cls)}
    check_keys(table, list(fields), where)
    arguments = {}
    for name, field in fields.items():
        nested, value = field.metadata.get("table"), table.get(name)
        typed = field.metadata.get("typed")
        if typed and isinstance(value, Mapping) and "type" in value:
            if value["type"] != typed.kind:
                raise unknown(f"type of {where}.{name},", value["type"], [typed.kind])
            nested, value = typed, {key: item for key, item in value.items() if key != "type"}
        if name in table:
            is_nested = nested and isinstance(value, Mapping)
            arguments[name] = (
                build(nested, value, f"{where}.{name}") if is_nested else _decode(value)
            )
        elif field.default is dataclasses.MISSING:
            raise InputError(f"{where} needs the key {name!r}.")
        if isinstance(field.default, bool) and not isinstance(table.get(name, True), bool):
            raise InputError(f"{name} in {where} must be true or false, not {value!r}.")
    return cls(**arguments)


def decode_model(tables: Mapping[str, Any], data: Data) -> Model:
    check_keys(tables, ["source", "noise", "mean"], "the model")
    listed, sources = tables.get("source"), []
    if not isinstance(listed, list) or not all(isinstance(table, Mapping) for table in listed):
        raise InputError("The model lists no source. Start each one with the line [[source]].")
    for number, table in enumerate(listed, 1):
        where, kind = f"source {table.get('name', number)!r}", table.get("type")
        if str(kind) not in catalogue.KINDS:
            raise unknown(f"type of {where},", kind, catalogue.KINDS)
        rest = {key: value for key, value in table.items() if key != "type"}
        sources.append(build(catalogue.KINDS[kind], rest, where))
    noise = tables.get("noise", {})
    plain = not isinstance(noise, Mapping) or "prior" in noise
    noise = _decode(noise) if plain else build(Noise, noise, "noise")
    return Model(data, sources, noise=noise, mean=_decode(tables.get("mean")))
