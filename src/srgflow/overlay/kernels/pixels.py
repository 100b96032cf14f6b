"""Small pixels, each put whole in the region and cell of its centre, and counted by value.

Only the corners of blocks of pixels are projected. Centres are interpolated between them, and a
block that lies in one region and one cell needs no centres at all.
"""

import math
from typing import NamedTuple

import numpy as np

from srgflow.arrays import Floats, Ints
from srgflow.compiled import helper, inlined, kernel
from srgflow.overlay.kernels.index import NO_POLYGON, UNDECIDED, find_owners, sole_polygon
from srgflow.overlay.kernels.lines import add_at_point
from srgflow.overlay.kernels.workspace import (
    TargetIndex,
    Workspace,
    add_piece,
    grid_cell,
    has_run_out,
)


class Tally(NamedTuple):
    """Distinct (value, region, cell) in the order met, found again through the hash table `slots`.

    `slots` starts as -1, and its length is a power of two above that of the other arrays.
    """

    slots: Ints
    value: Ints  # the bits of a float
    region: Ints
    cell: Ints
    pixels: Floats
    area: Floats
    used: Ints


@inlined
def _count(tally: Tally, value: int, region: int, cell: int, count: float, area: float) -> bool:
    mixed = (value ^ value >> 32) * 0x2545F4914F6CDD1D + region * 0x9E3779B1 + cell * 0x85EBCA6B
    slot = (mixed ^ mixed >> 29) & (len(tally.slots) - 1)
    entry = np.int64(tally.slots[slot])
    while entry >= 0 and (
        tally.value[entry] != value or tally.region[entry] != region or tally.cell[entry] != cell
    ):
        slot = (slot + 1) & (len(tally.slots) - 1)
        entry = np.int64(tally.slots[slot])
    if entry < 0:
        entry = tally.used[0]
        if entry == len(tally.value):
            return False
        tally.slots[slot], tally.used[0] = entry, entry + 1
        tally.value[entry], tally.region[entry], tally.cell[entry] = value, region, cell
        tally.pixels[entry] = tally.area[entry] = 0.0
    tally.pixels[entry] += count
    tally.area[entry] += count * area
    return True


@helper
def _locate(x: float, y: float, region: int, target: TargetIndex, work: Workspace) -> None:
    """Leave in `work` the pieces of one pixel."""
    work.used[0] = work.used[1] = 0
    if region >= 0:
        add_at_point(x, y, 1.0, region, target, work)
    elif region == UNDECIDED:
        for owner in range(find_owners(target.regions, x, y, work.near_regions)):
            add_at_point(x, y, 1.0, work.near_regions[owner], target, work)
    if work.used[0] == 0 and grid_cell(target, x, y) >= 0:
        add_piece(work, NO_POLYGON, 0, 1.0)


@inlined
def _between(corners: Floats, i: int, j: int, down: float, across: float) -> float:
    upper = corners[i, j] + across * (corners[i, j + 1] - corners[i, j])
    lower = corners[i + 1, j] + across * (corners[i + 1, j + 1] - corners[i + 1, j])
    return upper + down * (lower - upper)


@inlined
def _span(corners: Floats, i: int, j: int) -> tuple[float, float]:
    a, b, c, d = corners[i, j], corners[i, j + 1], corners[i + 1, j], corners[i + 1, j + 1]
    return min(a, b, c, d), max(a, b, c, d)


@kernel
def count_pixels(
    values: Floats,
    bits: Ints,
    x: Floats,
    y: Floats,
    step: int,
    target: TargetIndex,
    work: Workspace,
    tally: Tally,
) -> bool:
    """Add a tile's pixels to a tally, by value, region and cell.

    Pixels on the grid but in no region are tallied under NO_POLYGON.

    Parameters
    ----------
    values : float64 array, (n_rows, n_columns)
        NaN marks a pixel with no data, which is skipped.
    bits : int64 array, (n_rows, n_columns)
        The same memory as `values`.
    x, y : float64 arrays, (ceil(n_rows / step) + 1, ceil(n_columns / step) + 1)
        Every `step`th pixel corner, in cells from the target's south-west corner.

    Returns
    -------
    bool
        False if `tally` or `work` ran out of room, which leaves the tally unfinished.
    """
    metric = target.metric
    for i in range(x.shape[0] - 1):
        for j in range(x.shape[1] - 1):
            (west, east), (south, north) = _span(x, i, j), _span(y, i, j)
            box = (west, south, east, north)
            region = sole_polygon(target.regions, box, work.near_regions)
            if len(target.cells.boxes):
                is_one_cell = sole_polygon(target.cells, box, work.near_cells) != UNDECIDED
            else:
                is_one_cell = math.floor(west) == math.floor(east) and math.floor(
                    south
                ) == math.floor(north)
            is_uniform = is_one_cell and region != UNDECIDED
            if is_uniform:
                _locate(
                    _between(x, i, j, 0.5, 0.5), _between(y, i, j, 0.5, 0.5), region, target, work
                )
            diagonals = (x[i + 1, j + 1] - x[i, j]) * (y[i + 1, j] - y[i, j + 1])
            diagonals -= (y[i + 1, j + 1] - y[i, j]) * (x[i + 1, j] - x[i, j + 1])
            area = abs(diagonals) / (2 * step**2) * metric.width * metric.height
            area *= math.cos(metric.south + (south + north) / 2 * metric.step)
            last_column = min((j + 1) * step, values.shape[1]) - 1
            for row in range(i * step, min((i + 1) * step, values.shape[0])):
                run = 0
                for column in range(j * step, last_column + 1):
                    if math.isnan(values[row, column]):
                        continue
                    value, run = bits[row, column], run + 1
                    if not is_uniform:
                        down, across = (row + 0.5) / step - i, (column + 0.5) / step - j
                        centre = _between(x, i, j, down, across), _between(y, i, j, down, across)
                        _locate(centre[0], centre[1], region, target, work)
                    elif column < last_column and bits[row, column + 1] == value:
                        continue
                    if has_run_out(work):
                        return False
                    for piece in range(work.used[0]):
                        place, count = work.region[piece], run * work.measure[piece]
                        if not _count(tally, value, place, work.cell[piece], count, area):
                            return False
                    run = 0
    return True
