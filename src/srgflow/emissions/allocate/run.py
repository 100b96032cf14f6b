"""From inventories, a cross-reference and surrogates to a gridded file and its balance."""

import calendar
import itertools
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from srgflow.arrays import Floats, distinct, offsets_of, sum_by
from srgflow.atomic import refuse_to_replace
from srgflow.emissions.allocate import balance
from srgflow.emissions.allocate.assign import Assignment, assign_surrogates
from srgflow.emissions.allocate.formats import find_inventory_files
from srgflow.emissions.allocate.inventory import Inventory, n_days, read_inventories
from srgflow.emissions.allocate.options import NETCDF_SUFFIXES, Options, name_outputs, output_paths
from srgflow.emissions.allocate.xref import read_xref
from srgflow.emissions.ioapi import Layout, Variable, variable_names, write_ioapi
from srgflow.emissions.tables import Column, write_csv
from srgflow.errors import SrgflowError
from srgflow.surrogates.files.srgdesc import Entry, Srgdesc, read_srgdesc, read_target


def allocate(
    surrogates: Path | Sequence[Entry],
    inventories: Sequence[Path],
    xref: Path,
    output: Path,
    options: Options,
) -> None:
    """Write the files of `output_paths`. `surrogates` is an SRGDESC, or entries of one."""
    outputs = name_outputs(output, options)
    if isinstance(surrogates, Path):
        listed = read_srgdesc(surrogates)
    elif surrogates:
        listed = Srgdesc(xref, read_target(surrogates[0].path), tuple(surrogates))
    else:
        raise SrgflowError(f"{xref}: names no surrogate that this run makes.")
    entries = listed.entries
    files = find_inventory_files(inventories)
    inputs = [*inventories, xref, listed.path, *(file.path for file in files)]
    inputs += [entry.path for entry in entries]
    refuse_to_replace(filter(None, [*inputs, options.costcy]), output_paths(output, options))
    if not entries:
        raise SrgflowError(f"{listed.path}: there is no surrogate to use.")
    cross_reference = read_xref(xref)
    inventory = read_inventories(files, options, listed)
    assignment = assign_surrogates(inventory, cross_reference, listed, options)
    target = assignment.shares.target
    is_netcdf = output.suffix.lower() in NETCDF_SUFFIXES
    grid = target.grid
    if not grid and (is_netcdf or options.map):
        raise SrgflowError(f"{output}: surrogates on polygons give a .csv file, and no map.")

    units = "tons/month" if options.month else "tons/year"
    month = calendar.month_name[options.month or 0]
    period = f"{month} {inventory.year or ''}".strip() or "one year"
    if is_netcdf and grid:
        names = zip(variable_names(inventory.pollutants), inventory.pollutants, strict=True)
        layout = Layout(
            grid,
            [Variable(name, units, f"{label}, in short tons per cell") for name, label in names],
            f"Emissions for {period} from {', '.join(path.name for path in inventories)}, "
            f"gridded with {xref.name}.",
            start=datetime(inventory.year, options.month or 1, 1) if inventory.year else None,
            step_hours=24 * n_days(inventory.year or 1, options.month),
        )
        write_ioapi(output, layout, _gridded(inventory, assignment))
    else:
        _write_cells(output, inventory, assignment)
    balance.write_balance(outputs.balance, inventory, assignment)
    balance.write_totals(outputs.totals, inventory, assignment)
    balance.write_unmatched(outputs.unmatched, inventory, assignment)
    if outputs.map:
        from srgflow.maps.picture import save_panels

        largest = np.argsort(-inventory.by_pollutant(assignment.on_grid))[:4].tolist()
        panels = {
            f"{inventory.pollutants[p]}: {tons.sum():,.6g} {units}": tons
            for p, tons in zip(largest, _gridded(inventory, assignment, largest), strict=True)
        }
        caption = f"{inventories[0].name}, {period}, in {units} per cell"
        save_panels(outputs.map, target, entries, panels, caption)
    balance.log_balance(outputs, inventory, assignment)


def _gridded(
    inventory: Inventory, assignment: Assignment, pollutants: Sequence[int] | None = None
) -> Iterator[Floats]:
    """Tons in every cell, one pollutant at a time, so that memory does not grow with them."""
    shares = assignment.shares
    n_cells = shares.target.count_cells(shares.polygons)
    order = np.argsort(inventory.pollutant.astype(np.uint16), kind="stable")
    spans = list(itertools.pairwise(offsets_of(np.bincount(inventory.pollutant))))
    for pollutant in range(len(spans)) if pollutants is None else pollutants:
        rows = order[slice(*spans[pollutant])]
        row = assignment.row[inventory.source[rows]]
        tons = sum_by(row, inventory.tons[rows], len(shares.count))
        sources = np.flatnonzero(tons)
        yield shares.spread(sources).totals(tons[sources], n_cells)


def _write_cells(path: Path, inventory: Inventory, assignment: Assignment) -> None:
    """One row for each cell that has emissions, and one column for each pollutant."""
    shares = assignment.shares
    cells = distinct(shares.cell)
    tons = [everywhere[cells] for everywhere in _gridded(inventory, assignment)]
    is_used = np.logical_or.reduce([column > 0 for column in tons])
    fields = shares.target.cell_fields(cells[is_used], shares.polygons)
    columns: dict[str, Column] = dict(zip(shares.target.row_fields, fields, strict=True))
    for name in inventory.pollutants:
        columns[name] = tons.pop(0)[is_used]
    write_csv(path, columns)
