"""The plane in which overlays work, and projection into it.

A window of a grid must give the same fractions as the whole. So nothing here may let the frame's
extent change a shape: it only chooses where a cylinder is cut open, which moves no edge.
"""

import functools
import logging
import math
from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from srgflow.arrays import Bools, Floats, Ints
from srgflow.errors import SrgflowError
from srgflow.layers.crs import edges, seams
from srgflow.layers.crs.datums import warn_of_rough_shift
from srgflow.layers.crs.domain import PAST_POLE, Domain
from srgflow.layers.crs.earth import METRES_PER_DEGREE as METRES_PER_DEGREE
from srgflow.layers.crs.earth import Geographic, geographic_of
from srgflow.layers.crs.window import Window, window_over
from srgflow.layers.features import POLYGONS, Box
from srgflow.layers.kernels.projection import to_cells
from srgflow.layers.kernels.rings import Shapes

log = logging.getLogger(__name__)

_LATTICE = 33
_SNAP_ULPS = 8
_SAME_PLACE = 1e-5  # metres
_NOTICEABLE_SHIFT = 0.01  # of a cell
_MOST_DEGREES = 720
_MARGIN = 2 * edges.MOST_STRAY  # metres round a window, for edges that are drawn straight


@dataclass(frozen=True)
class Frame:
    """A target's coordinate system, counted in cells from its south-west corner.

    For polygons a cell is just a convenient unit of length.
    """

    crs: CRS
    origin: tuple[float, float]
    cell: tuple[float, float]
    size: tuple[int, int]

    @property
    def box(self) -> Box:
        return 0.0, 0.0, float(self.size[0]), float(self.size[1])

    @property
    def rounding(self) -> float:
        """The last bit of a coordinate near the target, in cells."""
        axes = zip(self.origin, self.cell, self.size, strict=True)
        return max(abs(origin) / cell + size for origin, cell, size in axes) * 2.0**-52

    @functools.cached_property
    def geographic(self) -> Geographic:
        return geographic_of(self.crs)

    @functools.cached_property
    def cylinder(self) -> Domain | None:
        """If x repeats round the Earth: the one turn that is used, centred on the target."""
        earth = self.geographic
        if earth.turn is None:
            return None
        south, north = np.array([-PAST_POLE, PAST_POLE]) * earth.turn / 360
        if not earth.is_angular:
            limits = np.array([earth.domain.south, earth.domain.north])
            south, north = earth.projected(np.full(2, earth.domain.meridian), limits)[1]
        middle = self.origin[0] + self.size[0] / 2 * self.cell[0]
        return Domain(middle, earth.turn / 2, float(south), float(north), earth.turn)

    def to_target(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self.origin[0] + x * self.cell[0], self.origin[1] + y * self.cell[1]

    def to_cells(self, x: Floats, y: Floats) -> bool:
        """In place; True if all are finite. What only rounding keeps off a grid line goes on it."""
        snap = _SNAP_ULPS * self.rounding
        (west, south), (width, height) = map(float, self.origin), map(float, self.cell)
        return to_cells(x, west, width, snap) & to_cells(y, south, height, snap)

    def lattice(self, box: Box, margin: float = 0.0) -> tuple[Floats, Floats]:
        """Rows and columns of places over a box of cells and `margin` metres round it.

        They are in the target's coordinates.
        """
        (west, east), (south, north) = self.to_target(np.array(box[0::2]), np.array(box[1::2]))
        earth = self.geographic
        across = up = margin / earth.metres
        pole = math.inf
        if earth.is_angular and earth.turn:
            pole = earth.turn / 4
            nearest_pole = min(max(north, -south) + up, pole) / pole * math.pi / 2
            across = min(up / math.cos(nearest_pole), earth.turn / 2)
        x, y = np.meshgrid(
            np.linspace(west - across, east + across, _LATTICE),
            np.linspace(max(south - up, -pole), min(north + up, pole), _LATTICE),
        )
        return x, y


class Projector:
    """Takes one source's coordinates into a frame."""

    def __init__(self, crs: CRS, frame: Frame) -> None:
        self.source, self._target, self._frame = geographic_of(crs), frame.geographic, frame
        self._window = functools.cache(self._find_window)
        shifted = [earth for earth in (self.source, self._target) if earth.shift]
        if shifted and self.source.datum.equals(self._target.datum, ignore_axis_order=True):
            shifted = []  # there and back again
        # A layer that is already on the target must stay exactly as it is, however it is spelt.
        self._is_on_target = not shifted and _is_same_map(self.source, self._target)
        for earth in shifted:
            _check_shift(earth, frame)
        if not (self._is_on_target or frame.cylinder):
            _check_domain(frame)

    def shapes(self, shapes: Shapes) -> Shapes:
        """Project, reusing the arrays. Parts that the target cannot hold are left out."""
        if not len(shapes.x):
            return shapes
        cylinder, pole = self._frame.cylinder, self.source.domain.pole
        if cylinder or not self._is_on_target:
            shapes = self._following_courses(shapes)
        if not self._is_on_target:
            shapes = self._in_degrees(shapes)
            if cylinder:
                self._onto_cylinder(shapes.x, shapes.y)
            else:
                shapes = _fitted(shapes, self._target.domain, pole)
                np.clip(shapes.y, -90, 90, out=shapes.y)
                self._target.from_degrees(shapes.x, shapes.y)
        if cylinder:
            shapes = _fitted(shapes, cylinder, pole)
            if self._target.is_angular:
                np.clip(shapes.y, -cylinder.turn / 4, cylinder.turn / 4, out=shapes.y)
        if not self._frame.to_cells(shapes.x, shapes.y):
            raise SrgflowError("some coordinates are not finite numbers on the target")
        seams.close_rings(shapes)
        return shapes

    def points(self, x: Floats, y: Floats) -> None:
        """Project in place. Points that the target cannot hold become NaN."""
        if self._frame.cylinder or not self._is_on_target:
            x[:], y[:] = self._place(x[None], y[None])
        self._frame.to_cells(x, y)

    def may_reach(self, boxes: Floats, box: Box) -> Bools:
        """Which features can reach a box of cells, by their boxes in the source's coordinates.

        It is never False for one that does, however its edges run.
        """
        return self._window(box, _MARGIN).may_reach(boxes)

    def window(self, box: Box, bounds: Box | None) -> Box | None:
        """The part of a raster with these bounds that can reach a box of cells; None for all."""
        return self._window(box, _MARGIN).within(bounds) if bounds else None

    def reaches(self, bounds: Box) -> bool:
        """False if a source with these bounds misses the target."""
        return bool(self._window(self._frame.box, 0.0).may_reach(np.array([bounds]))[0])

    def _find_window(self, box: Box, margin: float) -> Window:
        if not (box[0] <= box[2] and box[1] <= box[3]):
            return Window()
        x, y = self._frame.lattice(box, margin)
        if self._is_on_target and not self._frame.cylinder:
            return Window((x[0, 0], y[0, 0], x[-1, -1], y[-1, -1]))
        return window_over(self.source, *self._target.degrees(x, y))

    def _following_courses(self, shapes: Shapes) -> Shapes:
        """The shapes in their own coordinates, with long edges divided where they need it."""
        source = self.source
        if source.is_angular and source.turn:
            west, south, east, north = np.multiply(_extent(shapes), 360 / source.turn)
            if not (max(-west, east) <= _MOST_DEGREES and max(-south, north) <= PAST_POLE):
                raise SrgflowError("some coordinates do not fit its projection")
        long = edges.long_edges(shapes, source.metres)
        if source.turn:
            is_crossing = seams.is_crossing(shapes.x[long + 1] - shapes.x[long], source.turn)
            seams.join_across_seam(shapes, long[is_crossing], source.turn)
        elif len(long) and source.domain.is_whole:
            long = long[~self._leaps_seam(shapes, long)]
        return edges.divide_straying(shapes, long, source.metres, self._in_metres)

    def _leaps_seam(self, shapes: Shapes, edge: Ints) -> Bools:
        """Which edges span a map of the world only because they cross its seam."""
        ends = np.array([edge, edge + 1])
        first, last = self.source.degrees(shapes.x[ends], shapes.y[ends])[0]
        with np.errstate(invalid="ignore"):
            return seams.is_crossing(last - first, 360)

    def _in_degrees(self, shapes: Shapes) -> Shapes:
        if self.source.is_plain:
            return shapes
        farthest = np.maximum(np.abs(shapes.x), np.abs(shapes.y)) * self.source.metres
        self.source.to_degrees(shapes.x, shapes.y)
        is_placed = np.isfinite(shapes.x) & (np.abs(shapes.y) <= PAST_POLE)
        if is_placed.all():
            return shapes
        # A polygon, such as a pixel, may hang over the rim of a map of the world, and a whole path
        # may lie beyond it. One wild vertex is a fault.
        is_on_rim = (farthest < edges.LONGEST_ON_EARTH) & (shapes.dimension == POLYGONS)
        is_partly_placed = np.logical_or.reduceat(is_placed, shapes.path_starts[:-1])
        if (
            np.repeat(is_partly_placed, np.diff(shapes.path_starts)) & ~is_placed & ~is_on_rim
        ).any():
            raise SrgflowError("some coordinates do not fit its projection")
        return seams.keep_vertices(shapes, is_placed)

    def _onto_cylinder(self, x: Floats, y: Floats) -> None:
        if not self._target.is_plain:
            x += self._target.domain.nearest_turn(x)
            # Mercator's poles are at infinity, and a shift would leave a pole no longitude.
            limit = 90 if self._target.is_angular and not self._target.shift else 89.9
            self._target.from_degrees(x, np.clip(y, -limit, limit, out=y))

    def _place(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Paths of short steps, one in each column, on the target. What it cannot hold is NaN."""
        domain = self._frame.cylinder or self._target.domain
        x, y = (x.copy(), y.copy()) if self._is_on_target else self.source.degrees(x, y)
        with np.errstate(invalid="ignore"):
            if self._frame.cylinder and not self._is_on_target:
                y[~(np.abs(y) <= PAST_POLE)] = np.nan
                self._onto_cylinder(x.reshape(-1), y.reshape(-1))
            middle = np.nan_to_num(x[len(x) // 2], posinf=0.0)
            x += domain.turn * np.round((middle - x) / domain.turn) + domain.nearest_turn(middle)
            if self._frame.cylinder:
                is_held = np.isfinite(x) & (y >= domain.south) & (y <= domain.north)
            else:
                is_held = domain.holds(x, y)
                x, y = self._target.projected(x, np.clip(y, -90, 90))
        return np.where(is_held, x, np.nan), np.where(is_held, y, np.nan)

    def _in_metres(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        x, y = (values * self._target.metres for values in self._place(x, y))
        if self._target.is_angular and self._target.turn:
            turn = self._target.turn * self._target.metres
            x *= np.cos(np.fmin.reduce(np.abs(y)) * (2 * math.pi / turn))
        return x, y


def _check_shift(earth: Geographic, frame: Frame) -> None:
    middle = frame.to_target(*np.divide([frame.size], 2).T)
    (longitude,), (latitude,) = frame.geographic.degrees(*middle)
    if math.isfinite(longitude + latitude):
        noticeable = _NOTICEABLE_SHIFT * min(frame.cell) * frame.geographic.metres
        warn_of_rough_shift(earth.datum, longitude, latitude, noticeable)


def _check_domain(frame: Frame) -> None:
    domain = frame.geographic.domain
    x, y = frame.geographic.degrees(*frame.lattice(frame.box))
    x, y = x[np.isfinite(x + y)], y[np.isfinite(x + y)]
    if not domain.holds(x + domain.nearest_turn(x), y).all():
        log.warning(
            "The target reaches beyond where srgflow uses its projection (longitude %g to %g, "
            "latitude %.0f to %.0f), so its cells there get no weight. Use another projection.",
            *np.clip(domain.box[0::2], -360, 360),
            *domain.box[1::2],
        )


def _extent(shapes: Shapes) -> Box:
    """West, south, east and north; NaN if a coordinate is."""
    return shapes.x.min(), shapes.y.min(), shapes.x.max(), shapes.y.max()


def _fitted(shapes: Shapes, domain: Domain, pole: int) -> Shapes:
    if not len(shapes.x):
        return shapes
    west, south, east, north = extent = _extent(shapes)
    if not np.isfinite(extent).all():
        raise SrgflowError("some coordinates are not finite numbers on the target")
    is_inside = domain.holds(np.array([west, east]), np.array([south, north])).all()
    is_narrow = east - west < domain.turn / 2
    return shapes if is_inside and is_narrow else seams.fit_to_domain(shapes, domain, pole)


def _is_same_map(source: Geographic, target: Geographic) -> bool:
    """Whether the two put the same places, spread over the target's domain, at the same x and y."""
    if source is target or source.is_angular != target.is_angular:
        return source is target
    domain = target.domain
    latitudes = domain.south + (domain.north - domain.south) * np.array([0.2, 0.55, 0.8])
    places = np.meshgrid(domain.meridian + np.array([-9, 1, 12]), latitudes)
    (x, y), (other_x, other_y) = source.projected(*places), target.projected(*places)
    with np.errstate(invalid="ignore"):
        return bool((np.hypot(x - other_x, y - other_y) * target.metres < _SAME_PLACE).all())
