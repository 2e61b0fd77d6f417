"""Measurements, held as the canonical table."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesgeo.display import html_block
from bayesgeo.errors import InputError, counted, unknown
from bayesgeo.field import blocks, geodesy, series
from bayesgeo.field.averaging import group_numbers
from bayesgeo.field.elements import ANGLES, ELEMENTS, F_ANOMALY, SLOPES
from bayesgeo.field.points import (
    POINT_COLUMNS,
    Points,
    check_place,
    check_region,
    column_of,
    columns_among,
    has_any,
    name_rows,
)
from bayesgeo.maths import Array

RATES = tuple(f"{element}_rate" for element in ELEMENTS)
MEASURED = (*ELEMENTS, *RATES)
READABLE = (*MEASURED, F_ANOMALY, *SLOPES)
ERRORS = tuple(f"{name}_sd" for name in READABLE)
COVARIANCES = tuple(f"{a}{b}_cov" for a, b in combinations(ELEMENTS, 2))
OF_THE_RECORD = ("year_sd", "record_id", *blocks.BLOCK_COLUMNS)
COLUMNS = (*POINT_COLUMNS, *READABLE, *ERRORS, *COVARIANCES, "span_years", *OF_THE_RECORD)
TEXT_COLUMNS = ("site", "record_id")
_RECORDS_SHOWN = 5
_LEAST_MAIN_FIELD_NT = 5000.0  # more than a typical anomaly, less than the main field in low orbit


class Sites(NamedTuple):
    """``number`` gives each record's place in ``names``."""

    number: Array
    names: Array


class Data(Points):
    """Measurements of the field. Make them with ``read``, or take them from ``datasets``.

    Parameters
    ----------
    table
        One record a row, in the canonical columns: a place as for ``Points``, and any of X, Y, Z,
        H, F in nT and D, I in degrees, with ``_rate`` for each year and ``_sd`` for errors; and
        derivatives in space, such as ``Z_d_up``, in nT/m.
    notes
        Sentences to keep with the data.

    Attributes
    ----------
    table
        The canonical table, without its empty columns. Treat it as read-only.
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
        self._check_values()

    def _check_values(self) -> None:
        if not any(name in self.table for name in READABLE):
            raise InputError(
                "The table holds no measurement. Name its columns X, Y, Z, H, D, I, F, "
                "F_anomaly, or X_rate and so on."
            )
        for name in columns_among(self.table, set(COLUMNS) - set(TEXT_COLUMNS)):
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
        sites = counted(len(sites_of(self).names), "site")
        return f"{counted(len(self), 'record')} at {sites}{when}: {counts}"

    def _repr_html_(self) -> str:
        more = ""
        if len(self) > _RECORDS_SHOWN:
            more = f"The first {_RECORDS_SHOWN} records; all are in .table."
        return html_block(repr(self), self.table.head(_RECORDS_SHOWN), more, *self.notes)

    @cached_property
    def _sites(self) -> Sites:
        names = self.table["site"] if "site" in self.table else pd.Series(None, self.table.index)
        number, labels = pd.factorize(names)
        labels = np.asarray(labels, dtype=object).astype(str).astype(object)
        if (unnamed := number < 0).any():
            place = group_numbers(*self.positions[unnamed].round(3).T)  # to the metre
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
            Geocentric latitude and longitude of a centre, and the half-angle around it, in degrees.
        sites
            Site names.
        quantity
            ``"field"`` or ``"rates"``: drop the other kind of measurement.

        Returns
        -------
        Data
            Those records, in their order. A selection that holds none is refused.
        """
        table = self.table
        kept = np.ones(len(self), dtype=bool)
        if years is not None:
            if np.shape(years) != (2,) or not years[0] <= years[1]:
                raise InputError(
                    f"The years are a first and a last, in that order, such as 2000 and 2010; not {years}."
                )
            kept &= (self.year >= years[0]) & (self.year <= years[1])
        if region is not None:
            west, east, south, north = check_region(region)
            kept &= (column_of(self, "longitude") - west) % 360 <= east - west
            kept &= (column_of(self, "latitude") >= south) & (column_of(self, "latitude") <= north)
        if cap is not None:
            if np.shape(cap) != (3,) or not cap[2] >= 0:
                raise InputError(
                    f"A cap is a latitude, a longitude and a half-angle of 0° or more, not {cap}."
                )
            check_place("the cap's centre", cap[0], cap[1])
            centre = geodesy.unit_vectors(cap[0], cap[1])
            kept &= geodesy.angle_between(self.positions, centre) <= cap[2]
        if sites is not None:
            number, names = self._sites
            wanted = [sites] if isinstance(sites, str) else list(sites)
            known = set(names)
            if missing := [name for name in wanted if name not in known]:
                raise unknown("site", missing[0], names[:500])
            kept &= np.isin(names, wanted)[number]
        if quantity is not None:
            table = _with_only(quantity, table)
            kept &= has_any(table, READABLE)
        if not kept.any():
            raise InputError(f"The selection holds no record. The data are {self!r}.")
        note = f"Selected {kept.sum():,} of {len(self):,} records."
        return made_from(self, kept, table[kept], () if kept.all() else (note,))

    def rates(self, *, min_span: float = 0.9, max_span: float | None = None) -> "Data":
        """Differences along each site's series, per year, dated at their middle.

        Parameters
        ----------
        min_span
            Each value is paired with the next one that is at least this many years later.
        max_span
            Pairs that lie further apart, in years, are skipped. By default none is.

        Returns
        -------
        Data
            ``X_rate`` and so on, in nT/yr or degrees a year, with errors where both values have
            them. The column ``span_years`` makes models read the difference, not the slope.
        """
        for name in columns_among(self.table, (F_ANOMALY, *SLOPES)):
            raise InputError(
                f"{name} cannot be turned into rates. Give absolute F; or, to use only the "
                "other columns, skip it with --column 'ignore=TITLE'."
            )
        table, records, note = series.rates(self, sites_of(self).number, min_span, max_span)
        return made_from(self, records, table, [note])

    def means(self, period: str = "year") -> "Data":
        """Each site's mean in each period.

        Parameters
        ----------
        period
            The calendar ``"month"`` or ``"year"``, or ``"all"`` of the site's records.

        Returns
        -------
        Data
            One record for each site and period, at its mean date. Stated errors are averaged,
            not reduced.
        """
        table, records, note = series.means(self, sites_of(self).number, period)
        return made_from(self, records, table, [note])

    def block_means(self, size_m: float) -> "Data":
        """The means of one survey's readings, and of their places, in cubes.

        Parameters
        ----------
        size_m
            The side of a cube, in metres.

        Returns
        -------
        Data
            One record for each cube that holds any, with the cube's side as ``block_m`` and its count
            as ``block_readings``. Stated errors are averaged, not reduced.
        """
        table, records, note = blocks.block_means(self, size_m)
        return made_from(self, records, table, [note])

    def along_lines(self) -> "Data":
        """A survey's readings, made ready to fit. In a model file, ``lines = true`` does this.

        Its lines are its sites, or else are found from the order of the readings. Spikes and dropouts are
        left out, with a warning, and a line is parted where its level steps. Tracks are smoothed. Readings
        much closer than the lines are filtered into fewer, which keep the shape of the field.

        Returns
        -------
        Data
            With a site for each line, and notes on all that was done. Stated errors are not reduced.
            Data that do not lie along lines are returned as they are.
        """
        from bayesgeo.field.lines.filtering import along_lines

        number, names = self._sites if "site" in self.table else (None, np.empty(0))
        made = along_lines(self, number, names, columns_among(self.table, READABLE))
        return self if made is None else made_from(self, made[1], made[0], made[2])


def _with_only(quantity: str, table: pd.DataFrame) -> pd.DataFrame:
    """The table with the columns of the "field" alone, or of its "rates"."""
    of_rates = [name for name in table.columns if "_rate" in name or name == "span_years"]
    if quantity == "field":
        return table.drop(columns=of_rates)
    if quantity == "rates":
        return table[columns_among(table, (*POINT_COLUMNS, *OF_THE_RECORD, *of_rates))]
    raise unknown("quantity", quantity, ("field", "rates"))


def made_from(data: Data, records: Array, table: pd.DataFrame, notes: Sequence[str]) -> Data:
    """Data whose rows stem from these records, and keep their files, lines and data sets."""
    made = Data(table, notes=(*data.notes, *notes))
    if data._origins is not None:
        made = with_origins(made, data._origins.iloc[records])
    if data._datasets is not None:
        made = with_datasets(made, data._datasets[records])
    return made


def is_main_field(data: Data) -> bool:
    """Whether these are values of the whole field, not rates or anomalies."""
    if columns_among(data.table, ANGLES):
        return True
    sizes = data.table[columns_among(data.table, list("XYZHF"))].abs().max(axis=1)
    return bool(sizes.median() > _LEAST_MAIN_FIELD_NT)


def datasets_of(data: Data) -> Array | None:
    """The name of the data set that each record was read from, if there were several."""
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
