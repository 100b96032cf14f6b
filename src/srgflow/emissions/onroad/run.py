"""Running dates. The tables are read once, and no date leaves anything for the next."""

import logging
from collections.abc import Sequence
from datetime import date

import numpy as np

from srgflow.emissions.onroad import files, names
from srgflow.emissions.onroad.cmaq import write_cmaq
from srgflow.emissions.onroad.config import Config
from srgflow.emissions.onroad.days import HOURS, day_type
from srgflow.emissions.onroad.emfac import read_totals
from srgflow.emissions.onroad.literals import read_categories, read_eics
from srgflow.emissions.onroad.reports import write_netcdf_report, write_text_reports
from srgflow.emissions.onroad.sources import (
    Sources,
    build_sources,
    check_balance,
    draw_balance,
    write_balance,
)
from srgflow.emissions.onroad.spatial import Surrogates, load_surrogates
from srgflow.emissions.onroad.speciation import Speciation, read_mechanism, speciate
from srgflow.emissions.onroad.temporal import read_factors
from srgflow.emissions.onroad.text import check_pmeds_widths, write_text_files
from srgflow.emissions.tables import tons_text
from srgflow.errors import SrgflowError, list_some
from srgflow.text.values import fold

log = logging.getLogger(__name__)


def run_dates(config: Config, days: Sequence[date]) -> None:
    """Write the `output_files` of these of `config.dates`."""
    _require_inputs(config, days)
    if not any(files.report_files(config, day) for day in config.dates) and config.tests:
        log.warning("%s: none is in the run.", config.ini("Testing", "dates").place)
    numbers = np.array([region.number for region in config.regions])
    categories = read_categories(config.tables["eic_info"])
    classes = {fold(category.temporal_class) for category in categories.values()}
    eics = read_eics(config.tables["vtp2eic"])
    factors = (
        read_factors(config.tables["temporal_dow"], numbers, classes, 1),
        read_factors(config.tables["temporal_diurnal"], numbers, classes, HOURS),
    )
    surrogates = load_surrogates(config)
    mechanism = read_mechanism(config.tables) if config.is_netcdf else None
    if names.PMEDS_WRITER in config.writers:
        check_pmeds_widths(config, surrogates.grid)
    for day in days:
        tons, speciation = read_totals(config, eics, day), None
        sources = build_sources(config, day, tons, categories, factors, surrogates)
        if mechanism:
            speciation, sources = speciate(config, day, mechanism, sources, tons.loaded)
        _write_date(config, day, sources, surrogates, speciation)


def _require_inputs(config: Config, days: Sequence[date]) -> None:
    """Find every absent file before the first date is run."""
    paths = dict.fromkeys(path for day in days for path in files.input_files(config, day))
    if absent := [str(path) for path in paths if not path.is_file()]:
        raise SrgflowError(
            f"{config.ini.path}: these files do not exist. Relative paths start at "
            f"{config.ini.root.resolve()}.\n  {list_some(absent, 10)}"
        )


def _write_date(
    config: Config, day: date, sources: Sources, surrogates: Surrogates, split: Speciation | None
) -> None:
    balance = draw_balance(sources, surrogates.shares)
    check_balance(config, day, sources, balance)
    paths = {writer: files.emissions_file(config, day, writer) for writer in config.writers}
    writer, path = next(iter(paths.items()))
    reports = files.report_files(config, day)
    if split:
        rows = write_cmaq(path, config, day, sources, split, surrogates)
        for report in reports.values():
            write_netcdf_report(report, path, rows, config, sources, split)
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
