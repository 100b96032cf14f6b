"""The files that one date reads and writes. This module imports nothing heavy."""

import itertools
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from srgflow.emissions.onroad import names
from srgflow.emissions.onroad.config import Config, Loader, locate
from srgflow.emissions.onroad.days import SUMMER_MONTHS, day_of_year
from srgflow.emissions.onroad.literals import Region
from srgflow.surrogates.files.srgdesc import read_target


def input_files(config: Config, day: date) -> list[Path]:
    """Every file that the date reads, the .ini file first. They need not exist yet."""
    paths = [config.ini.path, *config.tables.values(), *config.surrogates.values()]
    for loader in config.loaders:
        if loader.is_heavy:
            paths.append(heavy_file(loader, day))
        else:
            paths += [light_file(loader, day, region) for region in config.regions]
    return list(dict.fromkeys(paths))


def output_files(config: Config, day: date) -> list[Path]:
    """Every file that the date writes, the emissions first. No other date writes any of them."""
    emissions = [emissions_file(config, day, writer) for writer in config.writers]
    return [*emissions, balance_file(config, day), *report_files(config, day).values()]


def require_distinct_outputs(configs: Sequence[Config]) -> None:
    """Refuse runs of which one would replace another's emissions."""
    owners: dict[Path, Config] = {}
    for config in configs:
        for day, writer in itertools.product(config.dates, config.writers):
            path = emissions_file(config, day, writer)
            if (owner := owners.setdefault(path.resolve(), config)) is not config:
                raise config.ini("Output", "inventory_version").error(
                    f"{owner.ini.path} also writes {path}. Give each its own version or directory."
                )


def light_file(loader: Loader, day: date, region: Region) -> Path:
    stem = f"{region.county_name}_{region.air_basin}_{region.district}".replace(" ", "_")
    daily, monthly = f"{day:%m/%d}/{stem}_emission.csv", f"{day:%m}/emis/{region.number}.csv"
    name = daily if loader.time_unit == "daily" else monthly
    packed = loader.folder / f"{name}.gz"
    return packed if packed.exists() else locate(name, loader.folder)


def heavy_file(loader: Loader, day: date) -> Path:
    season = "summer" if day.month in SUMMER_MONTHS else "winter"
    daily, seasonal = f"{day:%m/%d}/emfac_hd.csv_all", f"hd_{season}/emfac_hd_{season}.csv_all"
    plain = locate(daily if loader.time_unit == "daily_hd" else seasonal, loader.folder)
    packed = plain.with_name(f"{plain.name}.gz")
    return packed if not plain.exists() and packed.exists() else plain


def emissions_file(config: Config, day: date, writer: str) -> Path:
    kind, metres = names.WRITERS[writer], config.cell_size or _header_cell_size(config)
    size = f"{int(metres // 1000)}km" if metres >= 1000 else f"{metres:g}m"
    when = f"{day.year}.{config.model_year(day)}{day_of_year(day):03}"
    name = f"st_{size}.mv.{config.inventory_version}..{when}..e14..{kind}"
    return config.directory / kind / (name if config.is_netcdf else f"{name}.gz")


def balance_file(config: Config, day: date) -> Path:
    kind = "ncf" if config.is_netcdf else "text"
    return config.directory / "qa" / f"balance_{kind}_{model_date(config, day)}.csv"


def report_files(config: Config, day: date) -> dict[str, Path]:
    """The report of each tester that runs on this date."""
    tests = config.tests if (day.month, day.day) in config.test_days else ()
    folder = config.directory / "qa"
    return {test: folder / f"{names.REPORTS[test]}_{model_date(config, day)}.txt" for test in tests}


def model_date(config: Config, day: date) -> str:
    return f"{config.model_year(day)}-{day:%m-%d}"


def _header_cell_size(config: Config) -> float:
    path = next(iter(config.surrogates.values()))
    if path.is_file() and (grid := read_target(path).grid):
        return grid.xcell
    raise config.ini("GridInfo", "grid_size").error(
        f"is needed to name the outputs, since {path} is not there or has no #GRID line. Add it."
    )
