"""The plane in which overlays work, and projection into it."""

import functools
from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from srgflow.arrays import Floats
from srgflow.errors import SrgflowError
from srgflow.layers.crs.earth import Domain, Geographic, domain_of, fit_to_domain
from srgflow.layers.features import Box
from srgflow.layers.kernels.rings import Shapes
from srgflow.layers.shapes import overlaps

_LATTICE = 33
_SNAP_ULPS = 8
_WINDOW_MARGIN = 0.5  # degrees; edges are straight on the target, and bow in a layer's own system
METRES_PER_DEGREE = 111_000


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
        return Geographic(self.crs)

    @functools.cached_property
    def domain(self) -> Domain:
        x, y = self.to_target(np.array([self.size[0] / 2]), np.array([self.size[1] / 2]))
        self.geographic.to_degrees(x, y)
        return domain_of(self.crs, float(x[0]) if np.isfinite(x[0]) else 0.0)

    def to_target(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self.origin[0] + x * self.cell[0], self.origin[1] + y * self.cell[1]

    def to_cells(self, x: Floats, y: Floats) -> None:
        """In place. What only rounding keeps off a grid line is put on it."""
        for values, origin, cell in zip((x, y), self.origin, self.cell, strict=True):
            values -= origin
            values /= cell
            with np.errstate(invalid="ignore"):
                lines = np.rint(values)
                np.copyto(values, lines, where=np.abs(values - lines) < _SNAP_ULPS * self.rounding)

    def lattice(self, box: Box) -> tuple[Floats, Floats]:
        """Points spread over a box of cells, in the target's coordinates."""
        x, y = np.meshgrid(np.linspace(*box[0::2], _LATTICE), np.linspace(*box[1::2], _LATTICE))
        return self.to_target(x.ravel(), y.ravel())


class Projector:
    """Takes one source's coordinates into a frame."""

    def __init__(self, crs: CRS, frame: Frame) -> None:
        self._crs, self.source, self._frame = crs, Geographic(crs), frame
        # A layer that is already on the target must stay exactly as it is, however it is spelt.
        self._is_on_target = False
        if crs.is_projected and frame.crs.is_projected:
            x, y = frame.lattice(frame.box)
            there, back = self._in_source(frame.box)
            self._is_on_target = bool((np.hypot(there - x, back - y) < 1e-5).all())

    def shapes(self, shapes: Shapes) -> Shapes:
        """Project, reusing the arrays. Parts that the projection cannot hold are left out."""
        if not self._is_on_target:
            self.source.to_degrees(shapes.x, shapes.y)
            if not ((np.abs(shapes.y) <= 90.001).all() and np.isfinite(shapes.x).all()):
                raise SrgflowError("some coordinates do not fit its projection")
            np.clip(shapes.y, -90, 90, out=shapes.y)
            shapes = fit_to_domain(shapes, self._frame.domain)
            self._frame.geographic.from_degrees(shapes.x, shapes.y)
        self._frame.to_cells(shapes.x, shapes.y)
        if not (np.isfinite(shapes.x).all() and np.isfinite(shapes.y).all()):
            raise SrgflowError("some coordinates are not finite numbers on the target")
        return shapes

    def points(self, x: Floats, y: Floats) -> None:
        """Project in place. Points that the projection cannot hold become NaN."""
        if not self._is_on_target:
            self.source.to_degrees(x, y)
            west, south, east, north = self._frame.domain.box
            with np.errstate(invalid="ignore"):
                x += self._frame.domain.nearest_turn(x)
            is_held = (x >= west) & (x <= east) & (y >= south) & (y <= north)
            self._frame.geographic.from_degrees(x, y)
            x[~is_held] = np.nan
        self._frame.to_cells(x, y)

    def reaches(self, bounds: Box) -> bool:
        """False if a source with these bounds surely misses the target."""
        window = self.window(self._frame.box, bounds, margin=0)
        return window is None or bool(overlaps(np.array([bounds]), window)[0])

    def window(self, box: Box, bounds: Box | None, margin: float = _WINDOW_MARGIN) -> Box | None:
        """A box of the source around a box of cells; None if it is safer to read everything."""
        x, y = self._in_source(box)
        if bounds is None or not (np.isfinite(x).all() and np.isfinite(y).all()):
            return None
        if self._crs.is_projected:
            margin *= METRES_PER_DEGREE / self._crs.axis_info[0].unit_conversion_factor
        margin += max(np.ptp(x), np.ptp(y)) / _LATTICE
        west, south, east, north = (
            x.min() - margin,
            y.min() - margin,
            x.max() + margin,
            y.max() + margin,
        )
        if self._crs.is_geographic:
            if east - west > 180:  # it may hold a pole
                return None
            turns = [t for t in (0, -360, 360) if west + t <= bounds[2] and east + t >= bounds[0]]
            west, east = west + min(turns, default=0), east + max(turns, default=0)
        elif not self._is_on_target and not self._survives_round_trip(box, x, y):
            return None
        is_all = (
            west <= bounds[0] and south <= bounds[1] and east >= bounds[2] and north >= bounds[3]
        )
        return None if is_all else (west, south, east, north)

    def _in_source(self, box: Box) -> tuple[Floats, Floats]:
        x, y = self._frame.lattice(box)
        self._frame.geographic.to_degrees(x, y)
        if self._crs.is_projected:  # the layer was drawn within half a turn of its own meridian
            with np.errstate(invalid="ignore"):
                x += domain_of(self._crs, 0.0).nearest_turn(x)
        self.source.from_degrees(x, y)
        return x, y

    def _survives_round_trip(self, box: Box, x: Floats, y: Floats) -> bool:
        """False where the box reaches far beyond what the source's projection can draw."""
        x, y = x.copy(), y.copy()
        self.points(x, y)
        x, y = self._frame.to_target(x, y)
        expected = self._frame.lattice(box)
        return bool((np.hypot(x - expected[0], y - expected[1]) < min(self._frame.cell)).all())
