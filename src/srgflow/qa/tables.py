"""The Java QA tool's five tables: a row for each county, a column for each surrogate."""

import contextlib
import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow.arrays import Bools, Floats, Ints, Texts, distinct
from srgflow.atomic import replacing
from srgflow.codes import find_codes, index_codes
from srgflow.errors import require_share
from srgflow.qa.cells import quoted_cell, text_cell, text_column
from srgflow.qa.names import qa_paths
from srgflow.qa.totals import SUM_TOLERANCE, Totals, regions_with_rows
from srgflow.surrogates.files.srgdesc import Entry, read_srgdesc
from srgflow.surrogates.table import Surrogate, row_keys, split_keys
from srgflow.targets.grid import Grid
from srgflow.targets.target import Target
from srgflow.text.columns import decimal_text, integer_text, join, write_lines
from srgflow.threads import map_in_threads

log = logging.getLogger(__name__)

THRESHOLD = 0.5
_DECIMALS = 8
_CELLS_PER_WRITE = 2_000_000


@dataclass(frozen=True)
class _Column:
    """What is kept of one surrogate. `large` has only the rows above the threshold."""

    entry: Entry
    totals: Totals
    large: Surrogate


def write_qa_tables(
    srgdesc: Path,
    *,
    threshold: float = THRESHOLD,
    folder: Path | None = None,
    threads: int | None = None,
) -> list[Path]:
    """Write five tables for each region label, beside the SRGDESC or in `folder`."""
    require_share(threshold, "threshold")
    source = read_srgdesc(srgdesc)

    def read_columns(entries: list[Entry]) -> list[_Column]:
        return [
            _Column(entry, Totals.of(each), each.take(each.fraction >= threshold + SUM_TOLERANCE))
            for entry, each in zip(entries, source.load_together(entries), strict=True)
        ]

    by_label: dict[str, list[_Column]] = {}
    for columns in map_in_threads(read_columns, source.by_file(), threads):
        for column in columns:
            by_label.setdefault(column.entry.label, []).append(column)
    paths = qa_paths(srgdesc, by_label, folder)
    top = [text_cell(source.target.header_line()), text_cell(str(srgdesc))]
    place = ["COL", "ROW"] if isinstance(source.target, Grid) else ["POLYID"]
    with contextlib.ExitStack() as together:
        for label, columns in by_label.items():
            columns.sort(key=lambda column: column.entry.code)
            regions = regions_with_rows(column.totals for column in columns)
            totals = [column.totals.on(regions) for column in columns]
            for kind, lines in _county_tables(regions, totals).items():
                path = together.enter_context(replacing(paths[label, kind]))
                _write(path, [*top, *_headings(["COUNTY"], columns)], [lines])
            _write(
                together.enter_context(replacing(paths[label, "threshold"])),
                [*top, f"Threshold: {threshold}", *_headings(["COUNTY", *place], columns)],
                _threshold_lines(regions, [column.large for column in columns], source.target),
            )
            log.info(
                "%s: %d surrogates and %d regions. In some surrogate, %d regions have no data, "
                "%d do not sum to 1 and %d are gap-filled.",
                label,
                len(columns),
                len(regions),
                _anywhere(~each.has_rows for each in totals).sum(),
                _anywhere(each.is_not_one for each in totals).sum(),
                _anywhere(each.is_filled for each in totals).sum(),
            )
    return list(paths.values())


def _write(path: Path, heading: list[str], blocks: Iterable[pa.Array]) -> None:
    with path.open("wb") as file:
        file.write("\n".join([*heading, ""]).encode(errors="backslashreplace"))
        for lines in blocks:
            write_lines(file, lines)


def _headings(keys: list[str], columns: Sequence[_Column]) -> list[str]:
    codes = [str(column.entry.code) for column in columns]
    names = [quoted_cell(column.large.name) for column in columns]
    return [",".join(keys + codes), ",".join([""] * len(keys) + names)]


def _anywhere(marks: Iterable[Bools]) -> Bools:
    return np.any(list(marks), axis=0)


def _county_cells(regions: Texts) -> pa.Array:
    """As in the Java tool, numeric codes lose their leading zeros."""
    return pc.replace_substring_regex(text_column(regions), r"^0+(\d+)$", r"\1")


def _county_tables(regions: Texts, totals: Sequence[Totals]) -> dict[str, pa.Array]:
    summary, gapfill, nodata, not1 = [], [], [], []
    for each in totals:
        sums, source = decimal_text(each.sums, _DECIMALS), integer_text(each.filled_from)
        gapfill.append(pc.if_else(each.is_filled, source, ""))
        nodata.append(pc.if_else(each.has_rows, "", "NODATA"))
        not1.append(pc.if_else(each.is_not_one, sums, ""))
        marks = (
            pc.if_else(each.is_not_one, join(":", "NOT1", sums), nodata[-1]),
            pc.if_else(each.is_not_one & each.is_filled, ";", ""),
            pc.if_else(each.is_filled, join(":", "GF", source), ""),
        )
        summary.append(join("", *marks))
    counties = _county_cells(regions)
    return {
        "summary": join(",", counties, *summary),
        "gapfill": join(",", counties, *gapfill),
        "nodata": join(",", counties, *nodata).filter(_anywhere(~t.has_rows for t in totals)),
        "not1": join(",", counties, *not1).filter(_anywhere(t.is_not_one for t in totals)),
    }


def _threshold_lines(
    regions: Texts, surrogates: Sequence[Surrogate], target: Target
) -> Iterator[pa.Array]:
    polygons, _ = index_codes(np.concatenate([each.polygons for each in surrogates]))
    keyed = [_keyed_fractions(each, regions, polygons) for each in surrogates]
    all_keys = distinct(np.concatenate([own_keys for own_keys, _ in keyed]))
    counties, polygon_cells = _county_cells(regions), text_column(polygons)
    step = max(1, _CELLS_PER_WRITE // len(surrogates))
    for start in range(0, len(all_keys), step):
        keys = all_keys[start : start + step]
        region, cell = split_keys(keys)
        if isinstance(target, Grid):
            place = [integer_text(index + 1) for index in np.divmod(cell, target.nrows)]
        else:
            place = [polygon_cells.take(cell)]
        fractions = (_fraction_cells(keys, *own) for own in keyed)
        yield join(",", counties.take(region), *place, *fractions)


def _keyed_fractions(surrogate: Surrogate, regions: Texts, polygons: Texts) -> tuple[Ints, Floats]:
    """The rows in the Java tool's order: by county, then column, then row."""
    if isinstance(grid := surrogate.target, Grid):
        place = surrogate.cell % grid.ncols * grid.nrows + surrogate.cell // grid.ncols
    else:
        place = find_codes(surrogate.polygons, polygons)[surrogate.cell]
    keys = row_keys(find_codes(surrogate.regions, regions)[surrogate.region], place)
    order = np.argsort(keys)
    return keys[order], surrogate.fraction[order]


def _fraction_cells(keys: Ints, own_keys: Ints, fraction: Floats) -> pa.Array:
    rows = slice(*np.searchsorted(own_keys, [keys[0], keys[-1] + 1]))
    value = np.full(len(keys), -1)
    value[np.searchsorted(keys, own_keys[rows])] = np.arange(len(own_keys[rows]))
    texts = decimal_text(fraction[rows], _DECIMALS)
    return texts.take(pa.array(value, mask=value < 0)).fill_null("")
