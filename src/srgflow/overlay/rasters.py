"""The pieces of a raster: small pixels by their centres, larger ones split by area."""

import logging
import math
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from srgflow.arrays import Floats, offsets_of
from srgflow.layers.attributes import Attributes
from srgflow.layers.batches import new_batch, project, source_name
from srgflow.layers.crs.choose import layer_crs, warn_of_degrees
from srgflow.layers.crs.frame import METRES_PER_DEGREE, Projector
from srgflow.layers.features import POLYGONS
from srgflow.layers.formats.raster import VALUE, Raster, Tile, open_raster, squares
from srgflow.layers.formats.raster_overlaps import open_copies, without_copies
from srgflow.layers.kernels.rings import Shapes
from srgflow.layers.sources import Share
from srgflow.overlay.cut import Cut, new_workspace
from srgflow.overlay.kernels.pixels import Tally, count_pixels
from srgflow.overlay.pieces import Leftovers, Pieces
from srgflow.overlay.prepare import PreparedTarget
from srgflow.overlay.task import Overlay
from srgflow.overlay.vectors import cut_pixels, region_pieces
from srgflow.spec.expressions import PIXELS
from srgflow.threads import map_in_order

log = logging.getLogger(__name__)

_SMALL_PIXEL = 1 / 20  # of a cell's width
_TILE_SIDES = {True: 512, False: 256}
# Over this distance interpolation misplaces a pixel's centre by about a centimetre.
_BLOCK_METRES = 600


def raster_pieces(
    task: Overlay, share: Share, prepared: PreparedTarget, threads: int
) -> Iterator[Pieces]:
    assert prepared.reach, "a raster has no codes of its own"
    layer = task.weights
    with open_raster(share.source) as raster:
        crs = layer_crs(layer, raster.description)
        warn_of_degrees(layer, crs, raster.description.bounds, prepared.frame)
        projector = Projector(crs, prepared.frame)
        columns, rows = raster.pixels_in(
            projector.window(prepared.reach, raster.description.bounds)
        )
        if not (columns and rows):
            return
        name = source_name(layer, share)
        cutter = _TileCutter(name, raster, crs.is_geographic, projector, prepared, columns, rows)
        side = _TILE_SIDES[cutter.is_small]
        # Tiles start at the same pixels on every grid.
        axes = zip((columns, rows), (raster.width, raster.height), strict=True)
        columns, rows = (
            range(n)[r[0] // side * side : (r[-1] // side + 1) * side] for r, n in axes
        )
        parts = squares(columns, rows, side)
        own = share.range_of(len(parts))
        method = "go whole to the cell of their centre" if cutter.is_small else "are split by area"
        log.info('Layer "%s": its pixels %s.', cutter.name, method)
        earlier = layer.sources[: layer.sources.index(share.source)]
        with open_copies(raster, share.source, earlier) as copies:
            tiles = (raster.read(*part) for part in parts[own.start : own.stop])
            tiles = (without_copies(tile, copies) for tile in tiles)
            yield from filter(None, map_in_order(cutter.cut, tiles, threads))


class _TileCutter:
    def __init__(
        self,
        name: str,
        raster: Raster,
        is_geographic: bool,
        projector: Projector,
        prepared: PreparedTarget,
        columns: range,
        rows: range,
    ) -> None:
        self.name, self._raster, self._projector, self._prepared = name, raster, projector, prepared
        self._is_geographic = is_geographic
        pixel = self._pixel_width(columns, rows)
        boxes = prepared.index.cells.boxes
        cell = float(np.median(boxes[:, 2] - boxes[:, 0])) if len(boxes) else 1.0
        self.is_small = pixel < _SMALL_PIXEL * cell
        metres = (
            pixel
            * prepared.frame.cell[0]
            * (METRES_PER_DEGREE if prepared.frame.crs.is_geographic else 1)
        )
        self._step = (
            2 ** int(np.clip(math.log2(_BLOCK_METRES / metres), 0, 5)) if self.is_small else 1
        )

    def cut(self, tile: Tile) -> Pieces | None:
        if np.isnan(tile.values).all():
            return None
        if self.is_small:
            rows, columns = (
                np.arange(0, size + self._step, self._step) for size in tile.values.shape
            )
            x, y = self._project(*np.meshgrid(tile.column + columns, tile.row + rows))
            strides = np.hypot(np.diff(x), np.diff(y))
            # Interpolation fails where the projection ends or has its seam.
            if strides.max() < 4 * strides.min():
                return self._by_centres(tile, x, y)
            if np.isnan(strides).all():
                return None
        return self._by_area(tile)

    def _project(self, column: Floats, row: Floats) -> tuple[Floats, Floats]:
        x, y = self._raster.place(column.ravel(), row.ravel())
        self._projector.points(x, y)
        return x.reshape(column.shape), y.reshape(column.shape)

    def _pixel_width(self, columns: range, rows: range) -> float:
        """The longer side of a typical pixel, in cell widths."""
        column, row = np.meshgrid(*(np.linspace(r[0], r[-1], 9) for r in (columns, rows)))
        x, y = self._project(np.stack([column, column + 1, column]), np.stack([row, row, row + 1]))
        width, height = self._prepared.frame.cell
        sides = np.hypot(x[1:] - x[0], (y[1:] - y[0]) * height / width).max(axis=0)
        return float(np.nanmedian(sides)) if np.isfinite(sides).any() else math.inf

    def _columns(self, values: Floats, counts: Floats) -> dict[str, pa.Array]:
        return {VALUE: self._raster.column(values), PIXELS: pa.array(counts.astype(np.float32))}

    def _by_centres(self, tile: Tile, x: Floats, y: Floats) -> Pieces:
        """Like pixels become one feature of their mean area, with one piece of their total area."""
        index, capacity = self._prepared.index, 2**12
        while not count_pixels(
            tile.values, tile.values.view(np.int64), x, y, self._step, index,
            new_workspace(index, capacity), tally := _new_tally(capacity),
        ):  # fmt: skip
            capacity *= 16
        used = slice(tally.used[0])
        value, region, cell = tally.value[used], tally.region[used], tally.cell[used]
        count, area = tally.pixels[used], tally.area[used]
        is_inside = region >= 0
        # There is no one pixel to name, so messages give the first of the tile.
        ids = np.full(len(value), tile.row * self._raster.width + tile.column)
        attributes = Attributes(self.name, ids, self._columns(value.view(np.float64), count))
        whole = np.divide(area, count, out=np.ones_like(area), where=count != 0)
        starts = offsets_of(is_inside.astype(np.int64))
        cut = Cut(whole, starts, region[is_inside], cell[is_inside], area[is_inside])
        leftovers = Leftovers(area / whole, 0 * area, np.where(is_inside, 0, area), ~is_inside)
        return region_pieces(attributes, POLYGONS, cut, leftovers, self._prepared)

    def _by_area(self, tile: Tile) -> Pieces:
        row, column = np.nonzero(~np.isnan(tile.values))
        values = self._columns(tile.values[row, column], np.ones(len(row)))
        row, column = row + tile.row, column + tile.column
        x, y = self._raster.place(
            (column[:, None] + [0, 1, 1, 0, 0]).ravel(), (row[:, None] + [0, 0, 1, 1, 0]).ravel()
        )
        if self._is_geographic:  # a row may be centred on a pole
            np.clip(y, -90, 90, out=y)
        starts = np.arange(len(row) + 1)
        pixels = Shapes(POLYGONS, x, y, 5 * starts, np.zeros(len(row), bool), starts)
        batch = new_batch(pixels, Attributes(self.name, row * self._raster.width + column, values))
        batch = project(batch, self._projector).near(self._prepared.reach).repaired()
        return cut_pixels(batch, self._prepared)


def _new_tally(capacity: int) -> Tally:
    return Tally(
        np.full(2 * capacity, -1, np.int32),
        np.empty(capacity, np.int64),
        np.empty(capacity, np.int32),
        np.empty(capacity, np.int32),
        np.empty(capacity),
        np.empty(capacity),
        np.zeros(1, np.int64),
    )
