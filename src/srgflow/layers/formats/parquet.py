"""GeoParquet, through Arrow: the GDAL in pyogrio's wheels has no driver for it."""

import contextlib
import functools
import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from srgflow.arrays import Ints
from srgflow.errors import SrgflowError
from srgflow.layers.columns import plain_attributes
from srgflow.layers.encodings import TextDecoder
from srgflow.layers.features import (
    Description,
    Features,
    Undecoded,
    WkbBatch,
    rows_per_batch,
    wkb_features,
)
from srgflow.layers.formats.files import open_files, reporting_damage
from srgflow.layers.sources import Share, Source

_NULL_FOLDER = "__HIVE_DEFAULT_PARTITION__"


def describe(source: Source) -> Description:
    with _open(source) as (file, geometry, metadata):
        empty = pa.RecordBatch.from_pylist([], _storage(file.schema_arrow))
    crs = metadata.get("crs", "OGC:CRS84") or ""
    fields = list(_attributes(source, empty, geometry, None))
    return Description(fields, crs if isinstance(crs, str) else json.dumps(crs))


def read(share: Share, most_rows: int) -> Iterator[Undecoded]:
    source, text = share.source, TextDecoder(share.source)

    def decode(ids: Ints, batch: pa.RecordBatch) -> Features:
        with reporting_damage(source, pa.ArrowException):
            shapes = wkb_features(ids, batch[geometry], {})
            return replace(shapes, attributes=_attributes(source, batch, geometry, text))

    with _open(source) as (file, geometry, _):
        sizes = [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)]
        starts, rows = np.cumsum([0, *sizes]), share.range_of(sum(sizes))
        groups = np.flatnonzero((starts[1:] > rows.start) & (starts[:-1] < rows.stop)).tolist()
        position = starts[groups[0]] if groups else 0
        size = rows_per_batch(source, sum(sizes), most_rows)
        for batch in file.iter_batches(size, groups, use_threads=False):
            ids = position + np.arange(len(batch))
            position += len(batch)
            if (is_wanted := (ids >= rows.start) & (ids < rows.stop)).any():
                first, count = int(is_wanted.argmax()), int(is_wanted.sum())
                yield functools.partial(decode, ids[is_wanted], batch.slice(first, count))
        if groups and position != starts[groups[-1] + 1]:
            raise SrgflowError(f"{source.title}: damaged, since rows are missing. Copy it again.")


def read_wkb(source: Source) -> Iterator[WkbBatch]:
    text = TextDecoder(source)
    with _open(source) as (file, geometry, _):
        for batch in file.iter_batches(use_threads=False):
            yield batch[geometry], _attributes(source, batch, geometry, text)


def _attributes(
    source: Source, batch: pa.RecordBatch, geometry: str, text: TextDecoder | None
) -> dict[str, pa.Array]:
    """A part's own columns, and those that its folders give, as in `state=NC`."""
    columns = plain_attributes(batch, (geometry,), text)
    for folder in source.member.split("/"):
        name, is_column, value = map(unquote, folder.partition("="))
        if is_column and name not in columns:
            cell = pa.scalar(None if value == _NULL_FOLDER else value, pa.string())
            columns[name] = pa.repeat(cell, len(batch))
    return columns


def _storage(schema: pa.Schema) -> pa.Schema:
    return pa.schema((f.name, getattr(f.type, "storage_type", f.type)) for f in schema)


@contextlib.contextmanager
def _open(source: Source) -> Iterator[tuple[pq.ParquetFile, str, dict[str, Any]]]:
    """The file, the name of its column of shapes, and what it says of that column."""
    with open_files(source) as files, reporting_damage(source, pa.ArrowException):
        try:
            file = pq.ParquetFile(files[source.suffix].stream, page_checksum_verification=True)
            geo = json.loads(file.metadata.metadata[b"geo"])
            geometry = geo["primary_column"]
            metadata, _ = geo["columns"][geometry], file.schema_arrow.field(geometry)
            is_wkb = metadata["encoding"].upper() == "WKB"
        except (pa.ArrowException, OSError, LookupError, TypeError, ValueError) as error:
            raise SrgflowError(
                f"{source.title}: not a whole GeoParquet file. Export it again."
            ) from error
        if not is_wkb:
            raise SrgflowError(
                f"{source.title}: its shapes are not WKB. Export it with WKB encoding."
            )
        if source.inner:
            files[source.suffix].stream.seek(0)
            files[source.suffix].finish()
        yield file, geometry, metadata
