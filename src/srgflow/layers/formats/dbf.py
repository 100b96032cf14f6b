"""A shapefile's table of attributes. Its values count as written, whatever its header declares."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow.arrays import Ints
from srgflow.errors import SrgflowError
from srgflow.layers.columns import numbered_twins
from srgflow.layers.encodings import TextDecoder
from srgflow.layers.formats.files import File
from srgflow.layers.kernels.shapefile import copy_cells, parse_cells
from srgflow.layers.kernels.wkb import Bytes
from srgflow.layers.sources import Source, codec_of

_SAMPLE_WORDS = 200
_SAMPLE_BYTES = 2**22
_TRUE, _FALSE = np.frombuffer(b"TtYy1", np.uint8), np.frombuffer(b"FfNn0", np.uint8)
# FoxPro's integer, double and currency, by type and width.
_BINARY = {("I", 4): "<i4", ("B", 8): "<f8", ("Y", 8): "<i8"}
# The marks in a header for the code pages other than Windows-1252.
_MARKS = {
    "cp437": (1, 9, 11, 13, 15, 17, 21, 24, 25, 27),
    "cp850": (2, 10, 14, 16, 18, 20, 22, 26, 29, 55),
    "cp852": (31, 34, 35, 64, 100, 135),
    "cp737": (106, 134),
    "cp857": (107, 136),
    "cp860": (36,),
    "cp861": (103,),
    "cp863": (28, 108),
    "cp865": (8, 23, 102),
    "cp866": (38, 101),
    "cp874": (80, 124),
    "cp932": (19, 123),
    "gbk": (77, 122),
    "cp949": (78, 121),
    "cp950": (79, 120),
    "cp1250": (200,),
    "cp1251": (201,),
    "cp1253": (203,),
    "cp1254": (202,),
    "cp1255": (125,),
    "cp1256": (126,),
    "cp1257": (204,),
}


class _Field(NamedTuple):
    name: bytes
    kind: str
    start: int
    width: int
    decimals: int


class Table:
    """`count` is the number of rows that the file has room for, and `stated_count` its header's."""

    def __init__(self, source: Source, file: File, code_page: str) -> None:
        self._file = file
        header = file.read(0, 32)
        self.stated_count, self._start, self.row_bytes = struct.unpack_from("<IHH", header, 4)
        described = file.read(32, max(self._start - 32, 0))
        # FoxPro and Clipper let a text be over 255 wide, by the byte that is meant for decimals.
        self._fields = list(_fields(described, has_long_text=True))
        if self.row_bytes != 1 + sum(field.width for field in self._fields):
            self._fields = list(_fields(described, has_long_text=False))
        if self._start < 32 or self.row_bytes < 1 + sum(field.width for field in self._fields):
            raise self._damaged("its header does not fit its rows")
        self.count = (file.size - self._start) // self.row_bytes
        marked = next((codec for codec, marks in _MARKS.items() if header[29] in marks), "")
        self._text = TextDecoder(source, codec_of(code_page) or marked, self._sample)
        self.names = numbered_twins([self._text.word(field.name) for field in self._fields])

    def size_for(self, count: int) -> int:
        return self._start + count * self.row_bytes

    def read(self, rows: range) -> tuple[Bytes, Ints]:
        """The bytes of these rows, and which of them, from 0, are not marked as deleted."""
        data = self._bytes(rows)
        marks = data[:: self.row_bytes]
        if (is_odd := (marks != ord(" ")) & (marks != ord("*")) & (marks != 0)).any():
            raise self._damaged(f"row {rows[is_odd.argmax()] + 1} does not start where it should")
        return data, np.flatnonzero(marks != ord("*"))

    def columns(self, data: Bytes, rows: Ints) -> dict[str, pa.Array]:
        starts = rows * self.row_bytes
        return {
            name: self._column(data, starts + field.start, field)
            for name, field in zip(self.names, self._fields, strict=True)
        }

    def _bytes(self, rows: range) -> Bytes:
        data = self._file.read(self.size_for(rows.start), len(rows) * self.row_bytes)
        return np.frombuffer(data, np.uint8)

    def _column(self, data: Bytes, cells: Ints, field: _Field) -> pa.Array:
        if field.kind in "NF":
            return self._numbers(data, cells, field)
        if binary := _BINARY.get((field.kind, field.width)):
            numbers = data[cells[:, None] + np.arange(field.width)].view(binary)[:, 0]
            return pa.array(numbers / 10_000 if field.kind == "Y" else numbers, from_pandas=True)
        if field.kind == "L" and field.width == 1:
            is_true = np.isin(data[cells], _TRUE)
            return pa.array(is_true, mask=~is_true & ~np.isin(data[cells], _FALSE))
        text = self._text.column(_cells(data, cells, field.width))
        if field.kind == "D":
            text = pc.if_else(pc.match_substring_regex(text, "^0+$"), None, text)
            return pc.replace_substring_regex(text, r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3")
        return text

    def _numbers(self, data: Bytes, cells: Ints, field: _Field) -> pa.Array:
        """Numbers; or text if some cell is none, which is a fault only where that cell is used."""
        numbers, is_left = np.empty(len(cells)), np.empty(len(cells), bool)
        parse_cells(data, cells, field.width, numbers, is_left)
        if is_left.any():
            left = self._text.column(_cells(data, cells[is_left], field.width))
            try:
                numbers[is_left] = _to_floats(left)
            except pa.ArrowInvalid:
                return self._as_text(data, cells, field)
        is_null = np.isnan(numbers)
        known = np.where(is_null, 0, numbers)
        if field.decimals or (known != np.floor(known)).any():
            return pa.array(numbers, mask=is_null)
        if np.abs(known).max(initial=0) < 2**53:
            return pa.array(known.astype(np.int64), mask=is_null)
        return self._as_text(data, cells, field)  # long IDs keep all their digits

    def _as_text(self, data: Bytes, cells: Ints, field: _Field) -> pa.Array:
        text = self._text.column(_cells(data, cells, field.width))
        return pc.if_else(pc.starts_with(text, "*"), None, text)

    def _sample(self) -> list[bytes]:
        """The file's first values that are not ASCII."""
        words = [field.name for field in self._fields if not field.name.isascii()]
        step = _SAMPLE_BYTES // self.row_bytes
        for first in range(0, self.count, step):
            data = self._bytes(range(first, min(first + step, self.count)))
            rows = np.flatnonzero(data.reshape(-1, self.row_bytes).max(axis=1) > 127)
            for field in self._fields if len(rows) else ():
                cells = rows[:_SAMPLE_WORDS] * self.row_bytes + field.start
                found = _cells(data, cells, field.width).drop_null().to_pylist()
                words += [word for word in found if not word.isascii()]
            if len(words) >= _SAMPLE_WORDS:
                break
        return words

    def _damaged(self, cause: str) -> SrgflowError:
        return SrgflowError(f"{self._file.title}: damaged, since {cause}. Copy it again.")


def _fields(header: bytes, has_long_text: bool) -> Iterator[_Field]:
    start = 1
    for name, kind, width, decimals in struct.iter_unpack(
        "11sc4xBB14x", header[: len(header) // 32 * 32]
    ):
        if name.startswith(b"\r"):
            return
        width += 256 * decimals * (has_long_text and kind == b"C")
        yield _Field(name.partition(b"\0")[0].strip(), chr(kind[0]).upper(), start, width, decimals)
        start += width


def _cells(data: Bytes, cells: Ints, width: int) -> pa.Array:
    """The cells' bytes without blanks at their ends, with null for an empty one."""
    offsets, text = np.empty(len(cells) + 1, np.int32), np.empty(len(cells) * width, np.uint8)
    copy_cells(data, cells, width, offsets, text)
    is_filled = np.packbits(offsets[1:] > offsets[:-1], bitorder="little")
    buffers = [pa.py_buffer(part) for part in (is_filled, offsets, text[: offsets[-1]].copy())]
    return pa.Array.from_buffers(pa.binary(), len(cells), buffers)


def _to_floats(text: pa.Array) -> np.ndarray:
    try:
        return np.asarray(text.cast(pa.float64()))
    except pa.ArrowInvalid:  # some programs write a decimal comma, but 1,234 could be thousands
        is_doubtful = pc.match_substring_regex(text, r"^[+-]?[1-9]\d{0,2},\d{3}$")
        text = pc.if_else(is_doubtful, text, pc.replace_substring(text, ",", "."))
        return np.asarray(text.cast(pa.float64()))
