"""The pieces of points, lines and polygons."""

import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from srgflow.arrays import Floats, Ints, offsets_of, sum_by
from srgflow.layers import shapes as sh
from srgflow.layers.attributes import Attributes
from srgflow.layers.batches import Batch, VectorSource, project
from srgflow.layers.boxes import in_degrees
from srgflow.layers.crs.frame import Projector
from srgflow.layers.features import POLYGONS, Undecoded
from srgflow.layers.kernels.rings import orient
from srgflow.layers.sources import Share
from srgflow.overlay.cut import Cut, cut_shapes
from srgflow.overlay.pieces import Leftovers, Pieces
from srgflow.overlay.prepare import PreparedTarget
from srgflow.overlay.task import Overlay
from srgflow.targets.target import OFF_GRID
from srgflow.threads import map_in_order

log = logging.getLogger(__name__)

_ROUNDING = 1e-9  # of a feature's measure


def vector_pieces(
    task: Overlay, share: Share, prepared: PreparedTarget, threads: int
) -> Iterator[Pieces]:
    source = VectorSource(task.weights, share, prepared.frame, task.read_cache)

    def overlay(features: Undecoded) -> tuple[list[Pieces], int]:
        return overlay_batch(source.decode(features), source.projector, prepared)

    counts: Counter[str] = Counter()
    for parts, n_repaired in map_in_order(overlay, source.read(), threads):
        counts.update(read=sum(len(part.whole) for part in parts), repaired=n_repaired)
        yield from parts
    log.info(
        'Layer "%s": read %d features; repaired %d invalid shapes.',
        *(source.name, counts["read"], counts["repaired"]),
    )


def overlay_batch(
    batch: Batch, projector: Projector, prepared: PreparedTarget
) -> tuple[list[Pieces], int]:
    """The pieces of every feature of a batch in its own coordinates, and how many were repaired."""
    if prepared.reach is None:
        batch = project(batch, projector).repaired()
        return [cut_batch(batch, prepared)], int(batch.is_repaired.sum())
    own_boxes = sh.boxes_of(batch.shapes)
    batch = project(batch, projector)
    is_close = sh.overlaps(sh.boxes_of(batch.shapes), prepared.reach)
    parts = [(batch.where(is_close).repaired(), own_boxes[is_close])]
    if not is_close.all():  # these are only measured, for the ledger, which needs no repair
        parts.append((batch.where(~is_close), own_boxes[~is_close]))
        if batch.shapes.dimension == POLYGONS:
            orient(parts[1][0].shapes)
    pieces = [_with_far_regions(part, boxes, projector, prepared) for part, boxes in parts]
    return pieces, int(parts[0][0].is_repaired.sum())


def cut_batch(batch: Batch, prepared: PreparedTarget) -> Pieces:
    """The pieces of projected, repaired features. All that no indexed region holds is outside."""
    cut, is_far = cut_shapes(batch.shapes, prepared.index), batch.is_far
    if is_far.any():  # no size is known, but an attribute still counts
        cut = replace(cut, whole=np.where(is_far, 1.0, cut.whole))
    if prepared.regions is None:
        at, zeros = cut.starts[:-1][is_far], np.zeros(len(is_far))
        return Pieces(
            batch.attributes,
            batch.shapes.dimension,
            cut.whole,
            Leftovers(zeros + 1, zeros, zeros, zeros > 0),
            cut.starts + offsets_of(is_far.astype(np.int64)),
            np.insert(cut.region, at, 0),
            np.insert(cut.cell, at, OFF_GRID),
            np.insert(cut.measure, at, 1.0),
            None,
            prepared.cells,
        )
    if not len(prepared.is_near):  # with no regions to go by, the kernel took them for own codes
        cut = Cut(cut.whole, 0 * cut.starts, cut.region[:0], cut.cell[:0], cut.measure[:0])
    outside = cut.whole - _feature_sums(cut.starts, cut.measure)
    outside[np.abs(outside) < _ROUNDING * cut.whole] = 0
    is_beside = np.zeros(len(outside), bool)
    if len(rows := np.flatnonzero(outside > 0)):
        is_beside[rows] = prepared.beside.touches(sh.boxes_of(batch.shapes)[rows])
    leftovers = Leftovers(np.ones(len(outside)), np.zeros(len(outside)), outside, is_beside)
    return region_pieces(batch.attributes, batch.shapes.dimension, cut, leftovers, prepared)


def cut_pixels(batch: Batch, prepared: PreparedTarget) -> Pieces:
    """A raster is read only about the regions, so what a pixel has beyond `known` is not judged."""
    pieces = cut_batch(batch, prepared)
    _, away, outside, _ = pieces.leftovers
    rows = (outside > 0) & ~sh.within(sh.boxes_of(batch.shapes), prepared.known)
    away[rows], outside[rows] = away[rows] + outside[rows], 0
    return pieces


def region_pieces(
    attributes: Attributes, dimension: int, cut: Cut, leftovers: Leftovers, prepared: PreparedTarget
) -> Pieces:
    """Keep the pieces in regions that reach the target. Those in their neighbours are `away`."""
    starts, region, cell, measure = cut.starts, cut.region, cut.cell, cut.measure
    if not prepared.is_near.all():
        is_kept = prepared.is_near[region]
        leftovers = leftovers._replace(away=_feature_sums(starts, measure * ~is_kept))
        starts, cell, measure = (
            offsets_of(is_kept.astype(np.int64))[starts],
            cell[is_kept],
            measure[is_kept],
        )
        region = (np.cumsum(prepared.is_near, dtype=np.int32) - 1)[region[is_kept]]
    return Pieces(
        attributes,
        dimension,
        cut.whole,
        leftovers,
        starts,
        region,
        cell,
        measure,
        prepared.regions,
        prepared.cells,
    )


def _with_far_regions(
    batch: Batch, own_boxes: Floats, projector: Projector, prepared: PreparedTarget
) -> Pieces:
    """Beyond `known`, boxes decide whether what is left of a feature lies in some far region."""
    pieces = cut_batch(batch, prepared)
    _, away, outside, _ = pieces.leftovers
    if len(rows := np.flatnonzero(outside > 0)):
        rows = rows[
            ~sh.within(sh.boxes_of(batch.shapes)[rows], prepared.known) | batch.is_far[rows]
        ]
        rows = rows[prepared.far_regions.touches(in_degrees(own_boxes[rows], projector.source))]
        away[rows], outside[rows] = away[rows] + outside[rows], 0
    return pieces


def _feature_sums(starts: Ints, measure: Floats) -> Floats:
    counts = np.diff(starts)
    return sum_by(np.repeat(np.arange(len(counts)), counts), measure, len(counts))
