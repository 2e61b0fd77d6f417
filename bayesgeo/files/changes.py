"""Changes to a model that are written in one line each, such as ``noise.nu=4``."""

import ast
import dataclasses
from collections.abc import Sequence
from typing import Any

from bayesgeo.errors import InputError, unknown
from bayesgeo.files.specification import check_keys, decode_source, field_value
from bayesgeo.formats.coefficient_files import read_coefficients
from bayesgeo.model import Model

_WORDS = {"true": True, "false": False, "none": None}


def _literal(node: ast.expr) -> Any:
    """As a model file would give it. Nothing is run."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.args:
        return {"prior": node.func.id, **{key.arg: _literal(key.value) for key in node.keywords}}
    return ast.literal_eval(node)


def _value(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        return _literal(ast.parse(text, mode="eval").body)
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        if text.endswith(")"):
            raise InputError(
                f"{text!r} is no prior. Name its arguments, as in LogNormal(mu=2, sigma=1)."
            ) from None
        return text


def _parsed(change: str) -> tuple[str, list[str], Any]:
    key, _, text = (part.strip() for part in str(change).partition("="))
    owner, *path = key.split(".")
    if not text or bool(path) == (owner == "mean"):
        raise InputError(
            f"{change!r} is no change to a model. Write it as noise.nu=4, SOURCE.KEY=VALUE or mean=igrf."
        )
    return owner, path, _value(text)


def _with_value(setting: Any, path: Sequence[str], value: Any, where: str) -> Any:
    """A source, the noise, or a setting within one."""
    fields, (key, *deeper) = {field.name: field for field in dataclasses.fields(setting)}, path
    check_keys({key: value}, [name for name in fields if name != "name"], where)
    if not deeper:
        return dataclasses.replace(setting, **{key: field_value(fields[key], value, where)})
    inner, metadata = getattr(setting, key), fields[key].metadata
    if not dataclasses.is_dataclass(inner):
        if "table" not in metadata:
            raise InputError(f"{where}.{key} has no keys of its own. Give it a value.")
        kind = metadata.get("typed", {}).get(inner, metadata["table"])
        inner = field_value(fields[key], {}, where) if kind is metadata["table"] else kind()
    return dataclasses.replace(
        setting, **{key: _with_value(inner, deeper, value, f"{where}.{key}")}
    )


def changed(model: Model, changes: Sequence[str]) -> Model:
    """``Model.changed``."""
    owners: dict[str, Any] = {source.name: source for source in model.sources}
    owners["noise"], mean, parsed = model.noise, model.mean, list(map(_parsed, changes))
    for name in [owner for owner, path, _ in parsed if path == ["type"]]:
        table = {
            path[0]: value for owner, path, value in parsed if owner == name and len(path) == 1
        }
        parsed = [change for change in parsed if change[0] != name or len(change[1]) > 1]
        if table:
            owners[name] = table["type"] and decode_source(table | {"name": name}, name)
    for owner, path, value in parsed:
        if owner == "mean":
            mean = value and read_coefficients(str(value))
        elif owners.get(owner) is None:
            raise unknown("source", owner, [name for name in owners if owners[name]])
        else:
            owners[owner] = _with_value(owners[owner], path, value, owner)
    noise = owners.pop("noise")
    return Model(
        model.data, list(filter(None, owners.values())), noise=noise, mean=mean, bias=model.bias
    )
