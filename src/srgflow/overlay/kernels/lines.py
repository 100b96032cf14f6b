"""Lines cut at borders and cell edges, and points put in their region and cell.

A stretch between two cuts belongs where its middle does. So one along a border counts once, for
the lowest code, and one along a grid line counts for the cell east or north of it.
"""

import math

from srgflow.arrays import Floats, Ints
from srgflow.compiled import helper, inlined, kernel
from srgflow.layers.kernels.rings import Shapes
from srgflow.overlay.kernels.index import (
    NO_POLYGON,
    UNDECIDED,
    PolygonIndex,
    band_of,
    find_near,
    find_owners,
    padded,
    sole_polygon,
)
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
def _insert(cuts: Floats, count: int, share: float, least: float) -> int:
    """Add a cut in order, unless it is within `least` of another. The first is 0, the last 1."""
    if not least < share < 1 - least or count >= len(cuts):
        return count
    place = count - 1
    while cuts[place - 1] > share:
        place -= 1
    if share - cuts[place - 1] <= least or cuts[place] - share <= least:
        return count
    for later in range(count, place, -1):
        cuts[later] = cuts[later - 1]
    cuts[place] = share
    return count + 1


@helper
def _find_cuts(
    polygons: PolygonIndex, segment: _Segment, cuts: Floats, found: Ints, work: Workspace
) -> int:
    """List the shares of the segment, from 0 to 1, at which it meets an edge; count them."""
    x0, y0, x1, y1 = segment
    dx, dy = x1 - x0, y1 - y0
    squared = dx * dx + dy * dy
    on_line, least = (
        polygons.tolerance * math.sqrt(squared),
        polygons.tolerance / math.sqrt(squared),
    )
    box = padded((min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)), polygons.tolerance)
    cuts[0], cuts[1], count = 0.0, 1.0, 2
    for index in range(find_near(polygons, box, found)):
        first, last = (
            band_of(polygons, found[index], box[0]),
            band_of(polygons, found[index], box[2]),
        )
        for slot in range(polygons.band_starts[first], polygons.band_starts[last + 1]):
            edge = polygons.band_edges[slot]
            ax, ay = polygons.x[edge] - x0, polygons.y[edge] - y0
            bx, by = polygons.x[edge + 1] - x0, polygons.y[edge + 1] - y0
            side_a, side_b = dx * ay - dy * ax, dx * by - dy * bx
            if min(side_a, side_b) > on_line or max(side_a, side_b) < -on_line:
                continue
            along_a, along_b = (dx * ax + dy * ay) / squared, (dx * bx + dy * by) / squared
            if abs(side_a) <= on_line:
                count = _insert(cuts, count, along_a, least)
            elif abs(side_b) > on_line:  # an end on the line is the start of the next edge
                share = along_a + side_a / (side_a - side_b) * (along_b - along_a)
                count = _insert(cuts, count, share, least)
    if count >= len(cuts):
        run_out(work)
    return count


@inlined
def _next_line(start: float, step: float, line: int, last_line: int) -> float:
    """The share of a segment at which it meets a grid line; 1 if it does not."""
    return min((line - start) / step, 1.0) if step != 0 and 0 <= line <= last_line else 1.0


@inlined
def _first_line(start: float, step: float, last_line: int) -> int:
    return max(math.floor(start) + 1, 0) if step > 0 else min(math.ceil(start) - 1, last_line)


@helper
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
    """Overlay lines or points, with the arguments and the result of `overlay_polygons`."""
    x, y, regions, found = shapes.x, shapes.y, target.regions, work.near_regions
    for feature in range(first, len(whole)):
        work.used[1], whole[feature] = work.used[0], 0.0
        box = (boxes[feature, 0], boxes[feature, 1], boxes[feature, 2], boxes[feature, 3])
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
                if region >= 0:
                    _add_stretch(segment, region, target, work)
                elif region == UNDECIDED and length > 0:
                    _add_segment(segment, target, work)
        if has_run_out(work):
            return feature
        ends[feature] = work.used[0]
    return len(whole)
