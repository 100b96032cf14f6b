"""Reading a date's EMFAC totals, in tons a day, and giving them their EICs."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import numpy as np

from srgflow.arrays import Bools, Floats, Ints, distinct, sum_by
from srgflow.emissions.delimited import DelimitedFile, Fields, whole_number
from srgflow.emissions.onroad.config import Config
from srgflow.emissions.onroad.files import heavy_file, light_file
from srgflow.emissions.onroad.literals import Region
from srgflow.emissions.onroad.names import DIESEL_PM, N_PLAIN_POLLUTANTS, POLLUTANTS
from srgflow.emissions.tables import tons_text
from srgflow.errors import SrgflowError, list_some
from srgflow.text.values import fold

log = logging.getLogger(__name__)

EMFAC_POLLUTANTS = (*POLLUTANTS[:N_PLAIN_POLLUTANTS], "PM10", "PM25")
_LIGHT_COLUMNS = {
    "sub_area": 2,
    "vehicle_class": 3,
    "fuel": 4,
    "process": 5,
    "cat_ncat": 6,
    "pollutant": 7,
    "emission": 8,
}
_HEAVY_COLUMNS = {"sub_area": 1, "emission": 2, "process": 3, "vehicle_class": 4, "pollutant": 5}


@dataclass(frozen=True)
class EmfacTons:
    """Tons of EMFAC_POLLUTANTS for each pair of region and EIC that has any, in order.

    `region` indexes the run's regions. An `eic` of -1 - i stands for `unlisted[i]`, a key that
    vtp2eic lacks. `loaded` holds every EIC in the files, whichever region it is in.
    """

    region: Ints
    eic: Ints
    tons: Floats
    unlisted: list[str]
    loaded: set[int]


@dataclass
class _EmfacFiles:
    config: Config
    eics: Mapping[tuple[str, ...], int]
    unlisted: dict[str, int] = field(default_factory=dict)
    loaded: set[int] = field(default_factory=set)
    unused_pollutants: set[str] = field(default_factory=set)
    school_buses: Floats = field(default_factory=lambda: np.zeros(len(EMFAC_POLLUTANTS)))

    def rows(self, day: date) -> Iterator[tuple[Ints, Ints, Ints, Floats]]:
        """Region, EIC, pollutant and tons, a file at a time."""
        for loader in self.config.loaders:
            if loader.is_heavy:
                yield self._heavy(heavy_file(loader, day))
                continue
            for index, region in enumerate(self.config.regions):
                table = DelimitedFile(
                    light_file(loader, day, region), _LIGHT_COLUMNS, least=9, most=9
                )
                fields = None
                for fields in table.blocks():
                    eic, pollutant, tons = self._light(fields, region)
                    yield np.full(len(eic), index), eic, pollutant, tons
                if fields is None:
                    if not table.headings:
                        raise SrgflowError(f"{table.path}: is empty. Copy or make it again.")
                    log.warning("%s: has a header and no emissions.", table.path)

    def _light(self, fields: Fields, region: Region) -> tuple[Ints, Ints, Floats]:
        path = fields.lines.path
        fields, pollutant, tons = self._in_use(fields, is_heavy=False)
        spellings, area = fields.labels("sub_area")
        is_own = np.array([_area_key(name) == _area_key(region.name) for name in spellings])[area]
        fuels, fuel = fields.labels("fuel")
        technologies, technology = fields.labels("cat_ncat")
        technology = np.where(np.array(fuels)[fuel] == "ELEC", len(technologies), technology)
        keys, key = _keys(fields, [*technologies, "ELEC"], technology)
        is_bus = np.array([parts[:2] == ("SBUS", "DSL") for parts in keys], dtype=bool)[key]
        self.school_buses += _sums(pollutant, tons, is_own & is_bus)
        others = list_some(spellings[index] for index in distinct(area[~is_own]))
        for skipped, why in (
            (~is_own, f'are for {others}, not for "{region.name}"'),
            (is_own & ~is_bus & (tons < 0), "are negative"),
        ):
            if skipped.any():
                lost = tons_text(EMFAC_POLLUTANTS, _sums(pollutant, tons, skipped))
                log.warning("%s: rows that %s are left out. Tons a day: %s.", path, why, lost)
        keep = is_own & ~is_bus & (tons > 0)
        return self._eics(keys, key[keep]), pollutant[keep], tons[keep]

    def _heavy(self, path: Path) -> tuple[Ints, Ints, Ints, Floats]:
        table = DelimitedFile(path, _HEAVY_COLUMNS, least=6, most=6)
        fields, pollutant, tons = self._in_use(table.read(), is_heavy=True)
        spellings, area = fields.labels("sub_area")
        by_name: dict[str, list[int]] = {}
        for number, known in self.config.all_regions.items():
            for name in (_area_key(known.name), str(number)):
                by_name.setdefault(name, []).append(number)
        found = [by_name.get(_area_key(name), []) for name in spellings]
        places = {region.number: index for index, region in enumerate(self.config.regions)}
        is_clear = [len(ns) == 1 or (bool(ns) and places.keys().isdisjoint(ns)) for ns in found]
        if (unclear := ~np.array(is_clear, dtype=bool)[area]).any():
            lost = tons_text(EMFAC_POLLUTANTS, _sums(pollutant, tons, unclear))
            fields.lines.require(
                ~unclear,
                f"region_info has no region of this name, or several (tons a day in such rows: "
                f"{lost}); give its name or number as in region_info",
            )
        region = np.array([places.get(ns[0], -1) if ns else -1 for ns in found])[area]
        keys, key = _keys(fields, ["DSL"], np.zeros(len(tons), dtype=int))
        eic = self._eics(keys, key)
        keep = region >= 0
        if absent := sorted(set(places.values()) - set(distinct(region).tolist())):
            missing = list_some(self.config.regions[index].name for index in absent)
            log.warning("%s: has no emissions for %s.", path, missing)
        return region[keep].astype(int), eic[keep], pollutant[keep], tons[keep]

    def _in_use(self, fields: Fields, is_heavy: bool) -> tuple[Fields, Ints, Floats]:
        """The rows that have tons of a pollutant in use."""
        tons = fields.numbers("emission", signed=True)
        spellings, spelling = fields.labels("pollutant")
        fields.lines.require(np.array(spellings)[spelling] != "", "the pollutant is empty")
        wanted = {*POLLUTANTS, *(DIESEL_PM[name] for name in self.config.diesel_pm)}
        places = {name: index for index, name in enumerate(EMFAC_POLLUTANTS) if name in wanted}
        if "PM25" in places and not (is_heavy and "PM25" in spellings):
            places["PM2_5"] = places["PM2.5"] = places["PM25"]
        self.unused_pollutants |= set(spellings) - set(places)
        pollutant = np.array([places.get(name, -1) for name in spellings])[spelling]
        keep = (pollutant >= 0) & (tons != 0)
        return fields.where(keep), pollutant[keep], tons[keep]

    def _eics(self, keys: list[tuple[str, ...]], key: Ints) -> Ints:
        eics = np.zeros(len(keys), dtype=np.int64)
        for index in distinct(key).tolist():
            eic = self.eics.get(tuple(part.casefold() for part in keys[index]))
            if eic is None:
                eic = -1 - self.unlisted.setdefault(" / ".join(keys[index]), len(self.unlisted))
            else:
                self.loaded.add(eic)
            eics[index] = eic
        return eics[key]


def read_totals(config: Config, eics: Mapping[tuple[str, ...], int], day: date) -> EmfacTons:
    loader = _EmfacFiles(config, eics)
    blocks = [block for block in loader.rows(day) if len(block[0])]
    if not blocks:
        raise SrgflowError(
            f"{config.ini.path}: the EMFAC files of {day} hold no emissions to grid."
        )
    region, eic, pollutant, tons = map(np.concatenate, zip(*blocks, strict=True))
    if empty := sorted(set(range(len(config.regions))) - set(distinct(region).tolist())):
        log.warning(
            "%s: no emissions in %s.", day, list_some(config.regions[i].name for i in empty)
        )
    if loader.unused_pollutants:
        log.info(
            "Pollutants that are not gridded: %s.", list_some(sorted(loader.unused_pollutants))
        )
    if loader.school_buses.any():
        is_supplied = any(other.is_heavy for other in config.loaders)
        log.log(
            logging.INFO if is_supplied else logging.WARNING,
            "Diesel school buses come from the heavy-duty file. Light-duty tons left out: %s.",
            tons_text(EMFAC_POLLUTANTS, loader.school_buses),
        )
    codes, width = distinct(eic), len(EMFAC_POLLUTANTS)
    pairs, pair = np.unique(region * len(codes) + np.searchsorted(codes, eic), return_inverse=True)
    sums = sum_by(pair * width + pollutant, tons, len(pairs) * width).reshape(-1, width)
    return EmfacTons(
        pairs // len(codes), codes[pairs % len(codes)], sums, list(loader.unlisted), loader.loaded
    )


def _keys(
    fields: Fields, technologies: list[str], technology: Ints
) -> tuple[list[tuple[str, ...]], Ints]:
    """The distinct (vehicle, technology, process), and which one each row has."""
    (vehicles, vehicle), (processes, process) = map(fields.labels, ("vehicle_class", "process"))
    shape = (max(len(vehicles), 1), len(technologies), max(len(processes), 1))
    flat = np.ravel_multi_index((vehicle, technology, process), shape)
    used, key = np.unique(flat, return_inverse=True)
    parts = zip(*(index.tolist() for index in np.unravel_index(used, shape)), strict=True)
    return [(vehicles[v], technologies[t], processes[p]) for v, t, p in parts], key


def _area_key(name: str) -> str:
    """EMFAC writes `Riverside (MD/SCAQMD)` where region_info has no slash."""
    number = whole_number(name)
    return fold(name.replace("/", "")) if number is None else str(number)


def _sums(pollutant: Ints, tons: Floats, rows: Bools) -> Floats:
    return sum_by(pollutant[rows], tons[rows], len(EMFAC_POLLUTANTS))
