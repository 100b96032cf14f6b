"""Which ring lies inside which, in nearly linear time.

Ring B lies inside ring A if no stretch of B is outside A and some stretch is inside it. They may
touch. B can change sides only where it meets A, so it is cut there and the middle of each piece is
tested with a ray. Rings that never meet, as most do not, take one ray.

Rings and edges are found through a `Tree` of boxes: level 1 has a box round each 8 items in a row,
level 2 round each 64, and so on. A ring's edges are in a good order for this as they stand.
"""

from typing import NamedTuple

from srgflow.arrays import Floats, Ints
from srgflow.compiled import helper, inlined, kernel

FAN_BITS = 3
_INSIDE, _ON, _OUTSIDE = 1, 0, -1
_STRETCH = 16  # edges that are first looked up together

Box = tuple[float, float, float, float]


class Tree(NamedTuple):
    """Level k, from 1, starts at row `levels[k - 1]` of `boxes` (west, south, east, north)."""

    boxes: Floats
    levels: Ints


class Rings(NamedTuple):
    """Closed rings: ring r has the vertices `starts[r]:starts[r + 1]`.

    A ring is larger in `sizes` than any that it holds. A place within `tolerances[r]` of another
    ring counts as on it.
    """

    x: Floats
    y: Floats
    starts: Ints
    boxes: Floats
    sizes: Floats
    tolerances: Floats
    edges: Tree


@inlined
def _meets(boxes: Floats, row: int, box: Box) -> bool:
    return (
        (boxes[row, 0] <= box[2])
        & (boxes[row, 1] <= box[3])
        & (boxes[row, 2] >= box[0])
        & (boxes[row, 3] >= box[1])
    )


@inlined
def _skip(tree: Tree, at: int, stop: int, box: Box) -> int:
    """The first item from `at` on that the tree cannot rule out; `stop` or more if none."""
    while at < stop:
        level = 0
        while level < len(tree.levels) and at & ((1 << FAN_BITS * (level + 1)) - 1) == 0:
            level += 1
        while level and _meets(tree.boxes, tree.levels[level - 1] + (at >> FAN_BITS * level), box):
            level -= 1
        if not level:
            break
        at += 1 << FAN_BITS * level
    return at


@helper
def _next_edge(rings: Rings, at: int, stop: int, box: Box) -> int:
    """The first edge from `at` on whose box meets this one; `stop` or more if none."""
    x, y = rings.x, rings.y
    while at < stop:
        at = _skip(rings.edges, at, stop, box)
        if at >= stop or (
            (min(x[at], x[at + 1]) <= box[2])
            & (min(y[at], y[at + 1]) <= box[3])
            & (max(x[at], x[at + 1]) >= box[0])
            & (max(y[at], y[at + 1]) >= box[1])
        ):
            break
        at += 1
    return at


@helper
def _side(rings: Rings, ring: int, px: float, py: float, tolerance: float) -> int:
    """Where a point lies, by the crossings of a ray to the nearer of the ring's west and east."""
    x, y, west, east = rings.x, rings.y, rings.boxes[ring, 0], rings.boxes[ring, 2]
    is_eastward = east - px < px - west
    west, east = (px - tolerance, east) if is_eastward else (west, px + tolerance)
    ray = (west, py - tolerance, east, py + tolerance)
    stop, side = rings.starts[ring + 1] - 1, _OUTSIDE
    at = _next_edge(rings, rings.starts[ring], stop, ray)
    while at < stop:
        dx, dy, ux, uy = x[at + 1] - x[at], y[at + 1] - y[at], px - x[at], py - y[at]
        along = min(max((ux * dx + uy * dy) / max(dx * dx + dy * dy, 1e-300), 0.0), 1.0)
        if (ux - along * dx) ** 2 + (uy - along * dy) ** 2 <= tolerance**2:
            return _ON
        if (y[at] > py) != (y[at + 1] > py) and (uy / dy * dx > ux) == is_eastward:
            side = -side
        at = _next_edge(rings, at + 1, stop, ray)
    return side


@inlined
def _box_round(rings: Rings, first: int, last: int, margin: float) -> Box:
    west = east = rings.x[first]
    south = north = rings.y[first]
    for at in range(first + 1, last + 1):
        west, east = min(west, rings.x[at]), max(east, rings.x[at])
        south, north = min(south, rings.y[at]), max(north, rings.y[at])
    return west - margin, south - margin, east + margin, north + margin


@helper
def _find_cuts(rings: Rings, edge: int, at: int, stop: int, tolerance: float, cuts: Floats) -> int:
    """Put in `cuts`, in order, where the edges `at:stop` meet `edge`, as shares of its length."""
    x, y, box = rings.x, rings.y, _box_round(rings, edge, edge + 1, tolerance)
    dx, dy, count = x[edge + 1] - x[edge], y[edge + 1] - y[edge], 0
    square = dx * dx + dy * dy
    reach = tolerance * square**0.5
    at = _next_edge(rings, at, stop, box)
    while square > 0 and at < stop:
        ax, ay, bx, by = x[at] - x[edge], y[at] - y[edge], x[at + 1] - x[edge], y[at + 1] - y[edge]
        a_off, b_off = dx * ay - dy * ax, dx * by - dy * bx
        a_along, b_along = dx * ax + dy * ay, dx * bx + dy * by
        at = _next_edge(rings, at + 1, stop, box)
        if (a_off > 0) != (b_off > 0) and abs(a_off) > reach:
            a_along += (b_along - a_along) * a_off / (a_off - b_off)
        elif abs(a_off) > reach:  # if the far end is on the line, the next edge reports it
            continue
        if -reach <= a_along <= square + reach:
            place, count = count, count + 1
            while place and cuts[place - 1] > a_along / square:
                cuts[place] = cuts[place - 1]
                place -= 1
            cuts[place] = a_along / square
    return count


@helper
def _lies_in(rings: Rings, inner: int, outer: int, cuts: Floats) -> bool:
    x, y, tolerance = rings.x, rings.y, rings.tolerances[inner]
    first, last = rings.starts[inner], rings.starts[inner + 1] - 1
    begin, stop = rings.starts[outer], rings.starts[outer + 1] - 1
    side = _side(rings, outer, x[first], y[first], tolerance)
    is_inside = side == _INSIDE
    if side == _OUTSIDE:
        return False
    for stretch in range(first, last, _STRETCH):
        end = min(stretch + _STRETCH, last)
        near = _next_edge(rings, begin, stop, _box_round(rings, stretch, end, tolerance))
        for edge in range(stretch, end):
            count = _find_cuts(rings, edge, near, stop, tolerance, cuts) if near < stop else 0
            if not count and side == _INSIDE:
                continue
            cuts[count], before = 1.0, 0.0
            for cut in range(count + 1):
                after = min(cuts[cut], 1.0)
                if after > before:
                    share, before = (before + after) / 2, after
                    px = x[edge] + share * (x[edge + 1] - x[edge])
                    py = y[edge] + share * (y[edge + 1] - y[edge])
                    side = _side(rings, outer, px, py, tolerance)
                    is_inside |= side == _INSIDE
                    if side == _OUTSIDE:
                        return False
            side = _ON if count else side  # the edge may end on the outer ring
    return is_inside


@kernel
def find_shells(
    rings: Rings,
    order: Ints,
    tree: Tree,
    feature_starts: Ints,
    by_size: Ints,
    candidates: Ints,
    cuts: Floats,
    shells: Ints,
) -> None:
    """Give each ring its shell: the smallest ring round it, unless that is a hole; else itself.

    `order` has each feature's rings in the order of `tree`, and `by_size` has their places in
    `order`, largest first. `candidates` has room for all rings, and `cuts` for all vertices.
    """
    for feature in range(len(feature_starts) - 1):
        begin, stop = feature_starts[feature], feature_starts[feature + 1]
        for rank in range(begin, stop):
            ring = order[by_size[rank]]
            box, slack = rings.boxes[ring], rings.tolerances[ring]
            # A box that meets this inside-out one holds the ring's own.
            inverted = (box[2] - slack, box[3] - slack, box[0] + slack, box[1] + slack)
            at, count = _skip(tree, begin, stop, inverted), 0
            while at < stop:
                other = order[at]
                if rings.sizes[other] > rings.sizes[ring] and _meets(rings.boxes, other, inverted):
                    candidates[count] = other
                    count += 1
                at = _skip(tree, at + 1, stop, inverted)
            shells[ring] = ring
            while count:
                best = 0
                for place in range(count):
                    if rings.sizes[candidates[place]] < rings.sizes[candidates[best]]:
                        best = place
                other = candidates[best]
                if _lies_in(rings, ring, other, cuts):
                    shells[ring] = other if shells[other] == other else ring
                    break
                count -= 1
                candidates[best] = candidates[count]
