"""Judging each region of each surrogate, and choosing what needs attention."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from srgflow.arrays import Bools, Ints, Texts
from srgflow.codes import find_codes, index_codes
from srgflow.qa.totals import SUM_TOLERANCE, Totals
from srgflow.surrogates.files.metadata import (
    FILLED_OFF_GRID_KEY,
    OUTSIDE_WEIGHT_KEY,
    TOTAL_WEIGHT_KEY,
    is_made_by_srgflow,
)
from srgflow.text.values import to_number

_NOTABLE_OUTSIDE = 0.01
_MOSTLY = 0.5


class State(IntEnum):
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
BY_STATE = {
    State.FAULT: Concern(
        Level.FAULT,
        "Sum is not 1",
        "The edge of the target does not explain it. Below 1, SMOKE loses emissions; above 1, it "
        "rescales the region.",
    ),
    State.MISSING: Concern(
        Level.CHECK,
        "No data",
        "SMOKE gives these regions its default surrogate, or loses their emissions. "
        "Name a fallback if they have sources of this kind.",
    ),
    State.MAYBE_CUT: Concern(
        Level.NOTE,
        "Probably cut by the edge",
        "These sum to less than 1 and reach the grid's edge, but the file does not account for "
        "the rest.",
    ),
    State.CUT: Concern(
        Level.FINE,
        "Cut by the edge",
        "These sum to less than 1 because the rest lies outside the target, as it should.",
    ),
}
_ORDER = sorted(
    (EMPTY, *BY_STATE.values(), PULLED, MOSTLY_FILLED, OUTSIDE), key=lambda concern: concern.level
)


@dataclass(frozen=True, eq=False)
class Verdict:
    """One surrogate, judged on all the regions of its label."""

    totals: Totals
    state: Ints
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

    def count(self, *states: State) -> int:
        return int(np.isin(self.state, states).sum())

    def concerns(self) -> Iterator[tuple[Concern, float]]:
        """Each concern with its size: a count of regions, or for some a share."""
        n_regions = self.totals.has_rows.sum()
        if not n_regions:
            yield EMPTY, 0
            return
        yield from ((concern, self.count(s)) for s, concern in BY_STATE.items() if self.count(s))
        if self.is_pulled.any():
            yield PULLED, int(self.is_pulled.sum())
        if (filled := self.totals.is_filled.sum() / n_regions) > _MOSTLY:
            yield MOSTLY_FILLED, float(filled)
        if (outside := self.outside_share or 0) > _NOTABLE_OUTSIDE:
            yield OUTSIDE, outside


def judge(totals: Totals, metadata: Mapping[str, str], at_edge: Bools) -> Verdict:
    """`at_edge` marks the regions that the grid's edge may cut.

    srgflow writes a remainder only for weight that lies off the target. srgcreate writes one for
    any sum that is off, so there it counts only at the edge.
    """
    is_own = is_made_by_srgflow(metadata)
    is_short = totals.is_not_one & (totals.sums < 1)
    is_explained = np.abs(totals.sums + totals.remainder - 1) <= SUM_TOLERANCE
    is_cut = is_short & is_explained & (at_edge | is_own)
    may_lack_remainder = totals.is_filled | (not is_own)  # a fallback can be another tool's
    may_be_cut = is_short & at_edge & ~is_explained & may_lack_remainder
    states = {
        State.FAULT: totals.is_not_one & ~is_cut & ~may_be_cut,
        State.MISSING: ~totals.has_rows & (totals.remainder == 0),
        State.MAYBE_CUT: may_be_cut,
        State.CUT: is_cut,
        State.OFF_GRID: ~totals.has_rows,
    }
    state = np.select(list(states.values()), list(states), State.WHOLE)
    weights = (to_number(metadata.get(key, "")) for key in (TOTAL_WEIGHT_KEY, OUTSIDE_WEIGHT_KEY))
    is_pulled = totals.is_filled & _among(
        totals.regions, metadata.get(FILLED_OFF_GRID_KEY, "").split()
    )
    return Verdict(totals, state, is_pulled, *weights)


def attention(verdicts: Sequence[Verdict]) -> dict[Concern, list[tuple[int, float]]]:
    """For each concern that arises, the surrogates' positions and sizes, largest first."""
    found: dict[Concern, list[tuple[int, float]]] = {concern: [] for concern in _ORDER}
    for position, verdict in enumerate(verdicts):
        for concern, size in verdict.concerns():
            found[concern].append((position, size))
    return {
        concern: sorted(cases, key=lambda case: -case[1])
        for concern, cases in found.items()
        if cases
    }


def _among(regions: Texts, codes: list[str]) -> Bools:
    return find_codes(regions, index_codes(np.array(codes, dtype=str))[0]) >= 0
