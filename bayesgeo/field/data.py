"""Measurements, held as the canonical table."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesgeo.display import html_block
from bayesgeo.errors import InputError, unknown
from bayesgeo.field import blocks, geodesy, series
from bayesgeo.field.elements import ELEMENTS, F_ANOMALY
from bayesgeo.field.points import (
    POINT_COLUMNS,
    Points,
    check_region,
    column_of,
    columns_among,
    name_rows,
)
from bayesgeo.maths import Array

RATES = tuple(f"{element}_rate" for element in ELEMENTS)
MEASURED = (*ELEMENTS, *RATES)
READABLE = (*MEASURED, F_ANOMALY)
ERRORS = tuple(f"{name}_sd" for name in READABLE)
COVARIANCES = tuple(f"{a}{b}_cov" for a, b in combinations(ELEMENTS, 2))
OF_THE_RECORD = ("year_sd", "record_id")
COLUMNS = (*POINT_COLUMNS, *READABLE, *ERRORS, *COVARIANCES, "span_years", *OF_THE_RECORD)
TEXT_COLUMNS = ("site", "record_id")
_SHOWN = 5
_MAIN_FIELD = 5000.0  # nT: more than a typical anomaly, less than the main field in low orbit


class Sites(NamedTuple):
    """``number`` gives each record's place in ``names``."""

    number: Array
    names: Array


class Data(Points):
    """Measurements of the field. Make them with ``read``, or take them from ``datasets``.

    Attributes
    ----------
    table
        The canonical table, one record a row. Treat it as read-only.
    notes
        What was done to the input on the way here: columns used, rows left out, and why.
    """

    def __init__(self, table: pd.DataFrame, *, notes: Sequence[str] = ()) -> None:
        for name in table.columns:
            if name not in COLUMNS:
                raise unknown("column", name, COLUMNS)
        kept = [name for name in COLUMNS if name in table and table[name].notna().any()]
        numeric = {name: float for name in kept if name not in TEXT_COLUMNS}
        super().__init__(table[kept].astype(numeric))
        self.notes = tuple(notes)
        self._datasets: Array | None = None
        self._origins: pd.DataFrame | None = None
        if not any(name in self.table for name in READABLE):
            raise InputError(
                "The table holds no measurement. Name its columns X, Y, Z, H, D, I, F, "
                "F_anomaly, or X_rate and so on."
            )
        for name in columns_among(self.table, numeric):
            values = column_of(self, name)
            if np.isinf(values).any():
                raise InputError(f"{name} is infinite in {name_rows(self, np.isinf(values))}.")
            if name in ERRORS:
                bad = (values <= 0) & ~np.isnan(column_of(self, name.removesuffix("_sd")))
                if bad.any():
                    raise InputError(
                        f"{name} is zero or negative in {name_rows(self, bad)}. No measurement "
                        "is exact: give its real error, or leave the cell empty if it is unknown."
                    )
        for name in ("span_years", "year_sd"):
            if (bad := column_of(self, name) < 0).any():
                raise InputError(f"{name} is negative in {name_rows(self, bad)}.")

    def __repr__(self) -> str:
        counts = ", ".join(f"{self.table[n].count():,} {n}" for n in READABLE if n in self.table)
        when = ""
        if "year" in self.table:
            first, last = self.table["year"].min(), self.table["year"].max()
            when = f", {first:.2f}" + (f" to {last:.2f}" if last > first else "")
        return f"{len(self):,} records at {len(sites_of(self).names):,} sites{when}: {counts}"

    def _repr_html_(self) -> str:
        more = f"The first {_SHOWN} records; all are in .table." if len(self) > _SHOWN else ""
        return html_block(repr(self), self.table.head(_SHOWN), more, *self.notes)

    @cached_property
    def _sites(self) -> Sites:
        names = self.table["site"] if "site" in self.table else pd.Series(None, self.table.index)
        number, labels = pd.factorize(names)
        labels = np.asarray(labels, dtype=object).astype(str).astype(object)
        if (unnamed := number < 0).any():
            places = pd.DataFrame(self.positions[unnamed].round(3))
            place = places.groupby([0, 1, 2], sort=False).ngroup().to_numpy()
            number[unnamed] = len(labels) + place
            labels = np.append(labels, [f"#{k + 1}" for k in range(place.max() + 1)])
        return Sites(number, labels)

    @cached_property
    def checksum(self) -> str:
        """SHA-256 of the table's names and numbers."""
        digest = hashlib.sha256()
        for name in self.table.columns:
            digest.update(name.encode())
            if name in TEXT_COLUMNS:
                digest.update("\0".join(self.table[name].fillna("").astype(str)).encode())
            else:
                values = column_of(self, name)
                digest.update(np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes())
        return digest.hexdigest()

    def select(
        self,
        *,
        years: Sequence[float] | None = None,
        region: Sequence[float] | None = None,
        cap: Sequence[float] | None = None,
        sites: Sequence[str] | None = None,
        quantity: str | None = None,
    ) -> "Data":
        """The records that meet every condition given.

        Parameters
        ----------
        years
            First and last decimal year, both included.
        region
            West, east, south, north, in degrees.
        cap
            Geocentric latitude and longitude of a centre, and the half-angle around it.
        sites
            Site names.
        quantity
            ``"field"`` or ``"rates"``: drop the other kind of measurement.
        """
        table, kept = self.table, np.ones(len(self), dtype=bool)
        if years is not None:
            kept &= (self.year >= years[0]) & (self.year <= years[1])
        if region is not None:
            west, east, south, north = check_region(region)
            kept &= (column_of(self, "longitude") - west) % 360 <= east - west
            kept &= (column_of(self, "latitude") >= south) & (column_of(self, "latitude") <= north)
        if cap is not None:
            centre = geodesy.unit_vectors(cap[0], cap[1])
            kept &= geodesy.angle_between(self.positions, centre) <= cap[2]
        if sites is not None:
            number, names = self._sites
            wanted = [sites] if isinstance(sites, str) else list(sites)
            for name in set(wanted) - set(names):
                raise unknown("site", name, names[:500])
            kept &= np.isin(names, wanted)[number]
        if quantity is not None:
            if quantity not in ("field", "rates"):
                raise unknown("quantity", quantity, ("field", "rates"))
            of_rates = [n for n in table.columns if "_rate" in n or n == "span_years"]
            shared = (*POINT_COLUMNS, *OF_THE_RECORD, *of_rates)
            others = [name for name in table.columns if name not in shared]
            table = table.drop(columns=of_rates if quantity == "field" else others)
            kept &= table[columns_among(table, READABLE)].notna().any(axis=1).to_numpy()
        if not kept.any():
            raise InputError(f"The selection holds no record. The data are {self!r}.")
        note = f"Selected {kept.sum():,} of {len(self):,} records."
        return made_from(self, kept, table[kept], () if kept.all() else (note,))

    def rates(self, *, min_span: float = 0.9, max_span: float | None = None) -> "Data":
        """Differences along each site's series, per year, dated at their middle.

        Each value is paired with the next one that is at least ``min_span`` years later, across
        any gap up to ``max_span``. The column ``span_years`` makes models read the difference.
        """
        if F_ANOMALY in self.table:
            raise InputError(
                f"{F_ANOMALY} cannot be turned into rates. Give absolute F; or, to use only the "
                "other columns, skip it with --column 'ignore=TITLE'."
            )
        table, records, note = series.rates(self, sites_of(self).number, min_span, max_span)
        return made_from(self, records, table, [note])

    def means(self, period: str = "year") -> "Data":
        """Each site's means by calendar ``"month"``, by ``"year"``, or over ``"all"`` its records."""
        table, records, note = series.means(self, sites_of(self).number, period)
        return made_from(self, records, table, [note])

    def block_means(self, size_m: float) -> "Data":
        """The means of a survey's readings, and of their places, in cubes with this side in metres."""
        table, records, note = blocks.block_means(self, size_m)
        return made_from(self, records, table, [note])


def made_from(data: Data, records: Array, table: pd.DataFrame, notes: Sequence[str]) -> Data:
    """Data whose rows stem from these records."""
    made, origins, datasets = (
        Data(table, notes=(*data.notes, *notes)),
        data._origins,
        data._datasets,
    )
    with_origins(made, None if origins is None else origins.iloc[records])
    return with_datasets(made, None if datasets is None else datasets[records])


def is_main_field(data: Data) -> bool:
    """Whether these are values of the whole field, not rates or anomalies."""
    sizes = data.table[columns_among(data.table, list("XYZHF"))].abs().max(axis=1)
    return bool(len(columns_among(data.table, ["D", "I"])) or sizes.median() > _MAIN_FIELD)


def datasets_of(data: Data) -> Array | None:
    """The name of the source that each record was read from, if there were several."""
    return data._datasets


def with_datasets(data: Data, names: Array | None) -> Data:
    data._datasets = None if names is None else np.asarray(names, dtype=object)
    return data


def origins_of(data: Data) -> pd.DataFrame | None:
    """Each record's ``file``, and its ``line`` (or row) there; None if they were read from none."""
    return data._origins


def with_origins(data: Data, origins: pd.DataFrame | None) -> Data:
    data._origins = None if origins is None else origins.reset_index(drop=True)
    return data


def sites_of(data: Data) -> Sites:
    """The sites of the records. Those without a name are sited by position."""
    return data._sites
