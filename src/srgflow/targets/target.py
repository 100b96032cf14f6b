"""What every kind of target answers for itself: its header, cells, row fields and shapes.

Planning imports the targets, so they import the array and GIS libraries only where they use them.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from srgflow.errors import SrgflowError

if TYPE_CHECKING:
    import pyarrow as pa
    from pyproj import CRS

    from srgflow.arrays import Bools, Ints, Texts
    from srgflow.layers.boundaries import Boundaries
    from srgflow.layers.crs.frame import Frame
    from srgflow.layers.features import Box
    from srgflow.layers.shapes import Geometries
    from srgflow.targets.grid import Grid

OFF_GRID = -1


class Target(ABC):
    """What surrogates are made on. Its cells are numbered from 0, and OFF_GRID is none of them.

    Where cells go by IDs and not by column and row, their numbers index a list of those, `ids`.
    """

    kind: ClassVar[str]  # starts the name of a file of gridded sums
    row_fields: ClassVar[tuple[str, ...]]  # what names a cell in a surrogate's row
    variables: ClassVar[tuple[str, ...]]  # the control variables that describe it

    @property
    def grid(self) -> Grid | None:
        """The I/O API grid whose columns and rows name the cells, if there is one."""
        return None

    @property
    def regular_grid(self) -> Grid | None:
        """That grid, if the cells also are its rectangles."""
        return None

    @property
    @abstractmethod
    def title(self) -> str:
        """Its name in messages and on maps."""

    @property
    @abstractmethod
    def files(self) -> list[Path]:
        """The files from which the cells' shapes are read."""

    @property
    @abstractmethod
    def sum_columns(self) -> tuple[str, ...]:
        """The headings of `row_fields` in a file of gridded sums."""

    @abstractmethod
    def header_line(self) -> str:
        """The line that opens a surrogate file and an SRGDESC."""

    @abstractmethod
    def same_header(self, other: Target) -> bool:
        """Whether the two header lines mean the same, whatever their spelling."""

    @abstractmethod
    def count_cells(self, ids: Texts | None = None) -> int:
        """The number of cells. Without `ids` it may be a guess, good only for sizing a job."""

    @abstractmethod
    def cell_fields(self, cell: Ints, ids: Texts) -> list[Any]:
        """An array for each of `row_fields`. Columns and rows count from 1."""

    @abstractmethod
    def cell_text(self, cell: Ints, ids: Texts) -> list[pa.Array]:
        """The same fields as text."""

    @abstractmethod
    def parse_cells(self, fields: list[pa.Array], require: Callable[[Bools, str], None]) -> Any:
        """Rows' cell numbers or, where cells go by IDs, those as Arrow text.

        `require` is told which rows are good, and what is wrong with the others.
        """

    @abstractmethod
    def is_at_edge(self, cell: Ints) -> Bools:
        """Which cells are known to be outermost."""

    @abstractmethod
    def stated_crs(self, ellipsoid: str) -> CRS | None:
        """The coordinate system as far as the header line tells it. No layer is opened."""

    @abstractmethod
    def frame(self, ellipsoid: str) -> Frame:
        """The plane in which overlays work. `ellipsoid` is OUTPUT_FILE_ELLIPSOID, or empty."""

    def read_polygons(self, frame: Frame, threads: int) -> Boundaries:
        """The cells' shapes. A regular grid is never asked."""
        raise NotImplementedError

    @abstractmethod
    def number_polygons(self, codes: Texts) -> tuple[Ints, Texts]:
        """For polygons with these codes: the cell number of each, and the `ids`."""

    def cell_shapes(self, cell: Ints, frame: Frame, polygons: Boundaries | None) -> Geometries:
        """These cells in the target's own coordinates. `polygons` is None for a regular grid."""
        import numpy as np

        assert polygons
        numbers, _ = self.number_polygons(polygons.codes)
        return polygons.geometries(frame)[np.searchsorted(numbers, cell)]


def require_same_target(found: Target, expected: Target, place: str) -> None:
    if not found.same_header(expected):
        raise SrgflowError(
            f"{place}: made for another grid or set of polygons. Remake it, or name another file.\n"
            f"  found:    {found.header_line()}\n  expected: {expected.header_line()}"
        )


def require_same_cells(found: Target, expected: Target, place: str) -> None:
    """An E-grid and a regular grid can have the same header line."""
    require_same_target(found, expected, place)
    if found.kind != expected.kind:
        raise SrgflowError(
            f"{place}: one file is for an E-grid (it has #OUTPUT_POLY_FILE) and the other is not. "
            "Name files that were made for the same cells."
        )


def frame_around(crs: CRS, bounds: Box, count: int, place: str) -> Frame:
    """A frame for `count` polygons within these bounds, whose unit is about the size of one."""
    from srgflow.layers.crs.frame import Frame

    west, south, east, north = map(float, bounds)
    if not (west < east and south < north):
        raise SrgflowError(f"{place}: has no polygons to make surrogates on.")
    # A power of two, so that scaling rounds nothing.
    cell = 2.0 ** round(math.log2((east - west) * (north - south) / count) / 2)
    size = math.ceil((east - west) / cell), math.ceil((north - south) / cell)
    return Frame(crs, (west, south), (cell, cell), size)
