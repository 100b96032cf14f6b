"""E-grid cells, from an ArcInfo generate file."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow.arrays import Bools, Floats, Ints
from srgflow.errors import SrgflowError, shorten
from srgflow.targets.grid import Grid
from srgflow.text.columns import parse_numbers, split_lines
from srgflow.text.decode import read_blocks


def read_egrid(path: Path, grid: Grid) -> tuple[Ints, Ints, Floats, Floats]:
    """Each polygon's cell from 0 and its vertex count, and the vertices' x and y.

    A polygon is a line with its ID, lines of `x,y`, and END.
    """
    lines = pa.concat_arrays([split_lines(block) for block in [b"", *read_blocks(path)]])
    lines = pc.ascii_trim(lines, ' \t\n,;"')
    is_content = np.asarray(pc.match_substring_regex(lines, "^[^#]"))
    lines, numbers = lines.filter(is_content), np.flatnonzero(is_content) + 1

    def require(good: Bools, fault: str) -> None:
        if not good.all():
            first = int(good.argmin())
            line = shorten(lines[first].as_py())
            raise SrgflowError(f'{path}, line {numbers[first]}: {fault}: "{line}"')

    is_end = np.asarray(pc.equal(pc.ascii_upper(lines), "END"))
    if is_end.all() or not is_end[-1]:
        raise SrgflowError(f"{path}: does not end with a cell and END, so it may be truncated.")
    is_id = np.append(True, is_end[:-1]) & ~is_end
    is_vertex = ~is_id & ~is_end
    fields = pc.split_pattern_regex(lines, r"[\s,;]+")
    values, starts = parse_numbers(fields.values), fields.offsets.to_numpy()
    first, second = values[starts[:-1]], values[np.minimum(starts[:-1] + 1, len(values) - 1)]
    is_cell = (first >= 1) & (first <= grid.n_cells) & (first == np.floor(first))
    require(~is_id | is_cell, f"a cell starts with its ID, from 1 to {grid.n_cells}")
    require(
        ~is_vertex | ((np.diff(starts) == 2) & np.isfinite(first + second)),
        "a vertex is x,y with decimal points, and END follows the last one",
    )
    counts = np.bincount(np.cumsum(is_id)[is_vertex] - 1, minlength=is_id.sum())
    require(~is_id | (counts >= 3)[np.cumsum(is_id) - 1], "this cell has fewer than three vertices")
    return first[is_id].astype(np.int64) - 1, counts, first[is_vertex], second[is_vertex]
