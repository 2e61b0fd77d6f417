"""What the user adds to each record's readings. It is no part of the field."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesgeo.errors import InputError, listing
from bayesgeo.field.elements import split_name, unit_of
from bayesgeo.maths import Array
from bayesgeo.sources import own_vectors
from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import Parameter, Values, is_variable


class Bias:
    """A parameter for each element, with one entry for each of its data, in the table's units."""

    name = "bias"

    def __init__(self, given: Mapping[str, Any] | None, context: Context) -> None:
        if not isinstance(given, Mapping | None):
            raise InputError("bias is a dict by element, as in bias={'Z': expression}.")
        self._count = len(context.observations)
        self.parameters: dict[str, Parameter] = {}
        self._rows: dict[str, Array] = {}
        for element, setting in (given or {}).items():
            self._add(element, own_vectors.checked(f"bias[{element!r}]", setting), context)

    def _add(self, element: str, vector: Any, context: Context) -> None:
        observations, name = context.observations, f"bias[{element!r}]"
        rows = self._rows[element] = np.flatnonzero(observations.names == element)
        if not len(rows):
            used = listing(list(dict.fromkeys(observations.names)))
            raise InputError(f"{name}: no datum is of that element. The model uses {used}.")
        count = len(context.points)
        if vector.ndim and (length := own_vectors.length_of(name, vector, context)) != count:
            raise InputError(
                f"{name} has {length:,} values. Give one for each of the {count:,} records of data.table, "
                "or one for them all."
            )
        records = observations.record[rows]
        vector = own_vectors.entries(vector, records)
        if not (is_variable(vector) or np.isfinite(vector).all()):
            raise InputError(f"{name} must be a number at every record that has {element}.")
        dim = f"bias.{element}.record"
        self.parameters[element] = own_vectors.as_parameter(
            vector, dim, records, unit_of(*split_name(element)), -np.inf
        )

    def at_data(self, values: Values, join: Any = np.concatenate) -> Any:
        """Of the elements among ``values``. For symbolic ones, ``join`` is their library's."""
        entry, start = np.zeros(self._count, dtype=int), 1
        for element in values:
            rows = self._rows[element]
            entry[rows], start = start + np.arange(len(rows)), start + len(rows)
        return join([np.zeros(1), *values.values()])[entry]

    def gradient(self, by_datum: Array) -> Values:
        return {element: by_datum[rows] for element, rows in self._rows.items()}
