"""Writing a date's hourly, speciated netCDF file for CMAQ."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from srgflow.arrays import sum_by
from srgflow.emissions.ioapi import Layout, Variable, variable_names, write_ioapi
from srgflow.emissions.onroad.config import Config
from srgflow.emissions.onroad.days import HOURS, clock
from srgflow.emissions.onroad.sources import Sources
from srgflow.emissions.onroad.spatial import Surrogates
from srgflow.emissions.onroad.speciation import Speciation
from srgflow.errors import list_some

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
    year = day.year if config.stamps_base_year else config.model_year(day)
    start, shift = clock(day, config.zone, year)
    # Sources that share a surrogate in a step are added before they are spread.
    step = (np.arange(HOURS) - shift) % HOURS
    items, item = np.unique((sources.surrogate * HOURS + step).ravel(), return_inverse=True)
    spread = surrogates.shares.spread(items // HOURS)
    # Few cells have roads, so the sums are kept for those alone.
    is_used = np.bincount(spread.cell, minlength=1) > 0
    cells, place = np.flatnonzero(is_used), np.cumsum(is_used) - 1
    spread = replace(spread, cell=(items % HOURS)[spread.item] * len(cells) + place[spread.cell])
    rows = slice(int(np.argmax(is_used)) // grid.ncols, (len(is_used) - 1) // grid.ncols + 1)

    def rates() -> Iterator[NDArray[np.float32]]:
        steps = np.zeros((HOURS + 1, (rows.stop - rows.start) * grid.ncols), dtype=np.float32)
        for daily in speciation.amounts(sources.placed * GRAMS_PER_SECOND).T:
            hourly = sum_by(item, (daily[:, None] * sources.profile).ravel(), len(items))
            totals = spread.totals(hourly, HOURS * len(cells)).reshape(HOURS, len(cells))
            with np.errstate(over="ignore"):  # the writer refuses what is too large
                steps[:HOURS, cells - rows.start * grid.ncols] = totals
            steps[HOURS] = steps[0]
            yield steps

    names = zip(
        variable_names(speciation.species), speciation.species, speciation.units, strict=True
    )
    if renamed := sorted(set(speciation.species) - set(variable_names(speciation.species))):
        log.warning("The I/O API does not allow the name %s, so it is changed.", list_some(renamed))
    layout = Layout(
        grid,
        [
            Variable(name, units, f"On-road emissions of {species}")
            for name, species, units in names
        ],
        _description(config, day),
        start=start,
        n_steps=HOURS + 1,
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
