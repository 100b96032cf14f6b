"""Writing result tables as CSV, and saying how many tons a message is about."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow.arrays import Floats, Ints, Texts
from srgflow.atomic import replacing
from srgflow.errors import list_some
from srgflow.text.columns import ROWS_PER_WRITE, join, write_lines

# Numbers, text, or labels with the index of each row's label.
Column = Floats | Ints | Texts | tuple[Sequence[str], Ints]


def text_cell(text: str) -> str:
    """A CSV cell that a spreadsheet shows as this text, and never runs as a formula."""
    text = f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
    needs_quotes = any(mark in text for mark in ',"\n\r')
    return '"{}"'.format(text.replace('"', '""')) if needs_quotes else text


def write_csv(path: Path, columns: Mapping[str, Column]) -> None:
    """Numbers are written with as many digits as give them back exactly."""
    pairs = [_labelled(column) for column in columns.values()]
    with replacing(path) as partial, partial.open("wb") as file:
        file.write(f"{','.join(map(text_cell, columns))}\n".encode())
        for start in range(0, len(pairs[0][1]), ROWS_PER_WRITE):
            part = slice(start, start + ROWS_PER_WRITE)
            cells = (t.take(v[part]) if t else pc.cast(v[part], "string") for t, v in pairs)
            write_lines(file, join(",", *cells))


def tons_text(pollutants: Sequence[str], tons: Floats) -> str:
    """The largest few amounts, such as `CO 12.5, NOX 3`."""
    order = np.argsort(-np.abs(tons), kind="stable")[: np.count_nonzero(tons)]
    return list_some((f"{pollutants[index]} {tons[index]:.6g}" for index in order), 9) or "0"


def _labelled(column: Column) -> tuple[pa.Array | None, Floats | Ints]:
    if isinstance(column, tuple):
        return pa.array(map(text_cell, column[0]), pa.string()), column[1]
    if column.dtype.kind == "U":
        return _labelled(np.unique(column, return_inverse=True))  # type: ignore[arg-type]
    return None, column  # type: ignore[return-value]
