"""Polygons as chains of signed edges, and their intersection.

A polygon is the signed sum of the spaces between a floor and its edges: plus under its tops, minus
under its bottoms. A list of such edges is a *chain*, with rows (x0, y0, x1, y1, sign), x0 <= x1.

        ____            Two polygons intersect in the chain that has, for each pair of their edges
       /    \\  +        over the same x, the lower of the two, signed with the product of their
       \\____/  -        signs. Where two edges are level, either will do. Nothing depends on how
    ........... floor   edges meet, so shared borders and slivers cannot break it.

The pairs are summed by their lower edge. Each stretch of an edge then counts once for each sign of
the other polygon's edges above it, which leaves only the stretches inside that polygon. Both sides
of a pair compare its edges by the same arithmetic, so rounding cannot make them disagree.

A chain counts from an origin near it. A function that fills one gives its length, which is past
the array's if there was no room.
"""

from srgflow.arrays import Floats, Ints
from srgflow.compiled import helper, inlined
from srgflow.layers.kernels.sorting import set_row, sort_rows
from srgflow.overlay.kernels.trees import (
    BORDER,
    CHILD,
    FIRST,
    INSIDE,
    LAST,
    NEXT,
    NO_NODE,
    OUTSIDE,
    Box,
    Rectangle,
    Tree,
    are_apart,
    box_at,
    is_beside,
    joined,
    padded,
    rectangle_at,
    relate,
)

Origin = tuple[float, float]
Edge = tuple[float, float, float, float]

# Edges farther apart than this share of their coordinates are in order beyond any doubt.
_MARGIN = 1e-13


@inlined
def edge_at(chain: Floats, index: int) -> Edge:
    return chain[index, 0], chain[index, 1], chain[index, 2], chain[index, 3]


@inlined
def height_at(edge: Edge, x: float) -> float:
    x0, y0, x1, y1 = edge
    return y1 if x == x1 else y0 + (x - x0) / (x1 - x0) * (y1 - y0)


@inlined
def append(chain: Floats, count: int, edge: Edge, sign: float) -> int:
    if count < len(chain):
        chain[count, 0], chain[count, 1], chain[count, 2], chain[count, 3] = edge
        chain[count, 4] = sign
    return count + 1


@inlined
def eastward(x: Floats, y: Floats, start: int, end: int, origin: Origin) -> tuple[Edge, float]:
    """The edge between two vertices, and its sign."""
    x0, y0 = x[start] - origin[0], y[start] - origin[1]
    x1, y1 = x[end] - origin[0], y[end] - origin[1]
    return ((x0, y0, x1, y1), 1.0) if x0 <= x1 else ((x1, y1, x0, y0), -1.0)


@helper
def gather(
    tree: Tree,
    root: int,
    box: Box,
    rectangle: Rectangle,
    margin: float,
    origin: Origin,
    chain: Floats,
) -> int:
    """Fill `chain` with a few edges that stand for a polygon in the place within two bounds.

    They are the polygon's own within `margin` of the place, and chords of it farther off. They are
    in ring order. Those that are neither near the place nor over it are left out.
    """
    x, y, nodes, bounds, near = tree.x, tree.y, tree.nodes, tree.bounds, padded(box, margin)
    node, count = root, 0
    while node != NO_NODE:
        own, tilted = box_at(bounds, node), rectangle_at(bounds, node)
        first, last, step = nodes[node, FIRST], nodes[node, LAST], 1
        if (own[0] > near[2]) | (own[2] < near[0]) | (own[3] < near[1]):
            last = first
        elif (
            (own[1] > near[3])
            | is_beside(tilted, rectangle, margin)
            | is_beside(rectangle, tilted, margin)
        ):
            step = last - first
        elif nodes[node, CHILD] != NO_NODE:
            node = nodes[node, CHILD]
            continue
        while first < last:
            west, east = min(x[first], x[first + step]), max(x[first], x[first + step])
            if (west <= near[2]) & (east >= near[0]) & (max(y[first], y[first + step]) >= near[1]):
                edge, sign = eastward(x, y, first, first + step, origin)
                count = append(chain, count, edge, sign)
            first += step
        node = nodes[node, NEXT]
    return count


@inlined
def _span_under(edge: Edge, other: Edge, wins_ties: bool) -> tuple[float, float]:
    """From which x to which an edge is the lower of two. The span is empty if it never is."""
    west, east = max(edge[0], other[0]), min(edge[2], other[2])
    if west >= east or min(edge[1], edge[3]) > max(other[1], other[3]):
        return west, west
    if max(edge[1], edge[3]) < min(other[1], other[3]):
        return west, east
    gap_west = height_at(other, west) - height_at(edge, west)
    gap_east = height_at(other, east) - height_at(edge, east)
    if gap_west * gap_east < 0:
        crossing = min(west + gap_west / (gap_west - gap_east) * (east - west), east)
        return (west, crossing) if gap_west > 0 else (crossing, east)
    is_lower = gap_west + gap_east > 0 or (gap_west + gap_east == 0 and wins_ties)
    return west, east if is_lower else west


@inlined
def _list_steps(edge: Edge, near: Floats, wins_ties: bool, steps: Floats) -> tuple[int, int]:
    """List the rows (x, 0, change) at which the sum of the signs over an edge changes.

    Gives their count, and the sum at the edge's west end.
    """
    count, winding = 0, 0
    for index in range(len(near)):
        west, east = _span_under(edge, edge_at(near, index), wins_ties)
        if west == east:
            continue
        # In ring order, the step where one edge ends is mostly undone where the next begins.
        begins, ends = (west, east) if near[index, 4] > 0 else (east, west)
        for x, change in ((begins, 1), (ends, -1)):
            if x == edge[0]:
                winding += change
            elif count and steps[count - 1, 0] == x and steps[count - 1, 2] == -change:
                count -= 1
            elif x < edge[2]:
                set_row(steps, count, x, 0.0, change)
                count += 1
    return count, winding


@inlined
def _append_inside(
    chain: Floats, count: int, edge: Edge, sign: float, near: Floats, wins_ties: bool, rows: Floats
) -> int:
    """Add the stretches of an edge that lie inside the polygon for which `near` stands."""
    steps = rows[0]
    n_steps, winding = _list_steps(edge, near, wins_ties, steps)
    if n_steps > 1:
        sort_rows(steps, n_steps, rows[1])
    west = edge[0]
    for step in range(n_steps + 1):
        east = steps[step, 0] if step < n_steps else edge[2]
        for _ in range(abs(winding) if west < east else 0):
            stretch = (west, height_at(edge, west), east, height_at(edge, east))
            count = append(chain, count, stretch, sign if winding > 0 else -sign)
        west, winding = east, winding + (int(steps[step, 2]) if step < n_steps else 0)
    return count


@helper
def intersect(
    trees: tuple[Tree, Tree], roots: tuple[int, int], origin: Origin, chains: Floats, rows: Floats
) -> int:
    """Fill `chains[0]` with the intersection of two polygons, without upright edges.

    At every x its signs sum to exactly 0, so `close_rings` can join its edges up.

    Parameters
    ----------
    trees, roots : pairs
        The polygons, with shells clockwise and holes the other way.
    chains : float64 array, (2, capacity, 5)
    rows : float64 array, (2 or more, capacity, 3)
        `chains[1]` and `rows` are working space.
    """
    chain, near, count = chains[0], chains[1], 0
    both = joined(box_at(trees[0].bounds, roots[0]), box_at(trees[1].bounds, roots[1]))
    margin = _MARGIN * max(-both[0], -both[1], both[2], both[3], 1.0)
    for side in range(2):
        own, other, other_root = trees[side], trees[1 - side], roots[1 - side]
        reach = padded(box_at(other.bounds, other_root), margin)
        node, relation, settled_until = roots[side], BORDER, NO_NODE
        while node != NO_NODE and count <= len(chain):
            box, child = box_at(own.bounds, node), own.nodes[node, CHILD]
            if relation != INSIDE or node == settled_until:
                relation, settled_until = BORDER, own.nodes[node, NEXT]
                if are_apart(box, reach):
                    relation = OUTSIDE
                elif child != NO_NODE and node != roots[side]:
                    relation = relate(other, other_root, box, margin)
            if relation != OUTSIDE and child != NO_NODE:
                node = child
                continue
            n_near = 0
            if relation == BORDER:
                rectangle = rectangle_at(own.bounds, node)
                n_near = gather(other, other_root, box, rectangle, margin, origin, near)
                if 2 * n_near > len(near):
                    return len(chain) + 1
            if relation == INSIDE or n_near:
                for at in range(own.nodes[node, FIRST], own.nodes[node, LAST]):
                    edge, sign = eastward(own.x, own.y, at, at + 1, origin)
                    if edge[0] < edge[2] and relation == INSIDE:
                        count = append(chain, count, edge, sign)
                    elif edge[0] < edge[2]:
                        count = _append_inside(
                            chain, count, edge, sign, near[:n_near], side == 0, rows
                        )
            node = own.nodes[node, NEXT]
    return count


@inlined
def _in_ring_order(chain: Floats, index: int) -> Edge:
    x0, y0, x1, y1 = edge_at(chain, index)
    return (x0, y0, x1, y1) if chain[index, 4] > 0 else (x1, y1, x0, y0)


@helper
def close_rings(
    chain: Floats, origin: Origin, x: Floats, y: Floats, starts: Ints, after: Ints, rows: Floats
) -> int:
    """Join the edges of an intersection into rings, with upright edges, and count the rings.

    Parameters
    ----------
    chain : float64 array, (n_edges, 5)
    x, y, starts : arrays, (at least 3 * n_edges,)
        Filled. Ring i has the vertices ``starts[i]:starts[i + 1]``, which no longer count from
        the origin. Rings may overlap along their edges, and enclose nothing.
    after : int64 array, (at least n_edges,)
    rows : float64 array, (3, at least n_edges, 3)
        Working space.
    """
    beginnings, ends = rows[0], rows[1]
    for index in range(len(chain)):
        x0, y0, x1, y1 = _in_ring_order(chain, index)
        set_row(beginnings, index, x0, y0, index)
        set_row(ends, index, x1, y1, index)
    sort_rows(beginnings, len(chain), rows[2])
    sort_rows(ends, len(chain), rows[2])
    for index in range(len(chain)):
        after[int(ends[index, 2])] = int(beginnings[index, 2])
    n_rings = count = starts[0] = 0
    for first in range(len(chain)):
        index = first
        while after[index] >= 0:
            x0, y0, x1, y1 = _in_ring_order(chain, index)
            if index == first or y[count - 1] != y0 + origin[1]:
                x[count], y[count], count = x0 + origin[0], y0 + origin[1], count + 1
            x[count], y[count], count = x1 + origin[0], y1 + origin[1], count + 1
            after[index], index = -1, after[index]
        if count > starts[n_rings]:
            x[count], y[count], count = x[starts[n_rings]], y[starts[n_rings]], count + 1
            starts[n_rings + 1], n_rings = count, n_rings + 1
    return n_rings
