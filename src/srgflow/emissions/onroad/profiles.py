"""The speciation tables: GSPRO, GSREF, the NOx fractions of heavy diesels, and seasons."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from srgflow.arrays import Floats, Ints
from srgflow.emissions.delimited import Table
from srgflow.emissions.fields import whole_number
from srgflow.emissions.onroad.days import SUMMER_MONTHS
from srgflow.emissions.onroad.names import DIESEL_PM

DEFAULT_PROFILES = {
    **{name: name for name in ("CO", "NH3", "SOX", "PM10", "PM25", *DIESEL_PM)},
    "NOX": "DEFNOX",
}
NOX_WEIGHTS = {"NO": 30.006, "NO2": 46.006, "HONO": 47.013}
EVERY_REGION = -1

_PARTICLES = ("PM", "PM10", "PM25", *DIESEL_PM)
_NAME_RULE = "a name in ASCII"
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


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
class References:
    """GSREF, with its rows in order of EIC."""

    path: Path
    eic: Ints
    profiles: list[str]
    profile: Ints
    pollutants: list[str]
    pollutant: Ints

    def of(self, eic: int) -> dict[str, str]:
        """The profile of each pollutant that has one."""
        rows = slice(*np.searchsorted(self.eic, [eic, eic + 1]))
        pairs = zip(self.pollutant[rows].tolist(), self.profile[rows].tolist(), strict=True)
        return {self.pollutants[pollutant]: self.profiles[profile] for pollutant, profile in pairs}


@dataclass(frozen=True)
class NoxFractions:
    path: Path
    region: Ints
    year: Ints
    fractions: Floats

    def of(self, region: int, year: int) -> Floats | None:
        """The mass fractions of NOX_WEIGHTS in the nearest year, the earlier of two."""
        rows = np.flatnonzero(self.region == (region if region in self.region else EVERY_REGION))
        if not len(rows):
            return None
        return self.fractions[rows[np.lexsort((self.year[rows], abs(self.year[rows] - year)))[0]]]


@dataclass(frozen=True)
class Seasons:
    """Whether each of twelve months is summer, by region."""

    by_region: dict[int, list[bool]]

    def is_summer(self, region: int, month: int) -> bool:
        return self.by_region.get(region, self.by_region[EVERY_REGION])[month - 1]


def read_gspro(path: Path) -> Profiles:
    names = ("profile", "pollutant", "species", "split factor", "divisor", "mass fraction")
    fields = Table(path, {name: index for index, name in enumerate(names)}, least=6).read()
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


def read_gsref(path: Path) -> References:
    fields = Table(path, {"EIC": 0, "profile": 1, "pollutant": 2}, least=3, most=3).read()
    eic = fields.integers("EIC", whole_number, "all digits; in a spreadsheet, make its column text")
    (profiles, profile), (pollutants, pollutant) = (
        fields.parsed(name, _name, _NAME_RULE) for name in ("profile", "pollutant")
    )
    fields.require_agreement(
        (eic, pollutant), profile, "an earlier row gives this EIC and pollutant another profile"
    )
    order = np.argsort(eic, kind="stable")
    return References(path, eic[order], profiles, profile[order], pollutants, pollutant[order])


def read_nox_fractions(path: Path) -> NoxFractions:
    columns = {name: index for index, name in enumerate(("region", "year", *NOX_WEIGHTS))}
    fields = Table(path, columns, least=5).read()
    region = fields.integers("region", _region_or_default, 'a number or "default"')
    year = fields.integers("year", whole_number, "a whole number")
    fractions = np.column_stack([fields.numbers(name) for name in NOX_WEIGHTS])
    fields.require_agreement(
        (region, year), fractions, "an earlier row gives this region and year other fractions"
    )
    return NoxFractions(path, region, year, fractions)


def read_seasons(path: Path | None) -> Seasons:
    """The row named `default`, or else the first, serves the regions that have none."""
    if path is None:
        return Seasons({EVERY_REGION: [month in SUMMER_MONTHS for month in range(1, 13)]})
    columns = {name: index for index, name in enumerate(("region", *_MONTHS))}
    fields = Table(path, columns, least=13, most=13, data_words=("S", "W")).read()
    letters = {"S": 1, "W": 0}
    summer = np.column_stack([fields.integers(month, letters.get, "s or w") for month in _MONTHS])
    names, name = fields.labels("region")
    numbers = [_region_or_default(text) for text in names]
    is_good = np.array([number is not None for number in numbers])[name]
    is_good[0] = True
    fields.lines.require(is_good, "region must be a number")
    region = np.array([EVERY_REGION if number is None else number for number in numbers])[name]
    fields.require_agreement((region,), summer, "an earlier row gives this region other seasons")
    months = summer.astype(bool).tolist()
    return Seasons({EVERY_REGION: months[0], **dict(zip(region.tolist(), months, strict=True))})


def _name(text: str) -> str | None:
    return text if re.fullmatch(r"[!-~][ -~]*", text) else None


def _region_or_default(text: str) -> int | None:
    return EVERY_REGION if text == "DEFAULT" else whole_number(text)
