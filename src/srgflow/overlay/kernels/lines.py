"""Lines cut at borders and cell edges, and points put in their region and cell.

A stretch between two cuts belongs where its middle does. So one along a border counts once, for
the lowest code, and one along a grid line counts for the cell east or north of it.
"""

import math

from srgflow.arrays import Floats, Ints
from srgflow.compiled import helper, inlined, kernel
from srgflow.layers.kernels.rings import Shapes
from srgflow.layers.kernels.sorting import set_row, sort_rows
from srgflow.overlay.kernels.chains import gather
from srgflow.overlay.kernels.index import (
    NO_POLYGON,
    UNDECIDED,
    PolygonIndex,
    find_near,
    find_owners,
    sole_polygon,
)
from srgflow.overlay.kernels.trees import box_at
from srgflow.overlay.kernels.workspace import (
    OFF_GRID,
    TargetIndex,
    Workspace,
    add_piece,
    grid_cell,
    has_run_out,
    length_of,
    run_out,
)

_Segment = tuple[float, float, float, float]


@inlined
def _point_at(segment: _Segment, share: float) -> tuple[float, float]:
    x0, y0, x1, y1 = segment
    return (x1, y1) if share == 1 else (x0 + share * (x1 - x0), y0 + share * (y1 - y0))


@inlined
def _stretch(segment: _Segment, begin: float, end: float) -> _Segment:
    (x0, y0), (x1, y1) = _point_at(segment, begin), _point_at(segment, end)
    return x0, y0, x1, y1


@inlined
def _list_meetings(
    segment: _Segment, edges: Floats, tolerance: float, rows: Floats, count: int
) -> int:
    """Add to `rows` the shares of the segment at which its line meets edges; give the new count."""
    x0, y0, x1, y1 = segment
    dx, dy = x1 - x0, y1 - y0
    squared = dx * dx + dy * dy
    on_line = tolerance * math.sqrt(squared)
    for edge in range(len(edges)):
        ax, ay = edges[edge, 0] - x0, edges[edge, 1] - y0
        bx, by = edges[edge, 2] - x0, edges[edge, 3] - y0
        side_a, side_b = dx * ay - dy * ax, dx * by - dy * bx
        if min(side_a, side_b) > on_line or max(side_a, side_b) < -on_line:
            continue
        along_a, along_b = (dx * ax + dy * ay) / squared, (dx * bx + dy * by) / squared
        is_crossing = min(abs(side_a), abs(side_b)) > on_line
        for share, is_met in (
            (along_a, abs(side_a) <= on_line),
            (along_b, abs(side_b) <= on_line),
            (along_a + side_a / (side_a - side_b) * (along_b - along_a), is_crossing),
        ):
            if is_met and 0 < share < 1:
                set_row(rows, count, share, 0.0, 0.0)
                count += 1
    return count


@helper
def _find_cuts(
    polygons: PolygonIndex, segment: _Segment, cuts: Floats, found: Ints, work: Workspace
) -> int:
    """List in order the shares of the segment at which it meets an edge; count them.

    The first is 0 and the last 1, and no two are within the tolerance of each other.
    """
    x0, y0, x1, y1 = segment
    length, tolerance = math.hypot(x1 - x0, y1 - y0), polygons.tolerance
    box = (min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1))
    line = ((x0 + x1) / 2, (y0 + y1) / 2, (x1 - x0) / length, (y1 - y0) / length, length / 2, 0.0)
    edges, shares, n_shares = work.chains[1], work.rows[0], 0
    for index in range(find_near(polygons, box, found)):
        root = polygons.roots[found[index]]
        n_edges = gather(polygons.tree, root, box, line, 2 * tolerance, (0.0, 0.0), edges)
        if n_shares + 2 * n_edges + 2 > len(cuts):
            run_out(work)
            return 0
        n_shares = _list_meetings(segment, edges[:n_edges], tolerance, shares, n_shares)
    sort_rows(shares, n_shares, work.rows[1])
    cuts[0], count = 0.0, 1
    for index in range(n_shares):
        if min(shares[index, 0] - cuts[count - 1], 1 - shares[index, 0]) * length > tolerance:
            cuts[count], count = shares[index, 0], count + 1
    cuts[count] = 1.0
    return count + 1


@inlined
def _next_line(start: float, step: float, line: int, last_line: int) -> float:
    """The share of a segment at which it meets a grid line; 1 if it does not."""
    return min((line - start) / step, 1.0) if step != 0 and 0 <= line <= last_line else 1.0


@inlined
def _first_line(start: float, step: float, last_line: int) -> int:
    return max(math.floor(start) + 1, 0) if step > 0 else min(math.ceil(start) - 1, last_line)


@inlined
def _cut_at_grid(segment: _Segment, region: int, target: TargetIndex, work: Workspace) -> None:
    x0, y0, x1, y1 = segment
    dx, dy = x1 - x0, y1 - y0
    least = target.regions.tolerance / max(abs(dx), abs(dy))
    column, row = _first_line(x0, dx, target.ncols), _first_line(y0, dy, target.nrows)
    begin = 0.0
    while begin < 1:
        across, up = _next_line(x0, dx, column, target.ncols), _next_line(y0, dy, row, target.nrows)
        end = min(across, up)
        if across <= up:
            column += 1 if dx > 0 else -1
        else:
            row += 1 if dy > 0 else -1
        end = 1.0 if end > 1 - least else end
        if end - begin > least or end == 1:  # anything shorter only grazes a corner
            x, y = _point_at(segment, (begin + end) / 2)
            length = length_of(target.metric, *_stretch(segment, begin, end))
            add_piece(work, region, grid_cell(target, x, y), length)
            begin = end


@helper
def add_at_point(
    x: float, y: float, measure: float, region: int, target: TargetIndex, work: Workspace
) -> None:
    """Add a piece in the cell, or target polygon, of a point."""
    if not len(target.cells.boxes):
        add_piece(work, region, grid_cell(target, x, y), measure)
        return
    count = find_owners(target.cells, x, y, work.near_cells)
    for index in range(count):
        add_piece(work, region, work.near_cells[index], measure)
    if count != 1:  # negative where polygons overlap, which keeps the region's total right
        add_piece(work, region, OFF_GRID, (1 - count) * measure)


@helper
def _add_stretch(segment: _Segment, region: int, target: TargetIndex, work: Workspace) -> None:
    if segment[0] == segment[2] and segment[1] == segment[3]:
        return
    if not len(target.cells.boxes):
        _cut_at_grid(segment, region, target, work)
        return
    cuts = work.sums[1]
    for index in range(_find_cuts(target.cells, segment, cuts, work.near_cells, work) - 1):
        x, y = _point_at(segment, (cuts[index] + cuts[index + 1]) / 2)
        length = length_of(target.metric, *_stretch(segment, cuts[index], cuts[index + 1]))
        add_at_point(x, y, length, region, target, work)


@helper
def _add_segment(segment: _Segment, target: TargetIndex, work: Workspace) -> None:
    cuts, found = work.sums[0], work.near_regions
    for index in range(_find_cuts(target.regions, segment, cuts, found, work) - 1):
        x, y = _point_at(segment, (cuts[index] + cuts[index + 1]) / 2)
        for owner in range(find_owners(target.regions, x, y, found)):
            _add_stretch(
                _stretch(segment, cuts[index], cuts[index + 1]), found[owner], target, work
            )


@kernel
def overlay_paths(
    shapes: Shapes,
    boxes: Floats,
    first: int,
    target: TargetIndex,
    work: Workspace,
    whole: Floats,
    ends: Ints,
) -> int:
    """Cut lines or points, with the arguments and the result of `overlay_polygons`.

    A measure is a length in the units of `target.metric`, or a count of points. Retraced lines
    and repeated points count each time, and a line of no length has no pieces.
    """
    x, y, regions, found = shapes.x, shapes.y, target.regions, work.near_regions
    is_regular = not len(target.cells.boxes)
    for feature in range(first, len(whole)):
        work.used[1], whole[feature] = work.used[0], 0.0
        box = box_at(boxes, feature)
        region = 0
        if len(regions.boxes):
            region = sole_polygon(regions, box, found) if box[0] <= box[2] else NO_POLYGON
        for path in range(shapes.feature_starts[feature], shapes.feature_starts[feature + 1]):
            at = shapes.path_starts[path]
            if shapes.dimension == 0:
                whole[feature] += 1
                count = find_owners(regions, x[at], y[at], found) if region == UNDECIDED else 0
                for owner in range(count):
                    add_at_point(x[at], y[at], 1.0, found[owner], target, work)
                if region >= 0:
                    add_at_point(x[at], y[at], 1.0, region, target, work)
            for at in range(shapes.path_starts[path], shapes.path_starts[path + 1] - 1):
                segment = (x[at], y[at], x[at + 1], y[at + 1])
                length = length_of(target.metric, *segment)
                whole[feature] += length
                cell = grid_cell(target, x[at], y[at]) if is_regular else OFF_GRID
                is_in_cell = cell != OFF_GRID and cell == grid_cell(target, x[at + 1], y[at + 1])
                if region >= 0 and is_in_cell and length > 0:
                    add_piece(work, region, cell, length)
                elif region >= 0:
                    _add_stretch(segment, region, target, work)
                elif region == UNDECIDED and length > 0:
                    _add_segment(segment, target, work)
        if has_run_out(work):
            return feature
        ends[feature] = work.used[0]
    return len(whole)
