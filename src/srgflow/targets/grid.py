"""A grid as the I/O API defines it."""

import math
from dataclasses import astuple, dataclass
from enum import IntEnum

from srgflow import limits
from srgflow.errors import SrgflowError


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


@dataclass(frozen=True)
class Grid:
    """A regular grid, with the fields of GRIDDESC.

    Cell `row * ncols + column` counts both from 0, starting in the south-west corner.
    """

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
        if not all(map(math.isfinite, astuple(self)[1:])):
            raise SrgflowError(f"grid {self.name} has a value that is not a finite number.")
        if min(self.xcell, self.ycell, self.ncols, self.nrows) <= 0:
            raise SrgflowError(f"grid {self.name} needs cell sizes and counts above 0.")
        if self.n_cells > limits.GRID_CELLS:
            raise SrgflowError(
                f"grid {self.name} has {self.ncols} x {self.nrows} cells, more than the limit of "
                f"{limits.GRID_CELLS:,}. Split it into windows."
            )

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

    def same_projection(self, other: "Grid") -> bool:
        pairs = zip(self.parameters, other.parameters, strict=True)
        return self.gdtyp == other.gdtyp and (
            self.gdtyp == GridType.LAT_LON or all(abs(a - b) <= 1e-3 for a, b in pairs)
        )

    def same_cells(self, other: "Grid") -> bool:
        """Whether the grids differ at most in name and boundary width."""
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
