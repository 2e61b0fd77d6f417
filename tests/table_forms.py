"""One known survey, the ways in which people type each of its columns, and how to follow a remedy."""

import re
import shlex
from datetime import datetime
from functools import cache

import numpy as np
import pandas as pd

import bayesgeo as bg
from bayesgeo.cli.flags import numbers, table_options

SURVEYS = {
    "brazil": [
        ("São Gonçalo", "2019-03-04", -22.825, -43.05, 25),
        ("Brasília", "2019-07-21", -15.95, -47.875, 1100),
        ("Macapá", "2020-01-09", -0.5, -51.075, 14),
        ("Cuiabá", "2020-05-06", -15.65, -56.125, 187),
        ("Boa Vista", "2021-11-30", 2.825, -60.675, 85),
        ("Florianópolis", "2021-02-03", -27.675, -48.55, 5),
    ],
    "europe": [
        ("Lerwick", "2005-06-15", 60.125, -1.175, 85),
        ("Niemegk", "2005-07-03", 52.075, 12.675, 78),
        ("Hartland", "2006-08-04", 50.975, -4.475, 95),
        ("Ebro", "2006-09-25", 40.95, 0.325, 530),
        ("Surlari", "2007-10-01", 44.675, 26.25, 84),
    ],
    "pacific": [
        ("Canberra", "1998-12-31", -35.325, 149.35, 859),
        ("Apia", "1999-01-17", -13.8, -171.775, 4),
        ("Kakioka", "1999-02-28", 36.225, 140.175, 36),
        ("Honolulu", "2000-02-29", 21.325, -158.0, 4),
    ],
}


@cache
def survey(name="brazil"):
    """Near IGRF, with angles in whole minutes so that every form is exact."""
    site, date, latitude, longitude, metres = map(np.array, zip(*SURVEYS[name], strict=True))
    points = bg.points(latitude, longitude, height_km=metres / 1000, year=date, site=site)
    field = bg.datasets.igrf().evaluate(points)
    d, i = (np.round(60 * field[e].to_numpy()) / 60 for e in "DI")
    f = np.round(field["F"].to_numpy()) + 40
    h = f * np.cos(np.radians(i))
    vector = {
        "X": h * np.cos(np.radians(d)),
        "Y": h * np.sin(np.radians(d)),
        "Z": f * np.sin(np.radians(i)),
    }
    days = [datetime.fromisoformat(day) for day in date]
    table = points.table.assign(D=d, I=i, F=f, **{e: v.round(1) for e, v in vector.items()})
    return table.assign(F_sd=5.0, X_sd=2.5, D_sd=0.05, date=days)


def plain(value):
    return f"{value:.12g}"


def times(factor):
    return lambda value: plain(factor * value)


def parts(angle):
    degrees, seconds = divmod(round(3600 * abs(angle)), 3600)
    return {"d": degrees, "m": seconds // 60, "s": seconds % 60, "mm": plain(seconds / 60)}


def spelt(pattern, letters="NS"):
    def write(angle):
        signs = {"L": letters[int(angle < 0)], "sign": "-" * int(angle < 0)}
        return pattern.format(**parts(angle), **signs, size=plain(abs(angle)))

    return write


def angle_forms(title, letters, backward):
    """Each form is whether it is ordinary, and its columns: a title and a writer."""
    lower = letters.lower()
    return [
        (True, {title: plain}),
        (True, {f"{title} (deg)": plain}),
        (True, {f"{title} [°]": plain}),
        (True, {f"{title}_dd": plain}),
        (True, {f"{title} (+{letters[0]}/-{letters[1]})": plain}),
        (True, {f"{title} ({letters[0]}/{letters[1]})": spelt("{size}{L}", letters)}),
        (True, {f"{title} ({backward} positive)": times(-1)}),
        (True, {f"{title} (deg, {backward} negative)": plain}),
        (True, {f"{title} ({letters[1]})": spelt("{size} {L}", letters)}),
        (True, {f"{title} (rad)": times(np.pi / 180)}),
        (True, {title: spelt("{d}°{m:02d}'{s:02d}\"{L}", letters)}),
        (True, {title: spelt("{L} {d}° {mm}′", letters)}),
        (True, {title: spelt("{sign}{d}º{mm}’")}),
        (True, {title: spelt("{size}{L}", lower)}),
        (True, {f"{title} (dms)": spelt("{sign}{d}:{m:02d}:{s:02d}")}),
        (True, {title: spelt("{d} {m} {s} {L}", letters)}),
        (True, {title: spelt("{size}"), "/".join(letters): spelt("{L}", letters)}),
        (True, {title: spelt("{size}"), f"{title}_hem": spelt("{L}", letters)}),
        (True, {title: spelt("{sign}{d}"), "min": spelt("{mm}")}),
        (
            True,
            {
                f"{title}_deg": spelt("{d}"),
                f"{title}_min": spelt("{m}"),
                f"{title}_sec": spelt("{s}"),
                "hemisphere": spelt("{L}", letters),
            },
        ),
        (True, {f"{title} (dd.mmss)": spelt("{sign}{d}.{m:02d}{s:02d}")}),
        (False, {title: spelt("{size}"), "": spelt("{L}", letters)}),
        (False, {title: spelt("{size}"), "side": spelt("{L}", letters)}),
        (False, {title: spelt("{sign}{d}"), "": spelt("{mm}")}),
        (False, {title: spelt("{d}-{m}-{s}{L}", letters)}),
        (False, {title: spelt("{d}d{m}m{s}s{L}", letters)}),
        (False, {title: spelt("{sign}{d}{m:02d}{s:02d}")}),
        (False, {f"{title} (furlongs)": plain}),
    ]


def titled(titles, write=plain):
    return [(True, {title: write}) for title in titles.split("|")]


def dated(pattern):
    return lambda day: day.strftime(pattern)


def days_since(start):
    return lambda day: plain((day - datetime.fromisoformat(start)).days)


def field_forms(title):
    return [
        *titled(f"{title}|{title} (nT)|{title}_nT|{title} [gamma]|{title}/nT|Measured {title}"),
        (True, {f"{title} (µT)": times(1e-3)}),
        (True, {f"{title} (gauss)": times(1e-5)}),
        (True, {title: lambda value: f"{plain(value)} nT"}),
        (False, {title: times(1e-3)}),
        (False, {title: times(1e-5)}),
        (False, {f"{title} (0.1 nT)": times(10)}),
        (False, {f"{title} (nT x 10)": times(10)}),
    ]


FORMS = {
    "site": titled("site|Station|Site name|Estação|Estación|Messpunkt|Station No.", str),
    "date": [
        *titled("date|Survey date|Fecha|Data|Datum|Date of observation", dated("%Y-%m-%d")),
        (True, {"Date (dd/mm/yyyy)": dated("%d/%m/%Y")}),
        (True, {"Date (MM/DD/YYYY)": dated("%m/%d/%Y")}),
        (True, {"Datum": dated("%d.%m.%Y")}),
        (True, {"date": dated("%d %b %Y")}),
        (True, {"date": dated("%Y%m%d")}),
        (True, {"date": dated("%Y/%m/%d"), "time": dated("%H:%M")}),
        (True, {"YYYY": dated("%Y"), "MM": dated("%m"), "DD": dated("%d")}),
        (True, {"Dia": dated("%d"), "Mês": dated("%m"), "Ano": dated("%Y")}),
        (True, {"Year": dated("%Y"), "Month": dated("%B"), "Day": dated("%d")}),
        (True, {"year": dated("%Y"), "DOY": dated("%j")}),
        (True, {"MJD": days_since("1858-11-17")}),
        (True, {"time (MJD2000)": days_since("2000-01-01")}),
        (False, {"date": days_since("1899-12-30")}),
        (False, {"date": dated("%d/%m/%Y")}),
        (False, {"date": dated("%d/%m/%y")}),
        (False, {"year": dated("%y"), "month": dated("%m"), "day": dated("%d")}),
        (False, {"Y": dated("%Y"), "M": dated("%m"), "D": dated("%d")}),
        (False, {"when": dated("%Y-%m-%d")}),
    ],
    "latitude": [
        *angle_forms("lat", "NS", "south"),
        *titled("Latitude|Latitud|Breite|GPS latitude|SiteLat|Latitude (WGS84)"),
        (True, {"colatitude": lambda value: plain(90 - value)}),
        (False, {"lat": lambda value: plain(90 - value)}),
    ],
    "longitude": [
        *angle_forms("lon", "EW", "west"),
        *titled("Longitude|Longitud|Länge|East longitude|Long."),
        (False, {"lon": times(-1)}),
    ],
    "height_km": [
        *titled("height_m|Altitude (m a.s.l.)|Elevation|Höhe [m]|Altura (m)|h (m)", times(1000)),
        *titled("height_km|Alt (km)"),
        (True, {"Elev_ft_MSL": times(1 / 3.048e-4)}),
        (False, {"Altitude": times(1000)}),
        (False, {"height_km": times(1000)}),
        (False, {"Level (m)": times(1000)}),
    ],
    "D": [
        *angle_forms("D", "EW", "west"),
        *titled("Dec|Declination|Declinação|Déclinaison|Deklination|Magnetic declination (D)"),
        (True, {"D (arcmin)": times(60)}),
        (False, {"D": times(60)}),
        (False, {"D": times(-1)}),
        (False, {"Kompass": plain}),
    ],
    "I": [
        *titled("I|Inc (°)|Dip|Inclinación|Inklination|I (positive down)"),
        (True, {"I": spelt("{sign}{d}°{mm}'")}),
        (True, {"I": spelt("{sign}{d}"), "min": spelt("{mm}")}),
        (False, {"I": times(-1)}),
        (False, {"I": times(np.pi / 180)}),
    ],
    "F": [*field_forms("F"), *titled("Total field|TMI|Intensidade total|Totalintensität|T (nT)")],
    "X": [*field_forms("X"), *titled("Bx|B_north|North (nT)|Componente norte")],
    "Y": [*field_forms("Y"), *titled("By|Be|East component"), (False, {"Y": times(-1)})],
    "Z": [
        *field_forms("Z"),
        *titled("Bz|Bd|Vertical|Z (down)"),
        *titled("Bu|Z (up)|Vertical (nT, positive up)", times(-1)),
        (False, {"Z": times(-1)}),
    ],
    "F_sd": [
        *titled("F_sd (nT)|σF (nT)|F error [nT]|sigma_F_nT"),
        (True, {"F 2σ (nT)": times(2)}),
        (False, {"dF": plain}),
    ],
}
FOOTERS = ["", "Source: our own survey", "Measured by the survey team{0} Survey Office{0} 2021"]
PREAMBLES = ["", "Repeat stations\n\n", "# Total field and declination, by site and date\n"]


def random_table(rng, ordinary):
    """The survey's true table, and its text in a random combination of forms."""
    truth = survey(rng.choice(list(SURVEYS)))
    elements = [["D", "I", "F"], ["X", "Y", "Z"], ["D", "I", "F", "F_sd"]][rng.integers(3)]
    names = [
        str(n) for n in rng.permutation(["date", "latitude", "longitude", "height_km", *elements])
    ]
    odd = [] if ordinary else rng.choice(names, rng.integers(1, 3))
    separator, comma = [(",", False), (";", False), (";", True), ("\t", False)][rng.integers(4)]
    titles, columns = [], []
    for name in ["site", *names]:
        forms = [form for is_usual, form in FORMS[name] if is_usual != (name in odd)]
        for title, write in forms[rng.integers(len(forms))].items():
            cells = [write(value) for value in truth[name]]
            titles.append(title)
            is_numeric = comma and name not in ("site", "date")
            columns.append([cell.replace(".", ",") for cell in cells] if is_numeric else cells)
    if rng.random() < 0.3:
        titles.append("Observer")
        columns.append(["AB"] * len(truth))
    rows = [titles, *zip(*columns, strict=True)]
    if rng.random() < 0.3:  # units in a row of their own
        split = [re.fullmatch(r"(.*?)(?: [(\[](.*)[)\]])?", title).groups("") for title in titles]
        rows[:1] = zip(*split, strict=True)
    text = pd.DataFrame(rows).to_csv(sep=separator, header=False, index=False, lineterminator="\n")
    text = rng.choice(PREAMBLES) + text + rng.choice(FOOTERS).format(separator)
    return truth[["site", "year", "latitude", "longitude", "height_km", *elements]], text


def assert_same(table, truth):
    assert set(table.columns) == set(truth.columns)
    for name in truth:
        if name == "site":
            assert table[name].tolist() == truth[name].tolist()
        else:
            np.testing.assert_allclose(table[name], truth[name], rtol=1e-9, atol=1e-7, err_msg=name)


def remedies(message):
    """Each run of flags in a message, as a shell would split it."""
    word = r"(?:'[^']*'|\\')+"
    one = rf"--(?:column|decimal|sheet) {word}|--crs EPSG:\d+|--day-first|--month-first"
    return [shlex.split(run) for run in re.findall(rf"(?:{one})(?: (?:{one}))*", message)]


def read_with(path, flags):
    """``bg.read`` with the arguments that these flags stand for."""
    given = {flag: flags[place + 1 :][:1] for place, flag in enumerate(flags)}
    columns = [flags[place + 1] for place, flag in enumerate(flags) if flag == "--column"]
    order = True if "--day-first" in given else False if "--month-first" in given else None
    decimal, sheet, crs = (given.get(f"--{n}", [None])[0] for n in ("decimal", "sheet", "crs"))
    location = numbers(given.get("--location", [None])[0], "--location", 3)
    options = table_options(columns, None, decimal, order, sheet, crs)
    return bg.read(path, location=location, **options)


def outcomes(path, flags=(), depth=4):
    """The tables that following the remedies leads to, the first remedy first."""
    try:
        yield read_with(path, list(flags)).table
    except bg.InputError as error:
        for remedy in remedies(str(error)) if depth else ():
            if not set(remedy) <= set(flags):
                yield from outcomes(path, (*flags, *remedy), depth - 1)
