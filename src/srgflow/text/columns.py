"""Whole columns turned into text and back, with Arrow doing the work on each row."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow.arrays import Bools, Floats, Ints
from srgflow.errors import SrgflowError, shorten
from srgflow.text.decode import read_blocks
from srgflow.text.values import NUMBER

ROWS_PER_WRITE = 200_000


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


def read_lines(path: Path, first_bytes: int = 0) -> Iterator[Lines]:
    """A file of any size, block by block. Each line keeps its line end, if it has one."""
    n_lines = 0
    for text in map(split_lines, filter(None, read_blocks(path, first_bytes=first_bytes))):
        yield Lines(path, text, np.arange(n_lines + 1, n_lines + len(text) + 1, dtype=np.int32))
        n_lines += len(text)


def split_fields(text: pa.Array, least: int) -> pa.ListArray:
    """Each line's fields, between any mix of separators. Quotes and empty fields are dropped.

    Commas separate only where nothing else gives `least` fields; otherwise they are decimal.
    """
    raw = text.buffers()[2].to_pybytes() if len(text) else b""
    text = pc.replace_substring(text, ";", " ") if b";" in raw else text
    if not any(mark in raw for mark in (b",", b'"', b"'")):
        return pc.ascii_split_whitespace(pc.ascii_trim_whitespace(text))
    text = pc.ascii_trim(pc.replace_substring_regex(text, r""",?[\s"']+,?""", " "), " ,")
    fields, by_commas = pc.ascii_split_whitespace(text), pc.split_pattern_regex(text, "[ ,]+")
    return pc.if_else(pc.less(pc.list_value_length(fields), least), by_commas, fields)


def integer_text(values: Ints) -> pa.Array:
    return pc.cast(pa.array(values), pa.string())


def counting_text(stop: int) -> pa.Array:
    """0, 1, 2 and on, as text. Taking from it is quicker than formatting each of many rows."""
    return integer_text(np.arange(stop))


def decimal_text(values: Floats, decimals: int) -> pa.Array:
    """Numbers that are not negative, in fixed-point form."""
    largest = values.max(initial=0)
    if largest * 10**decimals < 2**53:
        digits = integer_text(np.rint(values * 10**decimals).astype(np.int64))
        padded = pc.ascii_lpad(digits, decimals + 1, "0")
        return pc.binary_replace_slice(padded, -decimals, -decimals, ".")
    if largest >= 2**62:
        return pc.cast(pa.array(values), pa.string())
    whole = values.astype(np.int64)
    carry, part = np.divmod(np.rint((values - whole) * 10**decimals).astype(np.int64), 10**decimals)
    return join(".", integer_text(whole + carry), pc.ascii_lpad(integer_text(part), decimals, "0"))


def join(separator: str, *columns: pa.Array | str) -> pa.Array:
    """Join columns, and constants, row by row. A null leaves out its field."""
    return pc.binary_join_element_wise(*columns, separator, null_handling="skip")


def write_lines(file: BinaryIO, lines: pa.Array) -> None:
    if len(lines):
        as_list = pa.ListArray.from_arrays([0, len(lines)], lines)
        file.write(pc.binary_join(as_list, "\n")[0].as_buffer())
        file.write(b"\n")


def split_lines(block: bytes) -> pa.Array:
    """The lines of a UTF-8 block, each with its line end, without a copy."""
    ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n")) + 1
    if block and not block.endswith(b"\n"):
        ends = np.append(ends, len(block))
    offsets = np.concatenate([[0], ends]).astype(np.int32)
    return pa.StringArray.from_buffers(len(ends), pa.py_buffer(offsets), pa.py_buffer(block))


def parse_numbers(texts: pa.Array) -> Floats:
    """Text as numbers, with NaN for a null and for whatever is not a number."""
    try:
        numbers = pc.cast(texts, pa.float64())
    except pa.ArrowInvalid:
        trimmed = pc.utf8_trim_whitespace(texts)
        is_number = pc.match_substring_regex(trimmed, f"^{NUMBER}$")
        numbers = pc.cast(pc.if_else(is_number, trimmed, None), pa.float64())
    return numbers.to_numpy(zero_copy_only=False)


def parse_decimals(texts: pa.Array) -> Floats:
    """As `parse_numbers`, for fractions and coordinates, in which a comma can only be decimal."""
    numbers = parse_numbers(texts)
    is_read = not np.isnan(numbers).any()
    return numbers if is_read else parse_numbers(pc.replace_substring(texts, ",", "."))
