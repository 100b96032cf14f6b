"""A grid as the I/O API defines it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from srgflow import limits
from srgflow.errors import SrgflowError
from srgflow.targets.target import OFF_GRID, Target
from srgflow.text.values import to_ascii

if TYPE_CHECKING:
    import pyarrow as pa
    from pyproj import CRS

    from srgflow.arrays import Bools, Ints, Texts
    from srgflow.layers.boundaries import Boundaries
    from srgflow.layers.crs.frame import Frame
    from srgflow.layers.shapes import Geometries

NAME_LENGTH = 16
_FIELD_LENGTH = 20  # SMOKE cuts longer fields of a header


class GridType(IntEnum):
    """The I/O API's GDTYP."""

    LAT_LON = 1
    LAMBERT = 2
    GENERAL_MERCATOR = 3
    STEREOGRAPHIC = 4
    UTM = 5
    POLAR = 6
    EQUATORIAL_MERCATOR = 7
    TRANSVERSE_MERCATOR = 8
    ALBERS = 9
    LAMBERT_AZIMUTHAL = 10
    SINUSOIDAL = 11


# The first word of each type is the one written. SMOKE knows those of types 1 to 6.
PROJECTION_WORDS = {
    GridType.LAT_LON: ("LAT-LON", "GEOGRAPHIC", "LATGRD3"),
    GridType.LAMBERT: ("LAMBERT", "LAMGRD3"),
    GridType.GENERAL_MERCATOR: ("MERCATOR", "MERGRD3"),
    GridType.STEREOGRAPHIC: ("STEREOGRAPHIC", "STEGRD3"),
    GridType.UTM: ("UTM", "UTMGRD3"),
    GridType.POLAR: ("POLGRD3", "POLAR"),
    GridType.EQUATORIAL_MERCATOR: ("EquatorialMERCATOR", "EQMGRD3"),
    GridType.TRANSVERSE_MERCATOR: ("TransverseMERCATOR", "TRMGRD3"),
    GridType.ALBERS: ("ALBERS", "ALBGRD3"),
    GridType.LAMBERT_AZIMUTHAL: ("LEQGRD3",),
    GridType.SINUSOIDAL: ("SINUGRD3",),
}


@dataclass(frozen=True)
class Grid(Target):
    """A regular grid, with the fields of GRIDDESC.

    Cell `row * ncols + column` counts both from 0, starting in the south-west corner.
    """

    kind = "grid"
    row_fields = ("column", "row")
    variables: ClassVar[tuple[str, ...]] = ("GRIDDESC", "OUTPUT_FILE_ELLIPSOID")

    name: str
    gdtyp: int
    alpha: float
    beta: float
    gamma: float
    xcent: float
    ycent: float
    xorig: float
    yorig: float
    xcell: float
    ycell: float
    ncols: int
    nrows: int
    nthik: int = 1

    def __post_init__(self) -> None:
        if self.gdtyp not in list(GridType):
            raise SrgflowError(f"grid {self.name} has projection type {self.gdtyp}; use 1 to 11.")
        if not all(map(math.isfinite, self.values[1:])):
            raise SrgflowError(f"grid {self.name} has a value that is not a finite number.")
        if min(self.xcell, self.ycell, self.ncols, self.nrows) <= 0:
            raise SrgflowError(f"grid {self.name} needs cell sizes and counts above 0.")
        if self.n_cells > limits.GRID_CELLS:
            raise SrgflowError(
                f"grid {self.name} has {self.ncols} x {self.nrows} cells, more than the limit of "
                f"{limits.GRID_CELLS:,}. Split it into windows."
            )

    @property
    def values(self) -> tuple[Any, ...]:
        """The fields of GRIDDESC, in the order in which `Grid` takes them."""
        return tuple(getattr(self, field.name) for field in fields(Grid))

    @property
    def n_cells(self) -> int:
        return self.ncols * self.nrows

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north edges."""
        east, north = self.xorig + self.ncols * self.xcell, self.yorig + self.nrows * self.ycell
        return self.xorig, self.yorig, east, north

    @property
    def parameters(self) -> tuple[float, float, float, float, float]:
        return self.alpha, self.beta, self.gamma, self.xcent, self.ycent

    @property
    def tolerance(self) -> float:
        """How far two spellings of one coordinate may differ: SMOKE's 1 mm, or six decimals."""
        return 1e-6 if self.gdtyp == GridType.LAT_LON else 1e-3

    @property
    def smoke_name(self) -> str:
        """The name as one field of a header or of GRIDDESC."""
        return re.sub(r"[\s,;!'\"]", "_", to_ascii(self.name))[:NAME_LENGTH]

    def same_projection(self, other: Grid) -> bool:
        pairs = zip(self.parameters, other.parameters, strict=True)
        return self.gdtyp == other.gdtyp and (
            self.gdtyp == GridType.LAT_LON or all(abs(a - b) <= 1e-3 for a, b in pairs)
        )

    def same_header(self, target: Target) -> bool:
        """Grids may differ in name and boundary width."""
        if not (other := target.grid):
            return False
        gaps = (
            self.xorig - other.xorig,
            self.yorig - other.yorig,
            self.xcell - other.xcell,
            self.ycell - other.ycell,
        )
        return (
            self.same_projection(other)
            and (self.ncols, self.nrows) == (other.ncols, other.nrows)
            and max(map(abs, gaps)) <= self.tolerance
        )

    @property
    def grid(self) -> Grid:
        return self

    @property
    def regular_grid(self) -> Grid | None:
        return self

    @property
    def title(self) -> str:
        return self.name

    @property
    def files(self) -> list[Path]:
        return []

    @property
    def sum_columns(self) -> tuple[str, ...]:
        return "COL", "ROW"

    def header_line(self) -> str:
        return "\t".join(
            [
                "#GRID",
                self.smoke_name,
                *map(real_text, (self.xorig, self.yorig, self.xcell, self.ycell)),
                *map(str, (self.ncols, self.nrows, self.nthik)),
                PROJECTION_WORDS[GridType(self.gdtyp)][0],
                "degrees" if self.gdtyp == GridType.LAT_LON else "meters",
                *map(real_text, self.parameters),
            ]
        )

    def count_cells(self, ids: Texts | None = None) -> int:
        return self.n_cells

    def cell_fields(self, cell: Ints, ids: Texts | None = None) -> list[Any]:
        row, column = divmod(cell, self.ncols)
        return [column + 1, row + 1]

    def cell_text(self, cell: Ints, ids: Texts) -> list[pa.Array]:
        from srgflow.text.columns import counting_text

        numbers = counting_text(max(self.ncols, self.nrows) + 1)
        return [numbers.take(field) for field in self.cell_fields(cell)]

    def parse_cells(self, fields: list[pa.Array], require: Callable[[Bools, str], None]) -> Any:
        import numpy as np

        from srgflow.arrays import is_whole
        from srgflow.text.columns import parse_numbers

        column, row = map(parse_numbers, fields)
        require(
            is_whole(column, self.ncols)
            & is_whole(row, self.nrows)
            & ((column == 0) == (row == 0)),
            f"the cell is not in the header's grid of {self.ncols} columns and {self.nrows} rows",
        )
        return np.where(row == 0, OFF_GRID, (row - 1) * self.ncols + column - 1).astype(np.int32)

    def is_at_edge(self, cell: Ints) -> Bools:
        column, row = self.cell_fields(cell)
        return (row == 1) | (row == self.nrows) | (column == 1) | (column == self.ncols)

    def stated_crs(self, ellipsoid: str) -> CRS:
        from srgflow.targets.projections import grid_crs

        return grid_crs(self, ellipsoid)

    def frame(self, ellipsoid: str) -> Frame:
        from srgflow.layers.crs.frame import Frame

        origin, cell = (self.xorig, self.yorig), (self.xcell, self.ycell)
        return Frame(self.stated_crs(ellipsoid), origin, cell, (self.ncols, self.nrows))

    def number_polygons(self, codes: Texts) -> tuple[Ints, Texts]:
        return codes.astype("int32"), codes[:0]

    def cell_shapes(self, cell: Ints, frame: Frame, polygons: Boundaries | None) -> Geometries:
        import shapely

        if not self.regular_grid:
            return super().cell_shapes(cell, frame, polygons)
        column, row = self.cell_fields(cell)
        return shapely.box(*frame.to_target(column - 1, row - 1), *frame.to_target(column, row))


def trimmed(grid: Grid, cells: int) -> Grid:
    """The grid without this many cells on each side. MCIP's BTRIM=n drops n + 1."""
    most = (min(grid.ncols, grid.nrows) - 1) // 2
    if not 0 <= cells <= most:
        raise SrgflowError(
            f"grid {grid.name} has {grid.ncols} x {grid.nrows} cells, so it cannot lose {cells} on "
            f"each side. Trim 0 to {most}."
        )
    return replace(
        grid,
        xorig=grid.xorig + cells * grid.xcell,
        yorig=grid.yorig + cells * grid.ycell,
        ncols=grid.ncols - 2 * cells,
        nrows=grid.nrows - 2 * cells,
    )


def real_text(value: float) -> str:
    """Six decimals as EPA's tools write them or, if that changes the number, all its digits.

    SMOKE finds a window's offset by dividing and cutting off the fraction, so every digit counts.
    """
    exact = [text for text in (f"{value:.6f}", repr(float(value))) if float(text) == value]
    rounded = [f"{value:.{digits}g}" for digits in (16, 15, 14, 13)]
    return next(text for text in exact + rounded if len(text) <= _FIELD_LENGTH)
