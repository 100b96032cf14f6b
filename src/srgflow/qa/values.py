"""A surrogate's value in each cell, and those values as a GeoTIFF or a GeoPackage."""

import logging
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import shapely

from srgflow.arrays import Floats, Ints, Texts, distinct, sum_by
from srgflow.atomic import replacing
from srgflow.codes import index_codes
from srgflow.errors import SrgflowError
from srgflow.layers.formats.files import gdal_path
from srgflow.maps.base import BaseMap
from srgflow.surrogates.files.metadata import REGRIDDED_KEY
from srgflow.surrogates.files.srgdesc import Entry
from srgflow.surrogates.table import Surrogate
from srgflow.text.values import plain_name

log = logging.getLogger(__name__)

FRACTION, WEIGHT = "fraction", "weight"
SUFFIXES = {"geotiff": ".tif", "geopackage": ".gpkg"}


@dataclass(frozen=True, eq=False)
class CellValues:
    """The cells whose value is above 0, each once. `cell` and `polygons` are as in a Surrogate."""

    cell: Ints
    polygons: Texts
    value: Floats


def cell_values(surrogate: Surrogate, entry: Entry) -> dict[str, CellValues]:
    """Each cell's fractions summed over regions and, if a file of them lies beside, its weight."""
    found = {FRACTION: _totals(surrogate.cell, surrogate.polygons, surrogate.fraction)}
    if weights := _read_weights(surrogate, entry):
        found[WEIGHT] = weights
    return found


def _totals(cell: Ints, polygons: Texts, value: Floats) -> CellValues:
    cells, place = np.unique(cell[value > 0], return_inverse=True)
    return CellValues(cells, polygons, sum_by(place, value[value > 0], len(cells)))


def _read_weights(surrogate: Surrogate, entry: Entry) -> CellValues | None:
    grid, metadata = surrogate.target.grid, surrogate.metadata
    path = entry.path.with_name(f"{surrogate.target.kind}_{plain_name(entry.key)}.csv")
    # Beside a merge or a regridded file, such a table is left from something else.
    is_derived = metadata.get("MERGE FUNCTION", "") not in ("", "NONE") or REGRIDDED_KEY in metadata
    if is_derived or not path.is_file():
        return None
    names = [*surrogate.target.row_fields, "weight"]
    types = {"column": "int32", "row": "int32", "polygon": "string", "weight": "float64"}
    try:
        table = pyarrow.csv.read_csv(
            path,
            pyarrow.csv.ReadOptions(column_names=names, skip_rows=1, use_threads=False),
            convert_options=pyarrow.csv.ConvertOptions(column_types=types, null_values=[]),
        )
        weight = table["weight"].to_numpy()
        if not np.isfinite(weight).all():
            raise ValueError("a weight is not a number")
        if not grid:
            polygons, cell = index_codes(np.strings.strip(table["polygon"].to_numpy().astype(str)))
            return _totals(cell, polygons, weight)
        if len(weight) != grid.n_cells:
            raise ValueError(f"it has {len(weight)} cells, and the grid {grid.n_cells}")
        place = (table["row"].to_numpy() - 1, table["column"].to_numpy() - 1)
        cell = np.ravel_multi_index(place, (grid.nrows, grid.ncols))
        return _totals(cell, surrogate.polygons, weight)
    except (OSError, ValueError, pa.ArrowException) as error:
        log.warning("%s cannot be used, so no map of weights is drawn (%s).", path, error)
        return None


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
            image[cells.cell] = cells.value
            file.write(image.reshape(grid.nrows, grid.ncols)[::-1], band)
            file.set_band_description(band, meaning)


def _write_geopackage(
    path: Path, name: str, values: Mapping[str, CellValues], base: BaseMap
) -> None:
    import geopandas

    places = {meaning: base.places(v.cell, v.polygons) for meaning, v in values.items()}
    used = distinct(np.concatenate(list(places.values())))
    used = used[used >= 0]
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
    for meaning, place in places.items():
        table[meaning] = filled = np.zeros(len(used))
        filled[np.searchsorted(used, place[place >= 0])] = values[meaning].value[place >= 0]
    frame = geopandas.GeoDataFrame(table, geometry=geometry, crs=base.crs)
    try:
        with warnings.catch_warnings(action="ignore"):  # of a missing projection, told already
            frame.to_file(gdal_path(path), layer=name, driver="GPKG")
    except RuntimeError as error:  # pyogrio's, where others raise OSError
        raise OSError(str(error)) from error
