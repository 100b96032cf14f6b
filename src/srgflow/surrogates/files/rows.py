"""Splitting a block of surrogate rows into checked columns, and noticing a truncated file."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow import limits
from srgflow.arrays import Bools, Floats, Ints, is_whole
from srgflow.errors import SrgflowError, shorten
from srgflow.surrogates.files.write import DECIMALS, ROW_COUNT_KEY
from srgflow.surrogates.table import NOT_FILLED
from srgflow.targets.target import Target
from srgflow.text.columns import parse_numbers

log = logging.getLogger(__name__)

_ROWS_COMPARED = 20
_FEWEST_FIXED_DECIMALS = 6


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


def parse_rows(lines: Lines, target: Target, keep_notes: bool) -> pa.RecordBatch:
    """Columns `line, code, region, cell, fraction, source, note`.

    `cell` is OFF_GRID for (0, 0), or for polygons their ID. `source` is the `GF:` code.
    """
    data, note, source = _split_comments(lines.text, keep_notes)
    fields = _split_fields(lines, data, ("code", "region", *target.row_fields, "fraction"))
    code, fraction = parse_numbers(fields[0]), _parse_fractions(fields[-1])
    lines.require(is_whole(code, limits.SURROGATE_CODE), "the code is not a whole number")
    lines.require(np.isfinite(fraction) & (fraction >= 0), "the fraction is not a number from 0 up")
    cell = target.parse_cells(fields[2:-1], lines.require)
    return pa.record_batch(
        {
            "line": lines.number,
            "code": code.astype(np.int32),
            "region": _codes(lines, fields[1]),
            "cell": _codes(lines, cell) if isinstance(cell, pa.Array) else cell,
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
        is_marked = is_whole(codes, limits.SURROGATE_CODE)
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


def _split_fields(lines: Lines, data: pa.Array, names: tuple[str, ...]) -> list[pa.Array]:
    count = len(names)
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
    lines.require(
        np.diff(offsets) == count,
        f"a row needs {count} fields before any ! ({', '.join(names)}); "
        "this one is cut short, or is not such a row",
    )
    return [fields.values.take(offsets[:-1] + index) for index in range(count)]


def _parse_fractions(texts: pa.Array) -> Floats:
    numbers = parse_numbers(texts)
    if np.isnan(numbers).any():
        return parse_numbers(pc.replace_substring(texts, ",", "."))
    return numbers


def _codes(lines: Lines, texts: pa.Array) -> pa.DictionaryArray:
    encoded = texts.dictionary_encode()
    codes = pc.replace_substring_regex(encoded.dictionary, r"^(\d+)[.,]0+$", r"\1")
    is_rounded = np.asarray(pc.match_substring_regex(codes, r"^\d[.,]\d+[eE]\+\d+$"))
    lines.require(
        ~is_rounded[encoded.indices.to_numpy()],
        "a spreadsheet has rounded this code; export it again with the column set to text",
    )
    return pa.DictionaryArray.from_arrays(encoded.indices, codes)


def require_row_counts(last: Lines, found: Mapping[int, int], promised: Mapping[int, int]) -> None:
    """srgflow's files state how many rows they have. Others can be judged only by their end."""
    for code, count in promised.items():
        if found.get(code, 0) != count:
            raise SrgflowError(
                f"{last.path}, line {last.number[-1]}: ends after {found.get(code, 0)} of the "
                f"{count} rows of surrogate {code}, so it is truncated or was edited. Copy or make "
                f"it again; after an edit, delete its #{ROW_COUNT_KEY} line."
            )


def check_ending(last: Lines, rows: Lines, target: Target, *, is_counted: bool) -> None:
    """Judge a file with no final line end by its last block, and the data rows in that block."""
    if last.text[-1].as_py().endswith("\n"):
        return
    ends_in_row = len(rows.number) and rows.number[-1] == last.number[-1]
    tail = rows.text[-_ROWS_COMPARED:].to_pylist()
    if ends_in_row and (
        _is_shorter_than_its_like(tail) or (is_counted and _lacks_decimals(tail[-1]))
    ):
        rows.require(rows.number < last.number[-1], "the file is cut off inside this row")
    if not len(rows.number) and last.number[0] == 1:
        raise SrgflowError(
            f"{last.path}, line {last.number[-1]}: ends inside its header, so it is truncated. "
            "Copy or make it again; if it is meant to have no rows, add a line end."
        )
    if ends_in_row and not is_counted:
        batch = parse_rows(rows, target, keep_notes=False)
        code, region = batch["code"].to_numpy(), batch["region"].indices.to_numpy()
        total = batch["fraction"].to_numpy()[(code == code[-1]) & (region == region[-1])].sum()
        if total < 0.9999:
            log.warning(
                "%s, line %d: has no line end, and its region sums to only %.4f. "
                "Check that the file is not truncated.",
                last.path,
                last.number[-1],
                total,
            )


def _lacks_decimals(row: str) -> bool:
    return "!" not in row and not re.search(rf"[.,]\d{{{DECIMALS}}}", row)


def _is_shorter_than_its_like(rows: list[str]) -> bool:
    """Whether the rows before the last agree on a layout that the last one stops short of."""
    if len(rows) < 4:
        return False
    fields = [re.split(r"[\s;]+", row.split("GF:")[0].strip()) for row in rows]
    *before, last = [(len(row), len(row[-1].partition(".")[2])) for row in fields]
    return len(set(before)) == 1 and last < before[0] and before[0][1] >= _FEWEST_FIXED_DECIMALS
