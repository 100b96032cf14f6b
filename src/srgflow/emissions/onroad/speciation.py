"""Splitting each source's pollutants into the species of a chemical mechanism."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from srgflow.arrays import Floats, Ints, distinct
from srgflow.emissions.onroad import profiles
from srgflow.emissions.onroad.config import Config
from srgflow.emissions.onroad.names import DIESEL_PM, POLLUTANTS
from srgflow.emissions.onroad.profiles import DEFAULT_PROFILES, NOX_WEIGHTS
from srgflow.emissions.onroad.sources import Sources

_ALWAYS = ("CO", "NH3", "NO", "NO2", "HONO", "SO2", "SULF")
_NO_PROFILE = -1
_NOX = POLLUTANTS.index("NOX")
# NOX and SOX are inventoried as if every mole were NO2 or SO2.
_GRAMS_PER_MOLE = {"NOX": 46.006, "SOX": 64.059}

_SUFFIXES = {
    744: (0, 7000, 7001, *range(7004, 7013)),
    746: (0, 7013, *range(7016, 7022), *range(7024, 7033)),
    **dict.fromkeys((772, 778, 779), (0,)),
}
HEAVY_DIESEL_EICS = (
    *(
        int(f"{vehicle}{process}1210{suffix:04}")
        for vehicle, suffixes in _SUFFIXES.items()
        for process in (761, 764, 765)
        for suffix in suffixes
    ),
    *(76076112100000, 76076412100000, 74076412100000),
    *(217, 220, 408, 420, 508, 520, 617, 620, 717, 720),
)


@dataclass(frozen=True)
class Mechanism:
    """A run's speciation tables. `references` is winter's, then summer's."""

    gspro: profiles.Profiles
    references: tuple[profiles.References, profiles.References]
    nox: profiles.NoxFractions
    seasons: profiles.Seasons


@dataclass(frozen=True)
class Speciation:
    """A date's species, in order, and the moles or grams of each that one gram gives.

    `row` goes by source and pollutant, and indexes the rows of `factor` and `mass`, whose columns
    are the species. `mass` is the part of the gram that the species stands for.
    """

    species: list[str]
    units: list[str]
    row: Ints
    factor: Floats
    mass: Floats

    def amounts(self, tons: Floats) -> Floats:
        """By source and species, the sum over pollutants of tons times factor."""
        total = np.zeros((len(tons), len(self.species)))
        for pollutant in range(len(POLLUTANTS)):
            total += tons[:, pollutant, None] * self.factor[self.row[:, pollutant]]
        return total


def read_mechanism(config: Config) -> Mechanism:
    tables = config.tables
    return Mechanism(
        profiles.read_gspro(tables["gspro_file"]),
        (
            profiles.read_gsref(tables["winter_gsref_file"]),
            profiles.read_gsref(tables["summer_gsref_file"]),
        ),
        profiles.read_nox_fractions(tables["nox_file"]),
        profiles.read_seasons(tables.get("month_to_season")),
    )


def speciate(
    config: Config, day: date, mechanism: Mechanism, sources: Sources, loaded: set[int]
) -> tuple[Speciation, Sources]:
    """The speciation, and the sources with its gaps marked. `loaded` EICs add their species."""
    gspro, numbers = mechanism.gspro, [region.number for region in config.regions]
    is_summer = np.array([mechanism.seasons.is_summer(number, day.month) for number in numbers])
    cases, case = np.unique(sources.eic * 2 + is_summer[sources.region], return_inverse=True)
    named = [_profile_names(mechanism, *divmod(key, 2)) for key in cases.tolist()]
    owner = np.array([[gspro.index.get(key, _NO_PROFILE) for key in keys] for keys in named])[case]
    owner[sources.daily == 0] = _NO_PROFILE

    is_heavy = np.isin(sources.eic, HEAVY_DIESEL_EICS)
    owner[is_heavy, _NOX] = _NO_PROFILE
    used = distinct(owner[owner != _NO_PROFILE])
    species = _species(config, mechanism, loaded, used)
    # After the profiles in use come a row of NOx fractions for each region, and an empty row.
    factor, mass = np.zeros((2, len(used) + len(numbers) + 1, len(species)))
    rows = np.flatnonzero(np.isin(gspro.owner, used))
    columns = np.searchsorted(species, gspro.names)[gspro.species[rows]]
    factor[np.searchsorted(used, gspro.owner[rows]), columns] = gspro.factor[rows]
    mass[np.searchsorted(used, gspro.owner[rows]), columns] = gspro.mass[rows]
    row = np.where(owner == _NO_PROFILE, len(factor) - 1, np.searchsorted(used, owner))
    row[is_heavy, _NOX] = len(used) + sources.region[is_heavy]
    for index, number in enumerate(numbers, len(used)):
        if (fractions := mechanism.nox.of(number, config.model_year(day))) is not None:
            moles = fractions / list(NOX_WEIGHTS.values())
            factor[index, np.searchsorted(species, list(NOX_WEIGHTS))] = moles
    for name, weight in _GRAMS_PER_MOLE.items():
        own = distinct(row[:, POLLUTANTS.index(name)])
        mass[own] = factor[own] * weight

    is_missing = (factor.sum(axis=1) == 0)[row] & (sources.daily != 0)
    for pollutant, is_it in enumerate(np.eye(len(POLLUTANTS), dtype=bool)):
        if pollutant == _NOX:
            sources.gaps.add(
                is_missing & is_it & is_heavy[:, None],
                sources.region,
                lambda key: f"{mechanism.nox.path.name} has no fractions for region {numbers[key]}",
            )
        texts = {
            key: _lack(config, mechanism, int(cases[key]), *named[key][pollutant])
            for key in distinct(case[is_missing[:, pollutant]]).tolist()
        }
        sources.gaps.add(is_missing & is_it, case, texts.__getitem__)
    units = ["g/s" if name in gspro.particles | set(DIESEL_PM) else "moles/s" for name in species]
    speciation = Speciation(species, units, row, factor, mass)
    return speciation, replace(sources, usable=sources.usable & ~is_missing)


def _profile_names(mechanism: Mechanism, eic: int, is_summer: int) -> list[tuple[str, str]]:
    """The (profile, pollutant) of each pollutant. With no profile, its name is empty."""
    chosen = DEFAULT_PROFILES | mechanism.references[is_summer].of(eic)
    return [(chosen.get(pollutant, ""), pollutant) for pollutant in POLLUTANTS]


def _species(config: Config, mechanism: Mechanism, loaded: set[int], used: Ints) -> list[str]:
    """ESTA's list, from the summer profiles of every EIC loaded, and any other species in use."""
    gspro, summer = mechanism.gspro, mechanism.references[1]
    keys = {(name, pollutant) for eic in loaded for pollutant, name in summer.of(eic).items()}
    owners = [*used.tolist(), *(gspro.index[key] for key in keys if key in gspro.index)]
    found = (gspro.names[i] for i in distinct(gspro.species[np.isin(gspro.owner, owners)]).tolist())
    return sorted({*_ALWAYS, *(DIESEL_PM if config.diesel_pm else ()), *found})


def _lack(config: Config, mechanism: Mechanism, case: int, profile: str, pollutant: str) -> str:
    if profile:
        return f"{config.tables['gspro_file'].name} has no {pollutant} profile {profile}"
    eic, is_summer = divmod(case, 2)
    return f"{mechanism.references[is_summer].path.name} has no {pollutant} profile for EIC {eic}"
