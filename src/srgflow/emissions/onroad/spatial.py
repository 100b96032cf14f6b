"""The run's surrogates: their grid, and which one each label takes in each hour."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from srgflow.arrays import Ints
from srgflow.emissions.delimited import whole_number
from srgflow.emissions.onroad.config import Config
from srgflow.emissions.onroad.days import HOURS
from srgflow.emissions.shares import Part, Shares, gather_shares
from srgflow.errors import SrgflowError, list_some
from srgflow.surrogates.files.read import read_surrogates
from srgflow.targets.grid import Grid
from srgflow.text.values import fold

log = logging.getLogger(__name__)

# A sum this close to 1 is taken to be 1 with rounded fractions.
_ROUNDING = 1e-3


@dataclass(frozen=True)
class Surrogates:
    """The source of label i and region j is `i * n_regions + j`. One more label is empty."""

    grid: Grid
    labels: list[str]
    shares: Shares

    def hourly_labels(self, names: Sequence[str]) -> Ints:
        """For each name and hour, the label of that name, or else of `NAME_HOUR`."""
        places = {label: index for index, label in enumerate(self.labels)}
        return np.array(
            [
                [places.get(name, places.get(f"{name}_{h}", len(places))) for h in range(HOURS)]
                for name in map(fold, names)
            ]
        )


def load_surrogates(config: Config) -> Surrogates:
    n_sources = (len(config.surrogates) + 1) * len(config.regions)
    shares = gather_shares(_parts(config), n_sources)
    if not (grid := shares.target.grid):
        raise config.ini("Surrogates", "smoke4_surrogates").error(
            "these surrogates are on polygons, and on-road files need a grid."
        )
    rows, columns = config.ini("GridInfo", "rows"), config.ini("GridInfo", "columns")
    for key, stated, found in (
        ("rows", rows.integer if rows else None, grid.nrows),
        ("columns", columns.integer if columns else None, grid.ncols),
        ("grid_size", config.cell_size, grid.xcell),
    ):
        if stated is not None and abs(stated - found) > grid.tolerance:
            raise config.ini("GridInfo", key).error(
                f"is {stated:g}, but the surrogates' grid {grid.name} has {found:g}. "
                "Correct it, or name surrogates of the grid that you mean."
            )
    return Surrogates(grid, list(config.surrogates), shares)


def _parts(config: Config) -> Iterator[Part]:
    places = {region.number: index for index, region in enumerate(config.regions)}
    by_long_code = {region.long_code.lstrip("0"): region.number for region in config.regions}

    shortened: dict[int, int] = {}

    def place(code: str, path: Path) -> int:
        number = by_long_code.get(code.upper().lstrip("0"), whole_number(code))
        if number is None:
            return -1
        region = number if number in config.all_regions else number % 1000
        if region != number and region in places and shortened.setdefault(region, number) != number:
            raise SrgflowError(
                f"{path}: the codes {shortened[region]} and {number} both end in the number of "
                f"region {region}. Use the whole codes as the region numbers of region_info."
            )
        return places.get(region, -1)

    for slot, path in enumerate(config.surrogates.values()):
        surrogates = read_surrogates(path)
        if not surrogates:
            raise SrgflowError(f"{path}: has no rows. Make the surrogate again.")
        for surrogate in surrogates.values():
            region = np.array([place(code, path) for code in surrogate.regions.tolist()], dtype=int)
            source = np.where(region >= 0, slot * len(places) + region, -1)
            # If a region's fractions add up to under 1, the rest is off the grid.
            whole = surrogate.sums + surrogate.remainder
            yield Part(path, surrogate, source, np.where(whole > 1 - _ROUNDING, whole, 1))
    if shortened:
        log.warning(
            "Surrogate codes are matched by their last three digits. Check that this is right: %s.",
            list_some((f"{shortened[r]} is {config.all_regions[r].name}" for r in shortened), 4),
        )
