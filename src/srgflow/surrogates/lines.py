"""Splitting a block of surrogate rows into checked columns."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow import limits
from srgflow.arrays import Bools, Floats, Ints
from srgflow.errors import SrgflowError, shorten
from srgflow.surrogates.table import NOT_FILLED
from srgflow.targets.grid import Grid
from srgflow.targets.header import Header
from srgflow.text.columns import parse_numbers

OFF_GRID = -1


@dataclass(frozen=True)
class Lines:
    """Lines of a file, with their numbers."""

    path: Path
    text: pa.Array
    number: Ints

    def where(self, keep: Bools) -> "Lines":
        return self if keep.all() else Lines(self.path, self.text.filter(keep), self.number[keep])

    def require(self, good: Bools, fault: str) -> None:
        if not good.all():
            first = int(np.argmin(good))
            line = shorten(self.text[first].as_py().strip())
            raise SrgflowError(f'{self.path}, line {self.number[first]}: {fault}: "{line}"')


def parse_rows(lines: Lines, target: Header, keep_notes: bool) -> pa.RecordBatch:
    """Columns `line, code, region, cell, fraction, source, note`.

    `cell` is OFF_GRID for (0, 0), or for polygons their ID. `source` is the `GF:` code.
    """
    data, note, source = _split_comments(lines.text, keep_notes)
    is_grid = isinstance(target, Grid)
    fields = _split_fields(lines, data, 5 if is_grid else 4)
    code, fraction = parse_numbers(fields[0]), _parse_fractions(fields[-1])
    lines.require(_is_whole(code, limits.SURROGATE_CODE), "the code is not a whole number")
    lines.require(np.isfinite(fraction) & (fraction >= 0), "the fraction is not a number from 0 up")
    cell = _cells(lines, fields, target) if isinstance(target, Grid) else _labels(lines, fields[2])
    return pa.record_batch(
        {
            "line": lines.number,
            "code": code.astype(np.int32),
            "region": _labels(lines, fields[1]),
            "cell": cell,
            "fraction": fraction,
            "source": source,
            "note": note,
        }
    )


def _split_comments(text: pa.Array, keep_notes: bool) -> tuple[pa.Array, pa.Array, Ints]:
    source = np.full(len(text), NOT_FILLED, dtype=np.int32)
    # Splitting twice would be slower, so first ask whether any row has a mark.
    if len(text) and b"GF:" in text.buffers()[2].to_pybytes():
        text, mark = _split_once(text, "GF:")
        codes = parse_numbers(pc.ascii_trim(mark, ' \t\n,;"'))
        if np.isnan(codes).sum() > mark.null_count:  # a mark with more text after it
            codes = parse_numbers(pc.extract_regex(mark, r"^\s*(?P<code>\d+)").flatten()[0])
        is_marked = _is_whole(codes, limits.SURROGATE_CODE)
        source[is_marked] = codes[is_marked]
    data, note = _split_once(text, "!", keep_notes)
    note = pc.ascii_trim_whitespace(note)
    return data, pc.if_else(pc.equal(note, ""), None, note), source


def _split_once(text: pa.Array, mark: str, keep_rest: bool = True) -> tuple[pa.Array, pa.Array]:
    """What stands before the mark, and after it (null where there is none)."""
    parts = pc.split_pattern(text, mark, max_splits=1)
    offsets = parts.offsets.to_numpy()
    before = parts.values.take(offsets[:-1])
    if not keep_rest:
        return before, pa.nulls(len(text), pa.string())
    return before, parts.values.take(pa.array(offsets[:-1] + 1, mask=np.diff(offsets) < 2))


def _split_fields(lines: Lines, data: pa.Array, count: int) -> list[pa.Array]:
    raw = data.buffers()[2].to_pybytes() if len(data) else b""
    data = pc.replace_substring(data, ";", " ") if b";" in raw else data
    fields = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(data))
    if any(mark in raw for mark in (b",", b'"', b"'")):
        data = pc.ascii_trim(pc.replace_substring_regex(data, r""",?[\s"']+,?""", " "), " ,")
        fields = pc.ascii_split_whitespace(data)
        # Commas separate only where nothing else gives enough fields; otherwise they are decimal.
        by_commas = pc.split_pattern_regex(data, "[ ,]+")
        fields = pc.if_else(pc.less(pc.list_value_length(fields), count), by_commas, fields)
    offsets = fields.offsets.to_numpy()
    layout = "column, row" if count == 5 else "polygon"
    lines.require(
        np.diff(offsets) == count,
        f"a row needs {count} fields before any ! (code, region, {layout}, fraction); "
        "this one is cut short, or is not such a row",
    )
    return [fields.values.take(offsets[:-1] + index) for index in range(count)]


def _parse_fractions(texts: pa.Array) -> Floats:
    numbers = parse_numbers(texts)
    if np.isnan(numbers).any():
        return parse_numbers(pc.replace_substring(texts, ",", "."))
    return numbers


def _is_whole(numbers: Floats, most: int) -> Bools:
    return (numbers >= 0) & (numbers <= most) & (numbers == np.floor(numbers))


def _cells(lines: Lines, fields: list[pa.Array], grid: Grid) -> Ints:
    column, row = parse_numbers(fields[2]), parse_numbers(fields[3])
    lines.require(
        _is_whole(column, grid.ncols) & _is_whole(row, grid.nrows) & ((column == 0) == (row == 0)),
        f"the cell is not in the header's grid of {grid.ncols} columns and {grid.nrows} rows",
    )
    return np.where(row == 0, OFF_GRID, (row - 1) * grid.ncols + column - 1).astype(np.int32)


def _labels(lines: Lines, texts: pa.Array) -> pa.DictionaryArray:
    encoded = texts.dictionary_encode()
    labels = pc.replace_substring_regex(encoded.dictionary, r"^(\d+)[.,]0+$", r"\1")
    is_rounded = np.asarray(pc.match_substring_regex(labels, r"^\d[.,]\d+[eE]\+\d+$"))
    lines.require(
        ~is_rounded[encoded.indices.to_numpy()],
        "a spreadsheet has rounded this code; export it again with the column set to text",
    )
    return pa.DictionaryArray.from_arrays(encoded.indices, labels)
