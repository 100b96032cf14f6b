"""A surrogate reduced to one record for each region, which is all that most checks need."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from srgflow.arrays import Bools, Floats, Ints, Texts
from srgflow.codes import find_codes, index_codes
from srgflow.surrogates.table import NOT_FILLED, Surrogate

SUM_TOLERANCE = 1e-5  # the Java tool's


@dataclass(frozen=True, eq=False)
class RegionSums:
    """Each field has a value for each region, as the Surrogate's own of that name."""

    codes: Texts
    has_rows: Bools
    sums: Floats
    remainder: Floats
    filled_from: Ints
    touches_edge: Bools

    @classmethod
    def of(cls, surrogate: Surrogate) -> "RegionSums":
        return cls(
            surrogate.regions,
            surrogate.has_rows,
            surrogate.sums,
            surrogate.remainder,
            surrogate.filled_from,
            surrogate.touches_edge,
        )

    @property
    def is_not_one(self) -> Bools:
        return self.has_rows & (np.abs(self.sums - 1) > SUM_TOLERANCE)

    @property
    def is_filled(self) -> Bools:
        return self.has_rows & (self.filled_from != NOT_FILLED)

    def on(self, regions: Texts) -> "RegionSums":
        """The records of these regions. One that the surrogate lacks has no rows."""
        place = find_codes(regions, self.codes)  # -1 picks the appended value
        return RegionSums(
            regions,
            np.append(self.has_rows, False)[place],
            np.append(self.sums, 0)[place],
            np.append(self.remainder, 0)[place],
            np.append(self.filled_from, NOT_FILLED)[place],
            np.append(self.touches_edge, False)[place],
        )


def regions_with_rows(sums: Iterable[RegionSums]) -> Texts:
    return index_codes(np.concatenate([each.codes[each.has_rows] for each in sums]))[0]
