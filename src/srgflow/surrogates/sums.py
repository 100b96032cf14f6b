"""Gridded sums: a surrogate's weight in each cell, over all regions."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from srgflow.arrays import Floats, sum_by
from srgflow.atomic import replacing
from srgflow.overlay.task import Target
from srgflow.surrogates.create import Numerators
from srgflow.targets.grid import Grid
from srgflow.text.columns import ROWS_PER_WRITE, decimal_text, integer_text, join, write_lines
from srgflow.text.values import to_ascii

SUM_COLUMN = "NUMERSUM"
_DECIMALS = 8


def cell_sums(numerators: Numerators, target: Target) -> Floats:
    n_cells = target.header.n_cells if isinstance(target.header, Grid) else len(numerators.polygons)
    return sum_by(numerators.cell, numerators.weight, n_cells)


def write_sums(numerators: Numerators, target: Target, path: Path) -> None:
    """Every cell, also the empty ones, as the Surrogate Tool wrote them."""
    sums, grid = cell_sums(numerators, target), target.header
    with replacing(path) as partial, partial.open("wb") as file:
        if not isinstance(grid, Grid):
            name = to_ascii(target.attribute).lstrip("=+-@ ").replace(",", "_")
            file.write(f"{name},{SUM_COLUMN}\n".encode())
            polygons = pa.array(numerators.polygons, pa.string())
            write_lines(file, join(",", polygons, decimal_text(sums, _DECIMALS)))
            return
        file.write(f"COL,ROW,{SUM_COLUMN}\n".encode())
        numbers = integer_text(np.arange(1, max(grid.ncols, grid.nrows) + 1))
        for start in range(0, len(sums), ROWS_PER_WRITE):
            part = sums[start : start + ROWS_PER_WRITE]
            row, column = np.divmod(np.arange(start, start + len(part), dtype=np.int32), grid.ncols)
            write_lines(
                file, join(",", numbers.take(column), numbers.take(row), _sparse_text(part))
            )


def _sparse_text(sums: Floats) -> pa.Array:
    """Most cells are empty, and one text serves them all."""
    has_weight = sums > 0
    place = np.where(has_weight, np.cumsum(has_weight), 0)
    return decimal_text(np.append(0.0, sums[has_weight]), _DECIMALS).take(place)
