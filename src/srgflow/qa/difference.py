"""How two surrogates differ, region by region."""

from dataclasses import dataclass

import numpy as np

from srgflow.arrays import Bools, Floats, Ints, Texts, run_starts, sum_by
from srgflow.qa.totals import Totals
from srgflow.surrogates.table import Surrogate, align, row_keys, split_keys


@dataclass(frozen=True, eq=False)
class Difference:
    """Two surrogates' totals on one list of regions, and the share of each region that moved.

    The share is the least weight that must be carried to turn A into B, where off the grid counts
    as one more place. It is 0 for equal fractions and 1 for those with no cell in common.
    """

    a: Totals
    b: Totals
    moved: Floats

    @property
    def regions(self) -> Texts:
        return self.a.regions

    @property
    def in_both(self) -> Bools:
        return self.a.has_rows & self.b.has_rows

    @property
    def only_in_a(self) -> Bools:
        return self.a.has_rows & ~self.b.has_rows

    @property
    def only_in_b(self) -> Bools:
        return self.b.has_rows & ~self.a.has_rows

    def beyond(self, tolerance: float) -> Bools:
        """The regions that differ. One that a side lacks always does."""
        return (self.moved > tolerance) | (self.a.has_rows != self.b.has_rows)


@dataclass(frozen=True, eq=False)
class Changes:
    """B's fraction less A's, for each row that either has. `cell` is as in a Surrogate."""

    cell: Ints
    polygons: Texts
    change: Floats


def compare(a: Surrogate, b: Surrogate) -> tuple[Difference, Changes]:
    a, b = align([a, b])
    keys = np.concatenate([row_keys(a.region, a.cell), row_keys(b.region, b.cell)])
    order = np.argsort(keys, kind="stable")  # two sorted runs, which this merges in one pass
    starts = np.flatnonzero(run_starts(keys[order]))
    change = np.add.reduceat(np.concatenate([-a.fraction, b.fraction])[order], starts)
    region, cell = split_keys(keys[order[starts]])
    gained = sum_by(region, np.maximum(change, 0), len(a.regions))
    lost = sum_by(region, np.maximum(-change, 0), len(a.regions))
    difference = Difference(Totals.of(a), Totals.of(b), np.maximum(gained, lost))
    return difference, Changes(cell, a.polygons, change)
