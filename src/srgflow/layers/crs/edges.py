"""Dividing the edges that would stray from their course if they were drawn straight on the target.

An edge's course is the straight line in the layer's own coordinates. Edges are only ever halved,
so two features that share one get the same vertices, whichever way each runs along it.
"""

from collections.abc import Callable

import numpy as np

from srgflow.arrays import Floats, Ints
from srgflow.layers.kernels.projection import find_steps
from srgflow.layers.kernels.rings import Shapes

MOST_STRAY = 500.0  # metres
_CLOSE = 0.5  # metres, at an edge's quarters, which keeps all of it within one

# Lengths in metres, as the layer's own coordinates give them.
_NEVER_STRAYS = 11_000.0  # it would have to bend with a radius of 30 km
_SHORTEST_HALVED = 10.0
_LONGEST_UNSEEN = 200_000.0  # of an edge that the target cannot hold at any of its quarters
_LONGEST_KEPT = 5e6  # so that a step of half a turn can only be one across a seam
LONGEST_ON_EARTH = 1e8

# Takes five places along each edge, as (5, n) arrays, to metres on the target; NaN if it cannot.
Placer = Callable[[Floats, Floats], tuple[Floats, Floats]]


def edges_longer_than(shapes: Shapes, length: float) -> Ints:
    """The first vertex of each edge that spans more than this in x or in y."""
    found = np.empty(len(shapes.x), np.int64)  # pages that stay unused cost nothing
    return found[: find_steps(shapes.x, shapes.y, shapes.path_starts, length, found)]


def long_edges(shapes: Shapes, metres: float) -> Ints:
    """The edges that may stray. `metres` is the length of the shapes' unit."""
    return edges_longer_than(shapes, _NEVER_STRAYS / metres)


def divide_straying(shapes: Shapes, edges: Ints, metres: float, place: Placer) -> Shapes:
    """The shapes, still in their own coordinates, with vertices added to these edges as needed."""
    # A piece is a column. Its rows are x, y and the share of the edge that lies before it.
    starts = np.array([shapes.x[edges], shapes.y[edges], np.zeros(len(edges))])
    ends = np.array([shapes.x[edges + 1], shapes.y[edges + 1], np.ones(len(edges))])
    added, added_edges, allowed = [], [], MOST_STRAY
    while len(edges):
        middles = (starts + ends) / 2
        x, y, _ = np.stack([starts, (starts + middles) / 2, middles, (middles + ends) / 2, ends], 1)
        length = np.abs(ends[:2] - starts[:2]).max(axis=0) * metres
        x, y = place(x, y)
        is_unseen = ~np.isfinite(x).any(axis=0)
        strays = np.where(is_unseen, length > _LONGEST_UNSEEN, ~(_stray(x, y) <= allowed))
        is_halved = (strays | (length > _LONGEST_KEPT)) & (length > _SHORTEST_HALVED)
        is_halved &= length < LONGEST_ON_EARTH
        starts, middles, ends = (piece[:, is_halved] for piece in (starts, middles, ends))
        added.append(middles)
        added_edges.append(edges[is_halved])
        starts, ends = np.hstack([starts, middles]), np.hstack([middles, ends])
        edges, allowed = np.tile(added_edges[-1], 2), _CLOSE
    if not any(map(len, added_edges)):
        return shapes
    (x, y, share), after = np.hstack(added), np.concatenate(added_edges)
    order = np.lexsort((share, after))
    before = after[order] + 1
    return shapes._replace(
        x=np.insert(shapes.x, before, x[order]),
        y=np.insert(shapes.y, before, y[order]),
        path_starts=shapes.path_starts + np.searchsorted(before, shapes.path_starts, "right"),
    )


def _stray(x: Floats, y: Floats) -> Floats:
    """How far the inner places lie from the straight edge between the first and the last."""
    with np.errstate(invalid="ignore"):
        dx, dy, inner_x, inner_y = x[-1] - x[0], y[-1] - y[0], x[1:-1] - x[0], y[1:-1] - y[0]
        along = np.clip((inner_x * dx + inner_y * dy) / np.maximum(dx**2 + dy**2, 1e-12), 0, 1)
        return np.hypot(inner_x - along * dx, inner_y - along * dy).max(axis=0)
