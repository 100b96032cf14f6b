"""An on-road run as its .ini file describes it. This module imports nothing heavy."""

import calendar
import configparser
import contextlib
import logging
import re
import zoneinfo
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from srgflow.emissions.onroad import names
from srgflow.emissions.onroad.days import base_dates, find_zone
from srgflow.emissions.onroad.literals import Region, read_regions
from srgflow.errors import SrgflowError, list_some, nearest, shorten
from srgflow.logs import collect_warnings
from srgflow.text.decode import read_text
from srgflow.text.values import find_path, fold, to_integer, to_number, to_path

log = logging.getLogger(__name__)

MOST_DAYS = 3660
_YEARS = range(1900, 2200)
_PRECISIONS = {"3": 3, "three": 3, "eic3": 3, "7": 7, "seven": 7, "eic7": 7}
_QUOTES = "\"'\N{LEFT DOUBLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}"


@dataclass(frozen=True)
class Setting:
    """One key's value, which is empty if the file lacks it."""

    place: str
    value: str
    root: Path

    def __bool__(self) -> bool:
        return bool(self.value)

    def error(self, fault: str) -> SrgflowError:
        return SrgflowError(f"{self.place}: {fault}")

    @property
    def text(self) -> str:
        if not self.value:
            raise self.error("is missing or empty. Add it.")
        return self.value.strip(_QUOTES)

    @property
    def words(self) -> list[str]:
        """A list that may be empty. Quotes keep a name with spaces whole."""
        words = re.findall(r""""[^"\n]*"|'[^'\n]*'|\S+""", self.value)
        return [word for word in (word.rstrip(",").strip(_QUOTES) for word in words) if word]

    @property
    def integer(self) -> int:
        if (number := to_integer(self.text)) is None:
            raise self.error(f'"{shorten(self.text)}" is not a whole number.')
        return number

    @property
    def path(self) -> Path:
        return locate(self.text, self.root)

    def choices(self, known: Collection[str]) -> list[str]:
        """The words, each spelt as one of `known`."""
        by_folded = {name.casefold(): name for name in known}
        words = " ".join(self.words).replace(",", " ").split()
        for word in words:
            if word.casefold() not in by_folded:
                raise self.error(
                    f'srgflow does not know "{shorten(word)}".{nearest(word, known)} '
                    f"It knows {list_some(known)}."
                )
        return [by_folded[word.casefold()] for word in words]

    def choice(self, known: Collection[str], default: str = "") -> str:
        chosen = set(self.choices(known)) or {default or self.text}
        if len(chosen) > 1:
            raise self.error(f"give only one of {list_some(known)}.")
        return chosen.pop()


@dataclass(frozen=True)
class Ini:
    path: Path
    root: Path
    values: Mapping[tuple[str, str], str]

    def __call__(self, section: str, key: str) -> Setting:
        value = self.values.get((section.lower(), key), "")
        return Setting(f"{self.path}, [{section}] {key}", value, self.root)


def locate(text: str, folder: Path) -> Path:
    """A file in any letter case, or where it will be once it is made."""
    plain = folder / to_path(text)
    try:
        with contextlib.suppress(FileNotFoundError, NotADirectoryError, ValueError):
            plain.stat()  # from Python 3.14 on, `exists` hides every fault
            return plain
        return find_path(text, [folder]) or plain
    except OSError as error:
        raise SrgflowError(f'"{shorten(text, 200)}": {error.strerror}. Check the path.') from error


def _read_ini(path: Path, root: Path) -> Ini:
    """A key that ESTA and srgflow do not know draws a warning."""
    lines = read_text(path).split("\n")
    starts = [index for index, line in enumerate(lines) if line.lstrip().startswith("[")]
    if not starts:
        raise SrgflowError(f"{path}: has no [section], so it is not an .ini file.")
    title = [line for line in lines[: starts[0]] if line.strip()[:1] not in ("", "#", ";")]
    if any(re.match(r"\s*\w+\s*[:=]", line) for line in title):
        log.warning("%s: the lines above the first [section] are not read.", path)
    text = "\n" * starts[0] + "\n".join(lines[starts[0] :])
    try:
        parser = _parse(text, path, strict=True)
    except (configparser.DuplicateOptionError, configparser.DuplicateSectionError) as error:
        name = getattr(error, "option", error.section)
        log.warning(
            '%s, line %s: "%s" is repeated; the last value counts.', path, error.lineno, name
        )
        parser = _parse(text, path, strict=False)
    values = {
        (section.strip().lower(), key): value.strip()
        for section in parser.sections()
        for key, value in parser.items(section)
    }
    keys = {(name.lower(), key): name for name in names.KEYS for key in names.KEYS[name].split()}
    for section, key in values:
        if (section, key) not in keys and key not in parser.defaults():
            homes = [name for (_, other), name in keys.items() if other == key]
            hint = f" It belongs in [{homes[0]}]." if homes else nearest(key, (k for _, k in keys))
            log.warning('%s, [%s]: the key "%s" is not used.%s', path, section, key, hint)
    return Ini(path, root, values)


def _parse(text: str, path: Path, strict: bool) -> configparser.ConfigParser:
    parser = configparser.ConfigParser(
        interpolation=None, strict=strict, inline_comment_prefixes=("#", ";")
    )
    try:
        parser.read_string(text, str(path))
    except configparser.ParsingError as error:
        number = getattr(error, "lineno", None) or error.errors[0][0]
        line = shorten(text.split("\n")[number - 1].strip())
        raise SrgflowError(
            f'{path}, line {number}: "{line}" is not "key: value". '
            "Indent a line that continues a list, and start a comment with #."
        ) from error
    return parser


@dataclass(frozen=True)
class Loader:
    is_heavy: bool
    folder: Path
    time_unit: str


@dataclass(frozen=True)
class Config:
    """`dates` are on the base year's calendar. `tables` holds the path of each key that is read."""

    ini: Ini
    dates: tuple[date, ...]
    years_ahead: int
    zone: zoneinfo.ZoneInfo
    stamps_base_year: bool
    regions: tuple[Region, ...]
    all_regions: dict[int, Region]
    cell_size: float | None
    surrogates: dict[str, Path]
    tables: dict[str, Path]
    loaders: tuple[Loader, ...]
    directory: Path
    writers: tuple[str, ...]
    eic_precision: int
    inventory_version: str
    diesel_pm: frozenset[str]
    allows_missing: bool
    tests: tuple[str, ...]
    test_days: frozenset[tuple[int, int]]

    @property
    def is_netcdf(self) -> bool:
        return names.NETCDF_WRITER in self.writers

    def model_year(self, day: date) -> int:
        return day.year + self.years_ahead


def read_config(path: Path, root: Path, directory: Path | None = None) -> Config:
    """Relative paths start at `root`. `directory` replaces the file's output directory."""
    ini = _read_ini(path, root)
    dates, years_ahead = _dates(ini)
    zone_name = ini("Dates", "time_zone")
    if not (zone := find_zone(zone_name.text if zone_name else "America/Los_Angeles")):
        raise zone_name.error(
            f'"{shorten(zone_name.text)}" is not a time zone. Name one such as America/New_York.'
        )
    writers = _writers(ini)
    tables = _tables(ini, names.NETCDF_WRITER in writers)
    all_regions = read_regions(tables["region_info"])
    precision = _precision(ini("Output", "eic_precision"))
    size, version = ini("GridInfo", "grid_size"), ini("Output", "inventory_version")
    if size and (to_number(size.text) or 0) <= 0:
        raise size.error(f'"{shorten(size.text)}" is not a cell size in metres, such as 4000.')
    if version and re.search(r"[/\\\n]", version.text):
        raise version.error("is part of a file name, so it may hold no slash or line break.")
    tested = ini("Testing", "dates")
    test_days = [_date(ini, tested, word) for word in tested.words] or dates
    return Config(
        ini=ini,
        dates=tuple(dates),
        years_ahead=years_ahead,
        zone=zone,
        stamps_base_year=ini("Output", "netcdf_year").choice(("model", "base"), "model") == "base",
        regions=_regions(ini("Regions", "regions"), all_regions),
        all_regions=all_regions,
        cell_size=to_number(size.text) if size else None,
        surrogates=_surrogates(ini),
        tables=tables,
        loaders=_loaders(ini),
        directory=directory or root / to_path(ini("Output", "directory").text),
        writers=writers,
        eic_precision=precision,
        inventory_version=version.text if version else "",
        diesel_pm=frozenset(ini("Output", "dpm").choices(names.DIESEL_PM)),
        allows_missing=ini("Output", "on_missing").choice(("stop", "warn"), "stop") == "warn",
        tests=_tests(ini("Testing", "tests"), writers, precision),
        test_days=frozenset((day.month, day.day) for day in test_days),
    )


def find_root(path: Path, working_directory: Path = Path()) -> Path:
    """The working directory, as in ESTA, unless region_info is only beside the .ini file."""
    with collect_warnings():  # `read_config` gives them
        table = _read_ini(path, working_directory)("Regions", "region_info")
    is_beside = not table.path.exists() and locate(table.text, path.parent).exists()
    return path.parent if is_beside else working_directory


def _date(ini: Ini, setting: Setting, text: str) -> date:
    pattern = ini("Dates", "format").text if ini("Dates", "format") else "%Y-%m-%d"
    try:
        day = datetime.strptime(text, pattern).date()
    except (ValueError, re.error) as error:
        raise setting.error(f'"{shorten(text)}" is not a date of the format {pattern}.') from error
    if day.year not in _YEARS:
        raise setting.error(f"the year must be from {_YEARS[0]} to {_YEARS[-1]}.")
    return day


def _dates(ini: Ini) -> tuple[list[date], int]:
    first, last, base = (ini("Dates", key) for key in ("start", "end", "base_year"))
    start, end = _date(ini, first, first.text), _date(ini, last, last.text)
    if base.integer not in _YEARS:
        raise base.error(f"must be from {_YEARS[0]} to {_YEARS[-1]}.")
    if not 0 <= (end - start).days < MOST_DAYS:
        raise last.error(f"must be on or after start, and within {MOST_DAYS} days of it.")
    dates, ahead = base_dates(start, end, base.integer), start.year - base.integer
    if not dates:
        raise base.error(f"{base.integer} has no 29 February. Choose a leap year.")
    for year in filter(calendar.isleap, range(start.year, end.year + 1)):
        if start <= date(year, 2, 29) <= end and not calendar.isleap(year - ahead):
            log.warning(
                "%s: %d has no 29 February, so that day is not run.", base.place, year - ahead
            )
    return dates, ahead


def _regions(setting: Setting, known: dict[int, Region]) -> tuple[Region, ...]:
    numbers: dict[int, None] = {}
    for word in re.sub(r"\s*\.\.\s*", "..", setting.text.replace(",", " ")).split():
        first, last = to_integer(word.split("..", 1)[0]), to_integer(word.split("..", 1)[-1])
        if first is None or last is None or not 0 <= last - first <= 1_000_000:
            raise setting.error(f'"{shorten(word)}" is not a number or a range such as 1..69.')
        numbers |= dict.fromkeys(range(first, last + 1))
    if unknown := [number for number in numbers if number not in known]:
        raise setting.error(f"region_info has no region {list_some(unknown)}.")
    if not numbers:
        raise setting.error("names no region. Give numbers, or a range such as 1..69.")
    return tuple(known[number] for number in sorted(numbers))


def _folder(ini: Ini, kind: str, loader: str) -> Path:
    ini("Surrogates", f"{kind}_loaders").choice([loader])
    setting = ini("Surrogates", f"{kind}_directories")
    folders = {locate(word, ini.root) for word in setting.words}
    if len(folders) > 1 and all(folder.is_dir() for folder in folders):
        raise setting.error("name one folder. A file elsewhere can be given by its path.")
    return folders.pop() if len(folders) == 1 else setting.path


def _surrogates(ini: Ini) -> dict[str, Path]:
    folder = _folder(ini, "spatial", "SmokeSpatialSurrogateLoader")
    files, labels = ini("Surrogates", "smoke4_surrogates"), ini("Surrogates", "smoke_labels")
    if len(files.words) != len(labels.words) or not labels.words:
        raise labels.error(
            f"has {len(labels.words)} labels for the {len(files.words)} files of "
            "smoke4_surrogates. Give each file one label."
        )
    folded = [fold(label) for label in labels.words]
    if repeated := sorted({label.upper() for label in folded if folded.count(label) > 1}):
        raise labels.error(f"{list_some(repeated)} stands more than once. Keep one file for it.")
    return {label: locate(file, folder) for label, file in zip(folded, files.words, strict=True)}


def _tables(ini: Ini, is_netcdf: bool) -> dict[str, Path]:
    folder = _folder(ini, "temporal", "FlexibleTemporalLoader")
    keys = [("Regions", "region_info"), ("Surrogates", "eic_info"), ("Emissions", "vtp2eic")]
    if is_netcdf:
        keys += [
            ("Output", f"{key}_file") for key in ("gspro", "summer_gsref", "winter_gsref", "nox")
        ]
        keys += [("Scaling", "month_to_season")] if ini("Scaling", "month_to_season") else []
    return {key: ini(section, key).path for section, key in keys} | {
        key: locate(ini("Surrogates", key).text, folder)
        for key in ("temporal_dow", "temporal_diurnal")
    }


def _loaders(ini: Ini) -> tuple[Loader, ...]:
    kinds, folders, units = (
        ini("Emissions", key)
        for key in ("emissions_loaders", "emissions_directories", "time_units")
    )
    classes = kinds.choices(names.TIME_UNITS) or [kinds.text]
    paths = [folders.path] if len(classes) == 1 else [locate(w, ini.root) for w in folders.words]
    spans = units.choices([unit for known in names.TIME_UNITS.values() for unit in known])
    for setting, count in ((folders, len(paths)), (units, len(spans))):
        if count != len(classes):
            raise setting.error(
                f"has {count} entries for {len(classes)} loaders. Give one for each, "
                "with quotes around a path that holds a space."
            )
    loaders = []
    for name, path, unit in zip(classes, paths, spans, strict=True):
        if unit not in names.TIME_UNITS[name]:
            raise units.error(f"{name} takes {' or '.join(names.TIME_UNITS[name])}, not {unit}.")
        loaders.append(Loader(name == names.HEAVY_LOADER, path, unit))
    if len(set(loaders)) < len(loaders):
        raise folders.error("one loader reads the same folder twice, which doubles its tons.")
    return tuple(loaders)


def _writers(ini: Ini) -> tuple[str, ...]:
    setting = ini("Output", "writers")
    writers = tuple(sorted(set(setting.choices(names.WRITERS) or [setting.text])))
    scaler = ini("Scaling", "scalar").choice(names.SCALERS)
    if not set(writers) <= set(names.SCALERS[scaler]):
        raise setting.error(f"{scaler} goes with {' or '.join(names.SCALERS[scaler])} only.")
    return writers


def _precision(setting: Setting) -> int:
    word = setting.text.lower() if setting else "14"
    if word not in (*_PRECISIONS, "14", "fourteen", "eic14"):
        log.warning('%s: "%s" is not 3 or 7, so it means 14.', setting.place, shorten(word))
    return _PRECISIONS.get(word, 14)


def _tests(setting: Setting, writers: tuple[str, ...], precision: int) -> tuple[str, ...]:
    possible = [names.TEXT_TOTALS, *([names.TEXT_DIURNAL] if precision == 14 else [])]
    possible = [names.NETCDF_TOTALS] if names.NETCDF_WRITER in writers else possible
    tests = list(dict.fromkeys(setting.choices(names.REPORTS)))
    if skipped := [test for test in tests if test not in possible]:
        log.warning(
            "%s: %s does not apply to this writer and precision, and is skipped.",
            setting.place,
            list_some(skipped),
        )
    return tuple(test for test in tests if test in possible)
