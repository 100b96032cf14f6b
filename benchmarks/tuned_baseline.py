"""One surrogate of polygons on a regular grid, as fast as ready-made libraries allow.

Usage: python tuned_baseline.py TASK.json

Threads take batches of features as they are read. A feature that lies within a region is not
intersected, a piece that lies within a cell is not cut, and GEOS's grid intersection cuts the rest.
"""

import ctypes
import json
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyogrio
import pyproj
import shapely
from numpy.typing import NDArray

Array = NDArray[Any]
FEATURES_PER_BATCH = 4000


def on_target(wkb: pa.Array, transformer: pyproj.Transformer) -> Array:
    shapes = shapely.from_wkb(wkb.to_numpy(zero_copy_only=False))
    shapes = shapely.transform(shapes, transformer.transform, interleaved=False)
    if len(broken := np.flatnonzero(~shapely.is_valid(shapes))):
        shapes[broken] = shapely.make_valid(
            shapes[broken], method="structure", keep_collapsed=False
        )
    return shapes


class Regions:
    """Regions that do not overlap. Each thread prepares its own, since GEOS cannot share them."""

    def __init__(self, layer: dict[str, str], crs: str, pool: ThreadPoolExecutor) -> None:
        table = pyogrio.read_arrow(layer["path"], columns=[layer["column"]])[1]
        transformer = pyproj.Transformer.from_crs(layer["crs"], crs, always_xy=True)
        batches = table.to_batches(max_chunksize=200)
        shapes = pool.map(lambda batch: on_target(batch.columns[-1], transformer), batches)
        self.tree = shapely.STRtree(np.concatenate(list(shapes)))
        self.codes, self._code = np.unique(table[0].to_numpy(), return_inverse=True)
        self._own = threading.local()

    def cut(self, shapes: Array) -> tuple[Array, Array, Array]:
        """The pieces of shapes in regions, and the number of each piece's shape and code."""
        if not hasattr(self._own, "shapes"):
            self._own.shapes = shapely.force_2d(self.tree.geometries)  # a copy
            shapely.prepare(self._own.shapes)
        shape, region = self.tree.query(shapes)
        outlines, pieces = self._own.shapes[region], shapes[shape]
        is_whole = shapely.contains_properly(outlines, pieces)
        is_cut = ~np.isin(shape, shape[is_whole])
        is_cut[is_cut] = shapely.intersects(outlines[is_cut], pieces[is_cut])
        # An intersection may hold lines and points too, where borders are shared.
        parts, pair = shapely.get_parts(
            shapely.intersection(pieces[is_cut], outlines[is_cut]), return_index=True
        )
        is_polygon = shapely.area(parts) > 0
        pair = np.append(np.flatnonzero(is_whole), np.flatnonzero(is_cut)[pair[is_polygon]])
        return np.append(pieces[is_whole], parts[is_polygon]), shape[pair], self._code[region[pair]]


class Grid:
    def __init__(
        self, west: float, south: float, width: float, height: float, ncols: int, nrows: int
    ) -> None:
        self.corner, self.cell = np.array([west, south]), np.array([width, height])
        self.ncols, self.nrows = ncols, nrows
        # Shapely has no function for the grid intersection, but its own GEOS does.
        self._geos = geos = ctypes.CDLL(shapely.lib.__file__)
        address, number, count = ctypes.c_void_p, ctypes.c_double, ctypes.c_uint
        geos.GEOS_init_r.restype, geos.GEOS_finish_r.argtypes = address, (address,)
        geos.GEOSGridIntersectionFractions_r.argtypes = (
            *(address, address, number, number, number, number, count, count, address),
        )

    def cut(self, pieces: Array, areas: Array) -> tuple[Array, Array, Array]:
        """For each cell in which a piece has area: the piece's number, the cell and the area."""
        boxes = (shapely.bounds(pieces).reshape(-1, 2, 2) - self.corner) / self.cell
        first, end = np.floor(boxes[:, 0]).astype(int), np.ceil(boxes[:, 1]).astype(int)
        is_near = (end > 0).all(axis=1) & (first < (self.ncols, self.nrows)).all(axis=1)
        sizes = (end - first) * is_near[:, None]
        n_cells = sizes.prod(axis=1)
        piece = np.repeat(np.arange(len(pieces)), n_cells)
        starts = np.searchsorted(piece, np.arange(len(pieces)))
        from_top, from_west = np.divmod(np.arange(len(piece)) - starts[piece], sizes[piece, 0])
        column, row = first[piece, 0] + from_west, end[piece, 1] - 1 - from_top
        is_split = n_cells > 1
        windows = np.hstack([self.corner + side[is_split] * self.cell for side in (first, end)])
        covers = self._covers(pieces[is_split], windows, sizes[is_split])
        area = areas[piece]
        area[is_split[piece]] = covers.astype(float) * self.cell.prod()
        is_kept = (area > 0) & (np.minimum(column, row) >= 0)
        is_kept &= (column < self.ncols) & (row < self.nrows)
        return piece[is_kept], (row * self.ncols + column)[is_kept], area[is_kept]

    def _covers(self, pieces: Array, windows: Array, sizes: Array) -> Array:
        """The share of each cell of each window that its piece covers, by rows from the north."""
        covers = np.zeros(sizes.prod(axis=1).sum(), np.float32)
        context, address = self._geos.GEOS_init_r(), covers.ctypes.data
        for piece, window, (ncols, nrows) in zip(
            pieces, windows.tolist(), sizes.tolist(), strict=True
        ):
            if not self._geos.GEOSGridIntersectionFractions_r(
                context, piece._geom, *window, ncols, nrows, address
            ):
                raise RuntimeError(f"GEOS could not cut the piece in {window}")
            address += covers.itemsize * ncols * nrows
        self._geos.GEOS_finish_r(context)
        return covers


def main(task: dict[str, Any]) -> None:
    layer, grid = task["weights"], Grid(*task["grid"])
    transformer = pyproj.Transformer.from_crs(layer["crs"], task["crs"], always_xy=True)
    n_cells, columns = grid.ncols * grid.nrows, [layer["column"]] if layer["column"] else []

    def weigh(batch: pa.RecordBatch) -> tuple[Array, Array, Array]:
        shapes = on_target(batch.columns[-1], transformer)
        pieces, shape, code = regions.cut(shapes)
        areas, density = shapely.area(pieces), np.ones(len(pieces))
        if columns:
            density = batch[0].fill_null(0).to_numpy()[shape] / shapely.area(shapes)[shape]
        piece, cell, area = grid.cut(pieces, areas)
        totals = np.bincount(code, density * areas, len(regions.codes))
        return totals, code[piece] * n_cells + cell, density[piece] * area

    with ThreadPoolExecutor(task["threads"]) as pool:
        regions = Regions(task["regions"], task["crs"], pool)
        with pyogrio.open_arrow(
            layer["path"], columns=columns, batch_size=FEATURES_PER_BATCH, use_pyarrow=True
        ) as (_, batches):
            totals, places, weights = zip(*pool.map(weigh, batches), strict=True)
    totals = np.sum(totals, axis=0)
    places, place = np.unique(np.concatenate(places), return_inverse=True)
    sums, (code, cell) = np.bincount(place, np.concatenate(weights)), np.divmod(places, n_cells)
    is_kept = (sums > 0) & (totals[code] >= task["threshold"])
    code, cell, sums = code[is_kept], cell[is_kept], sums[is_kept]
    table = pa.table({"region": regions.codes[code], "cell": cell, "fraction": sums / totals[code]})
    pa.csv.write_csv(table, task["output"])


if __name__ == "__main__":
    if shapely.geos_version < (3, 14):
        sys.exit(f"The grid intersection needs GEOS 3.14, not {shapely.geos_version_string}.")
    main(json.loads(Path(sys.argv[1]).read_text()))
