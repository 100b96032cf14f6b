"""The speciation tables, and how they split each source's pollutants into species."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np

from srgflow.arrays import Floats, Ints, distinct
from srgflow.emissions.delimited import MONTHS, DelimitedFile, whole_number
from srgflow.emissions.onroad.config import Config
from srgflow.emissions.onroad.days import SUMMER_MONTHS
from srgflow.emissions.onroad.names import DIESEL_PM, POLLUTANTS
from srgflow.emissions.onroad.sources import Sources
from srgflow.emissions.tables import tons_text
from srgflow.errors import list_some

_ALWAYS = ("CO", "NH3", "NO", "NO2", "HONO", "SO2", "SULF")
_NO_PROFILE = -1
_ROUNDING = 5e-3
_MASS_GAP = 0.05
_PARTICLE_PROFILE_GAP = 0.35  # CARB's own PM profiles add up to as little as 0.7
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
log = logging.getLogger(__name__)

DEFAULT_PROFILES = {
    **{name: name for name in ("CO", "NH3", "SOX", "PM10", "PM25", *DIESEL_PM)},
    "NOX": "DEFNOX",
}
NOX_WEIGHTS = {"NO": 30.006, "NO2": 46.006, "HONO": 47.013}
EVERY_REGION = -1
GSREF_KEYS = ("winter_gsref_file", "summer_gsref_file")

_PARTICLES = ("PM", "PM10", "PM25", *DIESEL_PM)
_NAME_RULE = "a name in ASCII"


@dataclass(frozen=True)
class Profiles:
    """GSPRO. `index` numbers each (profile, pollutant), and `owner` is that number for each row.

    A row's `factor` is moles, or grams, of its species per gram; `mass` is its mass fraction.
    """

    index: dict[tuple[str, str], int]
    names: list[str]
    particles: set[str]
    owner: Ints
    species: Ints
    factor: Floats
    mass: Floats


@dataclass(frozen=True)
class Mechanism:
    """A run's speciation tables.

    Attributes
    ----------
    gsrefs : for winter and then summer, the profile of each EIC and pollutant.
    nox : the mass fractions of NOX_WEIGHTS, by region and year.
    seasons : which months are summer, by region.
    """

    gspro: Profiles
    gsrefs: list[dict[tuple[int, str], str]]
    nox: dict[tuple[int, int], Floats]
    seasons: dict[int, list[bool]]

    def nox_fractions(self, region: int, year: int) -> Floats | None:
        """Those of the nearest year, the earlier of two."""
        place = region if any(at == region for at, _ in self.nox) else EVERY_REGION
        years = sorted(listed for at, listed in self.nox if at == place)
        return self.nox[place, min(years, key=lambda y: abs(y - year))] if years else None


def read_mechanism(tables: Mapping[str, Path]) -> Mechanism:
    return Mechanism(
        read_gspro(tables["gspro_file"]),
        [read_gsref(tables[key]) for key in GSREF_KEYS],
        read_nox_fractions(tables["nox_file"]),
        read_seasons(tables.get("month_to_season")),
    )


def read_gspro(path: Path) -> Profiles:
    names = ("profile", "pollutant", "species", "split factor", "divisor", "mass fraction")
    fields = DelimitedFile(path, {name: index for index, name in enumerate(names)}, least=6).read()
    fields = fields.where(fields.numbers("split factor") != 0)
    split, divisor, mass = map(fields.numbers, names[3:])
    (profiles, profile), (pollutants, pollutant), (species_names, species) = (
        fields.parsed(name, _name, _NAME_RULE) for name in names[:3]
    )
    pairs, owner = np.unique(profile * len(pollutants) + pollutant, return_inverse=True)
    keys = [
        (profiles[p // len(pollutants)], pollutants[p % len(pollutants)]) for p in pairs.tolist()
    ]
    is_default = np.array([name in DEFAULT_PROFILES.values() for name, _ in keys], bool)[owner]
    fields.lines.require(~is_default | (divisor > 0), "the molecular weight must be above 0")
    factor = np.divide(mass, divisor, out=split.copy(), where=is_default)
    fields.require_agreement(
        (owner, species), factor, "an earlier row gives this profile another factor for the species"
    )
    _, rows = np.unique(owner * len(species_names) + species, return_index=True)
    _, from_end = np.unique(species[::-1], return_index=True)
    last_pollutants = (pollutants[index] for index in pollutant[::-1][from_end].tolist())
    pairs_of_names = zip(species_names, last_pollutants, strict=True)
    return Profiles(
        index={key: number for number, key in enumerate(keys)},
        names=species_names,
        particles={name for name, parent in pairs_of_names if parent in _PARTICLES},
        owner=owner[rows],
        species=species[rows],
        factor=factor[rows],
        mass=mass[rows],
    )


def read_gsref(path: Path) -> dict[tuple[int, str], str]:
    fields = DelimitedFile(path, {"EIC": 0, "profile": 1, "pollutant": 2}, least=3, most=3).read()
    eic = fields.integers("EIC", whole_number, "all digits; in a spreadsheet, make its column text")
    (profiles, profile), (pollutants, pollutant) = (
        fields.parsed(name, _name, _NAME_RULE) for name in ("profile", "pollutant")
    )
    fields.require_agreement(
        (eic, pollutant), profile, "an earlier row gives this EIC and pollutant another profile"
    )
    keys = zip(eic.tolist(), np.array(pollutants)[pollutant].tolist(), strict=True)
    return dict(zip(keys, np.array(profiles)[profile].tolist(), strict=True))


def read_nox_fractions(path: Path) -> dict[tuple[int, int], Floats]:
    columns = {name: index for index, name in enumerate(("region", "year", *NOX_WEIGHTS))}
    fields = DelimitedFile(path, columns, least=5).read()
    region = fields.integers("region", _region_or_default, 'a number or "default"')
    year = fields.integers("year", whole_number, "a whole number")
    fractions = np.column_stack([fields.numbers(name) for name in NOX_WEIGHTS])
    fields.require_agreement(
        (region, year), fractions, "an earlier row gives this region and year other fractions"
    )
    return dict(zip(zip(region.tolist(), year.tolist(), strict=True), fractions, strict=True))


def read_seasons(path: Path | None) -> dict[int, list[bool]]:
    """The row named `default`, or else the first, is EVERY_REGION's."""
    if path is None:
        return {EVERY_REGION: [month in SUMMER_MONTHS for month in range(1, 13)]}
    columns = {name: index for index, name in enumerate(("region", *MONTHS))}
    fields = DelimitedFile(path, columns, least=13, most=13, data_words=("S", "W")).read()
    letters = {"S": 1, "W": 0}
    summer = np.column_stack([fields.integers(month, letters.get, "s or w") for month in MONTHS])
    names, name = fields.labels("region")
    numbers = [_region_or_default(text) for text in names]
    is_good = np.array([number is not None for number in numbers])[name]
    is_good[0] = True
    fields.lines.require(is_good, "region must be a number")
    region = np.array([EVERY_REGION if number is None else number for number in numbers])[name]
    fields.require_agreement((region,), summer, "an earlier row gives this region other seasons")
    months = summer.astype(bool).tolist()
    return {EVERY_REGION: months[0], **dict(zip(region.tolist(), months, strict=True))}


def _name(text: str) -> str | None:
    return text if re.fullmatch(r"[!-~][ -~]*", text) else None


def _region_or_default(text: str) -> int | None:
    return EVERY_REGION if text == "DEFAULT" else whole_number(text)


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


def speciate(
    config: Config, day: date, mechanism: Mechanism, sources: Sources, loaded: set[int]
) -> tuple[Speciation, Sources]:
    """The speciation, and the sources with its gaps marked. `loaded` EICs add their species."""
    gspro, numbers = mechanism.gspro, [region.number for region in config.regions]
    seasons = mechanism.seasons
    is_summer = np.array([seasons.get(n, seasons[EVERY_REGION])[day.month - 1] for n in numbers])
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
        if (fractions := mechanism.nox_fractions(number, config.model_year(day))) is not None:
            moles = fractions / list(NOX_WEIGHTS.values())
            factor[index, np.searchsorted(species, list(NOX_WEIGHTS))] = moles
    for name, weight in _GRAMS_PER_MOLE.items():
        own = distinct(row[:, POLLUTANTS.index(name)])
        mass[own] = factor[own] * weight

    nox_file = config.tables["nox_file"].name
    is_missing = (factor.sum(axis=1) == 0)[row] & (sources.daily != 0)
    for pollutant, is_it in enumerate(np.eye(len(POLLUTANTS), dtype=bool)):
        if pollutant == _NOX:
            sources.gaps.add(
                is_missing & is_it & is_heavy[:, None],
                sources.region,
                lambda key: f"{nox_file} has no fractions for region {numbers[key]}",
            )
        texts = {
            key: _lack(config, int(cases[key]), *named[key][pollutant])
            for key in distinct(case[is_missing[:, pollutant]]).tolist()
        }
        sources.gaps.add(is_missing & is_it, case, texts.__getitem__)
    units = ["g/s" if name in gspro.particles | set(DIESEL_PM) else "moles/s" for name in species]
    sources = replace(sources, usable=sources.usable & ~is_missing)
    profiles = [f"profile {name}" for name, _ in np.array(list(gspro.index)).reshape(-1, 2)[used]]
    profiles += [f"the {nox_file} row of region {number}" for number in numbers]
    _report_mass(config, day, sources.placed, row, mass.sum(axis=1), profiles)
    return Speciation(species, units, row, factor, mass), sources


def _report_mass(
    config: Config, day: date, tons: Floats, row: Ints, totals: Floats, profiles: list[str]
) -> None:
    """Say how many tons the profiles lose or add. `totals` are their summed mass fractions."""
    change = tons * (totals[row] - 1)
    is_particle = np.isin(POLLUTANTS, _PARTICLES)
    gap = np.abs(totals[row] - 1) * (tons != 0)
    is_suspect = gap > np.where(is_particle, _PARTICLE_PROFILE_GAP, _MASS_GAP)
    is_far = np.abs(change.sum(axis=0)) > _MASS_GAP * np.abs(tons).sum(axis=0)
    is_suspect |= is_far & (gap > _MASS_GAP)
    if is_suspect.any():
        log.warning(
            "%s: speciation loses or adds mass, since the mass fractions of these do not add up "
            "to 1: %s. Change in tons: %s. Check their rows in %s.",
            day,
            list_some(
                (f"{profiles[at]} ({totals[at]:.3g})" for at in distinct(row[is_suspect])), 6
            ),
            tons_text(POLLUTANTS, (change * is_suspect).sum(axis=0)),
            config.tables["gspro_file"].name,
        )
    shown = np.where(gap > _ROUNDING, change, 0).sum(axis=0)
    if shown.any():
        log.info("%s: change in tons by speciation: %s.", day, tons_text(POLLUTANTS, shown))


def _profile_names(mechanism: Mechanism, eic: int, is_summer: int) -> list[tuple[str, str]]:
    """The (profile, pollutant) of each pollutant. With no profile, its name is empty."""
    gsref = mechanism.gsrefs[is_summer]
    return [(gsref.get((eic, name), DEFAULT_PROFILES.get(name, "")), name) for name in POLLUTANTS]


def _species(config: Config, mechanism: Mechanism, loaded: set[int], used: Ints) -> list[str]:
    """ESTA's list, from the summer profiles of every EIC loaded, and any other species in use."""
    gspro, summer = mechanism.gspro, mechanism.gsrefs[1]
    keys = {(name, pollutant) for (eic, pollutant), name in summer.items() if eic in loaded}
    owners = [*used.tolist(), *(gspro.index[key] for key in keys if key in gspro.index)]
    found = (gspro.names[i] for i in distinct(gspro.species[np.isin(gspro.owner, owners)]).tolist())
    return sorted({*_ALWAYS, *(DIESEL_PM if config.diesel_pm else ()), *found})


def _lack(config: Config, case: int, profile: str, pollutant: str) -> str:
    if profile:
        return f"{config.tables['gspro_file'].name} has no {pollutant} profile {profile}"
    eic, is_summer = divmod(case, 2)
    return f"{config.tables[GSREF_KEYS[is_summer]].name} has no {pollutant} profile for EIC {eic}"
