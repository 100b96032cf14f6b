"""Accounting for a date's tons, and stopping or warning where some have nowhere to go."""

import logging
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from srgflow.arrays import Bools, Floats, distinct
from srgflow.emissions.onroad.config import Config
from srgflow.emissions.onroad.names import POLLUTANTS
from srgflow.emissions.onroad.sources import Sources
from srgflow.emissions.shares import Shares
from srgflow.emissions.tables import tons_text, write_csv
from srgflow.errors import SrgflowError, list_some

log = logging.getLogger(__name__)

_MOST_REASONS = 15
_PROFILE_ROUNDING = 1e-3
_SHARE_ROUNDING = 1e-9


@dataclass(frozen=True)
class Balance:
    """Tons by source and pollutant. The last three add up to `adjusted`."""

    adjusted: Floats
    on_grid: Floats
    off_grid: Floats
    unallocated: Floats


def draw_balance(sources: Sources, shares: Shares) -> Balance:
    def over_hours(tons: Floats, share: Floats | Bools) -> Floats:
        return tons * (sources.profile * share).sum(axis=1, keepdims=True)

    is_known, on_grid = shares.is_known[sources.surrogate], shares.on_grid[sources.surrogate]
    off_grid = np.where(is_known & (on_grid < 1 - _SHARE_ROUNDING), 1 - on_grid, 0)
    adjusted = sources.daily * sources.profile.sum(axis=1, keepdims=True)
    return Balance(
        adjusted,
        over_hours(sources.placed, on_grid),
        over_hours(sources.placed, off_grid),
        np.where(sources.usable, over_hours(sources.daily, ~is_known), adjusted),
    )


def check_balance(config: Config, day: date, sources: Sources, balance: Balance) -> None:
    def regions(rows: Bools) -> str:
        return list_some(config.regions[index].number for index in distinct(sources.region[rows]))

    if balance.unallocated.any():
        report = f"{config.ini.path}, {day}: {_list_gaps(sources, balance.unallocated)}"
        if not config.allows_missing:
            raise SrgflowError(
                f"{report}\nNothing was written for this date. Add what is missing, or set "
                '"on_missing: warn" under [Output] to go on without these tons.'
            )
        log.warning("%s", report)
    if balance.off_grid.any():
        log.warning(
            "%s: the surrogates put part of region %s off the grid. Tons: %s.",
            day,
            regions(np.count_nonzero(balance.off_grid, axis=1) > 0),
            tons_text(POLLUTANTS, balance.off_grid.sum(axis=0)),
        )
    is_uneven = np.abs(sources.profile.sum(axis=1) - 1) > _PROFILE_ROUNDING
    if (changed := is_uneven & sources.daily.any(axis=1)).any():
        log.warning(
            "%s: some hourly profiles of region %s do not add up to 1. Change in tons: %s.",
            day,
            regions(changed),
            tons_text(POLLUTANTS, (balance.adjusted - sources.daily)[changed].sum(axis=0)),
        )


def write_balance(path: Path, config: Config, sources: Sources, balance: Balance) -> None:
    source, pollutant = np.nonzero(sources.emfac)
    eics, eic = np.unique(sources.eic, return_inverse=True)
    tons = {"emfac": sources.emfac, **vars(balance)}
    reason = np.where(balance.unallocated != 0, sources.gaps.reason, 0)
    write_csv(
        path,
        {
            "region": ([str(region.number) for region in config.regions], sources.region[source]),
            "eic": ([str(code) if code >= 0 else "" for code in eics.tolist()], eic[source]),
            "pollutant": (POLLUTANTS, pollutant),
            **{name: values[source, pollutant] for name, values in tons.items()},
            "reason": (sources.gaps.reasons, reason[source, pollutant]),
        },
    )


def _list_gaps(sources: Sources, unallocated: Floats) -> str:
    tons = np.zeros((len(sources.gaps.reasons), len(POLLUTANTS)))
    np.add.at(tons, (sources.gaps.reason, np.arange(len(POLLUTANTS))), unallocated)
    sizes = np.abs(tons).sum(axis=1)
    largest = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    lines = [
        f"  {sources.gaps.reasons[index]}: {tons_text(POLLUTANTS, tons[index])}"
        for index in largest[:_MOST_REASONS]
    ]
    if len(largest) > _MOST_REASONS:
        lines.append(f"  and {len(largest) - _MOST_REASONS} smaller")
    total = tons_text(POLLUTANTS, tons.sum(axis=0))
    return "\n".join([f"these tons cannot be allocated: {total}.", *lines])
