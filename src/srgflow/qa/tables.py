"""The Java QA tool's five tables: a row for each county, a column for each surrogate."""

import contextlib
import logging
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow.arrays import Bools, Floats, Ints, Texts, distinct
from srgflow.atomic import replacing
from srgflow.errors import require_share
from srgflow.qa.cells import quoted_cell, text_cell, text_column
from srgflow.qa.findings import Level, emptiness
from srgflow.qa.headers import Header
from srgflow.qa.names import qa_paths
from srgflow.qa.sums import SUM_TOLERANCE, RegionSums, regions_with_rows
from srgflow.surrogates.files.srgdesc import Entry, read_srgdesc
from srgflow.surrogates.table import Surrogate, align, row_keys, split_keys
from srgflow.text.columns import decimal_text, integer_text, join, write_lines
from srgflow.threads import map_in_threads

log = logging.getLogger(__name__)

THRESHOLD = 0.5
_DECIMALS = 8
_CELLS_PER_WRITE = 2_000_000
_Column = tuple[RegionSums, Surrogate]  # with only its rows above the threshold


def write_qa_tables(
    srgdesc: Path,
    *,
    threshold: float = THRESHOLD,
    folder: Path | None = None,
    threads: int | None = None,
) -> list[Path]:
    """Write five tables for each label, beside the SRGDESC or in `folder`."""
    require_share(threshold, "threshold")
    source = read_srgdesc(srgdesc)

    def read_columns(entries: list[Entry]) -> Iterable[tuple[Entry, _Column]]:
        return [
            (entry, (RegionSums.of(each), each.take(each.fraction >= threshold + SUM_TOLERANCE)))
            for entry, each in zip(entries, source.load_together(entries), strict=True)
        ]

    by_label: dict[str, list[_Column]] = {}
    for found in map_in_threads(read_columns, source.by_file(), threads):
        for entry, column in found:
            by_label.setdefault(entry.label, []).append(column)
            if concern := emptiness(column[0], Header(entry, column[1].metadata)):
                level = logging.WARNING if concern.level == Level.FAULT else logging.INFO
                message = "%s (%s): %s. %s"
                log.log(level, message, entry.key, column[1].name, concern.title, concern.meaning)
    paths = qa_paths(srgdesc, by_label, folder)
    top = [text_cell(source.target.header_line()), text_cell(str(srgdesc))]
    place = ["COL", "ROW"] if source.target.grid else ["POLYID"]
    with contextlib.ExitStack() as together:
        for label, columns in by_label.items():
            own, large = zip(*sorted(columns, key=lambda column: column[1].code), strict=True)
            regions = regions_with_rows(own)
            sums = [each.on(regions) for each in own]
            for kind, lines in _county_tables(regions, sums).items():
                path = together.enter_context(replacing(paths[label, kind]))
                _write(path, [*top, *_headings(["COUNTY"], large)], [lines])
            _write(
                together.enter_context(replacing(paths[label, "threshold"])),
                [*top, f"Threshold: {threshold}", *_headings(["COUNTY", *place], large)],
                _threshold_lines(large),
            )
            log.info(
                "%s: %d surrogates and %d regions. In some surrogate, %d regions have no data, "
                "%d do not sum to 1 and %d are gap-filled.",
                label,
                len(columns),
                len(regions),
                _anywhere(~each.has_rows for each in sums).sum(),
                _anywhere(each.is_not_one for each in sums).sum(),
                _anywhere(each.is_filled for each in sums).sum(),
            )
    return list(paths.values())


def _write(path: Path, heading: list[str], blocks: Iterable[pa.Array]) -> None:
    with path.open("wb") as file:
        file.write("\n".join([*heading, ""]).encode(errors="backslashreplace"))
        for lines in blocks:
            write_lines(file, lines)


def _headings(keys: list[str], surrogates: Sequence[Surrogate]) -> list[str]:
    codes = [str(each.code) for each in surrogates]
    names = [quoted_cell(each.name) for each in surrogates]
    return [",".join(keys + codes), ",".join([""] * len(keys) + names)]


def _anywhere(marks: Iterable[Bools]) -> Bools:
    return np.any(list(marks), axis=0)


def _county_cells(regions: Texts) -> pa.Array:
    """As in the Java tool, numeric codes lose their leading zeros."""
    return pc.replace_substring_regex(text_column(regions), r"^0+(\d+)$", r"\1")


def _county_tables(regions: Texts, sums: Sequence[RegionSums]) -> dict[str, pa.Array]:
    summary, gapfill, nodata, not1 = [], [], [], []
    for each in sums:
        total, source = decimal_text(each.sums, _DECIMALS), integer_text(each.filled_from)
        gapfill.append(pc.if_else(each.is_filled, source, ""))
        nodata.append(pc.if_else(each.has_rows, "", "NODATA"))
        not1.append(pc.if_else(each.is_not_one, total, ""))
        marks = (
            pc.if_else(each.is_not_one, join(":", "NOT1", total), nodata[-1]),
            pc.if_else(each.is_not_one & each.is_filled, ";", ""),
            pc.if_else(each.is_filled, join(":", "GF", source), ""),
        )
        summary.append(join("", *marks))
    counties = _county_cells(regions)
    return {
        "summary": join(",", counties, *summary),
        "gapfill": join(",", counties, *gapfill),
        "nodata": join(",", counties, *nodata).filter(_anywhere(~t.has_rows for t in sums)),
        "not1": join(",", counties, *not1).filter(_anywhere(t.is_not_one for t in sums)),
    }


def _threshold_lines(surrogates: Sequence[Surrogate]) -> Iterator[pa.Array]:
    surrogates = align(surrogates)
    keyed = list(map(_keyed_fractions, surrogates))
    all_keys = distinct(np.concatenate([own_keys for own_keys, _ in keyed]))
    first = surrogates[0]
    counties, polygon_cells = _county_cells(first.regions), text_column(first.polygons)
    step = max(1, _CELLS_PER_WRITE // len(surrogates))
    for start in range(0, len(all_keys), step):
        keys = all_keys[start : start + step]
        region, cell = split_keys(keys)
        if grid := first.target.grid:
            place = [integer_text(index + 1) for index in np.divmod(cell, grid.nrows)]
        else:
            place = [polygon_cells.take(cell)]
        fractions = (_fraction_cells(keys, *own) for own in keyed)
        yield join(",", counties.take(region), *place, *fractions)


def _keyed_fractions(surrogate: Surrogate) -> tuple[Ints, Floats]:
    """The rows in the Java tool's order: by county, then column, then row."""
    place = surrogate.cell
    if grid := surrogate.target.grid:
        place = place % grid.ncols * grid.nrows + place // grid.ncols
    keys = row_keys(surrogate.region, place)
    order = np.argsort(keys)
    return keys[order], surrogate.fraction[order]


def _fraction_cells(keys: Ints, own_keys: Ints, fraction: Floats) -> pa.Array:
    rows = slice(*np.searchsorted(own_keys, [keys[0], keys[-1] + 1]))
    value = np.full(len(keys), -1)
    value[np.searchsorted(keys, own_keys[rows])] = np.arange(len(own_keys[rows]))
    texts = decimal_text(fraction[rows], _DECIMALS)
    return texts.take(pa.array(value, mask=value < 0)).fill_null("")
