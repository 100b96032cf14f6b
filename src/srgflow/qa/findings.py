"""Judging each region of each surrogate, and choosing what needs attention."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from srgflow.arrays import Bools, Ints
from srgflow.codes import find_codes, index_codes
from srgflow.qa.headers import Header
from srgflow.qa.records import RunRecords, has_passed
from srgflow.qa.sums import SUM_TOLERANCE, RegionSums
from srgflow.surrogates.files import metadata as keys
from srgflow.text.tables import Row

_MOSTLY = 0.5


class RegionStatus(IntEnum):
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
    """`unit` says what a case's size is: "regions", a "share", or "" if it has none."""

    level: Level
    title: str
    meaning: str
    unit: str = ""


UNCONFIRMED = Concern(
    Level.FAULT,
    "Failed verification",
    "srgflow verify worked out other fractions for this file, or for one that it is made from. "
    "Make it again with --forceall, and report the fault if it still fails.",
)
EMPTY = Concern(
    Level.FAULT,
    "Empty, with no rows at all",
    "SMOKE can place no emissions with it. Check the filter and the weight layer.",
)
ONLY_FILLED = Concern(
    Level.FAULT,
    "Empty before gap-filling",
    "Every region comes from a fallback, so the surrogate is not what its name says. "
    "Check the filter and the weight layer.",
)
EMPTY_SOURCE = Concern(
    Level.FAULT,
    "Made from an empty surrogate",
    "A term of its merge, or of its fallback's, has no weight. Check that term's filter and layer.",
)
ELSEWHERE = Concern(
    Level.CHECK,
    "None of its own weight is on the grid",
    "Its layer has weight, but all of it lies elsewhere. Every row here is a fallback's.",
)
PULLED = Concern(
    Level.CHECK,
    "Gap-filled, though the weight is off the grid",
    "These regions' own weight lies wholly outside the target, so filling them pulls emissions "
    "into it. Set fill_off_grid to false to leave them empty.",
    "regions",
)
SHAPELESS = Concern(
    Level.CHECK,
    "Weight without a shape",
    "Over 0.1% of the weight belongs to features that have no usable shape, and is not used.",
    "share",
)
TWICE = Concern(
    Level.CHECK,
    "Weight counted twice",
    "Over 0.1% of the weight lies where regions overlap, and counts for each. Check their layer.",
    "share",
)
SLIVERS = Concern(
    Level.NOTE,
    "Regions with only slivers",
    "These regions have only thin strips of their neighbours' features, where two layers draw a "
    "border differently. All their emissions go to those strips, and they are not gap-filled.",
    "regions",
)
MOSTLY_FILLED = Concern(
    Level.NOTE,
    "Mostly gap-filled",
    "In more than half of the regions, the pattern is a fallback's and not the surrogate's own.",
    "share",
)
OUTSIDE = Concern(
    Level.NOTE,
    "Weight outside every region",
    "Over 1% of the weight lies in no region and is not used. That is expected if the layer "
    "covers more land than the regions do; if it does not, check the projections.",
    "share",
)
FORGOTTEN = Concern(
    Level.CHECK,
    "Regions that no surrogate has",
    "These regions reach the grid, but SMOKE can place none of their emissions on it. That is "
    "right only if none of their sources lie on the grid.",
)
# A part of the ledger, and the share of the total above which it is a finding.
_BY_SHARE = {
    SHAPELESS: (keys.SHAPELESS_KEY, 0.001),
    TWICE: (keys.COUNTED_TWICE_KEY, 0.001),
    OUTSIDE: (keys.OUTSIDE_WEIGHT_KEY, 0.01),
}
_BY_STATUS = {
    RegionStatus.FAULT: Concern(
        Level.FAULT,
        "Sum is not 1",
        "These regions' fractions do not add up to 1, and no edge of the target cuts them. Below "
        "1, SMOKE loses emissions. Above 1, it rescales the region.",
        "regions",
    ),
    RegionStatus.MISSING: Concern(
        Level.CHECK,
        "No data",
        "SMOKE gives these regions its default surrogate, or loses their emissions. "
        "Name a fallback if they have sources of this kind.",
        "regions",
    ),
    RegionStatus.MAYBE_CUT: Concern(
        Level.NOTE,
        "Probably cut by the edge",
        "These regions sum to less than 1 and reach the grid's edge, but the file does not "
        "account for the rest.",
        "regions",
    ),
}
_ORDER = sorted(
    (
        *(UNCONFIRMED, EMPTY, ONLY_FILLED, EMPTY_SOURCE, ELSEWHERE),
        *_BY_STATUS.values(),
        *(PULLED, SHAPELESS, TWICE, SLIVERS, MOSTLY_FILLED, OUTSIDE),
    ),
    key=lambda concern: concern.level,
)


@dataclass(frozen=True, eq=False)
class Verdict:
    """One surrogate, judged on all the regions of its label.

    `concerns` has the size of each, gravest first, and `affected` marks the regions of those that
    count regions. `verification` is its row of verify.csv, or the failed one of a file that it is
    made from.
    """

    regions: RegionSums
    status: Ints
    affected: dict[Concern, Bools]
    concerns: dict[Concern, float]
    verification: Row | None

    @property
    def level(self) -> Level:
        return min((concern.level for concern in self.concerns), default=Level.FINE)

    def count(self, *statuses: RegionStatus) -> int:
        return int(np.isin(self.status, statuses).sum())


def emptiness(regions: RegionSums, header: Header) -> Concern | None:
    """What it means that a surrogate has no rows of its own; None if it has some."""
    if not regions.sums.any():
        return EMPTY
    if (regions.has_rows & ~regions.is_filled).any():
        return None
    is_elsewhere = header.share(keys.OFF_GRID_KEY) or header.text(keys.FILLED_OFF_GRID_KEY)
    return ELSEWHERE if is_elsewhere else ONLY_FILLED


def judge(
    regions: RegionSums,
    at_edge: Bools,
    is_forgotten: Bools,
    header: Header,
    made_from: Sequence[Header],
    records: RunRecords,
) -> Verdict:
    """Regions that are FORGOTTEN are a finding of the whole set, and not of each surrogate."""
    status = _statuses(regions, at_edge, keys.is_made_by_srgflow(header.lines))
    affected = {concern: (status == s) & ~is_forgotten for s, concern in _BY_STATUS.items()}
    affected[PULLED] = regions.is_filled & _listed(regions, header.text(keys.FILLED_OFF_GRID_KEY))
    affected[SLIVERS] = regions.has_rows & _listed(regions, header.text(keys.SLIVERS_KEY))
    rows = filter(None, map(records.verification, [header, *made_from]))
    failure = next((row for row in rows if not has_passed(row)), None)
    empty = emptiness(regions, header)
    filled = regions.is_filled.sum() / max(int(regions.has_rows.sum()), 1)
    shares = {concern: header.share(key) for concern, (key, _) in _BY_SHARE.items()}
    sizes: dict[Concern | None, float] = {
        **{concern: marks.sum() * (empty != EMPTY) for concern, marks in affected.items()},
        empty: 1,
        UNCONFIRMED: failure is not None,
        EMPTY_SOURCE: not empty and any(each.total == 0 for each in made_from),
        MOSTLY_FILLED: filled * (filled > _MOSTLY and not empty),
        **{c: share for c, share in shares.items() if share > _BY_SHARE[c][1]},
    }
    concerns = {concern: float(sizes[concern]) for concern in _ORDER if sizes.get(concern)}
    return Verdict(regions, status, affected, concerns, failure or records.verification(header))


def _listed(regions: RegionSums, codes: str) -> Bools:
    return find_codes(regions.codes, index_codes(np.array(codes.split(), str))[0]) >= 0


def _statuses(regions: RegionSums, at_edge: Bools, is_own: bool) -> Ints:
    """`at_edge` marks the regions that the grid's edge may cut.

    srgflow writes a remainder only for weight that lies off the target. srgcreate writes one for
    any sum that is off, so there it counts only at the edge.
    """
    is_short = regions.is_not_one & (regions.sums < 1)
    is_explained = np.abs(regions.sums + regions.remainder - 1) <= SUM_TOLERANCE
    is_cut = is_short & is_explained & (at_edge | is_own)
    may_lack_remainder = regions.is_filled | (not is_own)  # a fallback can be another tool's
    may_be_cut = is_short & (regions.sums > 0) & at_edge & ~is_explained & may_lack_remainder
    statuses = {
        RegionStatus.FAULT: regions.is_not_one & ~is_cut & ~may_be_cut,
        RegionStatus.MISSING: ~regions.has_rows & (regions.remainder == 0),
        RegionStatus.MAYBE_CUT: may_be_cut,
        RegionStatus.CUT: is_cut,
        RegionStatus.OFF_GRID: ~regions.has_rows,
    }
    return np.select(list(statuses.values()), list(statuses), RegionStatus.WHOLE)


def attention(verdicts: Sequence[Verdict]) -> dict[Concern, list[tuple[int, float]]]:
    """For each concern that arises, the surrogates' positions and sizes, largest first."""
    found: dict[Concern, list[tuple[int, float]]] = {}
    for position, verdict in enumerate(verdicts):
        for concern, size in verdict.concerns.items():
            found.setdefault(concern, []).append((position, size))
    return {c: sorted(found[c], key=lambda case: -case[1]) for c in _ORDER if c in found}
