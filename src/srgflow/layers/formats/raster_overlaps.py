"""Pixels that two files of one raster layer both hold, as tiles often do along their seams."""

import contextlib
import functools
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from rasterio import Affine

from srgflow.arrays import Floats
from srgflow.layers.formats.raster import Raster, Tile, open_raster, squares
from srgflow.layers.sources import Source

log = logging.getLogger(__name__)

_ALIGNED = 0.01  # of a pixel
_SIDE = 512


@dataclass(frozen=True)
class Copy:
    """Another file's pixels, which are at `columns` and `rows` of this one's lattice."""

    raster: Raster
    columns: range
    rows: range

    def values_under(self, tile: Tile) -> Floats:
        """Its values at the tile's pixels, with NaN where it has none."""
        values = np.full_like(tile.values, np.nan)
        columns = _common(self.columns, range(tile.column, tile.column + values.shape[1]))
        rows = _common(self.rows, range(tile.row, tile.row + values.shape[0]))
        if columns and rows:
            found = self.raster.read(
                _shifted(columns, self.columns.start), _shifted(rows, self.rows.start)
            )
            values[np.ix_(_shifted(rows, tile.row), _shifted(columns, tile.column))] = found.values
        return values


def without_copies(tile: Tile, copies: Sequence[Copy]) -> Tile:
    """The tile, with no data in the pixels that earlier files have already given."""
    for copy in copies:
        tile.values[copy.values_under(tile) == tile.values] = np.nan
    return tile


@contextlib.contextmanager
def open_copies(raster: Raster, source: Source, earlier: Sequence[Source]) -> Iterator[list[Copy]]:
    """The earlier files that repeat some of a raster's pixels.

    Files that disagree where they overlap hold different things, such as men and women. Both
    count, with a warning.
    """
    with contextlib.ExitStack() as files:
        copies, others = [], []
        to_pixels = np.reshape(tuple(~raster.affine), (3, 3))
        for other in earlier:
            affine, width, height, crs = _lattice(other)
            own_corners = [[0, 0, width, width], [0, height, 0, height], [1, 1, 1, 1]]
            x, y, _ = to_pixels @ np.reshape(tuple(affine), (3, 3)) @ own_corners
            shared = np.minimum([x.max(), y.max()], [raster.width, raster.height])
            shared -= np.maximum([x.min(), y.min()], 0)
            if crs != raster.description.crs or shared.min() < 0.5:
                continue
            column, row = round(x[0]), round(y[0])
            columns, rows = range(column, column + width), range(row, row + height)
            corners = [(i, j) for i in (column, columns.stop) for j in (row, rows.stop)]
            if np.abs(np.array([x, y]).T - corners).max() < _ALIGNED:
                with open_raster(other) as opened:
                    agrees = _agree(raster, Copy(opened, columns, rows))
                if agrees:
                    copies.append(Copy(files.enter_context(open_raster(other)), columns, rows))
                    log.info("Pixels that %s repeats from %s count once.", source.path, other.path)
                    continue
            others.append(other.path.name)
        if others:
            log.warning(
                "%s overlaps %s, but their pixels differ. Where both have data, both count. If "
                "they show the same thing, join them into one file.",
                *(source.path.name, others[0]),
            )
        yield copies


@functools.lru_cache(maxsize=4096)
def _lattice(source: Source) -> tuple[Affine, int, int, str]:
    with open_raster(source) as raster:
        return raster.affine, raster.width, raster.height, raster.description.crs


def _agree(raster: Raster, copy: Copy) -> bool:
    """Whether no pixel has two values. A tile is often padded with 0, so that is no value."""
    shared = _common(range(raster.width), copy.columns), _common(range(raster.height), copy.rows)
    for columns, rows in squares(*shared, _SIDE):
        tile = raster.read(columns, rows)
        own, other = np.nan_to_num(tile.values), np.nan_to_num(copy.values_under(tile))
        if ((own != other) & (own != 0) & (other != 0)).any():
            return False
    return True


def _common(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))


def _shifted(pixels: range, origin: int) -> range:
    return range(pixels.start - origin, pixels.stop - origin)
