"""Giving each source of an inventory its surrogate, or the reason why it has none."""

import itertools
import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from srgflow.arrays import Bools, Floats, Ints, Texts, distinct
from srgflow.codes import find_codes
from srgflow.emissions.allocate.inventory import Inventory
from srgflow.emissions.allocate.options import Options
from srgflow.emissions.allocate.xref import ANY, CrossReference, region_key, scc_group, state_of
from srgflow.emissions.shares import Part, Shares, gather_shares
from srgflow.errors import list_some
from srgflow.surrogates.files.srgdesc import Srgdesc

log = logging.getLogger(__name__)

REASONS = (
    "",
    "no cross-reference entry and no default surrogate",
    "the SRGDESC does not list the surrogate",
    "the surrogate has no weight in the region",
)
_ROUNDING = 1e-4
NO_CODE = -1
_ORDER = (
    ("county", "SCC"),
    ("county", "SCC group"),
    ("state", "SCC"),
    ("state", "SCC group"),
    ("any region", "SCC"),
    ("any region", "SCC group"),
    ("county", "any SCC"),
    ("state", "any SCC"),
    ("any region", "any SCC"),
)
STEPS = (*(f"{region} + {scc}" for region, scc in _ORDER), "none")
CATCH_ALL, NO_MATCH = len(_ORDER) - 1, len(_ORDER)


@dataclass(frozen=True)
class Assignment:
    """Arrays by source of the inventory.

    `step` indexes STEPS, `reason` indexes REASONS, and `row` is the source of `shares`.
    """

    shares: Shares
    row: Ints
    code: Ints
    step: Ints
    fell_back: Bools
    reason: Ints

    @property
    def on_grid(self) -> Floats:
        return np.minimum(self.shares.on_grid, 1)[self.row]

    @property
    def fates(self) -> dict[str, Floats]:
        """The three shares that make up each source, by their names in the balance."""
        on_grid, is_lost = self.on_grid, (self.reason != 0).astype(float)
        return {"on_grid": on_grid, "off_grid": 1 - on_grid - is_lost, "unallocated": is_lost}


def assign_surrogates(
    inventory: Inventory, xref: CrossReference, listed: Srgdesc, options: Options
) -> Assignment:
    code, step = match_sources(xref, inventory, options)
    _warn_of_near_misses(xref, inventory)
    default = NO_CODE if options.default_surrogate is None else options.default_surrogate
    code[code == NO_CODE] = default
    codes = distinct(np.append(code, [default] if options.fallback else code[:1]))
    regions, region = inventory.regions, inventory.region
    shares = gather_shares(_parts(listed, codes, regions), len(codes) * len(regions))

    row = np.searchsorted(codes, code) * len(regions) + region
    is_listed = np.isin(code, [entry.code for entry in listed.entries])
    fell_back = np.zeros(len(code), dtype=bool)
    if options.fallback:
        default_row = np.searchsorted(codes, default) * len(regions) + region
        fell_back = is_listed & (shares.on_grid[row] == 0) & (shares.on_grid[default_row] > 0)
        row, code = np.where(fell_back, default_row, row), np.where(fell_back, default, code)
    reason = np.select([code == NO_CODE, ~is_listed, ~shares.is_known[row]], [1, 2, 3], 0)
    return Assignment(shares, row, code, step, fell_back, reason.astype(np.int8))


def match_sources(
    xref: CrossReference, inventory: Inventory, options: Options
) -> tuple[Ints, Ints]:
    """Each source's code or NO_CODE, and the index in STEPS of its match."""
    ids: dict[str | None, int] = {key: at for at, key in enumerate({ANY, *itertools.chain(*xref)})}
    keys = np.array([ids[region] << 32 | ids[scc] for region, scc in xref], dtype=np.int64)
    order = np.argsort(keys)
    keys, codes = keys[order], np.array(list(xref.values()))[order]

    def numbered(names: Iterable[str | None], index: Ints) -> Ints:
        return np.array([ids.get(name, len(ids)) for name in names], dtype=np.int64)[index]

    counties, sccs = list(map(region_key, inventory.regions.tolist())), inventory.sccs
    states = (state_of(key) if key and not options.expanded_codes else None for key in counties)
    groups = (None if options.full_scc_only else scc_group(key) for key in sccs)
    scc, anything = inventory.scc, np.full(len(inventory.scc), ids[ANY])
    parts = {
        "county": numbered((key or None for key in counties), inventory.region),
        "state": numbered(states, inventory.region),
        "any region": anything,
        "SCC": numbered(sccs, scc),
        "SCC group": numbered(groups, scc),
        "any SCC": anything,
    }
    code, step = np.full(len(scc), NO_CODE), np.full(len(scc), NO_MATCH, dtype=np.int8)
    left = np.arange(len(scc))
    for index, (where, what) in enumerate(_ORDER):
        wanted = parts[where][left] << 32 | parts[what][left]
        position = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        found = keys[position] == wanted
        code[left[found]], step[left[found]] = codes[position[found]], index
        left = left[~found]
    return code, step


def _warn_of_near_misses(xref: CrossReference, inventory: Inventory) -> None:
    """Name the entries that were surely meant to match, and cannot."""
    entered = {scc for _, scc in xref}
    folded = {scc.upper() for scc in entered}
    if cased := [scc for scc in inventory.sccs if scc not in entered and scc.upper() in folded]:
        log.warning(
            "The cross-reference has SCC %s only in another letter case. As in SMOKE, that is no "
            "match.",
            list_some(cased, 6),
        )
    has_states = all(state_of(region.lstrip("0")) for region in inventory.regions.tolist())
    unmatchable = r"[A-Z]|^\d{1,3}$" if has_states else "[A-Z]"
    words = sorted({region for region, _ in xref if re.search(unmatchable, region)})
    if words and np.strings.isdigit(inventory.regions).all():
        log.warning(
            "The cross-reference's region %s matches nothing, since the inventory's codes are "
            "numbers, each with its state and county. Write a state as 037000, and any region "
            "as 0.",
            list_some(words, 6),
        )


def _parts(listed: Srgdesc, codes: Ints, regions: Texts) -> Iterator[Part]:
    """The files of these codes. As in SMOKE, those that share a code are pooled."""
    slots = {code: slot for slot, code in enumerate(codes.tolist())}
    files = {(entry.path, entry.code): entry for entry in listed.entries if entry.code in slots}
    # With no surrogate in use, one file still has to give the cells.
    for entry in files.values() or listed.entries[:1]:
        surrogate, path, code = listed.load(entry), entry.path, entry.code
        place = find_codes(surrogate.regions, regions if files else regions[:0])
        source = np.where(place >= 0, slots.get(code, 0) * len(regions) + place, -1)
        # As in SMOKE, a sum above 1 is scaled down, and what a sum lacks is off the grid.
        sums = surrogate.sums
        if (excess := (sums > 1 + _ROUNDING) & (source >= 0)).any():
            log.warning(
                "%s: the fractions of region %s add up to as much as %.6g, and are "
                "scaled down to 1.",
                path,
                list_some(surrogate.regions[excess]),
                sums[excess].max(),
            )
        yield Part(path, surrogate, source, np.maximum(sums, 1))
