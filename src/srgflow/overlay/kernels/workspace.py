"""What the kernels share: the target, their working space, and true sizes on a sphere."""

import math
from typing import NamedTuple

from srgflow.arrays import Floats, Ints
from srgflow.compiled import inlined
from srgflow.overlay.kernels.index import PolygonIndex
from srgflow.targets.target import OFF_GRID

_GAUSS_NODE = math.sqrt(0.15)


class Metric(NamedTuple):
    """A cell's size. In lat-lon, y has the latitude `south + y * step`; elsewhere both are 0."""

    width: float
    height: float
    south: float
    step: float


class TargetIndex(NamedTuple):
    """With no `regions`, each feature is whole in region 0. No `cells` means a regular grid."""

    regions: PolygonIndex
    cells: PolygonIndex
    ncols: int
    nrows: int
    metric: Metric


class Workspace(NamedTuple):
    """Pieces found so far, and working space.

    `used[0]` counts the pieces, and is past their capacity once anything has run out of room.
    `used[1]` is the first piece of the feature in hand.
    """

    region: Ints
    cell: Ints
    measure: Floats
    used: Ints
    chains: Floats  # (2, capacity, 5): an intersection, and the edges near a place
    sums: Floats  # (2, capacity): areas and covers, an intersection's vertices, or a line's cuts
    rows: Floats  # (3, capacity, 3): for sorting
    numbers: Ints  # (2, capacity)
    nodes: Ints  # with `bounds`, the tree of the feature and of its part in a region
    bounds: Floats
    near_regions: Ints
    near_cells: Ints


@inlined
def has_run_out(work: Workspace) -> bool:
    return work.used[0] > len(work.cell)


@inlined
def run_out(work: Workspace) -> None:
    work.used[0] = len(work.cell) + 1


@inlined
def add_piece(work: Workspace, region: int, cell: int, measure: float) -> None:
    """Append a piece, or add to the feature's last one if that is in the same place."""
    count = work.used[0]
    if count >= len(work.cell):
        run_out(work)
    elif count > work.used[1] and work.cell[count - 1] == cell and work.region[count - 1] == region:
        work.measure[count - 1] += measure
    else:
        work.region[count], work.cell[count], work.measure[count] = region, cell, measure
        work.used[0] += 1


@inlined
def grid_cell(target: TargetIndex, x: float, y: float) -> int:
    """The cell of a point. West and south edges belong to a cell."""
    if 0 <= x < target.ncols and 0 <= y < target.nrows:
        return int(y) * target.ncols + int(x)
    return OFF_GRID


@inlined
def mean_height(metric: Metric, floor: float, y0: float, y1: float) -> float:
    """The area, per unit of width, between `floor` and an edge that runs from y0 to y1."""
    rise = ((y0 - floor) + (y1 - floor)) / 2
    if metric.step == 0:
        return rise
    # The mean of sin(latitude) along the edge less its value on the floor, arranged so that no
    # large terms cancel.
    bottom, half = metric.south + floor * metric.step, rise * metric.step / 2
    spread = (y1 - y0) * metric.step / 2
    sag = (
        math.sin(spread) / spread - 1 if abs(spread) > 1e-2 else spread**2 * (spread**2 - 20) / 120
    )
    return (
        2 * math.cos(bottom + half) * math.sin(half) + math.sin(bottom + 2 * half) * sag
    ) / metric.step


@inlined
def length_of(metric: Metric, x0: float, y0: float, x1: float, y1: float) -> float:
    across, up = (x1 - x0) * metric.width, (y1 - y0) * metric.height
    if metric.step == 0:
        return math.sqrt(across**2 + up**2)
    total = 0.0
    for node, weight in ((0.5 - _GAUSS_NODE, 5 / 18), (0.5, 8 / 18), (0.5 + _GAUSS_NODE, 5 / 18)):
        latitude = metric.south + (y0 + node * (y1 - y0)) * metric.step
        total += weight * math.sqrt((across * math.cos(latitude)) ** 2 + up**2)
    return total
