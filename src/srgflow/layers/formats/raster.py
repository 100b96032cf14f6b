"""Rasters, through rasterio, a tile at a time."""

import contextlib
import decimal
import functools
import itertools
import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import rasterio
from rasterio.enums import ColorInterp
from rasterio.errors import RasterioError
from rasterio.windows import Window

from srgflow.arrays import Floats
from srgflow.errors import SrgflowError
from srgflow.layers.features import Box, Description
from srgflow.layers.sources import Source
from srgflow.text.values import to_number

VALUE = "VALUE"
# Enough for a row of tiles from a national raster that is stored in strips.
_CACHE_BYTES = 400 * 2**20
_MOST_DECIMALS = 12


@dataclass(frozen=True)
class Tile:
    """Pixel values, with NaN for no data, from this column and row of the raster on."""

    column: int
    row: int
    values: Floats


class Raster:
    def __init__(self, dataset: Any, affine: rasterio.Affine, crs: Any) -> None:
        self._dataset, self.affine = dataset, affine
        self.width, self.height = dataset.width, dataset.height
        self._scale, self._offset = map(_as_written, (dataset.scales[0], dataset.offsets[0]))
        self._is_single = dataset.dtypes[0] == "float32"
        # GDAL heeds only one of a netCDF variable's marks for no data, and no lone limit.
        self._missing = self._stated("missing_value")
        has_limits = dataset.driver == "netCDF" and (self._scale, self._offset) == (1, 0)
        self._lowest = max(self._stated("valid_min") * has_limits, default=-np.inf)
        self._highest = min(self._stated("valid_max") * has_limits, default=np.inf)
        pixel_height = abs(self.affine.d + self.affine.e)
        is_global = self.height * pixel_height > 180  # with no projection, the only sign of degrees
        is_degrees = crs.is_geographic if crs else is_global
        if crs and is_degrees and abs((self.width - 1) * self.affine.a - 360) < 1e-4:
            self.width -= 1  # the last column goes round to the first
        x, y = self.place(np.array([0, self.width] * 2), np.repeat([0, self.height], 2))
        if is_degrees and np.abs(y).max() - 90 < pixel_height:
            y = np.clip(y, -90, 90)  # a row that is centred on a pole ends there
        bounds = (x.min(), y.min(), x.max(), y.max())
        wkt = crs.to_wkt() if crs else ""
        self.description = Description([VALUE], wkt, self.width * self.height, bounds)

    def place(self, column: Any, row: Any) -> tuple[Floats, Floats]:
        """Coordinates of positions counted in pixels from the raster's corner."""
        a, b, c, d, e, f = self.affine[:6]
        return a * column + b * row + c, d * column + e * row + f

    def pixels_in(self, window: Box | None) -> tuple[range, range]:
        """The columns and the rows that cover a box."""
        if window is None:
            return range(self.width), range(self.height)
        a, b, c, d, e, f = self.affine[:6]
        corners = np.array([np.tile(window[0::2], 2) - c, np.repeat(window[1::2], 2) - f])
        columns, rows = np.linalg.solve([[a, b], [d, e]], corners)
        return (
            range(max(int(columns.min()), 0), min(int(columns.max()) + 1, self.width)),
            range(max(int(rows.min()), 0), min(int(rows.max()) + 1, self.height)),
        )

    def read(self, columns: range, rows: range) -> Tile:
        window = Window(columns.start, rows.start, len(columns), len(rows))
        values = self._dataset.read(1, window=window, out_dtype=np.float64)
        values[self._dataset.read_masks(1, window=window) == 0] = np.nan
        for missing in self._missing:
            values[values == missing] = np.nan
        if np.isfinite([self._lowest, self._highest]).any():
            values[(values < self._lowest) | (values > self._highest)] = np.nan
        return Tile(columns.start, rows.start, self._unpacked(values))

    def column(self, values: Floats) -> pa.Array:
        """Pixel values as an attribute. It has the file's precision, so that filters can too."""
        is_exact = self._is_single and (self._scale, self._offset) == (1, 0)
        return pa.array(values.astype(np.float32) if is_exact else values)

    def _stated(self, key: str) -> list[float]:
        """The numbers of one of the band's attributes, with the precision of its pixels."""
        words = self._dataset.tags(1).get(key, "").strip("{}").split(",")
        numbers = [number for number in map(to_number, words) if number is not None]
        with np.errstate(over="ignore"):
            return np.array(numbers, np.float32 if self._is_single else float).tolist()

    def _unpacked(self, values: Floats) -> Floats:
        """Apply the scale and offset so that 3 times 0.1 is 0.3, and not a hair above it."""
        if (self._scale, self._offset) == (1, 0):
            return values
        if "float" not in self._dataset.dtypes[0]:
            decimals = max(map(_decimals, (self._scale, self._offset)))
            values = values * self._scale + self._offset
            return values.round(decimals) if decimals <= _MOST_DECIMALS else values
        values = values * self._scale + self._offset
        with np.errstate(all="ignore"):
            digits = (7 if self._is_single else 15) - np.ceil(np.log10(np.abs(values)))
            power = 10.0 ** np.clip(np.nan_to_num(digits), 0, 22)
            return np.where(digits < 22, np.rint(values * power) / power, values)


def _as_written(number: float) -> float:
    """netCDF often holds a scale in 32 bits, where 0.1 is 0.10000000149."""
    with np.errstate(over="ignore"):
        single = np.float32(number)
    return float(str(single)) if float(single) == number else number


def _decimals(number: float) -> int:
    exponent = decimal.Decimal(repr(number)).as_tuple().exponent
    return -exponent if isinstance(exponent, int) else 0


def squares(columns: range, rows: range, side: int) -> list[tuple[range, range]]:
    """The columns and rows of squares that cover a window, row by row."""
    across, down = (
        [axis[at : at + side] for at in range(0, len(axis), side)] for axis in (columns, rows)
    )
    return [(part, band) for band, part in itertools.product(down, across)]


@contextlib.contextmanager
def open_raster(source: Source) -> Iterator[Raster]:
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
            with warnings.catch_warnings(action="ignore"):  # of a missing position, refused below
                opener = _open_netcdf if source.file_type.has_layers else _open_image
                dataset, affine, crs = opener(source)
            with dataset:
                _require_usable(source, dataset, affine)
                yield Raster(dataset, affine, crs)
    except RasterioError as error:
        raise SrgflowError(
            f"{source.path}: cannot be read; it may be damaged or incomplete. Copy it again. "
            f"({error.__cause__ or error})"
        ) from error


def _open_image(source: Source) -> tuple[Any, rasterio.Affine, Any]:
    dataset = rasterio.open(source.path)
    if dataset.driver == "AAIGrid" and dataset.dtypes[0] == "int32":  # in which large counts wrap
        dataset.close()
        dataset = rasterio.open(source.path, DATATYPE="Float64")
    return dataset, dataset.transform, dataset.crs


def _open_netcdf(source: Source) -> tuple[Any, rasterio.Affine, Any]:
    from srgflow.layers.formats.netcdf_variable import find_variable

    name, is_transposed, degrees = find_variable(source)
    address = f'NETCDF:"{source.path}":{"/" * ("/" in name)}{name}'
    if degrees:
        with rasterio.Env(GDAL_NETCDF_BOTTOMUP="NO"):
            dataset = rasterio.open(address)
        return dataset, rasterio.Affine(*degrees), dataset.crs or rasterio.CRS.from_epsg(4326)
    dataset = rasterio.open(address)
    affine = dataset.transform
    if is_transposed and not affine.is_identity:
        affine = rasterio.Affine(*affine[3:6], *affine[:3])
    return dataset, affine, dataset.crs


def _require_usable(source: Source, dataset: Any, affine: rasterio.Affine) -> None:
    if affine.is_identity or affine.is_degenerate:
        raise SrgflowError(
            f"{source.path}: does not say where its pixels lie. Save it as a GeoTIFF, or put its "
            "world file beside it."
        )
    if (count := dataset.count - (ColorInterp.alpha in dataset.colorinterp[1:])) != 1:
        raise SrgflowError(
            f"{source.path}: has {count} bands. Save the one to weigh by as a file of its own."
        )
    # GDAL reads the missing end of a file of bare pixels as zeros.
    if dataset.driver in ("EHdr", "ENVI"):
        bits = int(dataset.tags(1, "IMAGE_STRUCTURE").get("NBITS", 0))
        bits = bits or 8 * np.dtype(dataset.dtypes[0]).itemsize
        if 8 * source.path.stat().st_size < dataset.width * dataset.height * bits:
            raise SrgflowError(
                f"{source.path}: has fewer pixels than its header says. Copy it again."
            )
    # GDAL fills each row with the next numbers, wherever the file's lines end.
    if dataset.driver == "AAIGrid" and (count := _count_numbers(source)) > math.prod(dataset.shape):
        raise SrgflowError(
            f"{source.path}: has {count} values, but its header gives {dataset.width} columns and "
            f"{dataset.height} rows. Mend the header, or export it again."
        )
    if "complex" in dataset.dtypes[0]:
        raise SrgflowError(f"{source.path}: holds complex numbers, which cannot be weights.")


@functools.lru_cache(maxsize=4096)
def _count_numbers(source: Source) -> int:
    """How many values an ASCII grid has below its header."""
    with source.path.open("rb") as file:
        lines = itertools.dropwhile(lambda line: not re.match(rb"\s*[-+.\d]", line), file)
        return sum(len(line.rstrip(b"\x1a").split()) for line in lines)


def describe(source: Source) -> Description:
    with open_raster(source) as raster:
        return raster.description
