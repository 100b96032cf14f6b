"""An E-grid: a grid's columns and rows, with cells whose shapes an ArcInfo generate file gives."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from srgflow.errors import SrgflowError, shorten
from srgflow.recipes import outside_recipe
from srgflow.targets.grid import Grid
from srgflow.targets.target import frame_around
from srgflow.text.decode import read_blocks

if TYPE_CHECKING:
    from srgflow.arrays import Bools, Floats, Ints
    from srgflow.layers.boundaries import Boundaries
    from srgflow.layers.crs.frame import Frame

_FARTHEST = 1e10  # no place on a map has such a coordinate


@dataclass(frozen=True, kw_only=True, eq=False)
class EGrid(Grid):
    kind = "egrid"
    variables = (*Grid.variables, "OUTPUT_POLY_FILE")

    file: Path = outside_recipe()
    fingerprint: str = ""

    def __eq__(self, other: object) -> bool:
        """To users of the API, a surrogate's target is its `Grid`."""
        return isinstance(other, Grid) and self.values == other.values

    __hash__ = Grid.__hash__

    @property
    def regular_grid(self) -> None:
        return None

    @property
    def files(self) -> list[Path]:
        return [self.file]

    def frame(self, ellipsoid: str) -> Frame:
        cells, _, x, y = read_generate_file(self.file, self)
        bounds = x.min(), y.min(), x.max(), y.max()
        return frame_around(super().frame(ellipsoid).crs, bounds, len(cells), str(self.file))

    def read_polygons(self, frame: Frame, threads: int) -> Boundaries:
        from srgflow.layers.boundaries import ring_boundaries

        return ring_boundaries(self.file.name, *read_generate_file(self.file, self), frame)


def read_generate_file(path: Path, grid: Grid) -> tuple[Ints, Ints, Floats, Floats]:
    """Each polygon's cell from 0 and its vertex count, and the vertices' x and y.

    A polygon is a line with its ID, lines of `x,y`, and END.
    """
    import numpy as np
    import pyarrow as pa
    import pyarrow.compute as pc

    from srgflow.text.columns import parse_numbers, split_lines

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
        ~is_vertex | ((np.diff(starts) == 2) & (np.maximum(abs(first), abs(second)) < _FARTHEST)),
        "a vertex is x,y with decimal points, and END follows the last one",
    )
    counts = np.bincount(np.cumsum(is_id)[is_vertex] - 1, minlength=is_id.sum())
    require(~is_id | (counts >= 3)[np.cumsum(is_id) - 1], "this cell has fewer than three vertices")
    return first[is_id].astype(np.int64) - 1, counts, first[is_vertex], second[is_vertex]
