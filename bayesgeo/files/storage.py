"""Fit files: one netCDF file that holds the draws, the data and the model. See docs/files.md."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesgeo.errors import BayesgeoWarning, InputError
from bayesgeo.field.data import (
    TEXT_COLUMNS,
    Data,
    datasets_of,
    origins_of,
    with_datasets,
    with_origins,
)
from bayesgeo.field.points import columns_among
from bayesgeo.files.first_defaults import pin_first_defaults
from bayesgeo.files.migration import choices_before_format_5, from_format_1
from bayesgeo.files.specification import decode_model, encode, encode_model
from bayesgeo.formats.io import hdf5
from bayesgeo.formats.io.output import check_room, replacing
from bayesgeo.inference.trace.tree import linearisation_point
from bayesgeo.model import Model, choices_of, lineariser_of

FORMAT = 5


def _stored_data(data: Data) -> xr.Dataset:
    """The table. Each record's file and data set are numbers, into lists among the attributes."""
    columns = {str(name): column.to_numpy() for name, column in data.table.items()}
    for name in columns_among(data.table, TEXT_COLUMNS):
        columns[name] = data.table[name].fillna("").astype(str).to_numpy(dtype=object)
    files: Any = []
    if (origins := origins_of(data)) is not None:
        columns["file"], files = pd.factorize(origins["file"])
        columns["line"] = origins["line"].to_numpy(dtype=np.int64)
    names: Any = []
    if (datasets := datasets_of(data)) is not None:
        columns["dataset"], names = pd.factorize(datasets)
    return xr.Dataset(
        {name: ("table_row", values) for name, values in columns.items()},
        attrs={
            "notes": json.dumps(data.notes),
            "datasets": json.dumps(list(names)),
            "files": json.dumps(list(files)),
        },
    )


def _as_json(tables: Any) -> xr.Dataset:
    text = json.dumps(tables).encode()
    return xr.Dataset({"json": ("byte", np.frombuffer(text, dtype=np.uint8))})


def _from_json(group: Any) -> Any:
    return json.loads(group["json"].to_numpy().tobytes())


def _with_checksums(tree: xr.DataTree) -> dict[str, Any]:
    """HDF5 then refuses draws that were damaged, which would otherwise read as other numbers."""
    return {
        node.path: {
            name: {"fletcher32": True}
            for name, array in node.data_vars.items()
            if array.ndim and array.size and array.dtype.kind in "fiu"
        }
        for node in tree.subtree
    }


def write(model: Model, draws: xr.DataTree, path: str | PathLike[str]) -> None:
    tree = draws.copy()
    tree["bayesgeo_data"] = _stored_data(model.data)
    tree["bayesgeo_model"] = _as_json(encode_model(model))
    tree["bayesgeo_choices"] = _as_json(encode(choices_of(model)))
    tree.attrs = {**tree.attrs, "bayesgeo_format": FORMAT}
    # The file holds the model itself, whose checksum a later release may work out otherwise.
    tree.attrs.pop("model_checksum", None)
    with replacing(path) as partial:
        # HDF5 crashes the process if the disk fills up under it.
        check_room(partial, sum(node.to_dataset(inherit=False).nbytes for node in tree.subtree))
        tree.to_netcdf(partial, engine="h5netcdf", encoding=_with_checksums(tree))


def _open(path: Path) -> xr.DataTree:
    try:
        with open(path, "rb") as file:
            if is_hdf5 := file.read(4) == hdf5.SIGNATURE:
                hdf5.check_sound(file)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    foreign = InputError(f"{path} is not a bayesgeo fit file. Make one with `bayesgeo fit`.")
    if not is_hdf5:
        raise foreign
    with (
        hdf5.closing_on_failure(),
        xr.open_datatree(path, engine="h5netcdf", phony_dims="sort") as opened,
    ):
        if "bayesgeo_format" not in opened.attrs:
            raise foreign
        if opened.attrs["bayesgeo_format"] > FORMAT:
            raise InputError(
                f"{path} has format {opened.attrs['bayesgeo_format']}, and this bayesgeo reads up "
                f"to format {FORMAT}. Upgrade bayesgeo."
            )
        return opened.load()


def _data_from(stored: xr.Dataset) -> Data:
    table = pd.DataFrame({name: column.to_numpy() for name, column in stored.items()})
    for name in columns_among(table, TEXT_COLUMNS):
        table[name] = table[name].where(table[name] != "")
    datasets = origins = None
    if "dataset" in table:
        datasets = np.array(json.loads(stored.attrs["datasets"]))[table.pop("dataset")]
    if "file" in table:
        files = pd.Categorical.from_codes(table.pop("file"), json.loads(stored.attrs["files"]))
        origins = pd.DataFrame({"file": files, "line": table.pop("line")})
    data = Data(table, notes=json.loads(stored.attrs["notes"]))
    return with_origins(with_datasets(data, datasets), origins)


@contextmanager
def reading(path: str | PathLike[str]) -> Iterator[tuple[Model, xr.DataTree]]:
    """The model and the draws. What fails in the block is put down to a damaged file."""
    try:
        tree = _open(Path(path))
        data = _data_from(tree["bayesgeo_data"].to_dataset())
        if data.checksum != tree.attrs["data_checksum"]:
            raise ValueError("the data do not match their checksum")
        tables = _from_json(tree["bayesgeo_model"])
        if tree.attrs["bayesgeo_format"] < 3:
            pin_first_defaults(tables, data)
        is_older = tree.attrs["bayesgeo_format"] < 5
        choices = choices_before_format_5() if is_older else _from_json(tree["bayesgeo_choices"])
        with warnings.catch_warnings(action="ignore", category=BayesgeoWarning):
            model = decode_model(tables, data, choices)  # it warned when it was first built
        tree = tree.drop_nodes(
            ["bayesgeo_data", "bayesgeo_model", "bayesgeo_choices"], errors="ignore"
        )
        lineariser = lineariser_of(model)
        if (point := linearisation_point(tree)) is not None:
            lineariser.restore(point, json.loads(tree.attrs.get("linearisation", "[]")))
        if tree.attrs["bayesgeo_format"] == 1:
            from_format_1(tree, lineariser.settled.likelihood.problem)
        yield model, tree
    except InputError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(
            f"{path} is damaged or cut short ({error}). Copy it again, or repeat the fit."
        ) from error
