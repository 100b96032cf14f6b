"""Shapes as flat arrays: their boxes, the direction of their rings, and copies of some."""

from typing import NamedTuple

from srgflow.arrays import Bools, Floats, Ints
from srgflow.compiled import inlined, kernel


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


@inlined
def runs_backwards(shapes: Shapes, path: int) -> bool:
    """Whether a shell runs anticlockwise, or a hole clockwise."""
    x, y = shapes.x, shapes.y
    first, twice_area = shapes.path_starts[path], 0.0
    for at in range(first, shapes.path_starts[path + 1] - 1):
        twice_area += (x[at + 1] - x[at]) * ((y[at] - y[first]) + (y[at + 1] - y[first]))
    return (twice_area < 0) != shapes.is_hole[path]


@kernel
def orient(shapes: Shapes) -> None:
    """Turn shells clockwise and holes the other way, in place: an edge that runs east is a top."""
    x, y = shapes.x, shapes.y
    for path in range(len(shapes.is_hole)):
        first, last = shapes.path_starts[path], shapes.path_starts[path + 1] - 1
        if runs_backwards(shapes, path):
            for step in range((last - first + 1) // 2):
                x[first + step], x[last - step] = x[last - step], x[first + step]
                y[first + step], y[last - step] = y[last - step], y[first + step]


@kernel
def copy_runs(values: Floats, firsts: Ints, starts: Ints, copies: Floats) -> None:
    """Fill each `copies[starts[i]:starts[i + 1]]` with the values from `firsts[i]` on."""
    for run in range(len(firsts)):
        for at in range(starts[run], starts[run + 1]):
            copies[at] = values[at + firsts[run] - starts[run]]
