"""One surrogate in memory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from srgflow.arrays import Bools, Floats, Ints, Texts, sum_by
from srgflow.codes import index_codes
from srgflow.targets.target import Target, require_same_target

if TYPE_CHECKING:
    import pandas as pd

NOT_FILLED = -1


@dataclass(frozen=True, eq=False)
class Surrogate:
    """The share of each region's weight that lies in each cell. Rows go by region, then cell.

    Attributes
    ----------
    regions : region codes, distinct and in order. A region need not have rows.
    remainder : for each region, the share known to lie off the grid.
    filled_from : for each region, the code that gap-filled it, or NOT_FILLED.
    region, cell, fraction : the rows. `region` indexes `regions`. `cell` is a grid's
        `row * ncols + column`, from 0, or indexes `polygons`.
    polygons : the IDs of a polygon target, distinct and in order; empty for a grid.
    notes : columns of numbers or text, written after each row's `!`.
    denominator : for each region, its whole weight, where that is known and wanted in the file.
    skipped : rows that are written only as comments.
    metadata : the header's `#KEY = value` lines.
    """

    code: int
    name: str
    target: Target
    regions: Texts
    remainder: Floats
    filled_from: Ints
    region: Ints
    cell: Ints
    fraction: Floats
    polygons: Texts = field(default_factory=lambda: np.array([], dtype=str))
    notes: tuple[pa.Array | pa.ChunkedArray, ...] = ()
    denominator: Floats | None = None
    skipped: "Surrogate | None" = None
    metadata: Mapping[str, str] = field(default_factory=dict)

    @property
    def n_cells(self) -> int:
        return self.target.count_cells(self.polygons)

    @property
    def has_rows(self) -> Bools:
        return np.bincount(self.region, minlength=len(self.regions)) > 0

    @property
    def has_weight(self) -> Bools:
        """Which regions it has, on the grid or off it."""
        return self.has_rows | (self.remainder > 0)

    @property
    def sums(self) -> Floats:
        return sum_by(self.region, self.fraction, len(self.regions))

    @property
    def touches_edge(self) -> Bools:
        """Which regions have a row in an outermost cell: the edge may cut them."""
        at_edge = self.region[self.target.is_at_edge(self.cell)]
        return np.bincount(at_edge, minlength=len(self.regions)) > 0

    def take(self, rows: Ints | Bools) -> "Surrogate":
        """Some of the rows, with all the regions."""
        if rows.dtype == bool:
            if rows.all():
                return self
            rows = np.flatnonzero(rows)
        return replace(
            self,
            region=self.region[rows],
            cell=self.cell[rows],
            fraction=self.fraction[rows],
            notes=tuple(column.take(rows) for column in self.notes),
        )

    def to_frame(self) -> "pd.DataFrame":
        """The rows as `region, column, row, fraction` (from 1) or `region, polygon, fraction`."""
        import pandas as pd

        fields = self.target.cell_fields(self.cell, self.polygons)
        where = dict(zip(self.target.row_fields, fields, strict=True))
        region = self.regions[self.region]
        return pd.DataFrame({"region": region, **where, "fraction": self.fraction})


def row_keys(region: Ints, cell: Ints) -> Ints:
    """One integer for each row, which sorts as the rows do."""
    return region.astype(np.int64) << 32 | cell


def split_keys(keys: Ints) -> tuple[Ints, Ints]:
    return (keys >> 32).astype(np.int32), (keys & 0xFFFFFFFF).astype(np.int32)


def align(surrogates: Sequence[Surrogate]) -> list[Surrogate]:
    """The same surrogates on one list of regions, and of polygons, so that their indexes agree."""
    for other in surrogates[1:]:
        require_same_target(other.target, surrogates[0].target, f"Surrogate {other.code}")
    regions, region_places = _pool([surrogate.regions for surrogate in surrogates])
    polygons, polygon_places = _pool([surrogate.polygons for surrogate in surrogates])
    aligned = []
    for surrogate, places, cells in zip(surrogates, region_places, polygon_places, strict=True):
        remainder, filled_from = np.zeros(len(regions)), np.full(len(regions), NOT_FILLED)
        remainder[places], filled_from[places] = surrogate.remainder, surrogate.filled_from
        aligned.append(
            replace(
                surrogate,
                regions=regions,
                remainder=remainder,
                filled_from=filled_from,
                region=places[surrogate.region],
                cell=cells[surrogate.cell] if len(polygons) else surrogate.cell,
                polygons=polygons,
                denominator=None,
                skipped=None,
            )
        )
    return aligned


def running_sums(region: Ints, fraction: Floats) -> Floats:
    """Each row's fraction plus those before it in its region."""
    total = np.cumsum(fraction)
    first = np.searchsorted(region, np.arange(region.max(initial=0) + 1))
    before = np.concatenate([[0.0], total[:-1]])[first] if len(region) else total
    total -= before[region]
    return np.maximum(total, 0, out=total)


def _pool(lists: Sequence[Texts]) -> tuple[Texts, list[Ints]]:
    codes, places = index_codes(np.concatenate(lists))
    return codes, np.split(places, np.cumsum([len(codes) for codes in lists])[:-1])
