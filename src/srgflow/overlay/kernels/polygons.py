"""Areas of polygon ∩ region ∩ cell.

Coordinates count from the corner of the cell that holds the feature's own corner, so rounding
scales with the feature. An area thinner than the tolerance is rounding, and counts as zero.
"""

import math

from srgflow.arrays import Floats, Ints
from srgflow.compiled import inlined, kernel
from srgflow.layers.kernels.rings import Shapes
from srgflow.overlay.kernels.chains import Origin, append, close_rings, eastward, intersect
from srgflow.overlay.kernels.grid import (
    area_under,
    deposit,
    from_origin,
    measure_chain,
    rounding_in,
)
from srgflow.overlay.kernels.index import PolygonIndex, find_near, relate_to
from srgflow.overlay.kernels.trees import (
    BORDER,
    EDGES_PER_LEAF,
    INSIDE,
    NO_NODE,
    OUTSIDE,
    Box,
    Tree,
    add_polygon,
    box_at,
)
from srgflow.overlay.kernels.workspace import (
    OFF_GRID,
    Metric,
    TargetIndex,
    Workspace,
    add_piece,
    has_run_out,
    run_out,
)


@inlined
def _moved(box: Box, x: float, y: float) -> Box:
    return box[0] + x, box[1] + y, box[2] + x, box[3] + y


@inlined
def _own_area(shapes: Shapes, starts: Ints, origin: Origin, floor: float, metric: Metric) -> float:
    area = 0.0
    for ring in range(len(starts) - 1):
        for at in range(starts[ring], starts[ring + 1] - 1):
            x0, y0 = shapes.x[at] - origin[0], shapes.y[at] - origin[1]
            x1, y1 = shapes.x[at + 1] - origin[0], shapes.y[at + 1] - origin[1]
            area += area_under((x0, y0, x1, y1), floor, metric)
    return area


@inlined
def _own_chain(shapes: Shapes, starts: Ints, origin: Origin, work: Workspace) -> int:
    """Leave a feature's chain in `work.chains[0]`, and give its length."""
    chain, count = work.chains[0], 0
    for ring in range(len(starts) - 1):
        for at in range(starts[ring], starts[ring + 1] - 1):
            edge, sign = eastward(shapes.x, shapes.y, at, at + 1, origin)
            count = append(chain, count, edge, sign)
    return _filled(work, count)


@inlined
def _filled(work: Workspace, count: int) -> int:
    """The length of the chain that was just made; 0 if it had no room."""
    if count > work.chains.shape[1]:
        run_out(work)
    return 0 if has_run_out(work) else count


@inlined
def _root_of(tree: Tree, starts: Ints, first_node: int, work: Workspace) -> int:
    """Add the polygon of these rings to a tree. NO_NODE if there is no room."""
    most_leaves = (starts[-1] - starts[0]) // EDGES_PER_LEAF + len(starts)
    if first_node + 2 * most_leaves > len(tree.nodes):
        run_out(work)
        return NO_NODE
    return add_polygon(tree, starts, first_node, work.numbers[0], work.rows)


@inlined
def _intersection(
    tree: Tree, root: int, polygons: PolygonIndex, polygon: int, origin: Origin, work: Workspace
) -> int:
    """Leave the chain of an intersection in `work.chains[0]`, and give its length."""
    trees, roots = (tree, polygons.tree), (root, polygons.roots[polygon])
    return _filled(work, intersect(trees, roots, origin, work.chains, work.rows))


@inlined
def _as_polygon(chain: Floats, origin: Origin, tree: Tree, first_node: int, work: Workspace) -> int:
    """Put an intersection in a tree, so that it can be intersected again; give its root."""
    starts = work.numbers[1]
    if 3 * len(chain) > len(starts):
        run_out(work)
        return NO_NODE
    n_rings = close_rings(chain, origin, tree.x, tree.y, starts, work.numbers[0], work.rows)
    return _root_of(tree, starts[: n_rings + 1], first_node, work)


@inlined
def _share_among_polygons(
    tree: Tree,
    root: int,
    area: float,
    origin: Origin,
    region: int,
    target: TargetIndex,
    work: Workspace,
) -> float:
    """Add a polygon's area in each target polygon as a piece; give their total in cells."""
    metric, cells, total = from_origin(target.metric, origin), target.cells, 0.0
    box = box_at(tree.bounds, root)
    for index in range(find_near(cells, box, work.near_cells)):
        cell = work.near_cells[index]
        relation = relate_to(cells, cell, box)
        piece = area if relation == INSIDE else 0.0
        if relation == BORDER and not has_run_out(work):
            chain = work.chains[0][: _intersection(tree, root, cells, cell, origin, work)]
            piece, _ = measure_chain(chain, metric, cells.tolerance)
        if piece > 0:
            add_piece(work, region, cell, piece * metric.width * metric.height)
            total += piece
    return total


@inlined
def _overlay_one(
    shapes: Shapes, starts: Ints, box: Box, target: TargetIndex, work: Workspace
) -> float:
    """Add the pieces of the feature with these rings, and give its whole area."""
    origin = (float(math.floor(box[0])), float(math.floor(box[1])))
    own_window, metric = _moved(box, -origin[0], -origin[1]), from_origin(target.metric, origin)
    regions, unit = target.regions, metric.width * metric.height
    own_area = _own_area(shapes, starts, origin, own_window[1], metric)
    if own_area <= rounding_in(own_window, regions.tolerance):
        return 0.0
    own_tree, own_root = Tree(shapes.x, shapes.y, work.nodes, work.bounds), NO_NODE
    has_regions, has_polygons = len(regions.boxes) > 0, len(target.cells.boxes) > 0
    for index in range(find_near(regions, box, work.near_regions) if has_regions else 1):
        region = work.near_regions[index] if has_regions else 0
        relation = relate_to(regions, region, box) if has_regions else INSIDE
        if relation == OUTSIDE:
            continue
        if own_root == NO_NODE and (relation == BORDER or has_polygons):
            own_root = _root_of(own_tree, starts, own_root + 1, work)
        if has_run_out(work):
            break
        chain, area, window = work.chains[0], own_area, own_window
        if relation == BORDER:
            chain = chain[: _intersection(own_tree, own_root, regions, region, origin, work)]
            area, window = measure_chain(chain, metric, regions.tolerance)
            if area == 0:
                continue
        west, south, east, north = _moved(window, origin[0], origin[1])
        is_on_grid = min(west, south) >= 0 and east <= target.ncols and north <= target.nrows
        if has_polygons:
            tree, root = own_tree, own_root
            if relation == BORDER:
                tree = Tree(work.sums[0], work.sums[1], work.nodes, work.bounds)
                root = _as_polygon(chain, origin, tree, own_root + 1, work)
            if root != NO_NODE:
                area -= _share_among_polygons(tree, root, area, origin, region, target, work)
        elif is_on_grid and east <= int(west) + 1 and north <= int(south) + 1:
            add_piece(work, region, int(south) * target.ncols + int(west), area * unit)
        else:
            if relation == INSIDE:
                chain = chain[: _own_chain(shapes, starts, origin, work)]
            area -= deposit(chain, origin, window, region, target, work)
        # Target polygons that overlap leave less than nothing, which keeps the total right.
        least = 4 * rounding_in(window, regions.tolerance)
        if (has_polygons or not is_on_grid) and abs(area) > least:
            add_piece(work, region, OFF_GRID, area * unit)
    return own_area * unit


@kernel
def overlay_polygons(
    shapes: Shapes,
    boxes: Floats,
    first: int,
    target: TargetIndex,
    work: Workspace,
    whole: Floats,
    ends: Ints,
) -> int:
    """Cut polygons by region and cell, from feature `first` on, until `work` is full.

    Parameters
    ----------
    shapes : Shapes
        Polygons that `repair` has passed, in cells from the target's south-west corner.
    boxes : float64 array, (n_features, 4)
        The box of each.
    work : Workspace
        Gets the pieces. A piece's cell is ``row * ncols + column``, from 0, or the number of a
        target polygon, or OFF_GRID. What lies in no region has no piece.
    whole : float64 array, (n_features,)
        Gets each feature's whole area. Areas are in the units of `target.metric`.
    ends : int64 array, (n_features,)
        Gets the count of pieces in `work` after each feature.

    Returns
    -------
    int
        The first feature that found no room, or n_features.
    """
    for feature in range(first, len(whole)):
        work.used[1], whole[feature] = work.used[0], 0.0
        box = box_at(boxes, feature)
        if box[0] < box[2]:
            first_ring, end = shapes.feature_starts[feature], shapes.feature_starts[feature + 1]
            starts = shapes.path_starts[first_ring : end + 1]
            whole[feature] = _overlay_one(shapes, starts, box, target, work)
        if has_run_out(work):
            return feature
        ends[feature] = work.used[0]
    return len(whole)
