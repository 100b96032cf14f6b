"""Reading any vector source as batches of features."""

import importlib
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Protocol, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow.arrays import Ints
from srgflow.layers.sources import Share, Source

Box = tuple[float, float, float, float]

POINTS, LINES, POLYGONS = 0, 1, 2
KINDS = {POINTS: "points", LINES: "lines", POLYGONS: "polygons"}

_BATCH_BYTES = 4 * 2**20
_BATCH_ROWS = (64, 65_536)


@dataclass(frozen=True)
class Description:
    """What a source says of itself. `crs` is empty and `bounds` None where it does not say."""

    fields: list[str]
    crs: str
    count: int
    bounds: Box | None


@dataclass(frozen=True)
class Features:
    """`ids` are the numbers by which a user finds the features in their file."""

    ids: Ints
    wkb: pa.Array
    attributes: dict[str, pa.Array]


class Reader(Protocol):
    """What the module of each format provides."""

    def describe(self, source: Source) -> Description: ...

    def read(self, share: Share, window: Box | None, batch_rows: int) -> Iterator[Features]: ...


def describe_source(source: Source) -> Description:
    return _reader(source).describe(source)


def read_features(share: Share, count: int, window: Box | None = None) -> Generator[Features]:
    """The features in order. Those that miss `window` may be left out."""
    rows = np.clip(_BATCH_BYTES * count // max(share.source.size, 1), *_BATCH_ROWS)
    yield from _reader(share.source).read(share, window, int(rows))


def plain_attributes(batch: pa.RecordBatch, without: tuple[str, ...]) -> dict[str, pa.Array]:
    """Each column as numbers or text. Those that are neither, such as lists, are left out."""
    columns = {}
    for name, column in zip(batch.schema.names, batch.columns, strict=True):
        if pa.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        kind = column.type
        if name in without or pa.types.is_nested(kind) or "binary" in str(kind):
            continue
        if pa.types.is_float32(kind):  # by way of text, so that 0.1 stays 0.1
            column = column.cast(pa.string()).cast(pa.float64())
        elif pa.types.is_boolean(kind) or pa.types.is_decimal(kind):
            column = column.cast(pa.float64())
        elif not (pa.types.is_integer(kind) or pa.types.is_floating(kind)):
            column = _valid_text(column.cast(pa.string()))
        if pa.types.is_floating(column.type):
            column = pc.if_else(pc.is_nan(column), None, column)
        columns[name] = column
    return columns


def _valid_text(column: pa.Array) -> pa.Array:
    """GDAL passes on the bytes of a table that names no encoding, or the wrong one."""
    try:
        column.validate(full=True)
    except pa.ArrowInvalid:
        encoded = column.view(pa.binary()).dictionary_encode()
        words = [word.decode("cp1252", "replace") for word in encoded.dictionary.to_pylist()]
        return pa.array(words, pa.string()).take(encoded.indices)
    return column


def _reader(source: Source) -> Reader:
    return cast(Reader, importlib.import_module(f"srgflow.layers.formats.{source.format}"))
