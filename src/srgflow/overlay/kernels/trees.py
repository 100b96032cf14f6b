"""A tree of bounds over a polygon's edges, which finds what is near a place in log n steps.

A leaf holds a few consecutive edges. A node above it holds a longer run of the same ring, or
several whole rings. Its bounds are a box and also a tilted rectangle, which fits long slanting
edges where a box does not.

       /\\/\\  /\\           Seen from outside its bounds, a run winds round a point as its chord
    a /    \\/  \\ b        from a to b does, and whole rings do not wind at all. So a search puts
      - - - - - -         the chord in place of each node that it misses, and goes no deeper.
"""

import math
from typing import NamedTuple

from srgflow.arrays import Floats, Ints
from srgflow.compiled import helper, inlined, kernel
from srgflow.layers.kernels.rings import Shapes
from srgflow.layers.kernels.sorting import set_row, sort_rows

OUTSIDE, BORDER, INSIDE = 0, 1, 2
NO_NODE = -1
# Columns of `Tree.nodes`. NEXT is where a search goes once it is done with the node.
FIRST, LAST, CHILD, NEXT = range(4)

EDGES_PER_LEAF = 8
_CHILDREN = 4
_ROUNDING = 2e-15
_CURVE_BITS = 16

Box = tuple[float, float, float, float]  # west, south, east, north
# The middle's x and y, the x and y of a unit vector along it, half its length and half its width.
Rectangle = tuple[float, float, float, float, float, float]


class Tree(NamedTuple):
    """Any number of polygons, each known by its root node. Edge e joins vertices e and e + 1.

    A node's run goes from vertex FIRST to vertex LAST. They are equal for several whole rings.
    """

    x: Floats
    y: Floats
    nodes: Ints  # (n_nodes, 4)
    bounds: Floats  # (n_nodes, 10): a Box, then a Rectangle


@inlined
def padded(box: Box, margin: float) -> Box:
    return box[0] - margin, box[1] - margin, box[2] + margin, box[3] + margin


@inlined
def joined(box: Box, other: Box) -> Box:
    west, south = min(box[0], other[0]), min(box[1], other[1])
    return west, south, max(box[2], other[2]), max(box[3], other[3])


@inlined
def are_apart(box: Box, other: Box) -> bool:
    return (box[0] > other[2]) | (box[2] < other[0]) | (box[1] > other[3]) | (box[3] < other[1])


@inlined
def box_at(rows: Floats, row: int) -> Box:
    return rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3]


@inlined
def rectangle_at(bounds: Floats, node: int) -> Rectangle:
    row = bounds[node]
    return row[4], row[5], row[6], row[7], row[8], row[9]


@inlined
def _reach(rectangle: Rectangle, x: float, y: float) -> float:
    """How far a rectangle reaches from its middle, along the unit vector (x, y)."""
    _, _, along_x, along_y, half_length, half_width = rectangle
    lengthwise, crosswise = along_x * x + along_y * y, along_x * y - along_y * x
    return half_length * abs(lengthwise) + half_width * abs(crosswise)


@inlined
def is_beside(rectangle: Rectangle, other: Rectangle, margin: float) -> bool:
    """Whether `other` lies wholly off one long side of a rectangle, by more than a margin."""
    x, y, along_x, along_y, _, half_width = rectangle
    distance = abs(along_x * (other[1] - y) - along_y * (other[0] - x))
    return distance > half_width + _reach(other, -along_y, along_x) + margin


@inlined
def _set_bounds(bounds: Floats, node: int, box: Box, tilted: Box, ux: float, uy: float) -> None:
    """`tilted` is the node's box in axes along and across the unit vector (ux, uy)."""
    along, across = (tilted[0] + tilted[2]) / 2, (tilted[1] + tilted[3]) / 2
    doubt = _ROUNDING * (abs(tilted[0]) + abs(tilted[1]) + abs(tilted[2]) + abs(tilted[3]))
    row = bounds[node]
    row[0], row[1], row[2], row[3] = box
    row[4], row[5], row[6], row[7] = along * ux - across * uy, along * uy + across * ux, ux, uy
    row[8], row[9] = (tilted[2] - tilted[0]) / 2 + doubt, (tilted[3] - tilted[1]) / 2 + doubt


@inlined
def _make_leaf(tree: Tree, node: int, first: int, last: int) -> None:
    """Its rectangle lies along its longest edge."""
    x, y = tree.x, tree.y
    ux, uy, longest = 1.0, 0.0, 0.0
    for at in range(first, last):
        dx, dy = x[at + 1] - x[at], y[at + 1] - y[at]
        if dx * dx + dy * dy > longest:
            ux, uy, longest = dx, dy, dx * dx + dy * dy
    length = math.sqrt(ux * ux + uy * uy)
    ux, uy = ux / length, uy / length
    box = tilted = (math.inf, math.inf, -math.inf, -math.inf)
    for at in range(first, last + 1):
        along, across = ux * x[at] + uy * y[at], ux * y[at] - uy * x[at]
        box = joined(box, (x[at], y[at], x[at], y[at]))
        tilted = joined(tilted, (along, across, along, across))
    _set_bounds(tree.bounds, node, box, tilted, ux, uy)
    tree.nodes[node, FIRST], tree.nodes[node, LAST], tree.nodes[node, CHILD] = first, last, NO_NODE


@inlined
def _make_parent(tree: Tree, node: int, children: Ints) -> None:
    """Its rectangle lies along its longest child's."""
    nodes, bounds, longest = tree.nodes, tree.bounds, children[0]
    for child in children:
        longest = child if bounds[child, 8] > bounds[longest, 8] else longest
    ux, uy = bounds[longest, 6], bounds[longest, 7]
    box = tilted = (math.inf, math.inf, -math.inf, -math.inf)
    for index, child in enumerate(children):
        own = rectangle_at(bounds, child)
        along, across = ux * own[0] + uy * own[1], ux * own[1] - uy * own[0]
        length, width = _reach(own, ux, uy), _reach(own, -uy, ux)
        box = joined(box, box_at(bounds, child))
        tilted = joined(tilted, (along - length, across - width, along + length, across + width))
        nodes[child, NEXT] = children[index + 1] if index + 1 < len(children) else node
    _set_bounds(bounds, node, box, tilted, ux, uy)
    nodes[node, FIRST], nodes[node, CHILD] = nodes[children[0], FIRST], children[0]
    is_run = nodes[children[0], LAST] == nodes[children[1], FIRST]  # rings share no vertex
    nodes[node, LAST] = nodes[children[-1], LAST] if is_run else nodes[node, FIRST]


@helper
def _join(tree: Tree, tops: Ints, n_nodes: int) -> int:
    """Put the nodes `tops` under one, which is left in `tops[0]`; give the new count of nodes."""
    count = len(tops)
    while count > 1:
        for begin in range(0, count, _CHILDREN):
            top = tops[begin]
            if begin + 1 < count:
                _make_parent(tree, n_nodes, tops[begin : min(begin + _CHILDREN, count)])
                top, n_nodes = n_nodes, n_nodes + 1
            tops[begin // _CHILDREN] = top
        count = (count + _CHILDREN - 1) // _CHILDREN
    return n_nodes


@inlined
def _along_hilbert_curve(x: int, y: int) -> int:
    distance = 0
    for bit in range(_CURVE_BITS - 1, -1, -1):
        is_east, is_north = (x >> bit) & 1, (y >> bit) & 1
        distance = 4 * distance + ((3 * is_east) ^ is_north)
        if not is_north:
            x, y = (~y, ~x) if is_east else (y, x)
    return distance


@inlined
def _put_neighbours_together(bounds: Floats, tops: Ints, rows: Floats) -> None:
    whole = box_at(bounds, tops[0])
    for top in tops:
        whole = joined(whole, box_at(bounds, top))
    scale = (2**_CURVE_BITS - 1) / max(whole[2] - whole[0], whole[3] - whole[1])
    for index, top in enumerate(tops):
        x, y = int((bounds[top, 0] - whole[0]) * scale), int((bounds[top, 1] - whole[1]) * scale)
        set_row(rows[0], index, _along_hilbert_curve(x, y), 0.0, top)
    sort_rows(rows[0], len(tops), rows[1])
    for index in range(len(tops)):
        tops[index] = int(rows[0, index, 2])


@helper
def add_polygon(tree: Tree, path_starts: Ints, first_node: int, tops: Ints, rows: Floats) -> int:
    """Build one polygon's nodes from `first_node` on, and give its root, which is the last.

    Parameters
    ----------
    path_starts : int64 array, (n_rings + 1,)
        Ring i has the vertices ``path_starts[i]:path_starts[i + 1]`` of `tree`, and is closed.
    tops : int64 array, (at least n_leaves,)
    rows : float64 array, (2 or more, at least n_rings, 3)
        Working space. There are at most ``n_vertices // EDGES_PER_LEAF + n_rings`` leaves, and
        fewer than twice as many nodes.
    """
    n_nodes, n_rings = first_node, len(path_starts) - 1
    for ring in range(n_rings):
        last, end = path_starts[ring + 1] - 1, ring
        for first in range(path_starts[ring], last, EDGES_PER_LEAF):
            _make_leaf(tree, n_nodes, first, min(first + EDGES_PER_LEAF, last))
            tops[end], end, n_nodes = n_nodes, end + 1, n_nodes + 1
        n_nodes = _join(tree, tops[ring:end], n_nodes)
    if n_rings > _CHILDREN:
        _put_neighbours_together(tree.bounds, tops[:n_rings], rows)
    root = _join(tree, tops[:n_rings], n_nodes) - 1
    tree.nodes[root, NEXT] = NO_NODE
    for node in range(root, first_node - 1, -1):  # so far a last child's NEXT is its parent
        child = tree.nodes[node, CHILD]
        while child != NO_NODE and tree.nodes[child, NEXT] != node:
            child = tree.nodes[child, NEXT]
        if child != NO_NODE:
            tree.nodes[child, NEXT] = tree.nodes[node, NEXT]
    return root


@kernel
def add_polygons(shapes: Shapes, tree: Tree, tops: Ints, rows: Floats, roots: Ints) -> None:
    """Build the nodes of every feature, each of which has a shape, and fill `roots`."""
    root = NO_NODE
    for feature in range(len(roots)):
        first, end = shapes.feature_starts[feature], shapes.feature_starts[feature + 1]
        root = add_polygon(tree, shapes.path_starts[first : end + 1], root + 1, tops, rows)
        roots[feature] = root


@inlined
def _passes_over(tree: Tree, start: int, end: int, x: float, y: float) -> int:
    """1 if the line between two vertices passes over a point eastwards, -1 if westwards, or 0."""
    x0, y0, x1, y1 = tree.x[start], tree.y[start], tree.x[end], tree.y[end]
    if (x0 <= x) == (x1 <= x) or y0 + (x - x0) / (x1 - x0) * (y1 - y0) <= y:
        return 0
    return 1 if x0 < x1 else -1


@inlined
def _touches(tree: Tree, edge: int, box: Box) -> bool:
    x0, y0, x1, y1 = tree.x[edge], tree.y[edge], tree.x[edge + 1], tree.y[edge + 1]
    if are_apart(box, (min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1))):
        return False
    dx, dy, middle_x, middle_y = x1 - x0, y1 - y0, (box[0] + box[2]) / 2, (box[1] + box[3]) / 2
    reach = abs(dx) * (box[3] - middle_y) + abs(dy) * (box[2] - middle_x)
    return abs(dx * (middle_y - y0) - dy * (middle_x - x0)) <= reach


@helper
def relate(tree: Tree, root: int, box: Box, margin: float) -> int:
    """BORDER if an edge comes within a margin of a box, else INSIDE or OUTSIDE.

    The box may be a point.
    """
    nodes, bounds, near = tree.nodes, tree.bounds, padded(box, margin)
    x, y = (box[0] + box[2]) / 2, (box[1] + box[3]) / 2
    upright = (x, y, 1.0, 0.0, near[2] - x, near[3] - y)
    node, winding = root, 0
    while node != NO_NODE:
        own = box_at(bounds, node)
        if are_apart(own, near) or is_beside(rectangle_at(bounds, node), upright, 0.0):
            if (own[0] <= x) & (x <= own[2]) & (y <= own[3]):
                winding += _passes_over(tree, nodes[node, FIRST], nodes[node, LAST], x, y)
        elif nodes[node, CHILD] != NO_NODE:
            node = nodes[node, CHILD]
            continue
        else:
            for edge in range(nodes[node, FIRST], nodes[node, LAST]):
                if _touches(tree, edge, near):
                    return BORDER
                winding += _passes_over(tree, edge, edge + 1, x, y)
        node = nodes[node, NEXT]
    return INSIDE if winding else OUTSIDE
