"""The sign that a region may be cut by the grid's edge, for files that do not say so."""

import numpy as np

from srgflow.arrays import Bools
from srgflow.surrogates.table import Surrogate
from srgflow.targets.grid import Grid


def touches_edge(surrogate: Surrogate) -> Bools:
    """For each region, whether it has a row in the grid's outermost cells."""
    touches = np.zeros(len(surrogate.regions), dtype=bool)
    if isinstance(grid := surrogate.target, Grid):
        row, column = np.divmod(surrogate.cell, grid.ncols)
        is_outer = (row == 0) | (row == grid.nrows - 1) | (column == 0) | (column == grid.ncols - 1)
        touches[surrogate.region[is_outer]] = True
    return touches
