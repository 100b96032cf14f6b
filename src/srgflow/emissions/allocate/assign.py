"""Giving each source of an inventory its surrogate, or the reason why it has none."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from srgflow.arrays import Bools, Floats, Ints, Texts, distinct
from srgflow.codes import find_codes
from srgflow.emissions.allocate.ff10 import Inventory
from srgflow.emissions.allocate.options import Options
from srgflow.emissions.allocate.xref import ANY_REGION, ANY_SCC, CrossReference, scc_group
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

    `step` indexes `matching.STEPS`, `reason` indexes REASONS, and `row` is the source of `shares`.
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
    code, step = match_sources(
        xref, inventory.region, inventory.scc, inventory.sccs, options.full_scc_only
    )
    default = NO_CODE if options.default_surrogate is None else options.default_surrogate
    code[code == NO_CODE] = default
    codes = distinct(np.append(code, [default] if options.fallback else code[:1]))
    regions = distinct(inventory.region)
    parts = _parts(listed, codes, regions.astype(str))
    shares = gather_shares(parts, len(codes) * len(regions))

    region = np.searchsorted(regions, inventory.region)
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
    xref: CrossReference, region: Ints, scc: Ints, scc_keys: Sequence[str], full_scc_only: bool
) -> tuple[Ints, Ints]:
    """Each source's code or NO_CODE, and the index in STEPS of its match.

    `region` is YSSCCC, and `scc` indexes `scc_keys`.
    """
    ids = {key: index for index, key in enumerate({ANY_SCC, *(key for _, key in xref)})}
    unlisted = len(ids)
    keys = np.array([place << 32 | ids[key] for place, key in xref], dtype=np.int64)
    order = np.argsort(keys)
    keys, codes = keys[order], np.array(list(xref.values()))[order]

    groups = (None if full_scc_only else scc_group(key) for key in scc_keys)
    parts = {
        "county": region.astype(np.int64),
        "state": region.astype(np.int64) // 1000 * 1000,
        "any region": np.full(len(scc), ANY_REGION),
        "SCC": np.array([ids.get(key, unlisted) for key in scc_keys])[scc],
        "SCC group": np.array([ids.get(key, unlisted) if key else unlisted for key in groups])[scc],
        "any SCC": np.full(len(scc), ids[ANY_SCC]),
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
