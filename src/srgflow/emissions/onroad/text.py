"""Writing a date's hourly, unspeciated text files: CSE and PMEDS."""

import contextlib
import gzip
import itertools
import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow.arrays import Floats, Ints, add_repeats, distinct
from srgflow.atomic import replacing
from srgflow.emissions.onroad.config import Config
from srgflow.emissions.onroad.days import HOURS, day_of_year
from srgflow.emissions.onroad.literals import Region
from srgflow.emissions.onroad.names import CSE_WRITER, N_PLAIN_POLLUTANTS, POLLUTANTS
from srgflow.emissions.onroad.sources import Sources
from srgflow.emissions.onroad.spatial import Surrogates
from srgflow.emissions.shares import Shares
from srgflow.emissions.tables import tons_text
from srgflow.targets.grid import Grid
from srgflow.text.columns import decimal_text, integer_text, join, write_lines
from srgflow.text.values import to_ascii

log = logging.getLogger(__name__)

KG_PER_TON = 907.185
SMALLEST_KG = 5e-6
_DECIMALS = 5
_PMEDS_LARGEST = 999


@dataclass(frozen=True)
class _Rows:
    """One region's hour. `kg` goes by pollutant and row."""

    region: Region
    hour: int
    eic: Ints
    cell: Ints
    kg: Floats

    def where(self, keep: Ints) -> "_Rows":
        return _Rows(self.region, self.hour, self.eic[keep], self.cell[keep], self.kg[:, keep])


def reduce_eics(eics: Ints, precision: int) -> Ints:
    """Precision 3 keeps digits 1 to 3 of 14. Precision 7 adds `000` and digits 7 to 10."""
    if precision == 14:
        return eics
    group = eics // 10**11
    reduced = group if precision == 3 else group * 10**7 + eics // 10**4 % 10**4
    return np.where(group > 0, reduced, eics)  # a short code has no such digits


def n_pollutants(config: Config, writer: str) -> int:
    return len(POLLUTANTS) if config.diesel_pm and writer == CSE_WRITER else N_PLAIN_POLLUTANTS


def check_pmeds_widths(config: Config, grid: Grid) -> None:
    is_wide = max(grid.ncols, grid.nrows) > _PMEDS_LARGEST or any(
        region.number > _PMEDS_LARGEST or region.county > 99 or len(to_ascii(region.air_basin)) > 3
        for region in config.regions
    )
    if is_wide:
        raise config.ini("Output", "writers").error(
            "PMEDS has three characters for a column, row, region or air basin, and two for a "
            "county. This run needs more, so use CseWriter."
        )


def write_text_files(
    paths: Mapping[str, Path], config: Config, day: date, sources: Sources, surrogates: Surrogates
) -> None:
    """Write the file of each writer, in order of region, hour, EIC and cell."""
    width = max(n_pollutants(config, writer) for writer in paths)
    year, number = f"{config.model_year(day) % 100:02}", f"{day_of_year(day):3}"
    unprinted = np.zeros(width)
    has_negative = False
    with contextlib.ExitStack() as stack:
        files = {writer: stack.enter_context(_gzipped(path)) for writer, path in paths.items()}
        for rows in _rows(config, sources, surrogates.shares, width):
            is_printed = rows.kg > SMALLEST_KG
            unprinted += rows.kg.sum(axis=1, where=~is_printed) / KG_PER_TON
            has_negative |= bool((rows.kg < 0).any())
            for writer, file in files.items():
                count = n_pollutants(config, writer)
                shown = rows.where(np.flatnonzero(is_printed[:count].any(axis=0)))
                parts = _row_starts(writer, shown, surrogates.grid, year, number)
                values = map(_value_text, shown.kg[1:count])
                first = join("", *parts, _value_text(shown.kg[0]))
                lines = pc.binary_join_element_wise(first, *values, ",", null_handling="replace")
                write_lines(file, lines)
    log.log(
        logging.WARNING if has_negative else logging.INFO,
        "Values that are %s %g kg are not printed. Tons: %s.",
        "negative or under" if has_negative else "under",
        SMALLEST_KG,
        tons_text(POLLUTANTS, unprinted),
    )


@contextlib.contextmanager
def _gzipped(path: Path) -> Iterator[BinaryIO]:
    # With no name or time in the header, the same inputs give the same bytes.
    with (
        replacing(path) as partial,
        partial.open("wb") as raw,
        gzip.GzipFile("", "wb", compresslevel=1, fileobj=raw, mtime=0) as file,
    ):
        yield cast(BinaryIO, file)


def _rows(config: Config, sources: Sources, shares: Shares, width: int) -> Iterator[_Rows]:
    reduced = reduce_eics(sources.eic, config.eic_precision)
    daily_kg = sources.placed[:, :width] * KG_PER_TON
    n_sources = len(shares.count)
    for (index, region), hour in itertools.product(enumerate(config.regions), range(HOURS)):
        own = np.arange(*np.searchsorted(sources.region, [index, index + 1]))
        own = own[daily_kg[own].any(axis=1) & (sources.profile[own, hour] > 0)]
        eics = distinct(reduced[own])
        keys = np.searchsorted(eics, reduced[own]) * n_sources + sources.surrogate[own, hour]
        items, kg = add_repeats(keys, (daily_kg[own] * sources.profile[own, hour, None]).T)
        spread = shares.spread(items % n_sources)
        keys = (items // n_sources)[spread.item] << 32 | spread.cell
        keys, kg = add_repeats(keys, kg[:, spread.item] * spread.fraction)
        if len(keys):
            yield _Rows(region, hour, eics[keys >> 32], keys & 0xFFFFFFFF, kg)


def _value_text(kg: Floats) -> pa.Array:
    """Null where the value is too small to print."""
    is_printed = kg > SMALLEST_KG
    places = pa.array(np.cumsum(is_printed) - 1, mask=~is_printed)
    return decimal_text(kg[is_printed], _DECIMALS).take(places)


def _row_starts(writer: str, rows: _Rows, grid: Grid, year: str, day: str) -> list[pa.Array]:
    """What stands before each row's values: a part for its EIC, and a part for its cell."""
    region, hour = rows.region, rows.hour
    eics, cells = (pa.array(values).dictionary_encode() for values in (rows.eic, rows.cell))
    eic = integer_text(eics.dictionary)
    column, row = map(integer_text, grid.cell_fields(cells.dictionary.to_numpy()))
    if writer == CSE_WRITER:
        what = join(",", "", eic, "")
        where = join(",", column, row, f"{region.number},{year},{day},{hour},{hour},")
    else:
        when, basin = f"{year}{day}{hour:02}{hour:02}", to_ascii(region.air_basin)
        rest = f"{'':14}{region.county:2}{when}{basin:>3}{region.number:3}{'':5}"
        what = join("", f"{to_ascii(region.name):8.8}", pc.ascii_lpad(eic, 28))
        where = join("", pc.ascii_lpad(column, 3), pc.ascii_lpad(row, 3), rest)
    return [what.take(eics.indices), where.take(cells.indices)]
