"""Judging each region of each surrogate, and choosing what needs attention."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from srgflow.arrays import Bools, Ints
from srgflow.codes import find_codes, index_codes
from srgflow.qa.sums import SUM_TOLERANCE, RegionSums
from srgflow.surrogates.files.metadata import (
    FILLED_OFF_GRID_KEY,
    OUTSIDE_WEIGHT_KEY,
    TOTAL_WEIGHT_KEY,
    is_made_by_srgflow,
)
from srgflow.text.values import to_number

_NOTABLE_OUTSIDE = 0.01
_MOSTLY = 0.5


class Status(IntEnum):
    """What a region's sum says of it, gravest first."""

    FAULT = 0
    MISSING = 1
    MAYBE_CUT = 2
    CUT = 3
    OFF_GRID = 4
    WHOLE = 5


class Level(IntEnum):
    FAULT = 0
    CHECK = 1
    NOTE = 2
    FINE = 3


@dataclass(frozen=True)
class Concern:
    level: Level
    title: str
    meaning: str


EMPTY = Concern(
    Level.FAULT, "No rows at all", "Check the filter and the weight layer, or name a fallback."
)
PULLED = Concern(
    Level.CHECK,
    "Gap-filled, though the weight is off the grid",
    "Their own weight lies wholly outside the target, so filling them pulls emissions into it. "
    "Set fill_off_grid to false to leave them empty.",
)
MOSTLY_FILLED = Concern(
    Level.NOTE,
    "Mostly gap-filled",
    "In more than half of the regions, the pattern is a fallback's and not the surrogate's own.",
)
OUTSIDE = Concern(
    Level.NOTE,
    "Weight outside every region",
    "Over 1% of the weight within the target's extent lies in no region and is not used. That is "
    "expected if the layer covers more land than the regions do; if not, check the projections.",
)
BY_STATUS = {
    Status.FAULT: Concern(
        Level.FAULT,
        "Sum is not 1",
        "The edge of the target does not explain it. Below 1, SMOKE loses emissions; above 1, it "
        "rescales the region.",
    ),
    Status.MISSING: Concern(
        Level.CHECK,
        "No data",
        "SMOKE gives these regions its default surrogate, or loses their emissions. "
        "Name a fallback if they have sources of this kind.",
    ),
    Status.MAYBE_CUT: Concern(
        Level.NOTE,
        "Probably cut by the edge",
        "These sum to less than 1 and reach the grid's edge, but the file does not account for "
        "the rest.",
    ),
    Status.CUT: Concern(
        Level.FINE,
        "Cut by the edge",
        "These sum to less than 1 because the rest lies outside the target, as it should.",
    ),
}
_ORDER = sorted(
    (EMPTY, *BY_STATUS.values(), PULLED, MOSTLY_FILLED, OUTSIDE), key=lambda concern: concern.level
)


@dataclass(frozen=True, eq=False)
class Verdict:
    """One surrogate, judged on all the regions of its label."""

    regions: RegionSums
    status: Ints
    is_pulled: Bools
    total_weight: float | None
    outside_weight: float | None

    @property
    def outside_share(self) -> float | None:
        if self.total_weight is None or self.outside_weight is None:
            return None
        return self.outside_weight / self.total_weight if self.total_weight else 0

    @property
    def level(self) -> Level:
        return min((concern.level for concern, _ in self.concerns()), default=Level.FINE)

    def count(self, *statuses: Status) -> int:
        return int(np.isin(self.status, statuses).sum())

    def concerns(self) -> Iterator[tuple[Concern, float]]:
        """Each concern with its size: a count of regions, or for some a share."""
        n_regions = self.regions.has_rows.sum()
        if not n_regions:
            yield EMPTY, 0
            return
        yield from ((concern, self.count(s)) for s, concern in BY_STATUS.items() if self.count(s))
        if self.is_pulled.any():
            yield PULLED, int(self.is_pulled.sum())
        if (filled := self.regions.is_filled.sum() / n_regions) > _MOSTLY:
            yield MOSTLY_FILLED, float(filled)
        if (outside := self.outside_share or 0) > _NOTABLE_OUTSIDE:
            yield OUTSIDE, outside


def judge(regions: RegionSums, metadata: Mapping[str, str], at_edge: Bools) -> Verdict:
    """`at_edge` marks the regions that the grid's edge may cut.

    srgflow writes a remainder only for weight that lies off the target. srgcreate writes one for
    any sum that is off, so there it counts only at the edge.
    """
    is_own = is_made_by_srgflow(metadata)
    is_short = regions.is_not_one & (regions.sums < 1)
    is_explained = np.abs(regions.sums + regions.remainder - 1) <= SUM_TOLERANCE
    is_cut = is_short & is_explained & (at_edge | is_own)
    may_lack_remainder = regions.is_filled | (not is_own)  # a fallback can be another tool's
    may_be_cut = is_short & at_edge & ~is_explained & may_lack_remainder
    statuses = {
        Status.FAULT: regions.is_not_one & ~is_cut & ~may_be_cut,
        Status.MISSING: ~regions.has_rows & (regions.remainder == 0),
        Status.MAYBE_CUT: may_be_cut,
        Status.CUT: is_cut,
        Status.OFF_GRID: ~regions.has_rows,
    }
    status = np.select(list(statuses.values()), list(statuses), Status.WHOLE)
    weights = (to_number(metadata.get(key, "")) for key in (TOTAL_WEIGHT_KEY, OUTSIDE_WEIGHT_KEY))
    pulled, _ = index_codes(np.array(metadata.get(FILLED_OFF_GRID_KEY, "").split(), str))
    is_pulled = regions.is_filled & (find_codes(regions.codes, pulled) >= 0)
    return Verdict(regions, status, is_pulled, *weights)


def attention(verdicts: Sequence[Verdict]) -> dict[Concern, list[tuple[int, float]]]:
    """For each concern that arises, the surrogates' positions and sizes, largest first."""
    found: dict[Concern, list[tuple[int, float]]] = {}
    for position, verdict in enumerate(verdicts):
        for concern, size in verdict.concerns():
            found.setdefault(concern, []).append((position, size))
    return {c: sorted(found[c], key=lambda case: -case[1]) for c in _ORDER if c in found}
