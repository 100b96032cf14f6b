"""Boxes, ring direction, and a quick proof that a polygon is valid."""

from typing import NamedTuple

from srgflow.arrays import Bools, Floats, Ints
from srgflow.compiled import helper, inlined, kernel

# The proof takes about n^1.5 steps, so past this size GEOS is faster.
MOST_SCREENED_VERTICES = 4096
_MOST_SCREENED_RINGS = 16
_ROUNDING = 1e-14


class Shapes(NamedTuple):
    """Features of one dimension (0 points, 1 lines, 2 polygons) as flat arrays.

    Feature f has the paths `feature_starts[f]:feature_starts[f + 1]`, and path p the vertices
    `path_starts[p]:path_starts[p + 1]`. A point is a path of one vertex. Rings are closed, and a
    polygon's holes follow its shell.
    """

    dimension: int
    x: Floats
    y: Floats
    path_starts: Ints
    is_hole: Bools
    feature_starts: Ints


@kernel
def fill_boxes(x: Floats, y: Floats, starts: Ints, boxes: Floats) -> None:
    """West, south, east and north of each run of vertices; an inverted box for an empty run."""
    for run in range(len(boxes)):
        west = south = float("inf")
        east = north = -west
        for vertex in range(starts[run], starts[run + 1]):
            west, east = min(west, x[vertex]), max(east, x[vertex])
            south, north = min(south, y[vertex]), max(north, y[vertex])
        boxes[run, 0], boxes[run, 1], boxes[run, 2], boxes[run, 3] = west, south, east, north


@kernel
def orient(shapes: Shapes) -> None:
    """Turn shells clockwise and holes the other way, in place: an edge that runs east is a top."""
    x, y = shapes.x, shapes.y
    for path in range(len(shapes.is_hole)):
        first, last = shapes.path_starts[path], shapes.path_starts[path + 1] - 1
        twice_area = 0.0
        for at in range(first, last):
            twice_area += (x[at + 1] - x[at]) * ((y[at] - y[first]) + (y[at + 1] - y[first]))
        if (twice_area < 0) != shapes.is_hole[path]:
            for step in range((last - first + 1) // 2):
                x[first + step], x[last - step] = x[last - step], x[first + step]
                y[first + step], y[last - step] = y[last - step], y[first + step]


@inlined
def _is_clear_of(x: Floats, y: Floats, a: int, b: int) -> bool:
    """Whether edge b lies on one side of the line through edge a, beyond any doubt of rounding."""
    dx, dy = x[a + 1] - x[a], y[a + 1] - y[a]
    left, right = dx * (y[b] - y[a]), dy * (x[b] - x[a])
    next_left, next_right = dx * (y[b + 1] - y[a]), dy * (x[b + 1] - x[a])
    doubt = _ROUNDING * (abs(left) + abs(right) + abs(next_left) + abs(next_right))
    side, next_side = left - right, next_left - next_right
    return min(side, next_side) > doubt or max(side, next_side) < -doubt


@inlined
def _misses(boxes: Floats, box: int, other: Floats, other_box: int) -> bool:
    return (
        (boxes[box, 0] > other[other_box, 2])
        | (boxes[box, 2] < other[other_box, 0])
        | (boxes[box, 1] > other[other_box, 3])
        | (boxes[box, 3] < other[other_box, 1])
    )


@helper
def _edges_keep_apart(shapes: Shapes, feature: int, edges: Floats, blocks: Floats) -> bool:
    """Whether no two edges touch, apart from neighbours at their common vertex."""
    x, y, starts = shapes.x, shapes.y, shapes.path_starts
    paths = range(shapes.feature_starts[feature], shapes.feature_starts[feature + 1])
    base, count = starts[paths.start], starts[paths.stop] - starts[paths.start] - 1
    shift = 2 if count < 48 else 3 if count < 200 else 4 if count < 1000 else 5
    for edge in range(count):
        at = base + edge
        edges[edge, 0], edges[edge, 2] = min(x[at], x[at + 1]), max(x[at], x[at + 1])
        edges[edge, 1], edges[edge, 3] = min(y[at], y[at + 1]), max(y[at], y[at + 1])
    for path in range(paths.start + 1, paths.stop):  # the step to the next ring is no edge
        edge = starts[path] - base - 1
        edges[edge, 0] = edges[edge, 1] = float("inf")
        edges[edge, 2] = edges[edge, 3] = -float("inf")
    for edge in range(count):
        block, is_first = edge >> shift, edge & ((1 << shift) - 1) == 0
        for side in range(2):
            low, high = edges[edge, side], edges[edge, side + 2]
            blocks[block, side] = low if is_first else min(blocks[block, side], low)
            blocks[block, side + 2] = high if is_first else max(blocks[block, side + 2], high)
    for path in paths:
        first, last = starts[path] - base, starts[path + 1] - base - 2
        if last - first == 2:  # a triangle has only neighbours, but may be flat
            a = base + first
            left, right = (
                (x[a + 1] - x[a]) * (y[a + 2] - y[a]),
                (y[a + 1] - y[a]) * (x[a + 2] - x[a]),
            )
            if abs(left - right) <= _ROUNDING * (abs(left) + abs(right)):
                return False
        for edge in range(first, last + 1):
            for block in range((edge + 2) >> shift, ((count - 1) >> shift) + 1):
                if _misses(edges, edge, blocks, block):
                    continue
                for other in range(max(edge + 2, block << shift), min(count, (block + 1) << shift)):
                    if not (
                        _misses(edges, edge, edges, other)
                        or (edge == first and other == last)
                        or _is_clear_of(x, y, base + edge, base + other)
                        or _is_clear_of(x, y, base + other, base + edge)
                    ):
                        return False
    return True


@helper
def _rings_nest(shapes: Shapes, feature: int) -> bool:
    """For rings that do not touch: whether each lies in no other, except a hole in its shell."""
    x, y, starts = shapes.x, shapes.y, shapes.path_starts
    paths = range(shapes.feature_starts[feature], shapes.feature_starts[feature + 1])
    shell = paths.start
    for path in paths:
        shell = shell if shapes.is_hole[path] else path
        px, py = x[starts[path]], y[starts[path]]
        for other in paths:
            if other == path:
                continue
            is_inside = False
            for at in range(starts[other], starts[other + 1] - 1):
                if (x[at] <= px) != (x[at + 1] <= px):
                    is_inside ^= py < y[at] + (px - x[at]) / (x[at + 1] - x[at]) * (
                        y[at + 1] - y[at]
                    )
            if is_inside != (other == shell):
                return False
    return True


@kernel
def screen(shapes: Shapes, edges: Floats, blocks: Floats, is_doubtful: Bools) -> None:
    """Mark the polygons that cannot be quickly shown to be valid.

    `edges` and `blocks` are working space of MOST_SCREENED_VERTICES boxes each.
    """
    for feature in range(len(is_doubtful)):
        first, stop = shapes.feature_starts[feature], shapes.feature_starts[feature + 1]
        is_doubtful[feature] = stop > first and not (
            stop - first <= _MOST_SCREENED_RINGS
            and shapes.path_starts[stop] - shapes.path_starts[first] <= MOST_SCREENED_VERTICES
            and _edges_keep_apart(shapes, feature, edges, blocks)
            and _rings_nest(shapes, feature)
        )
