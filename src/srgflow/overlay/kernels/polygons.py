"""Areas of polygon ∩ region ∩ cell, from the chains of `chains.py`.

Coordinates count from the corner of the cell that holds the feature's own corner, so rounding
scales with the feature. An area thinner than the tolerance is rounding, and counts as zero.
"""

import math

from srgflow.arrays import Floats, Ints
from srgflow.compiled import helper, inlined, kernel
from srgflow.layers.kernels.rings import Shapes
from srgflow.overlay.kernels.chains import Origin, append, eastward, edge_at, height_at, intersect
from srgflow.overlay.kernels.index import BORDER, INSIDE, Box, PolygonIndex, find_near, relate
from srgflow.overlay.kernels.workspace import (
    OFF_GRID,
    Metric,
    TargetIndex,
    Workspace,
    add_piece,
    has_run_out,
    mean_height,
    run_out,
)

_WHOLE, _IN_REGION, _IN_POLYGON, _NEARBY = range(4)


@inlined
def _common_box(window: Box, polygons: PolygonIndex, area: int, origin: Origin) -> Box:
    return (
        max(window[0], polygons.boxes[area, 0] - origin[0]),
        max(window[1], polygons.boxes[area, 1] - origin[1]),
        min(window[2], polygons.boxes[area, 2] - origin[0]),
        min(window[3], polygons.boxes[area, 3] - origin[1]),
    )


@inlined
def _moved(box: Box, x: int, y: int) -> Box:
    return box[0] + x, box[1] + y, box[2] + x, box[3] + y


@helper
def _area(chain: Floats, count: int, floor: float, metric: Metric) -> float:
    total = 0.0
    for index in range(count):
        height = mean_height(metric, floor, chain[index, 1], chain[index, 3])
        total += chain[index, 4] * (chain[index, 2] - chain[index, 0]) * height
    return total


@inlined
def _rounding(tolerance: float, window: Box) -> float:
    """The area that rounding can leave of nothing, in a window."""
    width, height = window[2] - window[0], window[3] - window[1]
    return (tolerance + 1e-14 * max(window[2], window[3])) * (width + height)


@helper
def _deposit(
    chain: Floats,
    count: int,
    origin: Origin,
    window: Box,
    region: int,
    target: TargetIndex,
    work: Workspace,
) -> float:
    """Add the chain's area in each grid cell as a piece; give their total."""
    metric = _local(target.metric, origin)
    column0, row0 = max(math.floor(window[0]), -origin[0]), max(math.floor(window[1]), -origin[1])
    column1 = min(math.ceil(window[2]), target.ncols - origin[0])
    row1 = min(math.ceil(window[3]), target.nrows - origin[1])
    if column1 <= column0 or row1 <= row0:
        return 0.0
    # Each column has a spare row on top, for the cover of edges above the grid.
    depth, area, cover = row1 - row0 + 1, work.sums[0], work.sums[1]
    if depth * (column1 - column0) > len(area):
        run_out(work)
        return 0.0
    for slot in range(depth * (column1 - column0)):
        area[slot] = cover[slot] = 0.0
    for index in range(count):
        edge = edge_at(chain, index)
        for column in range(max(math.floor(edge[0]), column0), min(math.ceil(edge[2]), column1)):
            west, east = max(edge[0], column), min(edge[2], column + 1)
            if west >= east:
                continue
            y0, y1 = height_at(edge, west), height_at(edge, east)
            low, high, width = min(y0, y1), max(y0, y1), chain[index, 4] * (east - west)
            base, lowest = (column - column0) * depth - row0, max(math.floor(low), row0)
            cover[base + min(lowest, row1)] += width
            for row in range(lowest, min(math.ceil(high), row1)):
                bottom, top = max(row, window[1]), row + 1.0
                y0, y1 = max(low, bottom), min(high, top)
                height = mean_height(metric, bottom, y0, y1)
                if high > low:  # only part of the edge is in this row, and part may be above it
                    above = (high - y1) * mean_height(metric, bottom, top, top)
                    height = ((y1 - y0) * height + above) / (high - low)
                area[base + row] += width * height
    total = 0.0
    least = _rounding(target.regions.tolerance, window)
    least /= max(1.0, (window[2] - window[0] + window[3] - window[1]) / 2)
    for column in range(column0, column1):
        base, covered = (column - column0) * depth - row0, 0.0
        for row in range(row1 - 1, row0 - 1, -1):
            covered += cover[base + row + 1]
            top = min(row + 1.0, window[3])
            piece = area[base + row] + covered * mean_height(metric, max(row, window[1]), top, top)
            if piece > least:
                cell = (row + origin[1]) * target.ncols + column + origin[0]
                add_piece(work, region, cell, piece * metric.width * metric.height)
                total += piece
    return total


@inlined
def _local(metric: Metric, origin: Origin) -> Metric:
    return Metric(metric.width, metric.height, metric.south + origin[1] * metric.step, metric.step)


@helper
def _share_among_polygons(
    chain: Floats,
    count: int,
    origin: Origin,
    window: Box,
    region: int,
    target: TargetIndex,
    work: Workspace,
) -> float:
    """Add the chain's area in each target polygon as a piece; give their total."""
    metric, cells, total = _local(target.metric, origin), target.cells, 0.0
    box, part = _moved(window, origin[0], origin[1]), work.chains[_IN_POLYGON]
    for index in range(find_near(cells, box, work.near_cells)):
        cell = work.near_cells[index]
        relation, common, piece = (
            relate(cells, cell, box),
            _common_box(window, cells, cell, origin),
            0.0,
        )
        if relation == INSIDE:
            piece = _area(chain, count, window[1], metric)
        elif relation == BORDER:
            length = intersect(
                chain, count, cells, cell, origin, common, work.chains[_NEARBY], part
            )
            if length > len(part):
                run_out(work)
                break
            piece = _area(part, length, common[1], metric)
        if piece > max(_rounding(cells.tolerance, common), 0.0):
            add_piece(work, region, cell, piece * metric.width * metric.height)
            total += piece
    return total


@helper
def _overlay_one(
    shapes: Shapes, feature: int, box: Box, target: TargetIndex, work: Workspace
) -> float:
    """Add one feature's pieces, and give its whole area."""
    origin = (math.floor(box[0]), math.floor(box[1]))
    own_window, metric = _moved(box, -origin[0], -origin[1]), _local(target.metric, origin)
    whole, regions, unit = work.chains[_WHOLE], target.regions, metric.width * metric.height
    own_count = 0
    for path in range(shapes.feature_starts[feature], shapes.feature_starts[feature + 1]):
        for at in range(shapes.path_starts[path], shapes.path_starts[path + 1] - 1):
            edge, sign = eastward(shapes.x, shapes.y, at, origin)
            own_count = append(whole, own_count, edge, sign, own_window[1])
    if own_count > len(whole):
        run_out(work)
        return 0.0
    own_area = _area(whole, own_count, own_window[1], metric)
    if own_area <= _rounding(regions.tolerance, own_window):
        return 0.0
    has_regions, has_polygons = len(regions.boxes) > 0, len(target.cells.boxes) > 0
    for index in range(find_near(regions, box, work.near_regions) if has_regions else 1):
        region = work.near_regions[index] if has_regions else 0
        relation = relate(regions, region, box) if has_regions else INSIDE
        chain, count, window, area = whole, own_count, own_window, own_area
        if relation == BORDER:
            chain, window = work.chains[_IN_REGION], _common_box(window, regions, region, origin)
            count = intersect(
                whole, own_count, regions, region, origin, window, work.chains[_NEARBY], chain
            )
            if count > len(chain):
                run_out(work)
                break
            area = _area(chain, count, window[1], metric)
        elif relation != INSIDE:
            continue
        least = max(_rounding(regions.tolerance, window), 0.0)
        if area <= least:
            continue
        west, south, east, north = _moved(window, origin[0], origin[1])
        is_on_grid = min(west, south) >= 0 and east <= target.ncols and north <= target.nrows
        if has_polygons:
            area -= _share_among_polygons(chain, count, origin, window, region, target, work)
        elif is_on_grid and east <= int(west) + 1 and north <= int(south) + 1:
            add_piece(work, region, int(south) * target.ncols + int(west), area * unit)
        else:
            area -= _deposit(chain, count, origin, window, region, target, work)
        # Target polygons that overlap leave less than nothing, which keeps the total right.
        if (has_polygons or not is_on_grid) and abs(area) > 4 * least:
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
    """Overlay valid, oriented polygons from `first` on, until `work` is full.

    Sets each feature's `whole` measure and the piece count at its end; gives the next to do.
    """
    for feature in range(first, len(whole)):
        work.used[1], whole[feature] = work.used[0], 0.0
        box = (boxes[feature, 0], boxes[feature, 1], boxes[feature, 2], boxes[feature, 3])
        if box[0] < box[2]:
            whole[feature] = _overlay_one(shapes, feature, box, target, work)
        if has_run_out(work):
            return feature
        ends[feature] = work.used[0]
    return len(whole)
