"""Small tables with named columns, from CSV in any dialect or from a workbook."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from srgflow import limits
from srgflow.errors import SrgflowError, list_some, nearest, shorten
from srgflow.text.decode import read_text
from srgflow.text.lines import filled, likely_separators, require_no_cell_error, split_line

_LINES_ABOVE_HEADER = 50


@dataclass(frozen=True)
class Row:
    """One row's trimmed cells by column. A column that the file lacks reads as empty."""

    path: Path
    number: int
    cells: Mapping[str, str]

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")

    @property
    def place(self) -> str:
        return f"{self.path.name}, row {self.number}"


def heading(text: str) -> str:
    """The form in which column and variable names are compared."""
    return " ".join(re.sub(r"[_-]", " ", text).upper().split())


def require_order(header: Sequence[str], columns: Mapping[str, int], place: str) -> None:
    """In a file whose columns go by position, from 0, a header may not name them elsewhere."""
    found = {heading(cell): at for at, cell in reversed(list(enumerate(header)))}
    for name, position in columns.items():
        if (at := found.get(heading(name), position)) != position:
            raise SrgflowError(
                f'{place}: "{name}" is column {at + 1}. The columns of this file go by position, '
                f"so move it to column {position + 1}."
            )


def read_table(
    path: Path, required: Sequence[str], aliases: Mapping[str, str] | None = None
) -> list[Row]:
    """The rows below the first line that names the required columns, keyed by `heading`.

    Empty rows, rows that start with `#` and repeats of the header are passed over.
    """
    text, aliases = read_text(path), aliases or {}
    separator, header_line, columns = _find_header(path, text, required, aliases)
    rows = []
    for number, cells in split_rows(path, text, separator, header_line, len(columns)):
        require_no_cell_error(cells[0], f"{path.name}, row {number}")
        if cells[0].startswith("#") or _columns(cells, aliases) == columns:
            continue
        if extra := [cell for cell in cells[len(columns) :] if cell]:
            raise SrgflowError(
                f'{path.name}, row {number}: "{shorten(extra[0])}" stands beyond the last column. '
                f"Put quotes around any value that holds {separator!r}."
            )
        rows.append(Row(path, number, dict(zip(columns, cells, strict=False))))
    return rows


def stray_quote(place: str) -> SrgflowError:
    return SrgflowError(
        f"{place}: a quote opens here, and takes the rows below into its cell. Close it, or "
        "remove it."
    )


def split_rows(
    path: Path, text: str, separator: str, skip_lines: int, width: int
) -> Iterator[tuple[int, list[str]]]:
    """The line number and trimmed cells of each row that is not empty. `width` is the header's."""
    lines = io.StringIO(text).readlines()[skip_lines:]
    # A strict reader finds a quote that never closes, but would refuse spaces after one that does.
    trimmed = (re.sub(rf'" +(?={re.escape(separator)}|$)', '"', line) for line in lines)
    reader = csv.reader(trimmed, delimiter=separator, skipinitialspace=True, strict=True)
    number, count = skip_lines + 1, 0
    try:
        for raw in reader:
            if any(_holds_rows(cell, separator, width) for cell in raw if "\n" in cell):
                raise stray_quote(f"{path.name}, row {number}")
            cells = [" ".join(cell.strip().splitlines()) for cell in raw]
            if any(cells):
                count += 1
                if count > limits.TABLE_ROWS:
                    raise SrgflowError(
                        f"{path.name}: more than the limit of {limits.TABLE_ROWS} rows. "
                        "Split the run."
                    )
                yield number, cells
            number = skip_lines + reader.line_num + 1
    except csv.Error as error:
        raise SrgflowError(
            f"{path.name}, row {number}: cannot be split into cells ({error}). "
            "Check that each opening quote has its closing one."
        ) from error


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """Whether a cell of several lines has the separators of whole rows. Prose has a space after."""
    n_rows, rest = divmod(cell.count(separator), max(width - 1, 1))
    is_prose = cell.count(f"{separator} ") == cell.count(separator)
    return not rest and 0 < n_rows <= cell.count("\n") and not is_prose


def _columns(cells: Sequence[str], aliases: Mapping[str, str]) -> list[str]:
    names = filled([heading(cell.lstrip("#")) for cell in cells])
    return [aliases.get(name, name) for name in names]


def header_candidates(text: str) -> Iterator[tuple[str, int, list[str]]]:
    """The first lines, each split in every likely way: separator, line number and cells."""
    lines = ((number, line) for number, line in enumerate(io.StringIO(text), 1) if line.strip())
    for number, line in itertools.islice(lines, _LINES_ABOVE_HEADER):
        for separator in likely_separators(line):
            yield separator, number, split_line(line, separator)


def _find_header(
    path: Path, text: str, required: Sequence[str], aliases: Mapping[str, str]
) -> tuple[str, int, list[str]]:
    best: list[str] = []
    for separator, number, cells in header_candidates(text):
        columns = _columns(cells, aliases)
        if set(required) <= set(columns):
            if repeated := [name for name, count in Counter(columns).items() if name and count > 1]:
                raise SrgflowError(
                    f"{path.name}, row {number}: more than one column is named "
                    f"{list_some(repeated)}. Keep one."
                )
            return separator, number, columns
        if len(set(required) & set(columns)) > len(set(required) & set(best)):
            best = columns
    missing = [name for name in required if name not in best]
    raise SrgflowError(
        f"{path}: no header row has the column {list_some(missing)}."
        f"{nearest(missing[0], set(best) - set(required))} "
        f"The header must name {list_some(required, 20)}."
    )
