"""Running dates. The tables are read once, and no date leaves anything for the next."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from srgflow.emissions.onroad import files, names
from srgflow.emissions.onroad.balance import check_balance, draw_balance, write_balance
from srgflow.emissions.onroad.cmaq import write_cmaq
from srgflow.emissions.onroad.config import Config
from srgflow.emissions.onroad.days import day_type
from srgflow.emissions.onroad.emfac import read_totals
from srgflow.emissions.onroad.literals import Category, read_categories, read_eics
from srgflow.emissions.onroad.reports import write_netcdf_report, write_text_reports
from srgflow.emissions.onroad.sources import build_sources
from srgflow.emissions.onroad.spatial import Surrogates, load_surrogates
from srgflow.emissions.onroad.speciation import Mechanism, read_mechanism, speciate
from srgflow.emissions.onroad.temporal import Factors, read_day_factors, read_hour_factors
from srgflow.emissions.onroad.text import check_pmeds_widths, write_text_files
from srgflow.emissions.tables import tons_text
from srgflow.errors import SrgflowError
from srgflow.text.values import fold

log = logging.getLogger(__name__)

_MOST_LISTED = 10


@dataclass(frozen=True)
class _Tables:
    eics: Mapping[tuple[str, ...], int]
    categories: Mapping[int, Category]
    factors: tuple[Factors, Factors]
    surrogates: Surrogates
    mechanism: Mechanism | None


def run_date(config: Config, day: date) -> None:
    """Write the `output_files` of one of `config.dates`."""
    run_dates(config, [day])


def run_dates(config: Config, days: Sequence[date]) -> None:
    _require_inputs(config, days)
    if not any(files.report_files(config, day) for day in config.dates) and config.tests:
        log.warning("%s: none is in the run.", config.ini("Testing", "dates").place)
    numbers = np.array([region.number for region in config.regions])
    categories = read_categories(config.tables["eic_info"])
    classes = {fold(category.temporal_class) for category in categories.values()}
    tables = _Tables(
        read_eics(config.tables["vtp2eic"]),
        categories,
        (
            read_day_factors(config.tables["temporal_dow"], numbers, classes),
            read_hour_factors(config.tables["temporal_diurnal"], numbers, classes),
        ),
        load_surrogates(config),
        read_mechanism(config) if config.is_netcdf else None,
    )
    if names.PMEDS_WRITER in config.writers:
        check_pmeds_widths(config, tables.surrogates.grid)
    for day in days:
        _run(config, day, tables)


def _require_inputs(config: Config, days: Sequence[date]) -> None:
    """Find every absent file before the first date is run."""
    paths = dict.fromkeys(path for day in days for path in files.input_files(config, day))
    if absent := [str(path) for path in paths if not path.is_file()]:
        more = [f"and {len(absent) - _MOST_LISTED} more"] if len(absent) > _MOST_LISTED else []
        raise SrgflowError(
            f"{config.ini.path}: these files do not exist. Relative paths start at "
            f"{config.ini.root.resolve()}.\n  " + "\n  ".join(absent[:_MOST_LISTED] + more)
        )


def _run(config: Config, day: date, tables: _Tables) -> None:
    surrogates, speciation = tables.surrogates, None
    totals = read_totals(config, tables.eics, day)
    sources = build_sources(config, day, totals, tables.categories, tables.factors, surrogates)
    if tables.mechanism:
        speciation, sources = speciate(config, day, tables.mechanism, sources, totals.loaded)
    balance = draw_balance(sources, surrogates.shares)
    check_balance(config, day, sources, balance)

    paths = {writer: files.emissions_file(config, day, writer) for writer in config.writers}
    writer, path = next(iter(paths.items()))
    reports = files.report_files(config, day)
    if speciation:
        rows = write_cmaq(path, config, day, sources, speciation, surrogates)
        for report in reports.values():
            write_netcdf_report(report, path, rows, config, sources, speciation)
    else:
        write_text_files(paths, config, day, sources, surrogates)
        if reports:
            write_text_reports(reports, writer, path, config, sources)
    write_balance(files.balance_file(config, day), config, sources, balance)
    log.info(
        "%s (%s): wrote %s. Tons on the grid: %s.",
        files.model_date(config, day),
        day_type(day),
        " and ".join(map(str, paths.values())),
        tons_text(names.POLLUTANTS, balance.on_grid.sum(axis=0)),
    )
