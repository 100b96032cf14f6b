"""Projecting with PROJ, through longitude and latitude, and measuring on the target."""

import functools
import math
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Transformer

from srgflow.arrays import Bools, Floats, Ints, sum_by
from srgflow.layers.crs.datums import datum_of, shift_to_wgs84
from srgflow.layers.crs.domain import domain_of, is_cylinder
from srgflow.layers.features import Box

_METRES_PER_DEGREE = 111_000
# All in metres. docs/grids.md has the rule for long edges.
_ROUNDING = 2e-7
_ALWAYS_STRAIGHT, _MOST_STRAY, _CLOSE, _SHORTEST, _LONGEST = 11_000, 500, 0.5, 10, 5e6
_MARGIN = 2 * _MOST_STRAY
CROSSING = 300  # degrees of longitude


@dataclass(frozen=True)
class Paths:
    """Vertices, and the path of each. Paths are numbered in order."""

    xy: Floats
    path: Ints

    @property
    def edges(self) -> Ints:
        """The first vertex of each."""
        return np.flatnonzero(self.path[:-1] == self.path[1:])


class _System:
    def __init__(self, crs: CRS) -> None:
        self.own = crs.source_crs if crs.is_bound and crs.source_crs else crs
        unit = self.own.axis_info[0].unit_conversion_factor
        self.is_angular = self.own.is_geographic
        self.metres = math.degrees(unit) * _METRES_PER_DEGREE if self.is_angular else unit
        self.shift = shift_to_wgs84(datum_of(crs))
        self._projection = None
        if self.own.is_derived:
            datum = datum_of(self.own)
            self._projection = Transformer.from_crs(
                self.own, datum, always_xy=True, force_over=True
            )

    def to_degrees(self, xy: Floats) -> Floats:
        return _transform(self.shift, _transform(self._projection, xy))

    def from_degrees(self, degrees: Floats) -> Floats:
        """Longitudes are not wrapped, so 190 stays east of 170."""
        xy = _transform(self.shift, degrees, "INVERSE")
        if self.shift:
            xy[..., 0] += _turns(degrees[..., 0] - xy[..., 0])
        return _transform(self._projection, xy, "INVERSE")


_system = functools.lru_cache(maxsize=32)(_System)


class Plane:
    """A target's coordinates. `box` is its extent."""

    def __init__(self, crs: CRS, box: Box, planar_degrees: bool) -> None:
        self.crs, self.box, self._system = crs, box, _system(crs)
        own, self.metres = self._system.own, self._system.metres
        self.rounding = _ROUNDING / self.metres
        self._radius = 0.0
        if self._system.is_angular and not planar_degrees and own.ellipsoid:
            self._radius = own.ellipsoid.semi_major_metre
        with warnings.catch_warnings(action="ignore"):
            terms = {"proj": "longlat"} if self._system.is_angular else own.to_dict()
        prime = own.prime_meridian
        radians = prime.longitude * float(prime.unit_conversion_factor) if prime else 0
        self._domain = domain_of(terms, math.degrees(radians))
        self._is_cylinder = self._system.is_angular or is_cylinder(terms)
        if self._is_cylinder:  # it is cut open opposite the target
            middle = self._system.to_degrees(np.reshape(box, (2, 2)).mean(axis=0))
            self._domain = replace(self._domain, meridian=middle[0])

    def project(self, paths: Paths, crs: CRS) -> tuple[Paths, Ints, Ints]:
        """The paths on the target, those that it cannot draw, and those of them that reach it."""
        source = _system(crs)
        if source.own.equals(self._system.own, ignore_axis_order=True) and not self._is_cylinder:
            lost = np.unique(paths.path[~np.isfinite(paths.xy).all(axis=1)])
            return paths, lost, lost[:0]
        if source.is_angular:
            turn = 360 * _METRES_PER_DEGREE / source.metres
            paths = Paths(unwrapped(paths, turn, CROSSING), paths.path)
        paths = self._following_courses(paths, source)
        degrees = unwrapped(Paths(source.to_degrees(paths.xy), paths.path), 360, 180)
        path = np.unique(paths.path, return_inverse=True)[1]
        middles = np.bincount(path, degrees[:, 0]) / np.bincount(path)
        degrees[:, 0] += _turns(self._domain.meridian - middles)[path]
        xy, edges = self._from_degrees(degrees), paths.edges
        is_lost = ~np.isfinite(xy[:, 0] + xy[:, 1])
        if self._system.is_angular:  # about a rotated pole, the seam is elsewhere
            is_lost[edges] |= np.abs(xy[edges + 1, 0] - xy[edges, 0]) > 180
        # The way through degrees must not move a layer that is already on the target.
        is_there = np.abs(xy - paths.xy).max(axis=1) * self.metres < (
            0.01 if source.shift else 1e-5
        )
        xy[is_there] = paths.xy[is_there]
        lost = np.unique(paths.path[is_lost])
        rows = np.isin(paths.path, lost)
        vertices = pd.DataFrame(degrees[rows]).groupby(paths.path[rows])
        boxes = np.hstack([vertices.min(), vertices.max()])
        return Paths(xy, paths.path), lost, lost[meets(boxes, self._domain.box)]

    def place(self, xy: Floats, crs: CRS) -> Floats:
        """Points, in an array of any shape. Those that the target cannot hold are NaN."""
        degrees = _system(crs).to_degrees(xy)
        degrees[..., 0] += _turns(self._domain.meridian - degrees[..., 0])
        return self._from_degrees(degrees)

    def windows(self, box: Box, crs: CRS) -> list[Box]:
        """Boxes in a layer's coordinates that hold all that can reach a box on the target."""
        source, margin = _system(crs), _MARGIN / self.metres
        sides = (np.linspace(box[axis] - margin, box[axis + 2] + margin, 33) for axis in (0, 1))
        degrees = self._system.to_degrees(np.stack(np.meshgrid(*sides), axis=-1))
        degrees[..., 0] += _turns(degrees[16, 16, 0] - degrees[..., 0])
        degrees[..., 1] = degrees[..., 1].clip(-90, 90)
        windows = []
        for turn in (0, -360, 360):
            xy = source.from_degrees(degrees + np.array([turn, 0]))
            if not np.isfinite(xy).all():
                if turn:
                    continue
                return [(-1e30, -1e30, 1e30, 1e30)]
            step = np.maximum(*(np.abs(np.diff(xy, axis=axis)).max(axis=(0, 1)) for axis in (0, 1)))
            windows.append((*(xy.min(axis=(0, 1)) - step), *(xy.max(axis=(0, 1)) + step)))
        return windows

    def lengths(self, starts: Floats, ends: Floats) -> Floats:
        if not self._radius:
            return np.hypot(*(ends - starts).T)
        across, up = np.radians(ends - starts).T
        nodes, weights = np.polynomial.legendre.leggauss(4)
        latitudes = np.radians(starts[:, 1]) + up * (nodes[:, None] + 1) / 2
        return self._radius * (weights / 2) @ np.hypot(across * np.cos(latitudes), up)

    def areas(self, polygons: np.ndarray) -> Floats:
        """On a sphere, an area is the integral of the sine of latitude round its outline."""
        if not self._radius:
            return np.nan_to_num(shapely.area(polygons))
        parts, owner = parts_of(shapely.orient_polygons(polygons, exterior_cw=True))
        rings, part = shapely.get_rings(parts, return_index=True)
        paths = Paths(*shapely.get_coordinates(rings, return_index=True))
        (x, y), edge = np.radians(paths.xy).T, paths.edges
        sines = np.sin((y[edge] + y[edge + 1]) / 2) * np.sinc((y[edge + 1] - y[edge]) / (2 * np.pi))
        sines -= np.sin(y[np.searchsorted(paths.path, paths.path[edge])])
        strips = sines * np.radians(np.diff(paths.xy[:, 0]))[edge] if len(x) else sines
        return self._radius**2 * sum_by(owner[part[paths.path[edge]]], strips, len(polygons))

    def area_scale(self, y: Floats) -> Floats | float:
        """The area of a small unit square at this place."""
        return math.radians(self._radius) ** 2 * np.cos(np.radians(y)) if self._radius else 1.0

    @property
    def length_scale(self) -> float:
        """The most that one unit of x or y can measure."""
        return math.radians(self._radius) or 1.0

    def _from_degrees(self, degrees: Floats) -> Floats:
        west, south, east, north = self._domain.box
        x, y = degrees[..., 0], degrees[..., 1]
        is_held = (x >= west - 1e-9) & (x <= east + 1e-9) & (y >= south) & (y <= north)
        if self._domain.pole:  # the two sides of a band from -180 to 180 must meet exactly
            x = np.where(np.abs(x) < 180, x, (x + 180) % 360 - 180)
        xy = self._system.from_degrees(np.stack([x, y.clip(-90, 90)], axis=-1))
        return np.where(is_held[..., None], xy, np.nan)

    def _following_courses(self, paths: Paths, source: _System) -> Paths:
        """Halve each edge that would stray if it were straight on the target."""
        edges, allowed = paths.edges, float(_MOST_STRAY)
        shortest = _ALWAYS_STRAIGHT
        while True:
            lengths = np.abs(paths.xy[edges + 1] - paths.xy[edges]).max(axis=1) * source.metres
            is_long = (lengths > shortest) & np.isfinite(lengths)
            edges, lengths = edges[is_long], lengths[is_long]
            starts, ends = paths.xy[edges], paths.xy[edges + 1]
            degrees = source.to_degrees(np.linspace(starts, ends, 5))
            is_halved = (self._strays(degrees) > allowed) | (lengths > _LONGEST)
            if not source.is_angular:  # a step across the seam of a map of the world
                is_halved &= ~(np.abs(degrees[-1, :, 0] - degrees[0, :, 0]) > CROSSING)
            if not is_halved.any():
                return paths
            edges, middles = edges[is_halved], (starts + ends)[is_halved] / 2
            paths = Paths(
                np.insert(paths.xy, edges + 1, middles, axis=0),
                np.insert(paths.path, edges + 1, paths.path[edges]),
            )
            edges = ((edges + np.arange(len(edges)))[:, None] + [0, 1]).ravel()
            allowed, shortest = _CLOSE, _SHORTEST

    def _strays(self, degrees: Floats) -> Floats:
        """For five places along each edge: how far in metres they lie from its chord."""
        degrees = degrees.copy()
        degrees[..., 0] += _turns(degrees[2, :, 0] - degrees[..., 0])
        degrees[..., 0] += _turns(self._domain.meridian - degrees[2, :, 0])
        xy = self._from_degrees(degrees) * self.metres
        if self._system.is_angular:
            xy[..., 0] *= np.cos(np.radians(np.abs(xy[..., 1]).min(axis=0) / self.metres))
        strays, is_drawn = np.zeros(xy.shape[1]), np.isfinite(xy).all(axis=(0, 2))
        chords = shapely.linestrings(xy[::4, is_drawn].swapaxes(0, 1))
        strays[is_drawn] = shapely.distance(shapely.points(xy[1:4, is_drawn]), chords).max(axis=0)
        return strays


def parts_of(shapes: np.ndarray) -> tuple[np.ndarray, Ints]:
    """The single points, lines and polygons of some shapes, and the shape that each is part of."""
    owner = np.flatnonzero(~shapely.is_missing(shapes))
    shapes = shapes[owner]
    while (is_multiple := shapely.get_type_id(shapes) > shapely.GeometryType.POLYGON).any():
        parts, index = shapely.get_parts(shapes[is_multiple], return_index=True)
        shapes = np.concatenate([shapes[~is_multiple], parts])
        owner = np.concatenate([owner[~is_multiple], owner[is_multiple][index]])
    order = np.argsort(owner, kind="stable")
    order = order[~shapely.is_empty(shapes[order])]
    return shapes[order], owner[order]


def meets(boxes: Floats, box: Box | Floats) -> Bools:
    west, south, east, north = boxes.T
    return (west <= box[2]) & (east >= box[0]) & (south <= box[3]) & (north >= box[1])


def _turns(gap: Floats, turn: float = 360) -> Floats:
    """The whole turns that come nearest to closing a gap in longitude."""
    return turn * np.round(np.nan_to_num(gap, posinf=0, neginf=0) / turn)


def unwrapped(paths: Paths, turn: float, degrees: float) -> Floats:
    """The vertices, with each step of over so many degrees, but not of 360, taken the short way."""
    xy, edges = paths.xy.copy(), paths.edges
    steps = xy[edges + 1, 0] - xy[edges, 0]
    sizes = np.abs(steps) * 360 / turn
    is_crossing = (sizes > degrees) & ((np.abs(sizes - 360) > 1e-6) | (degrees < CROSSING))
    if is_crossing.any():
        turns = np.zeros(len(xy))
        turns[edges[is_crossing] + 1] = _turns(-steps[is_crossing], turn)
        turns = turns.cumsum()
        xy[:, 0] += turns - turns[np.searchsorted(paths.path, paths.path)]
    return xy


def _transform(step: Transformer | None, xy: Floats, direction: str = "FORWARD") -> Floats:
    if step is None or not xy.size:
        return xy.copy()
    # pyproj takes an array of one for a single number.
    x, y = (np.append(xy[..., axis], 0.0) for axis in (0, 1))
    return np.column_stack(step.transform(x, y, direction=direction))[:-1].reshape(xy.shape)
