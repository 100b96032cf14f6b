"""The area of a chain, whole or in each cell of a regular grid.

An edge adds a partial area to each cell that it crosses, and a full-width *cover* for the cells
below it. One running sum down each column then turns the covers into areas.
"""

import math

from srgflow.arrays import Floats
from srgflow.compiled import helper, inlined
from srgflow.overlay.kernels.chains import Edge, Origin, edge_at, height_at
from srgflow.overlay.kernels.trees import Box, joined
from srgflow.overlay.kernels.workspace import (
    Metric,
    TargetIndex,
    Workspace,
    add_piece,
    mean_height,
    run_out,
)


@inlined
def from_origin(metric: Metric, origin: Origin) -> Metric:
    return Metric(metric.width, metric.height, metric.south + origin[1] * metric.step, metric.step)


@inlined
def area_under(edge: Edge, floor: float, metric: Metric) -> float:
    return (edge[2] - edge[0]) * mean_height(metric, floor, edge[1], edge[3])


@inlined
def rounding_in(window: Box, tolerance: float) -> float:
    """The area that rounding can leave of nothing, in a window."""
    width, height = window[2] - window[0], window[3] - window[1]
    return (tolerance + 1e-14 * max(window[2], window[3])) * (width + height)


@helper
def measure_chain(chain: Floats, metric: Metric, tolerance: float) -> tuple[float, Box]:
    """A chain's area and box. The area is 0 if it is on average thinner than the tolerance."""
    box, area, length = (math.inf, math.inf, -math.inf, -math.inf), 0.0, 0.0
    for index in range(len(chain)):
        x0, y0, x1, y1 = edge_at(chain, index)
        box = joined(box, (x0, min(y0, y1), x1, max(y0, y1)))
        length += max(x1 - x0, abs(y1 - y0))
    for index in range(len(chain)):
        area += chain[index, 4] * area_under(edge_at(chain, index), box[1], metric)
    is_real = len(chain) > 0 and area > max(rounding_in(box, tolerance), tolerance * length / 2)
    return area if is_real else 0.0, box


@inlined
def deposit(
    chain: Floats, origin: Origin, window: Box, region: int, target: TargetIndex, work: Workspace
) -> float:
    """Add a chain's area in each grid cell as a piece, and give their total in cells.

    `window` is the chain's box. Both count from `origin`, which is a corner of a cell.
    """
    metric, (first_column, first_row) = from_origin(target.metric, origin), origin
    column0 = int(max(math.floor(window[0]), -first_column))
    row0 = int(max(math.floor(window[1]), -first_row))
    column1 = int(min(math.ceil(window[2]), target.ncols - first_column))
    row1 = int(min(math.ceil(window[3]), target.nrows - first_row))
    if column1 <= column0 or row1 <= row0:
        return 0.0
    # Each column has a spare row on top, for the cover of edges above the grid.
    depth, area, cover = row1 - row0 + 1, work.sums[0], work.sums[1]
    if depth * (column1 - column0) > len(area):
        run_out(work)
        return 0.0
    for slot in range(depth * (column1 - column0)):
        area[slot] = cover[slot] = 0.0
    for index in range(len(chain)):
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
    least = rounding_in(window, target.regions.tolerance)
    least /= max(1.0, (window[2] - window[0] + window[3] - window[1]) / 2)
    for column in range(column0, column1):
        base, covered = (column - column0) * depth - row0, 0.0
        for row in range(row1 - 1, row0 - 1, -1):
            covered += cover[base + row + 1]
            top = min(row + 1.0, window[3])
            piece = area[base + row] + covered * mean_height(metric, max(row, window[1]), top, top)
            if piece > least:
                cell = (row + int(first_row)) * target.ncols + column + int(first_column)
                add_piece(work, region, cell, piece * metric.width * metric.height)
                total += piece
    return total
