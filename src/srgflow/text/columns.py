"""Whole columns turned into text and back, with Arrow doing the work on each row."""

from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow.arrays import Floats, Ints
from srgflow.text.values import NUMBER

ROWS_PER_WRITE = 200_000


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
