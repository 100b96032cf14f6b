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
from srgflow.layers.formats.gdal import gdal_path
from srgflow.qa.backdrop import Backdrop
from srgflow.qa.values import CellValues

log = logging.getLogger(__name__)

SUFFIXES = {"geotiff": ".tif", "geopackage": ".gpkg"}


def check_export(kind: str, backdrop: Backdrop) -> None:
    if kind == "geotiff" and backdrop.regular_grid is None:
        raise SrgflowError("a GeoTIFF holds only a regular grid. Export a geopackage.")
    if backdrop.regular_grid is None and not (backdrop.canvas and backdrop.canvas.shapes):
        raise SrgflowError(
            "the shapes of the target are unknown, so nothing can be exported. "
            "Name the layer with --polygons, or run the workflow again to restore its cache."
        )
    if backdrop.crs is None:
        log.warning("The header gives no usable projection, so the exported files have none.")


def export(kind: str, stem: Path, values: Mapping[str, CellValues], backdrop: Backdrop) -> None:
    """Write one band, or one attribute, for each kind of value."""
    write = _write_geotiff if kind == "geotiff" else _write_geopackage
    with replacing(stem.with_name(stem.name + SUFFIXES[kind])) as partial:
        write(partial, stem.name, values, backdrop)


def _write_geotiff(
    path: Path, name: str, values: Mapping[str, CellValues], backdrop: Backdrop
) -> None:
    import rasterio

    grid = backdrop.regular_grid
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
        crs=backdrop.crs.to_wkt() if backdrop.crs else None,
        transform=rasterio.Affine(grid.xcell, 0, grid.xorig, 0, -grid.ycell, grid.bounds[3]),
        compress="deflate",
        interleave="band",
        tiled=True,
        bigtiff="if_safer",
    ) as file:
        file.update_tags(SURROGATE=name)
        for band, (meaning, cells) in enumerate(values.items(), 1):
            image = np.zeros(grid.n_cells)
            image[cells.cell] = cells.value
            file.write(image.reshape(grid.nrows, grid.ncols)[::-1], band)
            file.set_band_description(band, meaning)


def _write_geopackage(
    path: Path, name: str, values: Mapping[str, CellValues], backdrop: Backdrop
) -> None:
    import geopandas

    canvas = backdrop.canvas
    assert canvas is not None
    places = {meaning: canvas.places(v.cell, v.polygons) for meaning, v in values.items()}
    used = distinct(np.concatenate(list(places.values())))
    used = used[used >= 0]
    table: dict[str, object] = {}
    if grid := canvas.grid:
        cell = canvas.shapes.codes[used].astype(int) if canvas.shapes else used
        row, column = np.divmod(cell, grid.ncols)
        table.update(col=column + 1, row=row + 1)
        x, y = (lambda c: grid.xorig + c * grid.xcell), (lambda r: grid.yorig + r * grid.ycell)
        geometry = shapely.box(x(column), y(row), x(column + 1), y(row + 1))
    if canvas.shapes:
        geometry = canvas.shapes.geometry[used]
        table = table or {"id": canvas.shapes.codes[used]}
    for meaning, place in places.items():
        table[meaning] = filled = np.zeros(len(used))
        filled[np.searchsorted(used, place[place >= 0])] = values[meaning].value[place >= 0]
    frame = geopandas.GeoDataFrame(table, geometry=geometry, crs=backdrop.crs)
    try:
        with warnings.catch_warnings(action="ignore"):  # of a missing projection, told already
            frame.to_file(gdal_path(path), layer=name, driver="GPKG")
    except RuntimeError as error:  # pyogrio's, where others raise OSError
        raise OSError(str(error)) from error
