"""Writing a date's hourly, speciated netCDF file for CMAQ."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from srgflow.arrays import Floats, sum_by
from srgflow.emissions.ioapi import Layout, Variable, variable_names, write_ioapi
from srgflow.emissions.onroad.config import Config
from srgflow.emissions.onroad.days import HOURS, clock
from srgflow.emissions.onroad.sources import Sources
from srgflow.emissions.onroad.spatial import Surrogates
from srgflow.emissions.onroad.speciation import Speciation
from srgflow.errors import listing

log = logging.getLogger(__name__)

# From tons an hour. ESTA's ton is 907.185 kg.
GRAMS_PER_SECOND = 907_185 / 3600


def write_cmaq(
    path: Path,
    config: Config,
    day: date,
    sources: Sources,
    speciation: Speciation,
    surrogates: Surrogates,
) -> slice:
    """Write the file, and return the rows of the grid that hold its emissions."""
    grid = surrogates.grid
    times = clock(day, config.zone, day.year if config.stamps_base_year else config.model_year(day))
    # Sources that share a surrogate in a step are added before they are spread.
    step = (np.arange(HOURS) - times.shift) % HOURS
    items, item = np.unique((sources.surrogate * HOURS + step).ravel(), return_inverse=True)
    spread = surrogates.shares.spread(items // HOURS)
    rows = slice(0, 1)
    if len(spread.cell):
        rows = slice(int(spread.cell.min()) // grid.ncols, int(spread.cell.max()) // grid.ncols + 1)
    n_cells = (rows.stop - rows.start) * grid.ncols
    first_cells = items % HOURS * n_cells - rows.start * grid.ncols
    spread = replace(spread, cell=first_cells[spread.item] + spread.cell)

    def rates() -> Iterator[Floats]:
        for daily in speciation.amounts(sources.placed * GRAMS_PER_SECOND).T:
            hourly = sum_by(item, (daily[:, None] * sources.profile).ravel(), len(items))
            steps = spread.totals(hourly, (HOURS + 1) * n_cells)
            steps[-n_cells:] = steps[:n_cells]
            yield steps

    names = zip(
        variable_names(speciation.species), speciation.species, speciation.units, strict=True
    )
    if renamed := sorted(set(speciation.species) - set(variable_names(speciation.species))):
        log.warning("The I/O API does not allow the name %s, so it is changed.", listing(renamed))
    layout = Layout(
        grid,
        [
            Variable(name, units, f"On-road emissions of {species}")
            for name, species, units in names
        ],
        _description(config, day),
        start=times.start,
        hours=HOURS + 1,
        rows=rows,
        vertical_type=2,
        top=10_000,
        levels=(1, 0.9958),
    )
    write_ioapi(path, layout, rates())
    return rows


def _description(config: Config, day: date) -> str:
    return (
        f"On-road emissions of {config.model_year(day)} on the calendar of {day}, in time zone "
        f"{config.zone.key}. GSPRO: {config.tables['gspro_file'].name}. "
        f"Inventory version: {config.inventory_version}. "
        f"Speciation version: {config.ini('Output', 'speciation_version').value}. "
        f"Regions: {' '.join(str(region.number) for region in config.regions)}."
    )
