"""Tables of many rows, read by Arrow into columns of text."""

import functools
import io
import logging
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from srgflow.arrays import Bools, Ints
from srgflow.errors import SrgflowError, list_some, shorten
from srgflow.text.lines import require_no_cell_error
from srgflow.text.tables import stray_quote

log = logging.getLogger(__name__)

_BLOCK_BYTES = 2**24


@dataclass(frozen=True)
class Columns:
    """Trimmed text, with null for an empty cell. `rows` counts as a spreadsheet does."""

    path: Path
    cells: list[pa.Array]
    rows: Ints

    def where(self, keep: Bools) -> "Columns":
        if keep.all():
            return self
        return Columns(self.path, [column.filter(keep) for column in self.cells], self.rows[keep])

    def place(self, index: int) -> str:
        return f"{self.path}, row {self.rows[index]}"


def read_columns(path: Path, data: bytes, separator: str, line: int, header: list[str]) -> Columns:
    """The rows below the header, which is on `line`, less empty ones, comments and its repeats."""
    table = _split(path, data, separator, line, len(header))
    if b'"' in data:
        _require_closed_quotes(table, separator)
    cells = [pc.utf8_trim_whitespace(column) for column in table.cells]
    is_header = functools.reduce(pc.and_, map(pc.equal, cells, header))
    cells = [pc.if_else(pc.equal(column, ""), None, column) for column in cells]
    n_filled = sum(np.asarray(column.is_valid(), np.int32) for column in cells)
    is_data = (n_filled > 0) & ~np.asarray(is_header)
    is_comment = is_data & np.asarray(pc.starts_with(table.cells[0], "#"))
    is_full = is_data & (n_filled > 1)
    if not (is_full & ~is_comment).any():  # the first column numbers the rows: #1, #2
        is_comment &= ~is_full
    if len(skipped := np.flatnonzero(is_comment & is_full)):
        row = pc.index(pc.match_substring_regex(cells[0], r"^#(N/A|[A-Z/0]+[!?])$"), True).as_py()
        if row >= 0:
            require_no_cell_error(cells[0][row].as_py(), table.place(row))
        log.warning(
            "%s: skipped the rows that start with #, as comments: %s. If they are data, put "
            "another column first.",
            *(path, list_some(table.rows[skipped])),
        )
    return Columns(path, cells, table.rows).where(is_data & ~is_comment)


def _split(path: Path, data: bytes, separator: str, line: int, width: int) -> Columns:
    passed: list[int] = []
    faults: list[SrgflowError] = []

    def sort_out(row: pyarrow.csv.InvalidRow) -> str:
        text = row.text.strip(f' "{separator}')
        if "\n" in row.text.rstrip("\n") and row.text.count(separator) >= width:
            faults.append(stray_quote(f"{path}, row {row.number}"))
        elif text and not text.startswith("#"):
            faults.append(
                SrgflowError(
                    f'{path}, row {row.number}: "{shorten(row.text)}" has {row.actual_columns} '
                    f"cells, but the header has {width}. Put quotes around any value that holds "
                    f"{separator!r}, and start a note with #."
                )
            )
        passed.append(row.number)
        return "error" if faults else "skip"

    mark = separator.encode()
    if b' "' in data and separator != " ":  # Arrow knows a quote only at the very start of a cell
        data = re.sub(rb'(?<=[%s\n]) +"(?=[^"\n]*" *[%s\n])' % (mark, mark), b'"', data)
    names = list(map(str, range(width)))
    try:
        table = pyarrow.csv.read_csv(
            io.BytesIO(data if data.endswith(b"\n") else data + b"\n"),
            pyarrow.csv.ReadOptions(
                skip_rows=line, column_names=names, use_threads=False, block_size=_BLOCK_BYTES
            ),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=sort_out,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid as error:
        unsplit = SrgflowError(
            f"{path}: cannot be split into cells ({shorten(str(error), 200)}). Check that each "
            "opening quote has its closing one."
        )
        raise (faults[0] if faults else unsplit) from error
    rows = np.arange(line + 1, line + 1 + len(table) + len(passed))
    rows = rows[~np.isin(rows, passed)]
    return Columns(path, [column.combine_chunks() for column in table.columns], rows)


def _require_closed_quotes(table: Columns, separator: str) -> None:
    """A quote that is left open takes the next rows, with all their numbers, into its cell."""
    number = rf"[{separator}\n] *[+-]?[0-9][0-9.,]* *"
    numbers = rf"(?s){number}(?:[{separator}\n].*)?{number}(?:[{separator}\n]|$)"
    for column in table.cells:
        if len(rows := np.flatnonzero(pc.match_substring(column, "\n"))):
            cells = column.take(rows)
            is_rows = np.asarray(pc.count_substring(cells, separator)) >= len(table.cells) - 1
            is_rows &= np.asarray(pc.match_substring_regex(cells, numbers))
            if is_rows.any():
                raise stray_quote(table.place(rows[is_rows.argmax()]))
