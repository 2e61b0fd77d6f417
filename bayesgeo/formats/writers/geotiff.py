"""Grids as GeoTIFF, one band a variable."""

from pathlib import Path

import numpy as np

from bayesgeo.formats.io.output import replacing
from bayesgeo.formats.writers.georeference import coordinate_system, pixels_of
from bayesgeo.formats.writers.result import Result


def write(result: Result, path: Path) -> None:
    import rasterio

    grid = result.sorted_grid()
    if "height_km" in grid.coords and grid["height_km"].ndim:  # of a draped grid
        grid = grid.reset_coords("height_km")[[*grid.data_vars, "height_km"]]
    scalars = {str(name): value.item() for name, value in grid.coords.items() if not value.ndim}
    profile = {
        "driver": "GTiff",
        "height": grid.sizes[result.axes[0]],
        "width": grid.sizes[result.axes[1]],
        "count": len(grid),
        "dtype": "float64",
        "nodata": np.nan,
        "crs": coordinate_system(result).to_wkt(),
        "transform": rasterio.Affine.from_gdal(*pixels_of(result).geotransform),
        "interleave": "band",
        "compress": "deflate",
        "bigtiff": "if_safer",
    }
    with rasterio.MemoryFile() as memory:  # on a full disk GDAL may only log its failure
        with memory.open(**profile) as raster:
            raster.update_tags(**(result.facts() | scalars))
            for band, (name, array) in enumerate(grid.items(), 1):
                long_name, units = result.quantity(str(name))
                raster.write(array.to_numpy()[::-1].astype(float), band)
                raster.set_band_description(band, str(name))
                raster.set_band_unit(band, units or "")
                raster.update_tags(band, long_name=long_name)
        with replacing(path) as partial:
            partial.write_bytes(memory.getbuffer())
