"""Accounting for every ton: the balance, its totals, and the SCCs that found no entry."""

import logging
from pathlib import Path

import numpy as np

from srgflow.arrays import Bools, Floats, Ints, add_repeats, distinct
from srgflow.emissions.allocate.assign import CATCH_ALL, NO_CODE, REASONS, STEPS, Assignment
from srgflow.emissions.allocate.inventory import Inventory
from srgflow.emissions.allocate.options import Outputs
from srgflow.emissions.ioapi import variable_names
from srgflow.emissions.tables import tons_text, write_csv
from srgflow.errors import list_some

log = logging.getLogger(__name__)


def write_balance(path: Path, inventory: Inventory, assignment: Assignment) -> None:
    source, tons = inventory.source, inventory.tons
    codes = distinct(assignment.code)
    code = np.searchsorted(codes, assignment.code).astype(np.int32)
    notes = (*REASONS, "fallback to the default surrogate")
    note = np.where(assignment.fell_back, len(REASONS), assignment.reason).astype(np.int8)
    write_csv(
        path,
        {
            "region": (inventory.regions.tolist(), inventory.region[source]),
            "scc": (inventory.sccs, inventory.scc.astype(np.int32)[source]),
            "pollutant": (inventory.pollutants, inventory.pollutant),
            "surrogate": (_code_texts(codes), code[source]),
            "match": (STEPS, assignment.step[source]),
            "inventory": tons,
            **{name: tons * share[source] for name, share in assignment.fates.items()},
            "reason": (notes, note[source]),
        },
    )


def write_totals(path: Path, inventory: Inventory, assignment: Assignment) -> None:
    each = np.arange(len(inventory.pollutants))
    shares = {"inventory": np.ones(len(inventory.region)), **assignment.fates}
    write_csv(
        path,
        {
            "pollutant": (inventory.pollutants, each),
            "variable": (variable_names(inventory.pollutants), each),
            **{name: inventory.by_pollutant(share) for name, share in shares.items()},
        },
    )


def write_unmatched(path: Path, inventory: Inventory, assignment: Assignment) -> None:
    """The SCCs that got the default, the catch-all entry or nothing, with their tons."""
    rows = np.flatnonzero((assignment.step >= CATCH_ALL)[inventory.source])
    n_pollutants = len(inventory.pollutants)
    keys = inventory.scc[inventory.source[rows]] * n_pollutants + inventory.pollutant[rows]
    pairs, (regions, tons) = add_repeats(keys, np.array([np.ones(len(rows)), inventory.tons[rows]]))
    write_csv(
        path,
        {
            "scc": (inventory.sccs, pairs // n_pollutants),
            "pollutant": (inventory.pollutants, pairs % n_pollutants),
            "regions": regions.astype(int),
            "inventory": tons,
        },
    )


def log_balance(outputs: Outputs, inventory: Inventory, assignment: Assignment) -> None:
    def tons(share: Floats | Bools) -> str:
        return tons_text(inventory.pollutants, inventory.by_pollutant(share.astype(float)))

    def subjects(chosen: Bools) -> str:
        codes = list_some(filter(None, _code_texts(distinct(assignment.code[chosen])))) or "none"
        regions = list_some(inventory.regions[distinct(inventory.region[chosen])], 6)
        return f"surrogate {codes}; region {regions}"

    if (missed := assignment.step >= CATCH_ALL).any():
        log.warning(
            "The cross-reference has no entry for SCC %s (%s). Tons: %s. See %s.",
            list_some((inventory.sccs[scc] for scc in distinct(inventory.scc[missed])), 6),
            subjects(missed),
            tons(missed),
            outputs.unmatched,
        )
    if (moved := assignment.fell_back).any():
        log.warning("Fell back to the default (%s). Tons: %s.", subjects(moved), tons(moved))
    for index, reason in enumerate(REASONS[1:], 1):
        if (lost := assignment.reason == index).any():
            log.warning("Unallocated: %s (%s). Tons: %s.", reason, subjects(lost), tons(lost))
    log.info("Tons on the grid: %s.", tons(assignment.on_grid))
    # Fractions are rounded, so nearly every sum falls a little short of 1.
    off_grid = assignment.fates["off_grid"]
    log.info("Tons off the grid: %s.", tons(off_grid * (off_grid > 1e-6)))
    log.info("Wrote %s. The balance is in %s.", outputs.gridded, outputs.balance)


def _code_texts(codes: Ints) -> list[str]:
    return ["" if code == NO_CODE else str(code) for code in codes.tolist()]
