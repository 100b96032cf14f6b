"""The pieces of points, lines and polygons."""

import logging
from collections import Counter
from collections.abc import Iterator

import numpy as np

from srgflow.arrays import sum_by
from srgflow.layers import shapes as sh
from srgflow.layers.batches import Batch, VectorSource, project
from srgflow.layers.features import Features
from srgflow.layers.sources import Layer, Share
from srgflow.overlay.cut import cut_shapes
from srgflow.overlay.pieces import Pieces
from srgflow.overlay.prepare import PreparedTarget
from srgflow.targets.target import OFF_GRID
from srgflow.threads import map_in_order

log = logging.getLogger(__name__)


def vector_pieces(
    layer: Layer, share: Share, prepared: PreparedTarget, threads: int
) -> Iterator[Pieces]:
    source = VectorSource(layer, share, prepared.frame)
    window = source.window(prepared.reach) if prepared.reach else None

    def overlay(features: Features) -> tuple[Pieces, int]:
        batch = project(source.decode(features).near(window), source.projector)
        batch = batch.near(prepared.reach).repaired()
        return cut_batch(batch, prepared), int(batch.is_repaired.sum())

    counts: Counter[str] = Counter()
    for pieces, n_repaired in map_in_order(overlay, source.read(window), threads):
        counts.update(kept=len(pieces.whole), repaired=n_repaired)
        yield pieces
    total = len(share.range_of(source.description.count))
    rest = " (the rest lie away from the regions)" if counts["kept"] < total else ""
    log.info(
        'Layer "%s": used %d of %d features%s; repaired %d invalid shapes.',
        *(source.name, counts["kept"], total, rest, counts["repaired"]),
    )


def cut_batch(batch: Batch, prepared: PreparedTarget) -> Pieces:
    """The pieces of projected, repaired features."""
    cut = cut_shapes(batch.shapes, prepared.index)
    whole, starts, region, cell, measure = cut.whole, cut.starts, cut.region, cut.cell, cut.measure
    feature = np.repeat(np.arange(len(whole)), np.diff(starts))
    outside = np.maximum(whole - sum_by(feature, measure, len(whole)), 0)
    outside[outside < 1e-9 * whole] = 0
    outside[~sh.within(sh.boxes_of(batch.shapes), prepared.frame.box) | batch.is_far] = np.nan
    if batch.is_far.any():  # no size is known, but an attribute still counts in the denominator
        at = starts[:-1][batch.is_far]
        region, cell = np.insert(region, at, 0), np.insert(cell, at, OFF_GRID)
        whole, measure = np.where(batch.is_far, 1.0, whole), np.insert(measure, at, 1.0)
        starts = starts + np.append(0, np.cumsum(batch.is_far))
    return Pieces(
        batch.attributes,
        batch.shapes.dimension,
        whole,
        outside,
        starts,
        region,
        cell,
        measure,
        prepared.regions,
        prepared.cells,
    )
