"""Writing surrogate files that SMOKE accepts."""

import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow.arrays import Ints
from srgflow.atomic import replacing
from srgflow.surrogates.files.metadata import LABEL_KEY
from srgflow.surrogates.table import NOT_FILLED, Surrogate
from srgflow.text.columns import ROWS_PER_WRITE, decimal_text, integer_text, join, write_lines
from srgflow.text.values import to_ascii

DECIMALS = 10
SMALLEST_FRACTION = 0.5 * 10**-DECIMALS
ROW_COUNT_KEY = "DATA ROWS"
PLACEHOLDER_REGION = r"^9\d{8}$"
_NOTE_DECIMALS = 6


def write_surrogate(surrogate: Surrogate, path: str | Path) -> None:
    write_surrogates([surrogate], Path(path))


def write_surrogates(surrogates: Iterable[Surrogate], path: Path) -> None:
    """Write surrogates one after another, each under its own header."""
    with replacing(path) as partial, partial.open("wb") as file:
        for surrogate in surrogates:
            file.write(_header(surrogate).encode("ascii"))
            if not len(surrogate.region):
                write_lines(file, _placeholder(surrogate))
            _write_rows(file, surrogate, str(surrogate.code))
            if surrogate.skipped is not None:
                _write_rows(file, surrogate.skipped, f"#SKIPPED {surrogate.code}")


def notes_as_text(surrogate: Surrogate) -> pa.ChunkedArray:
    """Each row's notes as one text, or null."""
    notes = surrogate.notes or (pa.nulls(len(surrogate.region), pa.string()),)
    if len(notes) == 1 and pa.types.is_string(notes[0].type):
        return notes[0] if isinstance(notes[0], pa.ChunkedArray) else pa.chunked_array(notes)
    return pa.chunked_array([join("\t", *map(_note_text, notes))])


def _header(surrogate: Surrogate) -> str:
    lines = [
        surrogate.target.header_line(),
        f"#SRGDESC={surrogate.code},{to_ascii(surrogate.name)}",
        # The count lets a reader tell a truncated file from a short one.
        f"#{ROW_COUNT_KEY} = {len(surrogate.region) or 1}",
        "#",
        *(to_ascii(f"#{key} = {value}").rstrip() for key, value in surrogate.metadata.items()),
    ]
    return "\n".join(lines) + "\n"


def _placeholder(surrogate: Surrogate) -> pa.Array:
    """The row of fraction 0 without which SMOKE stops on an empty surrogate.

    Nine digits are no county's code. They differ by label, since SMOKE pools the files of a code
    and stops on a repeated row. The cell is (1, 1), since SMOKE does not count (0, 0).
    """
    label = surrogate.metadata.get(LABEL_KEY, "").upper()
    region = f"9{zlib.crc32(label.encode()) % 10**8:08}"
    cell = surrogate.target.cell_text(np.zeros(1, dtype=np.int32), np.array(["0"]))
    return join("\t", str(surrogate.code), region, *cell, decimal_text(np.zeros(1), DECIMALS))


def _write_rows(file: BinaryIO, surrogate: Surrogate, prefix: str) -> None:
    """Write the rows, with each region's remainder comment after its last row."""
    regions = pa.array(surrogate.regions, pa.string())
    cut = np.flatnonzero(surrogate.remainder >= SMALLEST_FRACTION)
    remainders = _remainder_lines(surrogate, regions, cut)
    positions = np.searchsorted(surrogate.region, cut, side="right")
    write_lines(file, remainders.filter(positions == 0))
    for start in range(0, len(surrogate.region), ROWS_PER_WRITE):
        rows = slice(start, start + ROWS_PER_WRITE)
        region = surrogate.region[rows]
        lines = join(
            "\t",
            prefix,
            regions.take(region),
            *surrogate.target.cell_text(surrogate.cell[rows], surrogate.polygons),
            decimal_text(surrogate.fraction[rows], DECIMALS),
            *_comment(surrogate, rows),
        )
        here = (positions > start) & (positions <= start + len(lines))
        if here.any():
            extra = len(lines) + np.arange(here.sum())
            order = np.insert(np.arange(len(lines)), positions[here] - start, extra)
            lines = pa.concat_arrays([lines, remainders.filter(here)]).take(order)
        write_lines(file, lines)


def _comment(surrogate: Surrogate, rows: slice) -> list[pa.Array | str]:
    """The columns from `!` on: the notes, then the gap-fill mark."""
    notes = [_note_text(column[rows]) for column in surrogate.notes]
    source = surrogate.filled_from[surrogate.region[rows]]
    is_filled = source != NOT_FILLED
    if is_filled.any():
        notes.append(pc.if_else(is_filled, join(" ", "GF:", integer_text(source)), None))
    if not notes:
        return []
    has_comment = np.logical_or.reduce([np.asarray(note.is_valid()) for note in notes])
    return ["!" if has_comment.all() else pc.if_else(has_comment, "!", None), *notes]


def _note_text(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if pa.types.is_dictionary(column.type):
        return _note_text(column.dictionary).take(column.indices)
    if pa.types.is_floating(column.type):
        return decimal_text(column.to_numpy(), _NOTE_DECIMALS)
    return column.cast(pa.string())


def _remainder_lines(surrogate: Surrogate, regions: pa.Array, cut: Ints) -> pa.Array:
    share = surrogate.remainder[cut]
    nowhere = "\t".join("0" for _ in surrogate.target.row_fields)
    columns = [f"#REMAINDER {surrogate.code}", regions.take(cut), nowhere]
    columns.append(decimal_text(share, DECIMALS))
    if surrogate.denominator is not None:
        whole = surrogate.denominator[cut]
        columns += ["!", *(decimal_text(n, _NOTE_DECIMALS) for n in (share * whole, whole, share))]
    return join("\t", *columns)
