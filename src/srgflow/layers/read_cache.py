"""A source's features on disk, so that the overlays of one run read a slow format only once."""

import dataclasses
import functools
import json
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from srgflow.atomic import checksum, locked, replacing, write_text
from srgflow.layers.features import (
    Description,
    Features,
    Undecoded,
    preview_source,
    read_features,
)
from srgflow.layers.kernels.rings import Shapes
from srgflow.layers.sources import Share
from srgflow.logs import record_messages
from srgflow.recipes import ALGORITHM_VERSION, CACHE_VERSION, digest

log = logging.getLogger(__name__)


def read_once(share: Share, folder: Path) -> tuple[Description, Iterator[Undecoded]]:
    """The source's preview and the share's features. Every caller hears what the reader said."""
    name = digest(ALGORITHM_VERSION, CACHE_VERSION, share.source, str(share.begin), str(share.end))
    path = folder / f"{name}.arrow"
    with locked(path.with_suffix(".lock")):
        if kept := _kept_facts(path):
            log.info("%s was read by another overlay.", share.source.title)
            for level, message in kept["messages"]:
                log.log(level, "%s", message)
        facts = kept or _write(share, path)
    return Description(**facts["preview"]), _read(path)


def _kept_facts(path: Path) -> dict[str, Any] | None:
    try:
        facts = json.loads(path.with_suffix(".json").read_bytes())
        return facts if facts["checksum"] == checksum(path) else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _write(share: Share, path: Path) -> dict[str, Any]:
    """Each batch is an Arrow stream of its own, since a column's type may differ between them."""
    with record_messages() as messages, replacing(path) as partial, partial.open("wb") as file:
        preview = dataclasses.asdict(preview_source(share.source))
        for batch in (_as_batch(decode()) for decode in read_features(share)):
            with pa.ipc.new_stream(file, batch.schema) as stream:
                stream.write_batch(batch)
    facts = {"preview": preview, "messages": messages, "checksum": checksum(path)}
    write_text(path.with_suffix(".json"), json.dumps(facts))
    return facts


def _read(path: Path) -> Iterator[Undecoded]:
    with pa.OSFile(str(path)) as file:
        while file.tell() < file.size():
            for batch in pa.ipc.open_stream(file):
                yield functools.partial(_as_features, batch)


def _as_batch(features: Features) -> pa.RecordBatch:
    shapes = features.shapes
    x, y = (pa.LargeListArray.from_arrays(shapes.path_starts, z) for z in (shapes.x, shapes.y))
    paths = pa.StructArray.from_arrays([x, y, shapes.is_hole], ["x", "y", "is_hole"])
    own = [
        features.ids,
        features.dimensions,
        pa.LargeListArray.from_arrays(shapes.feature_starts, paths),
    ]
    return pa.record_batch(
        [*own, *features.attributes.values()],
        ["$feature", "$dimension", "$paths", *features.attributes],
        metadata={"kind": json.dumps([shapes.dimension, features.marks_holes])},
    )


def _as_features(batch: pa.RecordBatch) -> Features:
    ids, dimensions, paths, *columns = batch.columns
    dimension, marks_holes = json.loads(batch.schema.metadata[b"kind"])
    x, y, is_hole = paths.values.flatten()
    arrays = (x.values, y.values, x.offsets, is_hole, paths.offsets)
    return Features(
        ids.to_numpy(),
        Shapes(dimension, *map(np.array, arrays)),  # copies, since later steps write to them
        np.array(dimensions),
        dict(zip(batch.schema.names[3:], columns, strict=True)),
        marks_holes,
    )
