"""A model's sources, noise and mean as plain tables, for model files and fit files."""

import dataclasses
import hashlib
import json
import re
from collections.abc import Mapping
from typing import Any

from bayesgeo.errors import InputError, unknown
from bayesgeo.field.data import Data
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.model import Model, choices_of, model_as_chosen
from bayesgeo.sources import catalogue
from bayesgeo.sources.parameters import DepthPrior, Drawn, Prior, is_variable
from bayesgeo.sources.source import Source
from bayesgeo.sources.variance.noise import Noise


def encode(value: Any) -> Any:
    """A setting as JSON's types. ``_decode`` and ``_build`` undo it."""
    if is_variable(value):
        return {"drawn": str(value)} | ({"ndim": value.ndim} if value.ndim else {})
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
    if hasattr(value, "tolist"):  # NumPy's, or a column of a table
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [encode(item) for item in value]
    return value


def encode_model(model: Model) -> dict[str, Any]:
    return {
        "source": encode(model.sources),
        "noise": encode(model.noise),
        "mean": encode(model.mean),
    } | ({"bias": encode(model.bias)} if model.bias else {})


def model_checksum(model: Model) -> str:
    """SHA-256 of everything but the data."""
    tables = [encode_model(model), encode(choices_of(model))]
    return hashlib.sha256(json.dumps(tables, default=str, sort_keys=True).encode()).hexdigest()


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    table = {key: _decode(item) for key, item in value.items()}
    if set(table) - {"ndim"} == {"drawn"}:
        return Drawn(str(table["drawn"]), table.get("ndim", 0))
    if "prior" in table:
        name = str(table.pop("prior"))
        return DepthPrior(**table) if name == DepthPrior.name else Prior(name, **table)
    return GaussCoefficients(**table["gauss"]) if "gauss" in table else table


def check_keys(table: Any, allowed: list[str], where: str) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table of keys and values, not {table!r}.")
    for key in table:
        if key not in allowed:
            raise unknown(f"key in {where},", key, allowed)


def field_value(field: dataclasses.Field, value: Any, where: str) -> Any:
    """A table becomes an instance of the class that the field's ``table`` metadata names.

    One with a ``type`` is of the class that its ``typed`` gives for that.
    """
    if isinstance(field.default, bool) and not isinstance(value, bool):
        raise InputError(f"{field.name} in {where} must be true or false, not {value!r}.")
    takes_text = "str" in str(field.type) or not re.search(r"\b(int|float)\b", str(field.type))
    if isinstance(value, str) and not takes_text:
        raise InputError(f"{field.name} in {where} must be a number, not the text {value!r}.")
    if not isinstance(value, Mapping):
        return _decode(value)
    inner = f"{where}.{field.name}"
    typed = field.metadata.get("typed")
    if typed and "type" in value:
        if str(value["type"]) not in typed:
            raise unknown(f"type of {inner},", value["type"], typed)
        return _build(typed[value["type"]], _without_type(value), inner)
    nested = field.metadata.get("table")
    return _build(nested, value, inner) if nested else _decode(value)


def _without_type(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key != "type"}


def _build(cls: Any, table: Any, where: str) -> Any:
    """A dataclass from its table. ``where`` names the table in messages."""
    fields = {field.name: field for field in dataclasses.fields(cls)}
    check_keys(table, list(fields), where)
    arguments = {}
    for name, field in fields.items():
        if name in table:
            arguments[name] = field_value(field, table[name], where)
        elif field.default is dataclasses.MISSING:
            raise InputError(f"{where} needs the key {name!r}.")
    return cls(**arguments)


def decode_source(table: Mapping[str, Any], name: object) -> Source:
    where, kind = f"source {name!r}", table.get("type")
    if str(kind) not in catalogue.KINDS:
        raise unknown(f"type of {where},", kind, catalogue.KINDS)
    return _build(catalogue.KINDS[str(kind)], _without_type(table), where)


def decode_model(
    tables: Mapping[str, Any], data: Data, choices: Mapping[str, Any] | None = None
) -> Model:
    """``choices`` are those that a fit file kept, as ``encode`` gave them."""
    check_keys(tables, ["source", "noise", "mean", "bias"], "the model")
    listed = tables.get("source")
    if not isinstance(listed, list) or not all(isinstance(table, Mapping) for table in listed):
        raise InputError("The model lists no source. Start each one with the line [[source]].")
    sources = [decode_source(table, table.get("name", k)) for k, table in enumerate(listed, 1)]
    noise = tables.get("noise", {})
    is_one_sd = not isinstance(noise, Mapping) or "prior" in noise
    noise = _decode(noise) if is_one_sd else _build(Noise, noise, "noise")
    made = {name: _decode(choice) for name, choice in (choices or {}).items()}
    mean, bias = (_decode(tables.get(name)) for name in ("mean", "bias"))
    return model_as_chosen(data, sources, noise, mean, made, bias)
