"""GeoParquet, through Arrow: the GDAL in pyogrio's wheels has no driver for it."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from srgflow.errors import SrgflowError
from srgflow.layers.features import Box, Description, Features, plain_attributes
from srgflow.layers.sources import Share, Source


def describe(source: Source) -> Description:
    file, geometry, metadata = _open(source)
    crs = metadata.get("crs", "OGC:CRS84") or ""
    bounds = metadata.get("bbox")
    return Description(
        fields=[name for name in file.schema_arrow.names if name != geometry],
        crs=crs if isinstance(crs, str) else json.dumps(crs),
        count=file.metadata.num_rows,
        bounds=tuple(bounds) if bounds and len(bounds) == 4 else None,
    )


def read(share: Share, window: Box | None, batch_rows: int) -> Iterator[Features]:
    file, geometry, _ = _open(share.source)
    rows = share.range_of(file.metadata.num_rows)
    sizes = [file.metadata.row_group(group).num_rows for group in range(file.num_row_groups)]
    starts = np.cumsum([0, *sizes])
    groups = np.flatnonzero((starts[1:] > rows.start) & (starts[:-1] < rows.stop)).tolist()
    position = starts[groups[0]] if groups else 0
    try:
        for batch in file.iter_batches(batch_rows, groups, use_threads=False):
            ids = position + np.arange(len(batch))
            position += len(batch)
            is_wanted = (ids >= rows.start) & (ids < rows.stop)
            batch = batch.filter(is_wanted)
            yield Features(ids[is_wanted], batch[geometry], plain_attributes(batch, (geometry,)))
    except (pa.ArrowException, OSError) as error:
        raise SrgflowError(f"{share.source.path}: damaged ({error}). Copy it again.") from error


def _open(source: Source) -> tuple[pq.ParquetFile, str, dict[str, Any]]:
    try:
        file = pq.ParquetFile(source.path)
        geo = json.loads(file.metadata.metadata[b"geo"])
        metadata = geo["columns"][geo["primary_column"]]
    except (pa.ArrowException, OSError, KeyError, TypeError, ValueError) as error:
        raise SrgflowError(
            f"{source.path}: not a whole GeoParquet file. Export it again."
        ) from error
    if metadata.get("encoding", "").upper() != "WKB":
        raise SrgflowError(f"{source.path}: its shapes are not WKB. Export it with WKB encoding.")
    return file, geo["primary_column"], metadata
