"""A surrogate's cell values as a GeoTIFF or a GeoPackage."""

import logging
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import shapely

from srgflow.arrays import distinct
from srgflow.atomic import replacing
from srgflow.errors import SrgflowError
from srgflow.layers.formats.files import gdal_path
from srgflow.maps.base import BaseMap
from srgflow.qa.views import CellValues

log = logging.getLogger(__name__)

SUFFIXES = {"geotiff": ".tif", "geopackage": ".gpkg"}


def check_export(kind: str, base: BaseMap | None) -> None:
    if kind == "geotiff" and not (base and base.target.regular_grid):
        raise SrgflowError("a GeoTIFF holds only a regular grid. Export a geopackage.")
    if not (base and (base.target.regular_grid or base.polygons)):
        raise SrgflowError(
            "the shapes of the target are unknown, so nothing can be exported. "
            "Name the layer with --polygons, or run the workflow again to restore its cache."
        )
    if base.crs is None:
        log.warning("The header gives no usable projection, so the exported files have none.")


def export(kind: str, stem: Path, values: Mapping[str, CellValues], base: BaseMap) -> None:
    """Write one band, or one attribute, for each kind of value."""
    write = _write_geotiff if kind == "geotiff" else _write_geopackage
    with replacing(stem.with_name(stem.name + SUFFIXES[kind])) as partial:
        write(partial, stem.name, values, base)


def _write_geotiff(path: Path, name: str, values: Mapping[str, CellValues], base: BaseMap) -> None:
    import rasterio

    grid = base.target.regular_grid
    assert grid is not None
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        width=grid.ncols,
        height=grid.nrows,
        count=len(values),
        dtype="float64",
        nodata=0,
        crs=base.crs.to_wkt() if base.crs else None,
        transform=rasterio.Affine(grid.xcell, 0, grid.xorig, 0, -grid.ycell, grid.bounds[3]),
        compress="deflate",
        interleave="band",
        tiled=True,
        bigtiff="if_safer",
    ) as file:
        file.update_tags(SURROGATE=name)
        for band, (meaning, cells) in enumerate(values.items(), 1):
            image = np.zeros(grid.n_cells)
            image[cells.places] = cells.values
            file.write(image.reshape(grid.nrows, grid.ncols)[::-1], band)
            file.set_band_description(band, meaning)


def _write_geopackage(
    path: Path, name: str, values: Mapping[str, CellValues], base: BaseMap
) -> None:
    import geopandas

    used = distinct(np.concatenate([cells.places for cells in values.values()]))
    table: dict[str, object] = {}
    if grid := base.target.grid:
        cell = base.polygons.codes[used].astype(int) if base.polygons else used
        column, row = grid.cell_fields(cell)
        table.update(col=column, row=row)
        x, y = grid.xorig + column * grid.xcell, grid.yorig + row * grid.ycell
        geometry = shapely.box(x - grid.xcell, y - grid.ycell, x, y)
    if base.polygons:
        geometry = base.polygons.geometry[used]
        table = table or {"id": base.polygons.codes[used]}
    for meaning, cells in values.items():
        table[meaning] = filled = np.zeros(len(used))
        filled[np.searchsorted(used, cells.places)] = cells.values
    frame = geopandas.GeoDataFrame(table, geometry=geometry, crs=base.crs)
    try:
        with warnings.catch_warnings(action="ignore"):  # of a missing projection, told already
            frame.to_file(gdal_path(path), layer=name, driver="GPKG")
    except RuntimeError as error:  # pyogrio's, where others raise OSError
        raise OSError(str(error)) from error
