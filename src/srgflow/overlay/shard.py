"""One overlay job: a shard of a weight layer in, a piece table out."""

import logging
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from srgflow.layers.sources import shard_shares
from srgflow.logs import PROGRESS
from srgflow.overlay.pieces import Pieces, write_pieces
from srgflow.overlay.prepare import prepare_target
from srgflow.overlay.task import Overlay
from srgflow.overlay.vectors import vector_pieces
from srgflow.targets.target import OFF_GRID

log = logging.getLogger(__name__)

_PROGRESS_SECONDS = 15


def overlay_shard(task: Overlay, shard: int, n_shards: int, path: Path, threads: int) -> None:
    """Write the piece table of shard number `shard`, from 0."""
    prepared = prepare_target(task, threads)
    pieces_of = vector_pieces
    if task.weights.is_raster:  # rasterio brings a second GDAL, which other jobs can do without
        from srgflow.overlay.rasters import raster_pieces

        pieces_of = raster_pieces
    shares = shard_shares(task.weights, shard, n_shards)
    if task.weights.is_raster and not prepared.is_near.any():
        shares = iter(())
    batches = (batch for share in shares for batch in pieces_of(task, share, prepared, threads))
    if prepared.cells is not None:
        numbers, ids = task.target.number_polygons(prepared.cells)
        cells = np.append(numbers, np.int32(OFF_GRID))
        batches = (replace(batch, cell=cells[batch.cell], polygons=ids) for batch in batches)
    write_pieces(
        _with_progress(batches, f"{task.weights.name}, shard {shard + 1} of {n_shards}"), path
    )


def _with_progress(batches: Iterable[Pieces], name: str) -> Iterator[Pieces]:
    count, reported = 0, time.monotonic()
    for batch in batches:
        count += len(batch.whole)
        if time.monotonic() - reported > _PROGRESS_SECONDS:
            log.log(PROGRESS, "Overlay of %s: %s features so far.", name, f"{count:,}")
            reported = time.monotonic()
        yield batch
