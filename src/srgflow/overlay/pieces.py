"""Piece tables: all that `create` needs to know of a layer, with no geometry left in it.

A file is one Arrow stream for each source. A row is a feature: its attributes, and a list of its
pieces. Files are mapped into memory, so a job reads only the columns that it uses.
"""

import itertools
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from srgflow.arrays import Bools, Floats, Ints, Texts
from srgflow.atomic import replacing
from srgflow.layers.attributes import Attributes


class Regions(NamedTuple):
    """The regions that reach the target, with their codes as the layer spells them."""

    codes: Texts
    names: Texts
    areas: Floats


class Leftovers(NamedTuple):
    """For each feature, what its pieces leave of its measure, for the ledger."""

    copies: Floats  # how many like features the row stands for: 1, except for small pixels
    away: Floats  # in regions that do not reach the target
    outside: Floats  # in no region; negative if overlapping regions count some of it twice
    is_beside: Bools  # whether the feature lies close to a region


@dataclass(frozen=True)
class Pieces:
    """Feature f has the measure `whole[f]` and the pieces `starts[f]:starts[f + 1]`.

    A piece's `region` indexes `regions`; with own codes that is None. Its `cell` is OFF_GRID, a
    grid's cell, or an index into `polygons`.
    """

    attributes: Attributes
    dimension: int
    whole: Floats
    leftovers: Leftovers
    starts: Ints
    region: Ints
    cell: Ints
    measure: Floats
    regions: Regions | None
    polygons: Texts | None


def write_pieces(batches: Iterable[Pieces], path: Path) -> None:
    with replacing(path) as partial, partial.open("wb") as file:
        tables = ((pieces, _as_batch(pieces)) for pieces in batches if len(pieces.whole))
        for _, group in itertools.groupby(tables, _stream_key):
            first, batch = next(group)
            shared = {
                "layer": first.attributes.layer,
                "dimension": first.dimension,
                "regions": first.regions and [column.tolist() for column in first.regions],
                "polygons": None if first.polygons is None else first.polygons.tolist(),
            }
            schema = batch.schema.with_metadata({"shared": json.dumps(shared)})
            with pa.ipc.new_stream(file, schema) as stream:
                stream.write_batch(batch)
                for _, batch in group:  # noqa: B031 (only its first item has been taken)
                    stream.write_batch(batch)


def read_pieces(paths: Sequence[Path]) -> Iterator[Pieces]:
    for path in paths:
        file = pa.memory_map(str(path))
        while file.tell() < file.size():
            stream = pa.ipc.open_stream(file)
            shared = json.loads(stream.schema.metadata[b"shared"])
            regions = shared["regions"] and Regions(
                *map(np.array, shared["regions"], (str, str, float))
            )
            polygons = None if shared["polygons"] is None else np.array(shared["polygons"], str)
            for batch in stream:
                ids, whole, leftovers, pieces, *values = batch.columns
                columns = dict(zip(batch.schema.names[4:], values, strict=True))
                region, cell, measure = (column.to_numpy() for column in pieces.values.flatten())
                yield Pieces(
                    Attributes(shared["layer"], ids.to_numpy(), columns),
                    shared["dimension"],
                    whole.to_numpy(),
                    Leftovers(
                        *(part.to_numpy(zero_copy_only=False) for part in leftovers.flatten())
                    ),
                    pieces.offsets.to_numpy(),
                    region,
                    cell,
                    measure,
                    regions,
                    polygons,
                )


def _stream_key(item: tuple[Pieces, pa.RecordBatch]) -> tuple[str, int, pa.Schema]:
    return item[0].attributes.layer, item[0].dimension, item[1].schema


def _as_batch(pieces: Pieces) -> pa.RecordBatch:
    parts = pa.StructArray.from_arrays(
        [pieces.region, pieces.cell, pieces.measure], ["region", "cell", "measure"]
    )
    own = {
        "$feature": pieces.attributes.ids,
        "$whole": pieces.whole,
        "$leftovers": pa.StructArray.from_arrays(pieces.leftovers, Leftovers._fields),
        "$pieces": pa.LargeListArray.from_arrays(pieces.starts, parts),
    }
    columns = pieces.attributes.columns
    return pa.record_batch([*own.values(), *columns.values()], [*own, *columns])
