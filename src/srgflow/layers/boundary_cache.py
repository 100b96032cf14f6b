"""Prepared boundaries on disk, for the other overlays of a run and for maps."""

import json
import logging
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import shapely

from srgflow.arrays import Texts
from srgflow.atomic import locked, replacing
from srgflow.layers import shapes as sh
from srgflow.layers.boundaries import Boundaries
from srgflow.layers.crs.frame import Frame
from srgflow.layers.features import POLYGONS
from srgflow.logs import collect_warnings

log = logging.getLogger(__name__)


def cached_boundaries(path: Path, frame: Frame, build: Callable[[], Boundaries]) -> Boundaries:
    """Load boundaries, or build and keep them. Every caller hears the warnings of the building."""
    with locked(path.with_suffix(".lock")):
        if (table := _load(path)) is None:
            with collect_warnings() as warnings:
                table = _as_table(build(), frame, warnings)
            with replacing(path) as partial, pa.ipc.new_file(str(partial), table.schema) as file:
                file.write_table(table)
    extras = table.schema.metadata
    for warning in json.loads(extras[b"warnings"]):
        log.warning("%s", warning)
    # The file's coordinates are the target's. Always going through them keeps all jobs alike.
    shapes, _ = sh.from_wkb(table["wkb"].combine_chunks())
    frame.to_cells(shapes.x, shapes.y)
    return Boundaries(
        table["code"].to_numpy().astype(str),
        shapes._replace(dimension=POLYGONS),
        table["name"].to_numpy().astype(str),
        np.frombuffer(extras[b"is_near"], bool),
        np.frombuffer(extras[b"far_boxes"]).reshape(-1, 4),
    )


def load_boundaries(path: Path) -> tuple[Texts, sh.Geometries] | None:
    """The codes and shapes on the target, from a cache of any release. None if it is damaged."""
    if (table := _load(path)) is None:
        return None
    if (is_near := table.schema.metadata.get(b"is_near")) is not None:
        table = table.filter(np.frombuffer(is_near, bool))
    return table["code"].to_numpy().astype(str), shapely.from_wkb(table["wkb"].to_numpy())


def _as_table(boundaries: Boundaries, frame: Frame, warnings: list[str]) -> pa.Table:
    columns = {
        "code": pa.array(boundaries.codes, pa.string()),
        "wkb": pa.array(shapely.to_wkb(boundaries.geometries(frame)), pa.binary()),
        "name": pa.array(boundaries.names, pa.string()),
    }
    extras = {
        "is_near": boundaries.is_near.tobytes(),
        "far_boxes": boundaries.far_boxes.tobytes(),
        "warnings": json.dumps(warnings),
    }
    table = pa.table(columns, metadata=extras)
    return table.replace_schema_metadata({**extras, "checksum": _checksum(table)})


def _load(path: Path) -> pa.Table | None:
    try:
        table = pa.ipc.open_file(pa.memory_map(str(path))).read_all()
        table.validate(full=True)
        return table if table.schema.metadata[b"checksum"] == _checksum(table) else None
    except (OSError, pa.ArrowException, KeyError, TypeError):
        return None


def _checksum(table: pa.Table) -> bytes:
    extras = sorted(item for item in table.schema.metadata.items() if item[0] != b"checksum")
    checksum = zlib.crc32(b"".join(value for _, value in extras))
    for column in table.columns:
        for chunk in filter(len, column.chunks):
            offsets = np.frombuffer(chunk.buffers()[1], np.int32, len(chunk) + 1)
            checksum = zlib.crc32(
                chunk.buffers()[2][: offsets[-1]], zlib.crc32(offsets.data, checksum)
            )
    return b"%d" % checksum
