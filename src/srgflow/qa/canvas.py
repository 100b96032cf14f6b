"""The pixels of a map, and the cells or polygons that they show.

Where several share a pixel it shows the largest value, so that no peak is lost.
"""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from srgflow.arrays import Floats, Ints, Texts
from srgflow.codes import find_codes
from srgflow.qa.shapes import Bounds, Shapes
from srgflow.targets.grid import Grid

_MOST_PIXELS = 2000  # along the longer side
_POLYGON_PIXELS = 1600
_MARGIN = 0.02


@dataclass(frozen=True, eq=False)
class Canvas:
    """An image of `bounds`, with its north row first. Without `shapes` it shows a grid's cells.

    Attributes
    ----------
    stretch : how much longer a unit of y is drawn than a unit of x.
    grid : the grid, also for an E-grid, whose shapes are named by cell number.
    block : the cells of a grid along one side of a pixel.
    cover : for each pixel, the shape at its centre, or -1.
    home : for each shape, a pixel inside it, so that the smallest still shows.
    """

    bounds: Bounds
    width: int
    height: int
    stretch: float
    grid: Grid | None
    block: int = 1
    shapes: Shapes | None = None
    cover: Ints | None = None
    home: Ints | None = None

    @property
    def view(self) -> Bounds:
        """The bounds with a margin, in which regions can be seen to run off the grid."""
        west, south, east, north = self.bounds
        x = _MARGIN * max(east - west, (north - south) * self.stretch)
        return west - x, south - x / self.stretch, east + x, north + x / self.stretch

    def places(self, cell: Ints, polygons: Texts) -> Ints:
        """A surrogate's cells as `paint` counts them; -1 for one whose shape is unknown."""
        if self.shapes is None:
            return cell
        names = np.arange(self.grid.n_cells).astype(str) if self.grid else polygons
        return find_codes(names, self.shapes.codes)[cell]

    def paint(self, places: Ints, values: Floats) -> Floats:
        """The image, with 0 where nothing is."""
        size = self.width * self.height
        if self.shapes is not None and self.cover is not None and self.home is not None:
            known = places >= 0
            by_shape = _largest(places[known], values[known], len(self.shapes.codes) + 1)
            covering, lone = by_shape[self.cover], _largest(self.home, by_shape[:-1], size)
            image = np.where(np.abs(lone) > np.abs(covering), lone, covering)
        else:
            assert self.grid is not None
            row, column = np.divmod(places, self.grid.ncols)
            pixel = (self.height - 1 - row // self.block) * self.width + column // self.block
            image = _largest(pixel, values, size)
        return image.reshape(self.height, self.width)


def grid_canvas(grid: Grid, is_degrees: bool) -> Canvas:
    block = math.ceil(max(grid.ncols, grid.nrows) / _MOST_PIXELS)
    width, height = math.ceil(grid.ncols / block), math.ceil(grid.nrows / block)
    east, north = grid.xorig + width * block * grid.xcell, grid.yorig + height * block * grid.ycell
    bounds = (grid.xorig, grid.yorig, east, north)
    return Canvas(bounds, width, height, _stretch(bounds, is_degrees), grid, block)


def polygon_canvas(shapes: Shapes, grid: Grid | None, is_degrees: bool) -> Canvas:
    from rasterio import Affine
    from rasterio.features import rasterize

    west, south, east, north = bounds = tuple(shapely.total_bounds(shapes.geometry).tolist())
    stretch = _stretch(bounds, is_degrees)
    sides = np.array([east - west, (north - south) * stretch])
    width, height = (
        np.maximum(np.rint(sides * _POLYGON_PIXELS / sides.max()), 1).astype(int).tolist()
    )
    cover = rasterize(
        zip(shapes.geometry, range(len(shapes.codes)), strict=True),
        out_shape=(height, width),
        transform=Affine((east - west) / width, 0, west, 0, (south - north) / height, north),
        fill=-1,
        dtype="int32",
    )
    x, y = shapely.get_coordinates(shapely.point_on_surface(shapes.geometry)).T
    column = np.clip((x - west) / (east - west) * width, 0, width - 1).astype(int)
    row = np.clip((north - y) / (north - south) * height, 0, height - 1).astype(int)
    home = row * width + column
    return Canvas(bounds, width, height, stretch, grid, 1, shapes, cover.ravel(), home)


def _stretch(bounds: Bounds, is_degrees: bool) -> float:
    latitude = min(abs(bounds[1] + bounds[3]) / 2, 75)
    return 1 / math.cos(math.radians(latitude)) if is_degrees else 1


def _largest(place: Ints, values: Floats, size: int) -> Floats:
    """At each place, the value that is farthest from 0."""
    high, low = np.zeros(size), np.zeros(size)
    np.maximum.at(high, place, values)
    np.minimum.at(low, place, values)
    return np.where(high >= -low, high, low)
