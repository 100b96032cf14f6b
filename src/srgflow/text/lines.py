"""The one guess at how users' lines are split, and at which of them hold no data."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from srgflow.errors import SrgflowError
from srgflow.text.decode import read_text
from srgflow.text.values import to_number

# The comma comes last, since it may be a decimal mark.
SEPARATORS = ";\t|,"
PADDING = f" \n\"'{SEPARATORS}"
# Python and Arrow both read these patterns.
NOT_DATA = r"""^[ \t"']*[#!]|^[\s,;|"']*$"""
BEFORE_NOTE = r"""^((?:[^{0}!]|{0}[^{0}]*{0})*)!.*"""

_LONGEST_LINE = 100_000
_FIELD = r""" *(?:"([^"]*)"|'([^']*)'|([^ ;\t|,]*)) *[;\t|,]?"""


def likely_separators(sample: str, quote: str = '"') -> list[str]:
    """The separators that stand outside quotes, the commonest first, and then the space."""
    bare = re.sub(f"{quote}[^{quote}\n]*{quote}", "", sample)
    return [*sorted(filter(bare.count, SEPARATORS), key=bare.count, reverse=True), " "]


def split_line(line: str, separator: str, quote: str = '"') -> list[str]:
    """The line's trimmed cells."""
    text = [line[:_LONGEST_LINE].strip(" \n")]
    reader = csv.reader(text, delimiter=separator, quotechar=quote, skipinitialspace=True)
    return [cell.strip() for cell in next(reader)]


def split_as_smoke(line: str) -> list[str]:
    """The fields between any mix of separators. Spaces alone never make an empty field."""
    return filled(["".join(forms).strip() for forms in re.findall(_FIELD, line[:_LONGEST_LINE])])


def splits(line: str) -> Iterator[list[str]]:
    """Each way to split a line, the likeliest first. The caller takes the first that fits."""
    yield from (filled(split_line(line, separator)) for separator in likely_separators(line))
    yield split_as_smoke(line)


def is_title(cells: Sequence[str], row_width: float = float("inf")) -> bool:
    """Whether a line above the data is a title or names the columns.

    It may hold one number, such as a year, if it starts with a word and is narrower than a row.
    """
    numbers = [cell for cell in cells if to_number(cell) is not None]
    if any(re.fullmatch(r"\d{8}\w*", cell) for cell in cells) or len(numbers) > 1:
        return False
    return not numbers or (cells[0] not in ("", *numbers) and len(cells) < row_width)


def data_lines(path: Path) -> Iterator[tuple[int, str]]:
    """The number and text of each line of a small file that is no comment, without its `!` note."""
    for number, line in enumerate(read_text(path).split("\n"), 1):
        require_no_cell_error(line, f"{path}, line {number}")
        if not re.match(NOT_DATA, line):
            yield number, without_note(line)


def without_note(line: str) -> str:
    return re.sub(BEFORE_NOTE.format('"'), r"\1", line)


def require_no_cell_error(line: str, place: str) -> None:
    """A row whose first cell failed in a spreadsheet looks like a comment."""
    if re.match(r"""[ "']*#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!)""", line):
        raise SrgflowError(
            f"{place}: the first cell holds a spreadsheet's error. Put its value back."
        )


def filled(cells: list[str]) -> list[str]:
    """The cells up to the last that is not empty. Spreadsheets pad rows to one length."""
    return cells[: max((at for at, cell in enumerate(cells, 1) if cell), default=0)]
