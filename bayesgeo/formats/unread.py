"""Formats that bayesgeo knows by sight and does not read, so that it can say so."""

import os
import re

from bayesgeo.formats.io.text import Document

_EXPORT = "Export its table as CSV, with titles such as latitude, longitude, date and F."
_UNPACK = "Unpack it first."
_IAGA = "Fetch the same data as IAGA-2002 or ImagCDF."
_GRID = "Export its cells as CSV, with latitude and longitude."
_POINTS = "Export its points as GeoJSON or CSV."
_NO_DATA = "Type or export its table as CSV."

# How the content starts, what it then is, and what to do.
_SIGNATURES = (
    (
        rb"[14].{8}MGD77|[35]\S.{7}[-+ \d]{3}\d{12}[\d ]{3}[-+ ][\d ]{7}[-+ ][\d ]{8}",
        "an MGD77 cruise file",
        "Fetch the same cruise as MGD77T, or export its table as CSV.",
    ),
    (
        rb"(\xef\xbb\xbf)?\s*\w{3} +\d{4} +\d{1,3} +\d\d-\w{3}-\d\d +[A-Z]{3,4} +[\d.]+ *nT",
        "a PCDCP file of variation data, without baselines",
        "Use the observatory's definitive or quasi-definitive data, as IAGA-2002 or ImagCDF.",
    ),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "Export a table as CSV, or a model as .shc."),
    (rb"\s*DEFN[^\n]*ST=RECD", "an ASEG-GDF definition file", _EXPORT),
    (rb"!CBD", "a Geosoft database", "Export it as Geosoft XYZ."),
    (rb"\w{3} [A-Z]{3}\d{4} \d{3} \d\d [A-Z]{4} [RAQD] ", "an INTERMAGNET IMF file", _IAGA),
    (
        rb"(?s)[ A-Z\0]{4}.{2}[\x1d-\x20]\0.{3}\0.{8}[ ]?(XYZ|HDZ|DIF)",
        "an INTERMAGNET archive (IAF) file",
        _IAGA,
    ),
    (
        rb"(XYZ|HDZ|DIF|UVZ)[F ] +\d+ +(\d+ +)?[A-Z]{3} +\d{4}\s",
        "an INTERMAGNET baseline (IBF) file",
        _IAGA,
    ),
    (rb"[ \d]{18}[DIHXYZEF][ \d]\d[A-Z]{3}.{10}[- \d]{360}", "a file of WDC minute values", _IAGA),
    (
        rb"(DST|A[ELUO] )\d{4}\*\d\d",
        "a geomagnetic index in WDC format",
        "Give measurements of the field. Dst goes to `bayesgeo fit` as --index.",
    ),
    (
        rb"(?s)\s*(begin_of_head|product_type)\s.*earth_gravity_constant",
        "an ICGEM gravity model",
        "Give a magnetic model.",
    ),
    (rb"\0\0\x27\x0a", "an ESRI shapefile", _POINTS),
    (rb"(?s)\x03.[\x01-\x0c][\x01-\x1f].{8}\0\0", "a dBASE table, as a shapefile has", _POINTS),
    (rb"SQLite format 3", "a GeoPackage or SQLite database", _POINTS),
    (rb"(?s)\W*(<\?xml.{0,500})?<(kml|gpx)\b", "a KML or GPX file", _POINTS),
    (
        rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html)",
        "a web page",
        "If it was a download, fetch the file itself.",
    ),
    (rb"(\xef\xbb\xbf)?\s*<\?xml", "an XML file", _EXPORT),
    (rb"II[*+]\0|MM\0[*+]", "a TIFF or GeoTIFF image", _GRID),
    (rb"DSAA\s|DSBB|DSRB", "a Surfer grid", _GRID),
    (rb"(?i)\s*ncols\s+\d+\s+nrows", "an ESRI ASCII grid", _GRID),
    (rb"(?s)(.*\n)?#POINTS\s+\d+\s+#ROWS", "a GXF grid", _GRID),
    (rb"DatasetHeader Begin", "an ER Mapper grid", _GRID),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", _EXPORT),
    (rb"PAR1[\x00-\x1f]", "a Parquet file", _EXPORT),
    (rb"ARROW1\0", "an Arrow or Feather file", _EXPORT),
    (rb"\x93NUMPY", "a NumPy array", _EXPORT),
    (rb"\x80[\x04\x05]\x95", "a Python pickle", _EXPORT),
    (rb"RD[AX][23]\n|X\n\0\0\0[\x02\x03]", "an R data file", _EXPORT),
    (rb"%PDF-", "a PDF document", _NO_DATA),
    (rb"\{\\rtf", "an RTF document", _NO_DATA),
    (rb"\x89PNG|\xff\xd8\xff", "a picture", _NO_DATA),
    (rb"(?s).{257}ustar[\0 ]", "a tar archive", _UNPACK),
    (rb"7z\xbc\xaf\x27\x1c", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard file", _UNPACK),
    (rb"\x1f\x9d", "a Unix compress file", _UNPACK),
    (rb"version \S+git-lfs", "a Git LFS pointer", "Fetch the file itself with `git lfs pull`."),
)


def _identify(document: Document) -> tuple[str, str] | None:
    start = document.content[:4096]
    for signature, name, remedy in _SIGNATURES:
        if re.match(signature, start):
            return name, remedy
    if start.startswith(b"PK") and b"word/document.xml" in document.content:
        return "a Word document", _NO_DATA
    # Its titles are in a second file, so it is known by that one.
    if (path := document.path) is not None and path.suffix.lower() == ".dat":
        defined = any(os.path.exists(path.with_suffix(suffix)) for suffix in (".dfn", ".DFN"))
        if defined and not re.search(rb"(?i)\blat|\bnorthing", start.split(b"\n")[0]):
            return (
                "ASEG-GDF data",
                "Name its columns in a recipe, which `read --write-recipe` starts.",
            )
    return None


def refuse_by_name(document: Document) -> None:
    if match := _identify(document):
        name, remedy = match
        raise document.error(f"it is {name}, which bayesgeo does not read. {remedy}")
