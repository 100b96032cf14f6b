"""Writing result tables as CSV, and saying how many tons a message is about."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow.arrays import Floats, Ints
from srgflow.atomic import replacing
from srgflow.errors import list_some
from srgflow.text.columns import ROWS_PER_WRITE, join, write_lines

# Numbers, or labels with the index of each row's label.
Column = Floats | Ints | tuple[Sequence[str], Ints]


def text_cell(text: str) -> str:
    """A CSV cell that a spreadsheet shows as this text, and never runs as a formula."""
    text = f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
    needs_quotes = any(mark in text for mark in ',"\n\r')
    return '"{}"'.format(text.replace('"', '""')) if needs_quotes else text


def write_csv(path: Path, columns: Mapping[str, Column]) -> None:
    """Numbers are written with as many digits as give them back exactly."""
    with replacing(path) as partial, partial.open("wb") as file:
        file.write(f"{','.join(map(text_cell, columns))}\n".encode())
        for lines in _lines(columns.values()):
            write_lines(file, lines)


def tons_text(pollutants: Sequence[str], tons: Floats) -> str:
    """The largest few amounts, such as `CO 12.5, NOX 3`."""
    order = np.argsort(-np.abs(tons), kind="stable")[: np.count_nonzero(tons)]
    return list_some((f"{pollutants[index]} {tons[index]:.6g}" for index in order), 9) or "0"


def _lines(columns: Iterable[Column]) -> Iterator[pa.Array]:
    pairs = [
        (pa.array(map(text_cell, column[0]), pa.string()), column[1])
        if isinstance(column, tuple)
        else (None, column)
        for column in columns
    ]
    for start in range(0, len(pairs[0][1]), ROWS_PER_WRITE):
        cells = []
        for labels, values in pairs:
            part = values[start : start + ROWS_PER_WRITE]
            cells.append(pc.cast(part, pa.string()) if labels is None else labels.take(part))
        yield join(",", *cells)
