"""Tables typed as people type them. Each holds the same two records, or is refused with a remedy."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import bayesgeo as bg
from tests.format_samples import written
from tests.table_forms import outcomes, read_with, remedies

pytestmark = [
    pytest.mark.validation,
    pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning"),
]

TRUTH = {
    "site": ["Rio", "Brasília"],
    "year": [2019 + 62 / 365, 2019 + 201 / 365],
    "latitude": [-22.825, -15.95],
    "longitude": [-43.05, -47.875],
    "height_km": [0.025, 1.1],
    "D": [-22.8, -21.55],
    "I": [-40.8, -28.2],
    "F": [23184, 23441],
    "X": [16174, 19184],
    "Y": [-6992, -7734],
    "Z": [-15032, -11169],
    "F_sd": [5, 5],
    "X_sd": [5, 5],
    "Y_sd": [5, 5],
    "Z_sd": [5, 5],
    "D_sd": [0.1, 0.1],
}
PLACE = ("site,date,lat,lon,height_m", "Rio,2019-03-04,-22.825,-43.05,25", "Brasília,2019-07-21,-15.95,-47.875,1100")  # fmt: skip


def with_values(*rows):
    return "\n".join(f"{place},{row}" for place, row in zip(PLACE, rows, strict=True)) + "\n"


def changed(*pairs):
    text = DIF
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    return text


def with_dates(title, first, second):
    return changed("date", title, "2019-03-04", first, "2019-07-21", second)


def with_latitudes(title, first, second):
    return changed("lat", title, "-22.825", first, "-15.95", second)


DIF = with_values("D,I,F", "-22.8,-40.8,23184", "-21.55,-28.2,23441")
HEAD, FIRST, SECOND = DIF.splitlines()

# The elements that each table holds, and its text.
READ = {
    "Spanish": ("D I F", "Estación;Fecha;Latitud;Longitud;Altitud (msnm);Declinación;Inclinación;Intensidad total (nT)\nRio;4 de marzo de 2019;22°49,5' S;43°03' O;25;22°48' O;-40,8;23.184\nBrasília;21 de julio de 2019;15°57' S;47°52,5' O;1.100;21°33' O;-28,2;23.441\n"),
    "Portuguese": ("D I F", changed(HEAD, "Nome da estação,Data da medição,Latitude (graus),Longitude (graus),Cota,Declinação magnética,Inclinação magnética,Campo total")),
    "French": ("D I F", changed(HEAD, "Nom,Date (jj/mm/aaaa),Latitude (°N),Longitude (°E),Altitude en m,Déclinaison,Inclinaison,Champ total (nT)", "2019-03-04", "04/03/2019", "2019-07-21", "21/07/2019")),
    "German": ("D I F", changed(HEAD, "Messpunkt,Datum (TT.MM.JJJJ),Geogr. Breite,Geogr. Länge,Höhe ü. NN [m],Missweisung [Grad],Inklination [Grad],Totalintensität [nT]", "2019-03-04", "4.3.2019", "2019-07-21", "21.7.2019")),
    "camel case": ("D I F", changed(HEAD, "StationName,ObsDate,GPSLat,GPSLon,AltM,MagDec,MagInc,TotalField")),
    "R's dots": ("D I F", changed(HEAD, '"Site.name","Survey.date","Lat..deg.","Lon..deg.","Height..m.","Dec..deg.","Inc..deg.","F..nT."')),
    "titles over two lines": ("D I F", changed("lat,", '"Latitude\n(deg)",', "height_m", '"Height\n(m)"')),
    "two languages": ("D I F", f"{HEAD}\nEstação,Data,Latitude,Longitude,Altitude,Declinação,Inclinação,Intensidade\n{FIRST}\n{SECOND}\n"),
    "headings": ("X Y Z X_sd Y_sd Z_sd", ",,Position,,,Field (nT),,,Error (nT),,\n" + with_values("X,Y,Z,X,Y,Z", "16174,-6992,-15032,5,5,5", "19184,-7734,-11169,5,5,5")),
    "a model beside": ("D F", ",,,,,IGRF,,Observed,\n" + with_values("D,F,D,F", "-22.7,23200,-22.8,23184", "-21.5,23400,-21.55,23441")),
    "a heading's unit": ("X Y Z", ",,,,,Field (µT),,\n" + with_values("X,Y,Z", "16.174,-6.992,-15.032", "19.184,-7.734,-11.169")),
    "headings over minutes": ("F", "site,date,Latitude,,,Longitude,,,Height,F\n,,deg,min,N/S,deg,min,E/W,m,nT\nRio,2019-03-04,22,49.5,S,43,3,W,25,23184\nBrasília,2019-07-21,15,57,S,47,52.5,W,1100,23441\n"),
    "a form above": ("D I F", "Observer:,A. B.,Date:,2019\nInstrument,G-857\n" + DIF),
    "a caption above": ("D I F", "Survey of Brazil,in 2019\n" + DIF),
    "Markdown": ("D I F", "| " + DIF.replace(",", " | ").replace("\n", " |\n| ").replace("F |\n", "F |\n|---|---|---|---|---|---|---|---|\n")[:-2]),
    "aligned, with units and a footer": ("F", "site      date        lat      lon      height  F\n                      deg      deg      m       nT\n--------------------------------------------------\nRio       2019-03-04  -22.825  -43.05   25      23184\nBrasília  2019-07-21  -15.95   -47.875  1100    23441\n\nMeasured by the survey office in 2019\n"),
    "a header in a comment": ("D I F", "# " + DIF.replace(",", " ")),
    "commas over blanks": ("D I F", f"# {HEAD}\n{FIRST.replace(',', ' ')}\n{SECOND.replace(',', ' ')}\n"),
    "statistics below": ("D I F", DIF + "Min,,-22.825,-47.875,25,-22.8,-40.8,23184\nMax,,-15.95,-43.05,1100,-21.55,-28.2,23441\nMédia,,-19.4,-45.5,562,-22.2,-34.5,23312\n"),
    "sections": ("D I F", f"{HEAD}\nCoast,,,,,,,\n{FIRST}\n\n{HEAD}\nInland,not all visited,,,,,,\n{SECOND}\n"),
    "a row commented out": ("D I F", f"{HEAD}\n{FIRST}\n% {FIRST}\n{SECOND}\n# end, at last\n"),
    "units in cells": ("F", changed("height_m,D,I", "height", "25,-22.8,-40.8,23184", "25 m,23.184 µT", "1100,-21.55,-28.2,23441", "1100 m,23.441 µT")),
    "a sign and a letter": ("D I F", with_latitudes("lat", "-22.825 S", "-15.95 S")),
    "hemispheres in words": ("D I F", with_latitudes("lat,hemisphere", "22.825,South", "15.95,south")),
    "letters first": ("D I F", with_latitudes("N/S,lat", "S,22.825", "S,15.95")),
    "a column of signs": ("D I F", with_latitudes("sign,lat", "-,22.825", "-,15.95")),
    "letters beside signs": ("D I F", with_latitudes("lat,LatRef", "-22.825,S", "-15.95,S")),
    "NMEA": ("D I F", with_latitudes("lat (ddmm.mm),NS", "2249.5,S", "1557.0,S")),
    "degrees south": ("D I F", with_latitudes("Lat (°S)", "22.825", "15.95")),
    "d, m, s": ("D I F", with_latitudes("lat_d,lat_m,lat_s", "-22,49,30", "-15,57,0")),
    "marks as titles": ("D I F", with_latitudes("lat °,',\"\"\"\"", "-22,49,30", "-15,57,0")),
    "a position twice": ("D I F", with_latitudes("Latitude,lat", "22°49'30\"S,-22.825", "15°57'S,-15.95")),
    "an observatory's minutes": ("D I F", changed("-22.8,", "337°12'.0,", "-21.55", "-1293'")),
    "phi and lambda": ("D I F", changed("lat,lon,height_m", "φ,λ,h (m)")),
    "US dates": ("D I F", with_dates("date", '"March 4th, 2019"', '"Jul 21, 2019 12:00 AM"')),
    "a time zone": ("D I F", with_dates("date", "2019-03-03T21:00-03:00", "2019-07-20 21:00:00 -0300")),
    "packed dates": ("D I F", with_dates("date (ddmmyyyy)", "4032019", "21072019")),
    "hours and minutes": ("D I F", with_dates("year,month,day,hh,mm", "2019,3,3,23,60", "2019,7,21,0,0")),
    "ISO's day of the year": ("D I F", with_dates("date", "2019-063", "2019-202")),
    "Julian dates": ("D I F", with_dates("JD", "2458546.5", "2458685.5")),
    "Unix time": ("D I F", with_dates("Unix time (s)", "1551657600", "1563667200")),
    "a year and a date": ("D I F", with_dates("Year,Survey date", "2019,2019-03-04", "2019,2019-07-21")),
    "a date and a temperature": ("D I F", with_dates("date,T", "2019-03-04,21.5", "2019-07-21,25")),
    "days since": ("D I F", with_dates("time (days since 2000-01-01)", "7002", "7141")),
    "German months": ("D I F", with_dates("Datum", "4. März 2019", "21. Juli 2019")),
    "N, E, C": ("X Y Z", with_values("N,E,C", "16174,-6992,-15032", "19184,-7734,-11169")),
    "east, north, up": ("X Y Z", with_values("east,north,up", "-6992,16174,15032", "-7734,19184,11169")),
    "errors beside": ("D F D_sd F_sd", with_values("D,±,F,±", "-22.8,0.1,23184,5", "-21.55,0.1,23441,5")),
    "one element's error": ("F F_sd", with_values("Mag (nT),Std dev", "23184,5", "23441,5")),
    "other columns": ("F", with_values("F,F_base,Temp (°C),Sats,HDOP,Line,Quality,Notes", "23184,23300,21.5,9,0.9,10,N,windy", "23441,23310,25,11,1.2,20,N,")),
    "an anomaly beside": ("F", with_values("TMI,TMI anomaly,IGRF", "23184,-20,23204", "23441,35,23406")),
    "map coordinates beside": ("F", with_values("X (m),Y (m),F", "700100,7474600,23184", "192200,8234400,23441")),
}  # fmt: skip

# The elements, the text, and words of the cause. One of the remedies leads to the true table.
REFUSED = {
    "two columns of letters": ("D I F", changed("lat,lon", "lat,a,lon,b", "-22.825,-43.05", "22.825,S,43.05,W", "-15.95,-47.875", "15.95,S,47.875,W"), "hemisphere letters"),
    "no signs": ("D I F", changed("-22.825,-43.05", "22.825,43.05", "-15.95,-47.875", "15.95,47.875"), "latitude and longitude are of the wrong sign"),
    "swapped": ("D I F", changed("lat,lon", "lon,lat"), "swapped"),
    "D and I swapped": ("D I F", changed("D,I", "I,D"), "D and I are swapped"),
    "X and Y swapped": ("X Y Z", with_values("X,Y,Z", "-6992,16174,15032", "-7734,19184,11169"), "east, north, up"),
    "west twice": ("D I F", changed("lon", "Longitude (W)"), "given twice"),
    "D westward": ("D I F", changed("-22.8,", "22.8,", "-21.55", "21.55"), "D counts westward"),
    "tenths": ("D I F", changed("-22.8,-40.8", "-228,-408", "-21.55,-28.2", "-215.5,-282"), "I is -408"),
    "untitled minutes": ("D I F", with_latitudes("lat,", "-22,49.5", "-15,57"), "a part of latitude"),
    "minutes between angles": ("D I F", with_latitudes("lat,rest", "-22,49.5", "-15,57"), "a part of latitude"),
    "an unknown day": ("D I F", with_dates("year,month,nr", "2019,3,4", "2019,7,21"), "looks like the day"),
    "a variation": ("D I F", changed("D,", "Var,", "-22.8,", "22.8,", "-21.55", "21.55"), "numbers are those of D"),
    "a wrong unit": ("D I F", changed(",F", ",F (uT)"), "another unit than its title"),
    "packed minutes": ("D I F", changed("D,", "D (deg min),", "-22.8,", "-22.48,", "-21.55", "-21.33"), "promises minutes"),
    "run together": ("D I F", with_latitudes("lat", "-2249.5", "-1557"), "run into it"),
    "oeste": ("D I F", changed("-43.05", "43.05 O", "-47.875", "47.875 O"), "west .* or east"),
    "an unknown unit": ("D I F", changed(",F", ",F (counts)"), "'counts' in its title"),
    "an unknown word": ("D I F", changed("D,", "D reduced,"), "'reduced' in its title"),
    "an unknown F": ("D I F", changed(",F", ",Модуль"), "numbers are those of F"),
    "tesla": ("D I F", changed("23184", "2.3184e-5", "23441", "2.3441e-5"), "F is in tesla"),
    "T for F": ("D I F", changed(",F", ",T"), "numbers are those of F"),
    "H for F": ("D I F", changed(",F", ",H"), "column of H holds F"),
    "an unknown height": ("D I F", changed("height_m", "Высота (м)"), "looks like the height"),
    "a depth": ("D I F", changed("height_m", "Depth (m)", ",25,", ",-25,", "1100", "-1100"), "a depth"),
    "an unknown date": ("D I F", changed("date", "Visited"), "looks like the date"),
    "a spreadsheet's days": ("D I F", with_dates("date", "43528", "43667"), "is no year"),
    "no century": ("D I F", with_dates("date", "04/03/19", "21/07/19"), "century"),
    "unknown months": ("D I F", with_dates("year,mnth,dd.", "2019,3,4", "2019,7,21"), "looks like the month"),
    "initials": ("D I F", with_dates("Y,M,D", "19,3,4", "19,7,21"), "also elements"),
    "an unknown clock": ("D I F", with_dates("date,time", "2019-03-04,0", "2019-07-21,0"), "no unit"),
    "one error for all": ("X Y Z X_sd Y_sd Z_sd", with_values("X,Y,Z,sigma", "16174,-6992,-15032,5", "19184,-7734,-11169,5"), "an error"),
    "dD and dF": ("D F D_sd F_sd", with_values("D,dD,F,dF", "-22.8,0.1,23184,5", "-21.55,0.1,23441,5"), "error of D"),
    "an error in nT": ("F F_sd", with_values("F (mT),F_sd", "0.023184,5", "0.023441,5"), "as large as the field"),
    "errors of zero": ("F", with_values("F,F_sd", "23184,0", "23441,0"), "zero or negative"),
    "a height and a radius": ("F", with_values("radius,F", "6375,23184", "6377,23441"), "both a height and a radius"),
    "a contradiction": ("X Y Z", with_values("X,Y,Z,F", "16174,-6992,-15032,23484", "19184,-7734,-11169,23741"), "contradict"),
    "two of F": ("F", with_values("F (raw),F (corrected)", "23190,23184", "23450,23441"), "could each be the F"),
    "thousands": ("F", 'site,date,lat,lon,height_m,F\nRio,2019-03-04,22°49\'30"S,43°3\'W,25,"23,184"\nBrasília,2019-07-21,15°57\'S,47°52\'30"W,1100,"23,441"\n', "decimals or thousands"),
}  # fmt: skip


def is_true(table, elements):
    truth = pd.DataFrame(TRUTH)[[*list(TRUTH)[:5], *elements.split()]]
    if set(table) != set(truth) or table["site"].tolist() != TRUTH["site"]:
        return False
    numbers = truth.columns[1:]
    return np.allclose(table[numbers], truth[numbers], rtol=0, atol=1e-7)


@pytest.fixture
def saved(tmp_path):
    return partial(written, tmp_path, name="t.csv")


@pytest.mark.parametrize("name", READ)
def test_it_reads(saved, name):
    elements, text = READ[name]
    data = bg.read(saved(text))
    assert is_true(data.table, elements), data.notes


@pytest.mark.parametrize("name", REFUSED)
def test_it_is_refused_and_a_remedy_works(saved, name):
    elements, text, cause = REFUSED[name]
    with pytest.raises(bg.InputError, match=cause):
        bg.read(saved(text))
    assert any(is_true(table, elements) for table in outcomes(saved(text), depth=2))


@pytest.mark.parametrize("name", REFUSED)
def test_every_remedy_gets_past_its_refusal(saved, name):
    """Even one that does not suit this table is understood, and settles the question asked."""
    path = saved(REFUSED[name][1])
    with pytest.raises(bg.InputError) as first:
        bg.read(path)
    offered = remedies(str(first.value))
    assert offered
    for flags in offered:
        try:
            read_with(path, flags)
        except bg.InputError as second:
            assert str(second) != str(first.value) and "Unknown" not in str(second)
