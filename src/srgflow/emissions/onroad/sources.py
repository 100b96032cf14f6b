"""A date's sources, each a region and an EIC, and the balance of their tons."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np

from srgflow.arrays import Bools, Floats, Ints, distinct
from srgflow.emissions.onroad.config import Config
from srgflow.emissions.onroad.days import HOURS, day_type
from srgflow.emissions.onroad.emfac import EMFAC_POLLUTANTS, EmfacTons
from srgflow.emissions.onroad.literals import Category
from srgflow.emissions.onroad.names import DIESEL_PM, POLLUTANTS
from srgflow.emissions.onroad.spatial import Surrogates
from srgflow.emissions.onroad.temporal import Factors
from srgflow.emissions.shares import Shares
from srgflow.emissions.tables import tons_text, write_csv
from srgflow.errors import SrgflowError, list_some

_UNKNOWN = Category("", "", 1.0, False)
log = logging.getLogger(__name__)

_MOST_REASONS = 15
_PROFILE_ROUNDING = 1e-3
_SHARE_ROUNDING = 1e-9


@dataclass
class Gaps:
    """What is missing. `reason` goes by source and pollutant, and indexes `reasons`; 0 is none."""

    reason: Ints
    reasons: list[str] = field(default_factory=lambda: [""])

    def add(self, where: Bools, key: Ints, describe: Callable[[int], str]) -> None:
        """Give a reason, worded by each source's key, to the marked that have none yet."""
        is_new = where.reshape(len(key), -1) & (self.reason == 0)
        keys = distinct(key[is_new.any(axis=1)])
        reason = len(self.reasons) + np.searchsorted(keys, key)
        self.reason = np.where(is_new, reason[:, None], self.reason)
        self.reasons += map(describe, keys.tolist())


@dataclass(frozen=True)
class Sources:
    """Arrays by source, in order of region and EIC. `region` indexes the run's regions.

    Attributes
    ----------
    emfac : tons of POLLUTANTS as read.
    daily : those times the EIC's scale factor and the day-of-week factor.
    profile : each hour's fraction of the day.
    surrogate : each hour's source in the shares.
    usable : false for tons that lack a table entry, and so go nowhere.
    """

    region: Ints
    eic: Ints
    emfac: Floats
    daily: Floats
    profile: Floats
    surrogate: Ints
    usable: Bools
    gaps: Gaps

    @property
    def placed(self) -> Floats:
        return self.daily * self.usable


def build_sources(
    config: Config,
    day: date,
    totals: EmfacTons,
    categories: Mapping[int, Category],
    factors: tuple[Factors, Factors],
    surrogates: Surrogates,
) -> Sources:
    """A factor that is missing counts as even, so that the tons affected can be stated."""
    region, kind = totals.region, day_type(day)
    eics, eic = np.unique(totals.eic, return_inverse=True)
    rows = [categories.get(code, _UNKNOWN) for code in eics.tolist()]
    emfac = _with_diesel_pm(config, totals.tons, eics, rows, eic)
    gaps = Gaps(np.zeros(emfac.shape, dtype=np.int32))
    gaps.add(totals.eic < 0, totals.eic, lambda k: f"vtp2eic has no {totals.unlisted[-1 - k]}")
    is_unknown = np.array([row is _UNKNOWN for row in rows])[eic]
    gaps.add(is_unknown, totals.eic, lambda code: f"eic_info has no EIC {code}")
    daily = emfac * np.array([row.scale for row in rows])[eic, None]

    names, name = np.unique([row.temporal_class for row in rows], return_inverse=True)
    classes, pair = names.tolist(), region * len(names) + name[eic]

    def select(table: Factors, even: float, needed: Bools) -> Floats:
        values = table.select(region, kind, classes, name[eic])
        gaps.add(
            np.isnan(values[:, :1]) & needed,
            pair,
            lambda key: (
                f"{table.path.name} has no {classes[key % len(classes)]} factor for "
                f"{kind} in region {config.regions[key // len(classes)].number}"
            ),
        )
        return np.nan_to_num(values, nan=even)

    daily = daily * select(factors[0], 1, daily != 0)
    profile = select(factors[1], 1 / HOURS, daily != 0)
    usable = gaps.reason == 0

    label = surrogates.hourly_labels([row.label for row in rows])[eic]
    surrogate = label * len(config.regions) + region[:, None]
    is_lost = ~surrogates.shares.is_known[surrogate] & (profile > 0)
    is_unlisted = (is_lost & (label == len(surrogates.labels))).any(axis=1)
    labels, own = np.unique([row.label for row in rows], return_inverse=True)
    gaps.add(is_unlisted, own[eic], lambda key: _unlisted_label(str(labels[key]), surrogates))
    gaps.add(
        is_lost.any(axis=1),
        region * len(labels) + own[eic],
        lambda key: (
            f"a surrogate of {labels[key % len(labels)]} has no weight in region "
            f"{config.regions[key // len(labels)].number}"
        ),
    )
    return Sources(region, totals.eic, emfac, daily, profile, surrogate, usable, gaps)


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


def _with_diesel_pm(
    config: Config, tons: Floats, eics: Ints, rows: list[Category], eic: Ints
) -> Floats:
    """The columns of POLLUTANTS. Diesel PM is a copy, so PM stays whole."""
    unflagged = [code for code, row in zip(eics, rows, strict=True) if row.is_diesel_pm is None]
    if config.diesel_pm and unflagged:
        raise SrgflowError(
            f"{config.tables['eic_info']}: dpm is set, so each entry needs True or False as a "
            f"fourth value. Add it for EIC {list_some(unflagged, 4)}."
        )
    columns = tons[:, [EMFAC_POLLUTANTS.index(DIESEL_PM.get(name, name)) for name in POLLUTANTS]]
    is_flagged = np.array([bool(row.is_diesel_pm) for row in rows])[eic]
    for name in DIESEL_PM:
        columns[:, POLLUTANTS.index(name)] *= is_flagged & (name in config.diesel_pm)
    return columns


def _unlisted_label(name: str, surrogates: Surrogates) -> str:
    hours = np.flatnonzero(surrogates.hourly_labels([name])[0] == len(surrogates.labels))
    wanted = [name] if len(hours) == HOURS else [f"{name}_{hour}" for hour in hours]
    return f"smoke_labels has no {list_some(wanted, 4)}"
