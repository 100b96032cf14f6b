"""Rasters, through rasterio, a tile at a time."""

import contextlib
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import rasterio
from rasterio.errors import RasterioError
from rasterio.windows import Window

from srgflow.arrays import Floats
from srgflow.errors import SrgflowError
from srgflow.layers.features import Box, Description
from srgflow.layers.sources import Source

VALUE = "VALUE"
# Enough for a row of tiles from a national raster that is stored in strips.
_CACHE_BYTES = 400 * 2**20


@dataclass(frozen=True)
class Tile:
    """Pixel values, with NaN for no data, from this column and row of the raster on."""

    column: int
    row: int
    values: Floats


class Raster:
    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset
        self.width, self.height = dataset.width, dataset.height
        self._affine = tuple(dataset.transform)[:6]
        x, y = self.place(np.array([0, self.width] * 2), np.repeat([0, self.height], 2))
        crs = dataset.crs.to_wkt() if dataset.crs else ""
        bounds = (x.min(), y.min(), x.max(), y.max())
        self.description = Description([VALUE], crs, self.width * self.height, bounds)

    def place(self, column: Any, row: Any) -> tuple[Floats, Floats]:
        """Coordinates of positions counted in pixels from the raster's corner."""
        a, b, c, d, e, f = self._affine
        return a * column + b * row + c, d * column + e * row + f

    def pixels_in(self, window: Box | None) -> tuple[range, range]:
        """The columns and the rows that cover a box."""
        if window is None:
            return range(self.width), range(self.height)
        a, b, c, d, e, f = self._affine
        corners = np.array([np.tile(window[0::2], 2) - c, np.repeat(window[1::2], 2) - f])
        columns, rows = np.linalg.solve([[a, b], [d, e]], corners)
        return (
            range(max(int(columns.min()), 0), min(int(columns.max()) + 1, self.width)),
            range(max(int(rows.min()), 0), min(int(rows.max()) + 1, self.height)),
        )

    def read(self, column: int, row: int, side: int) -> Tile:
        window = Window(column, row, min(side, self.width - column), min(side, self.height - row))
        values = self._dataset.read(1, window=window, out_dtype=np.float64)
        values[self._dataset.read_masks(1, window=window) == 0] = np.nan
        scale, offset = self._dataset.scales[0], self._dataset.offsets[0]
        return Tile(column, row, values if (scale, offset) == (1, 0) else values * scale + offset)


@contextlib.contextmanager
def open_raster(source: Source) -> Iterator[Raster]:
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
            with warnings.catch_warnings(action="ignore"):  # of a missing position, refused below
                dataset = rasterio.open(source.path)
            with dataset:
                if dataset.transform.is_identity:
                    raise SrgflowError(f"{source.path}: does not say where its pixels lie.")
                if dataset.count != 1:
                    raise SrgflowError(
                        f"{source.path}: has {dataset.count} bands. Save the one to weigh by as a "
                        "file of its own."
                    )
                yield Raster(dataset)
    except RasterioError as error:
        raise SrgflowError(
            f"{source.path}: cannot be read; it may be damaged or incomplete. Copy it again. "
            f"({error.__cause__ or error})"
        ) from error


def describe(source: Source) -> Description:
    with open_raster(source) as raster:
        return raster.description
