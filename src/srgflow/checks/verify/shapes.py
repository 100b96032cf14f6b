"""From a layer's own shapes to valid ones on the target."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from srgflow.arrays import Bools, Floats, Ints
from srgflow.checks.verify.earth import CROSSING, Paths, Plane, parts_of, unwrapped
from srgflow.layers.features import LINES, POINTS, POLYGONS, Box

BEYOND = "a shape there crosses the seam or the rim of the target's projection"
# GEOS's test of validity takes longer than its repair for a polygon with more rings than this.
_MANY_RINGS = 100
_ROUNDED_OUT = 1e-6  # of a hole's area, which may lie beyond its shell


@dataclass(frozen=True)
class Drawn:
    """Features on the target, without the parts that it cannot draw whole.

    One that `is_cut` has such a part that may reach the target. One that `is_far` has no other.
    """

    dimension: int
    shapes: np.ndarray
    is_cut: Bools
    is_far: Bools


class Windows:
    """The surroundings of some regions, in a layer's own coordinates."""

    def __init__(self, boxes: Sequence[Box], plane: Plane, crs: CRS) -> None:
        windows = [plane.windows(box, crs) for box in boxes]
        self.boxes = np.reshape([box for some in windows for box in some], (-1, 4))
        self._region = np.repeat(np.arange(len(boxes)), [len(some) for some in windows])
        self._tree, self._is_angular = (
            shapely.STRtree(shapely.box(*self.boxes.T)),
            crs.is_geographic,
        )

    def reached_by(self, shapes: np.ndarray) -> tuple[Ints, Ints]:
        """Pairs of a shape and a region that it may reach."""
        owner = np.arange(len(shapes))
        west, _, east, _ = shapely.bounds(shapes).T
        if self._is_angular and (is_wide := east - west > 180).any():
            boxes, wide = _boxes_across_seam(shapes[is_wide])
            shapes = np.concatenate([shapes[~is_wide], boxes])
            owner = np.concatenate([owner[~is_wide], owner[is_wide][wide]])
        shape, window = self._tree.query(shapes)
        return owner[shape], self._region[window]


def draw(
    shapes: np.ndarray, crs: CRS, plane: Plane, marks_holes: bool, near: Windows | None = None
) -> Drawn:
    """Project and repair shapes. With `near`, their far rings and parts are dropped first."""
    parts, feature = parts_of(shapes)
    dimensions = shapely.get_dimensions(parts)
    dimension = int(dimensions.max(initial=POINTS))
    parts, feature = parts[dimensions == dimension], feature[dimensions == dimension]
    part = np.arange(len(parts))
    if dimension == POLYGONS:
        parts, part = shapely.get_rings(parts, return_index=True)
    is_kept = shapely.get_num_coordinates(parts) > (0, 1, 3)[dimension]
    is_hole = np.append(False, part[1:] == part[:-1])[: len(part)]
    if near:
        is_kept &= np.isin(np.arange(len(parts)), near.reached_by(parts)[0])
    is_kept &= np.isin(part, part[is_kept & ~is_hole]) | (not marks_holes)
    parts, feature, part = parts[is_kept], feature[part[is_kept]], part[is_kept]

    paths, lost, cut = plane.project(Paths(*shapely.get_coordinates(parts, return_index=True)), crs)
    if dimension == POLYGONS:  # a ring round a pole opens, unless the map is centred there
        firsts = np.searchsorted(paths.path, np.arange(len(parts)))
        lasts = np.searchsorted(paths.path, np.arange(len(parts)), "right") - 1
        gaps = np.abs(paths.xy[firsts] - paths.xy[lasts]).max(axis=1) * plane.metres
        cut = np.union1d(cut, np.flatnonzero(gaps > 1))
        paths.xy[lasts] = paths.xy[firsts]
    is_drawn = ~np.isin(np.arange(len(parts)), np.union1d(lost, cut))
    is_cut = np.isin(np.arange(len(shapes)), feature[cut])
    is_far = np.isin(np.arange(len(shapes)), np.setdiff1d(feature, feature[is_drawn]))
    drawn = np.full(len(shapes), None, object)
    if not is_drawn.any():
        return Drawn(dimension, drawn, is_cut, is_far)
    xy, path = paths.xy[is_drawn[paths.path]], _renumbered(paths.path[is_drawn[paths.path]])
    parts, feature, part = parts[is_drawn], feature[is_drawn], part[is_drawn]
    if dimension == POINTS:
        shapely.multipoints(shapely.points(xy), indices=feature, out=drawn)
    elif dimension == LINES:
        shapely.multilinestrings(shapely.linestrings(xy, indices=path), indices=feature, out=drawn)
    else:
        rings = shapely.linearrings(xy, indices=path)
        if marks_holes:
            shell = np.searchsorted(part, part)
        else:
            is_wide = crs.is_geographic and np.ptp(shapely.total_bounds(parts)[::2]) > 180
            shell = _find_shells(_flat(parts, rings, feature) if is_wide else parts, feature)
        order = np.lexsort((shell != np.arange(len(shell)), shell))
        polygons = shapely.polygons(rings[order], indices=_renumbered(shell[order]))
        shapely.multipolygons(polygons, indices=feature[np.unique(shell)], out=drawn)
        if crs.is_geographic:
            west, _, east, _ = shapely.bounds(parts).T
            _close_slits(drawn, np.unique(feature[np.isclose(east - west, 360)]))
        drawn = repair(drawn, np.bincount(feature, minlength=len(drawn)) > _MANY_RINGS)
    return Drawn(dimension, drawn, is_cut, is_far)


def repair(polygons: np.ndarray, is_doubtful: Bools | None = None) -> np.ndarray:
    is_doubtful = np.zeros(len(polygons), bool) if is_doubtful is None else is_doubtful.copy()
    is_doubtful[~is_doubtful] = ~shapely.is_valid(polygons[~is_doubtful])
    polygons[is_doubtful] = shapely.make_valid(
        polygons[is_doubtful], method="structure", keep_collapsed=False
    )
    return polygons


def segments_of(lines: np.ndarray) -> tuple[Floats, Floats, Ints]:
    """Where each segment starts and ends, and the shape that it is part of."""
    parts, owner = parts_of(lines)
    paths = Paths(*shapely.get_coordinates(parts, return_index=True))
    edges = paths.edges
    edges = edges[(paths.xy[edges] != paths.xy[edges + 1]).any(axis=1)]
    return paths.xy[edges], paths.xy[edges + 1], owner[paths.path[edges]]


def _renumbered(numbers: Ints) -> Ints:
    """Numbers that are in order, counted from 0 with no gap."""
    return np.cumsum(np.diff(numbers, prepend=numbers[:1]) > 0)


def _boxes_across_seam(shapes: np.ndarray) -> tuple[np.ndarray, Ints]:
    """The box of each part of shapes in degrees, which may cross 180 or enclose a pole."""
    parts, owner = parts_of(shapes)
    parts = np.where(
        shapely.get_dimensions(parts) == POLYGONS, shapely.get_exterior_ring(parts), parts
    )
    paths = Paths(*shapely.get_coordinates(parts, return_index=True))
    vertices = pd.DataFrame(unwrapped(paths, 360, CROSSING)).groupby(paths.path)
    (west, south), (east, north) = vertices.min().to_numpy().T, vertices.max().to_numpy().T
    is_polar = shapely.is_closed(parts) & ((vertices.first() - vertices.last())[0].abs() > 180)
    south, north = np.where(is_polar, -90, south), np.where(is_polar, 90, north)
    return shapely.box(west, south, east, north), owner


def _close_slits(polygons: np.ndarray, rows: Ints) -> None:
    """On a polar map, a band round the Earth meets itself, and the usual repair may fill it in."""
    for row in rows:
        parts = parts_of(shapely.make_valid(shapely.get_parts(polygons[row])))[0]
        polygons[row] = shapely.multipolygons(parts[shapely.get_dimensions(parts) == POLYGONS])


def _flat(own: np.ndarray, projected: np.ndarray, feature: Ints) -> np.ndarray:
    """Rings in their own degrees, but on the target for a feature that may cross 180 degrees."""
    west, _, east, _ = shapely.bounds(own).T
    return np.where(np.isin(feature, feature[east - west > 180]), projected, own)


def _find_shells(rings: np.ndarray, feature: Ints) -> Ints:
    """Each ring's shell, which is itself unless it lies directly in a shell of its feature."""
    shell = np.arange(len(rings))
    several = np.flatnonzero(np.bincount(feature)[feature] > 1)
    discs = repair(shapely.polygons(rings[several]))
    areas = shapely.area(discs)
    outer, inner = shapely.STRtree(discs).query(discs)
    is_pair = feature[several[outer]] == feature[several[inner]]
    is_pair &= areas[inner] < areas[outer] * (1 - _ROUNDED_OUT)
    outer, inner = outer[is_pair], inner[is_pair]
    shapely.prepare(discs[np.unique(outer)])
    is_pair = shapely.intersects(discs[outer], shapely.point_on_surface(discs)[inner])
    outer, inner = outer[is_pair], inner[is_pair]
    is_pair = shapely.contains_properly(discs[outer], discs[inner])
    for pair in np.flatnonzero(~is_pair):  # those that touch are few, but a shell may be huge
        hole = discs[inner[pair]]
        margin = np.sqrt(hole.area) * np.array([-1, -1, 1, 1])
        around = repair(np.array([shapely.clip_by_rect(discs[outer[pair]], *hole.bounds + margin)]))
        is_pair[pair] = hole.difference(around[0]).area <= _ROUNDED_OUT * hole.area
    pairs = pd.DataFrame({"outer": several[outer], "inner": several[inner], "area": areas[outer]})
    pairs = pairs[is_pair].sort_values("area").drop_duplicates("inner")
    for ring, around_it in zip(pairs.inner[::-1], pairs.outer[::-1], strict=True):
        if shell[around_it] == around_it:
            shell[ring] = around_it
    return shell
