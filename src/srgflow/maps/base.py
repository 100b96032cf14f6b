"""What a set's maps are drawn on: pixels for the target's cells, and the regions' outlines."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS

from srgflow.arrays import Floats, Ints, Texts
from srgflow.codes import find_codes
from srgflow.errors import SrgflowError
from srgflow.layers.features import Box
from srgflow.maps.outlines import Outlines, cached_outlines, read_outlines
from srgflow.surrogates.files.metadata import CREDIT_KEY, REGION_SHAPES_KEY, TARGET_SHAPES_KEY
from srgflow.surrogates.files.read import read_metadata
from srgflow.surrogates.files.srgdesc import Entry
from srgflow.targets.header import with_metadata
from srgflow.targets.target import Target

CodedFile = tuple[Path, str]  # a file of polygons, and its column of codes

_MOST_PIXELS = 2000  # along the longer side
_POLYGON_PIXELS = 1600
_OUTLINE_DETAIL = 5000  # steps across the map
_MARGIN = 0.02


@dataclass(eq=False)
class BaseMap:
    """An image of `bounds`, with its north row first.

    Attributes
    ----------
    polygons : the shapes of irregular cells. Without them, a grid's columns and rows are drawn.
    block : the cells of a grid along one side of a pixel.
    credits : what the licences of the set's layers ask to be shown.
    regions : the outlines of each label's regions.
    """

    target: Target
    crs: CRS | None
    polygons: Outlines | None
    credits: Sequence[str] = ()
    regions: dict[str, Outlines] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.polygons:
            self.bounds: Box = tuple(shapely.total_bounds(self.polygons.geometry).tolist())
            sides = np.subtract(self.bounds[2:], self.bounds[:2]) * (1, self.stretch)
            self.block, pixels = 0, np.maximum(np.rint(sides * _POLYGON_PIXELS / sides.max()), 1)
        elif grid := self.target.grid:
            self.block = math.ceil(max(grid.ncols, grid.nrows) / _MOST_PIXELS)
            pixels = np.ceil(np.divide((grid.ncols, grid.nrows), self.block))
            far = grid.bounds[:2] + pixels * self.block * (grid.xcell, grid.ycell)
            self.bounds = (grid.xorig, grid.yorig, far[0], far[1])
        self.width, self.height = pixels.astype(int).tolist()
        self.rings = functools.cache(self._rings)

    @property
    def stretch(self) -> float:
        """How much longer a unit of y is drawn than a unit of x."""
        latitude = min(abs(self.bounds[1] + self.bounds[3]) / 2, 75)
        return 1 / math.cos(math.radians(latitude)) if self.crs and self.crs.is_geographic else 1

    @property
    def view(self) -> Box:
        """The bounds with a margin, in which regions can be seen to run off the grid."""
        west, south, east, north = self.bounds
        x = _MARGIN * max(east - west, (north - south) * self.stretch)
        return west - x, south - x / self.stretch, east + x, north + x / self.stretch

    def to_page(self, xy: Floats) -> Floats:
        """Points from the view's north-west corner, where its longer side is 1."""
        west, south, east, north = self.view
        longer = max(east - west, (north - south) * self.stretch)
        return (xy - (west, north)) * (1, -self.stretch) / longer

    def corners(self) -> Floats:
        """On the page: the image's north-west and south-east corners, and the view's south-east."""
        west, south, east, north = self.bounds
        return self.to_page(np.array([(west, north), (east, south), (self.view[2], self.view[1])]))

    def _rings(self, outlines: Outlines) -> tuple[Floats, Ints, Ints]:
        """The vertices that can be seen, on the page, with the number of each's ring and shape."""
        step = max(np.subtract(self.view[2:], self.view[:2])) / _OUTLINE_DETAIL
        simple = shapely.simplify(outlines.geometry, step, preserve_topology=False)
        simple = np.where(shapely.is_empty(simple), outlines.geometry, simple)
        parts, shape = shapely.get_parts(simple, return_index=True)
        rings, part = shapely.get_rings(parts, return_index=True)
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        return self.to_page(xy), ring, shape[part][ring]

    def places(self, cell: Ints, ids: Texts) -> Ints:
        """A surrogate's cells as `paint` counts them; -1 for one whose shape is unknown."""
        if not self.polygons:
            return cell
        names = np.arange(grid.n_cells).astype(str) if (grid := self.target.grid) else ids
        return find_codes(names, self.polygons.codes)[cell]

    def paint(self, places: Ints, values: Floats) -> Floats:
        """The image, with 0 where nothing is. A pixel shows the largest value that it covers."""
        size = self.width * self.height
        if self.polygons:
            cover, home = self._polygon_pixels
            by_shape = _largest(places[places >= 0], values[places >= 0], len(home) + 1)
            covering, lone = by_shape[cover], _largest(home, by_shape[:-1], size)
            image = np.where(np.abs(lone) > np.abs(covering), lone, covering)
        elif grid := self.target.grid:
            row, column = np.divmod(places, grid.ncols)
            pixel = (self.height - 1 - row // self.block) * self.width + column // self.block
            image = _largest(pixel, values, size)
        return image.reshape(self.height, self.width)

    def polygon_at_pixel(self) -> Ints:
        """For each pixel, row by row, a polygon that it shows, or -1."""
        cover, home = self._polygon_pixels
        shown = cover.copy()
        shown[home] = np.arange(len(home))
        return shown

    @functools.cached_property
    def _polygon_pixels(self) -> tuple[Ints, Ints]:
        """The polygon at each pixel's centre, or -1; and a pixel in each, so that all show."""
        from rasterio import Affine, features

        assert self.polygons
        shapes, size = self.polygons.geometry, (self.height, self.width)
        west, south, east, north = self.bounds
        dx, dy = (east - west) / self.width, (south - north) / self.height
        numbered, placed = zip(shapes, itertools.count()), Affine(dx, 0, west, 0, dy, north)
        cover = features.rasterize(numbered, size, fill=-1, transform=placed, dtype="int32")
        x, y = shapely.get_coordinates(shapely.point_on_surface(shapes)).T
        inside = np.array([(y - north) / dy, (x - west) / dx], int)
        return cover.ravel(), np.ravel_multi_index(inside, size, mode="clip")


def open_base_map(
    target: Target,
    entries: Iterable[Entry],
    regions: CodedFile | None = None,
    polygons: CodedFile | None = None,
    header_of: Callable[[Entry], Mapping[str, str]] = lambda e: read_metadata(e.path, e.code),
) -> BaseMap | None:
    """Take shapes from the files, if given, or else from the caches that the headers name.

    There is no map of polygons whose shapes are unknown.
    """
    # One header speaks for all of a label's surrogates in a combined file.
    samples = {(entry.path, entry.label): entry for entry in entries}.values()
    headers = {entry: header_of(entry) for entry in samples}
    stated = {key: value for header in headers.values() for key, value in header.items() if value}
    target = with_metadata(target, stated)

    def cached(key: str, label: str | None = None) -> Outlines:
        own = (e for e in headers if key in headers[e] and label in (None, e.label))
        return cached_outlines(entry.path.parent / headers[entry][key] for entry in own)

    if polygons and target.grid:
        raise SrgflowError("this set is for a grid, so it takes no polygon layer. Leave it out.")
    try:
        crs = target.stated_crs(stated.get("OUTPUT_FILE_ELLIPSOID", ""))
    except SrgflowError:
        crs = None  # cells can be drawn without it; an export says what it lacks
    cells, crs = read_outlines(*polygons, crs) if polygons else (cached(TARGET_SHAPES_KEY), crs)
    if not (len(cells.codes) or target.grid):
        return None
    credits = [header[CREDIT_KEY] for header in headers.values() if header.get(CREDIT_KEY)]
    base = BaseMap(target, crs, cells if len(cells.codes) else None, credits)
    middle = (base.bounds[0] + base.bounds[2]) / 2, (base.bounds[1] + base.bounds[3]) / 2
    named = read_outlines(*regions, crs, middle)[0] if regions else None
    if regions and named and not named.meet(base.view).any():
        raise SrgflowError(
            f"{regions[0]}: none of its regions lies on the target. "
            "Check that it is the right layer, and that its projection is stated."
        )
    for label in dict.fromkeys(entry.label for entry in headers):
        found = named or cached(REGION_SHAPES_KEY, label)
        # Without its shapes an E-grid is drawn by column and row, which no outline would fit.
        is_seen = found.meet(base.view) & bool(target.regular_grid or base.polygons)
        base.regions[label] = found.where(is_seen)
    return base


def _largest(place: Ints, values: Floats, size: int) -> Floats:
    """At each place, the value that is farthest from 0."""
    high, low = np.zeros(size), np.zeros(size)
    np.maximum.at(high, place, values)
    np.minimum.at(low, place, values)
    return np.where(high >= -low, high, low)
