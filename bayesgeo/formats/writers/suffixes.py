"""What a file's suffix promises, and the refusal of a promise that cannot be kept."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from bayesgeo.errors import InputError


@dataclass(frozen=True)
class Format:
    """``suffixes`` are in lower case, the usual one first."""

    name: str
    suffixes: tuple[str, ...]

    def is_named_by(self, path: Path) -> bool:
        return path.suffix.lower() in self.suffixes


CSV = Format("CSV", (".csv",))
XLSX = Format("Excel", (".xlsx",))
GEOJSON = Format("GeoJSON", (".geojson",))
NETCDF = Format("netCDF", (".nc", ".nc4", ".netcdf"))
GEOTIFF = Format("GeoTIFF", (".tif", ".tiff", ".geotiff"))
FIT = Format("a fit", (*NETCDF.suffixes, ".cdf", ".h5", ".hdf5", ".hdf"))  # netCDF-4 is HDF5
HTML = Format("HTML", (".html", ".htm"))
JSON = Format("JSON", (".json",))
TOML = Format("TOML", (".toml",))
SHC = Format("SHC", (".shc",))
COF = Format("WMM's layout", (".cof",))
PICTURES = (Format("PNG", (".png",)), Format("PDF", (".pdf",)), Format("SVG", (".svg",)))

TABLE = (CSV, XLSX)
POINTS = (*TABLE, GEOJSON, NETCDF)
GRID = (*POINTS, GEOTIFF)

_NEVER_WRITTEN = (
    ".shp", ".shx", ".dbf", ".gpkg", ".gdb", ".kml", ".kmz", ".gml", ".gpx", ".fgb", ".dxf",
    ".topojson", ".grd", ".gxf", ".grib", ".grib2", ".zarr",
    ".xls", ".xlsm", ".xlsb", ".ods", ".tsv", ".parquet", ".feather", ".sqlite", ".mat", ".npy",
    ".npz", ".pkl", ".xml", ".yaml", ".yml",
    ".jpg", ".jpeg", ".gif", ".bmp", ".webp", ".eps", ".ps", ".doc", ".docx", ".odt", ".pptx",
    ".zip", ".gz", ".bz2", ".xz", ".zst", ".tar", ".tgz", ".7z",
)  # fmt: skip
# Any other suffix, such as .txt or .dat, promises nothing.
_PROMISING = frozenset(_NEVER_WRITTEN).union(
    *(known.suffixes for known in (*GRID, FIT, HTML, JSON, TOML, SHC, COF, *PICTURES))
)


def is_picture(path: Path) -> bool:
    return any(picture.is_named_by(path) for picture in PICTURES)


def _refusal(path: Path, formats: Sequence[Format]) -> InputError:
    *others, last = (f"{offered.suffixes[0]} ({offered.name})" for offered in formats)
    choices = f"{', '.join(others)} or {last}" if others else last
    reason = f"this output cannot be a {path.suffix.lower()} file"
    if GEOTIFF.is_named_by(path) and GEOJSON in formats:
        reason = "a GeoTIFF holds a grid, and these are separate points"
    return InputError(f"Cannot write {path}: {reason}. End its name in {choices}.")


def choose_format(path: Path, formats: Sequence[Format]) -> Format:
    """The one that the suffix names, or the first of them if the suffix promises nothing."""
    chosen = next((offered for offered in formats if offered.is_named_by(path)), None)
    if chosen is None and path.suffix.lower() in _PROMISING:
        raise _refusal(path, formats)
    if chosen == GEOTIFF:
        try:
            import_module("rasterio")
        except ImportError:
            raise InputError(
                f"Cannot write {path}: GeoTIFF needs rasterio. Run `pip install rasterio`, which is "
                "the extra `bayesgeo[gis]`; or write .nc, which GIS programs open too."
            ) from None
    return chosen or formats[0]
