"""Finding the holes of polygons whose format does not say which rings they are."""

import numpy as np

from srgflow.arrays import Floats, Ints, offsets_of, ranges
from srgflow.layers import shapes as sh
from srgflow.layers.kernels.nesting import FAN_BITS, Rings, Tree, find_shells
from srgflow.layers.kernels.rings import Shapes

_FAN = 2**FAN_BITS
# A hole that touches its shell may be rounded to just beyond it, by this share of its own size.
_TOLERANCE = 1e-6
_ROUNDING = 2.0**-48
_CROSSING_STEP = 300  # degrees of longitude


def find_holes(shapes: Shapes, is_geographic: bool) -> Shapes:
    """The polygons with each hole marked, and placed after its shell.

    A ring that lies wholly inside another is its hole, unless that is a hole itself. Rings that
    partly overlap, or that are the same, stay shells. Their direction and order do not count.
    """
    counts = np.diff(shapes.feature_starts)
    shapes = shapes._replace(is_hole=np.zeros(len(shapes.is_hole), bool))
    if not len(features := np.flatnonzero(counts > 1)):
        return shapes
    several = sh.take(shapes, features)
    if is_geographic:
        _unroll(several)
    paths = ranges(shapes.feature_starts[features], counts[features])
    shells = np.arange(len(shapes.is_hole))
    shells[paths] = paths[_shells(several)]
    is_hole = shells != np.arange(len(shells))
    keys = 2 * shells + is_hole
    if (keys[:-1] <= keys[1:]).all():
        return shapes._replace(is_hole=is_hole)
    order = np.argsort(keys, kind="stable")
    sizes = np.diff(shapes.path_starts)[order]
    vertices = ranges(shapes.path_starts[order], sizes)
    return shapes._replace(
        x=shapes.x[vertices],
        y=shapes.y[vertices],
        path_starts=offsets_of(sizes),
        is_hole=is_hole[order],
    )


def _shells(shapes: Shapes) -> Ints:
    """For each ring, the number of its shell, which is its own unless it is a hole."""
    x, y, starts = shapes.x, shapes.y, shapes.path_starts
    boxes = sh.boxes_of(shapes, by_path=True)
    width, height = (boxes[:, 2:] - boxes[:, :2]).T
    strips = np.diff(x) * (y[:-1] + y[1:] - 2 * np.repeat(boxes[:, 1], np.diff(starts))[:-1])
    strips[starts[1:-1] - 1] = 0
    # The area alone would not do: that of a bow-tie is 0.
    sizes = width * height + np.abs(np.add.reduceat(strips, starts[:-1])) / 2
    tolerances = _TOLERANCE * np.minimum(width, height) + _ROUNDING * np.abs(boxes).max(axis=1)
    rings = Rings(x, y, starts, boxes, sizes, tolerances, _edge_tree(x, y))
    counts = np.diff(shapes.feature_starts)
    feature = np.repeat(np.arange(len(counts)), counts)
    # Bands from south to north, each from west to east, keep neighbours together in the tree.
    order = np.lexsort((boxes[:, 1], feature))
    band = (np.arange(len(order)) - shapes.feature_starts[feature]) // np.sqrt(counts)[feature]
    order = order[np.lexsort((boxes[order, 0], band, feature))]
    by_size = np.lexsort((-sizes[order], feature))
    candidates, shells = np.empty((2, len(order)), np.int64)
    tree = _tree(_merged(boxes[order]))
    find_shells(
        rings, order, tree, shapes.feature_starts, by_size, candidates, np.empty(len(x)), shells
    )
    return shells


def _edge_tree(x: Floats, y: Floats) -> Tree:
    firsts = np.arange(0, len(x), _FAN)
    lasts = np.minimum(firsts + _FAN, len(x) - 1)
    sides = [
        pick(pick.reduceat(values, firsts), values[lasts])
        for pick in (np.minimum, np.maximum)
        for values in (x, y)
    ]
    return _tree(np.column_stack(sides))


def _merged(boxes: Floats) -> Floats:
    firsts = np.arange(0, len(boxes), _FAN)
    low, high = np.minimum.reduceat(boxes[:, :2], firsts), np.maximum.reduceat(boxes[:, 2:], firsts)
    return np.hstack([low, high])


def _tree(first_level: Floats) -> Tree:
    levels = [first_level]
    while len(levels[-1]) > _FAN:
        levels.append(_merged(levels[-1]))
    starts = offsets_of(np.array([len(level) for level in levels]))[:-1]
    return Tree(np.ascontiguousarray(np.concatenate(levels)), starts)


def _unroll(shapes: Shapes) -> None:
    """Lay flat, in place, the features that cross the antimeridian or go round a pole."""
    x, y, starts = shapes.x, shapes.y, shapes.path_starts
    steps = np.diff(x, prepend=x[0])
    steps[starts[:-1]] = 0
    is_crossing = (np.abs(steps) > _CROSSING_STEP) & (np.abs(steps) != 360)
    if not is_crossing.any():
        return
    ring = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    feature = np.repeat(np.arange(sh.count(shapes)), np.diff(shapes.feature_starts))
    turns = np.cumsum(-np.sign(steps) * is_crossing)
    turns -= turns[starts[:-1]][ring]
    x += 360 * turns
    # Each ring goes to the turn of the globe on which its feature's widest ring lies.
    west, south, east, north = sh.boxes_of(shapes, by_path=True).T
    widest = np.lexsort((west - east, feature))[shapes.feature_starts[:-1]][feature]
    is_moved = np.isin(feature, feature[ring[is_crossing]])
    x -= (360 * np.rint((west + east - (west + east)[widest]) / 720) * is_moved)[ring]
    is_polar = np.isin(feature, feature[turns[starts[1:] - 1] != 0])[ring]
    pole = np.where((south + north)[widest] < 0, -90, 90)[ring[is_polar]]
    radius, angle = np.abs(pole - y[is_polar]), np.radians(x[is_polar] % 360)
    x[is_polar], y[is_polar] = radius * np.cos(angle), radius * np.sin(angle)
