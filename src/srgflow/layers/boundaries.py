"""Polygons by code, prepared once for all overlays: the regions, or an irregular target's cells."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import shapely

from srgflow.arrays import Bools, Floats, Ints, Texts, offsets_of, ranges
from srgflow.codes import index_codes
from srgflow.errors import SrgflowError
from srgflow.layers import shapes as sh
from srgflow.layers.attributes import Attributes
from srgflow.layers.batches import Batch, VectorSource, new_batch, project
from srgflow.layers.boxes import in_degrees
from srgflow.layers.crs.frame import METRES_PER_DEGREE, Frame, Projector
from srgflow.layers.features import KINDS, POLYGONS, Box
from srgflow.layers.kernels.rings import Shapes
from srgflow.layers.region_codes import look_up, name_codes, read_names, warn_of_unmatched
from srgflow.layers.sources import Layer, Share
from srgflow.spec.code_column import CodeColumn
from srgflow.threads import map_in_order

log = logging.getLogger(__name__)

# Regions this close to those that reach the target are loaded too.
KNOWN_METRES = 50_000


@dataclass(frozen=True)
class Boundaries:
    """One valid shape for each code, in the order of the codes.

    Of regions, `is_near` marks those that reach the target. The rest are their neighbours, which
    decide whose a border is. `far_boxes` are those of all other regions' rings, in degrees.
    """

    codes: Texts
    shapes: Shapes
    names: Texts
    is_near: Bools
    far_boxes: Floats

    def geometries(self, frame: Frame) -> sh.Geometries:
        """The shapes in the target's own coordinates."""
        x, y = frame.to_target(self.shapes.x, self.shapes.y)
        return sh.to_geos(self.shapes._replace(x=x, y=y))


def read_boundaries(
    layer: Layer, column: CodeColumn, frame: Frame, near: Box | None, threads: int = 1
) -> Boundaries:
    """The layer's polygons by code. With `near`, only those about that box of cells."""
    if layer.is_raster:
        raise SrgflowError(f'layer "{layer.name}" is a raster, but regions must be polygons.')

    def batches() -> Iterator[tuple[Batch, Projector]]:
        for source in (VectorSource(layer, Share(source), frame) for source in layer.sources):
            yield from ((source.decode(features), source.projector) for features in source.read())

    return gather_boundaries(batches(), column, frame, near, threads)


def ring_boundaries(
    name: str, codes: Ints, counts: Ints, x: Floats, y: Floats, frame: Frame
) -> Boundaries:
    """Boundaries from rings of `counts` vertices each, in the target's own coordinates."""
    rings = shapely.linearrings(x, y, indices=np.repeat(np.arange(len(codes)), counts))
    attributes = Attributes(name, codes + 1, {"code": pa.array(codes)})
    batch = new_batch(sh.from_geos(shapely.polygons(rings), POLYGONS), attributes)
    return gather_boundaries(
        [(batch, Projector(frame.crs, frame))], CodeColumn("code"), frame, None, 1
    )


def gather_boundaries(
    batches: Iterable[tuple[Batch, Projector]],
    column: CodeColumn,
    frame: Frame,
    near: Box | None,
    threads: int,
) -> Boundaries:
    """Boundaries from batches that are still to be projected."""
    projected = list(map_in_order(_project_polygons, batches, threads))
    if not projected:
        none = np.array([], str)
        shapes = sh.from_geos(np.array([], object), POLYGONS)
        return Boundaries(none, shapes, none, np.array([], bool), np.empty((0, 4)))
    parts, ring_boxes, ring_counts = zip(*projected, strict=True)
    layer = parts[0].attributes.layer
    coded = [part.attributes.codes(column.attribute) for part in parts]
    values = np.concatenate([spellings[spelling] for spellings, spelling in coded])
    row_codes = np.concatenate(
        [look_up(spellings, column)[spelling] for spellings, spelling in coded]
    )
    codes, code = index_codes(row_codes)
    boxes = np.concatenate([sh.boxes_of(part.shapes) for part in parts])
    is_near = is_wanted = np.ones(len(code), bool)
    if near:
        # A region's far rows, such as islands, count in its denominator too.
        is_near = np.isin(code, code[sh.overlaps(boxes, near)])
        is_wanted = sh.overlaps(boxes, surroundings(boxes[is_near], near, frame, KNOWN_METRES))
    masks = np.split(is_wanted, np.cumsum([len(part.is_far) for part in parts])[:-1])
    valid = list(
        map_in_order(lambda i: parts[i].where(masks[i]).repaired(), range(len(parts)), threads)
    )
    shapes, rows = sh.concatenate([part.shapes for part in valid]), np.flatnonzero(is_wanted)
    west, south, east, north = sh.boxes_of(shapes).T
    has_area = (west < east) & (south < north)
    if n_repaired := sum(part.is_repaired.sum() for part in valid):
        log.info('Layer "%s": repaired %d invalid shapes.', layer, n_repaired)
    n_rings = np.concatenate(ring_counts)
    if n_empty := (n_rings == 0).sum() + (~has_area & (n_rings[rows] > 0)).sum():
        log.warning('Layer "%s": skipped %d rows with no shape or no area.', layer, n_empty)
    rows = rows[has_area]
    warn_of_unmatched(values[rows[is_near[rows]]], column, layer)
    names = np.concatenate([read_names(part.attributes, column) for part in parts])
    kept = np.unique(code[rows])
    return Boundaries(
        codes[kept],
        _dissolve(np.searchsorted(kept, code[rows]), sh.take(shapes, np.flatnonzero(has_area))),
        name_codes(names, code, len(codes), column)[kept],
        np.isin(kept, code[is_near]),
        np.concatenate(ring_boxes)[np.repeat(~is_wanted, n_rings)],
    )


def surroundings(boxes: Floats, target: Box, frame: Frame, metres: float) -> Box:
    """The box about a target and the regions that reach it, with a margin."""
    return sh.extent_of(padded(np.vstack([boxes, target]), frame, metres))


def padded(boxes: Floats, frame: Frame, metres: float) -> Floats:
    """Boxes of cells, grown on every side by about this distance."""
    crs = frame.crs
    unit = METRES_PER_DEGREE if crs.is_geographic else crs.axis_info[0].unit_conversion_factor
    return boxes + metres / unit * np.array([-1, -1, 1, 1]) / np.tile(frame.cell, 2)


def _project_polygons(item: tuple[Batch, Projector]) -> tuple[Batch, Floats, Ints]:
    """The batch in the frame, its rings' boxes in degrees, and each row's number of rings."""
    batch, projector = item
    if 0 <= batch.shapes.dimension < POLYGONS:
        raise SrgflowError(
            f'layer "{batch.attributes.layer}" has {KINDS[batch.shapes.dimension]}, but regions '
            "must be polygons. To use its features' own codes, make it the weight layer too."
        )
    boxes = in_degrees(sh.boxes_of(batch.shapes, by_path=True), projector.source)
    counts = np.diff(batch.shapes.feature_starts)
    return project(batch, projector), boxes, counts


def _dissolve(code: Ints, shapes: Shapes) -> Shapes:
    """Join the valid polygons that share a code. The codes run from 0 with no gap."""
    order, counts = np.argsort(code, kind="stable"), np.bincount(code)
    starts, several = offsets_of(counts)[:-1], np.flatnonzero(counts > 1)
    joined = sh.take(shapes._replace(dimension=POLYGONS), order[starts])
    if not len(several):
        return joined
    rows = sh.to_geos(sh.take(shapes, order[ranges(starts[several], counts[several])]))
    group = np.repeat(np.arange(len(several)), counts[several])
    unions = shapely.union_all(shapely.geometrycollections(rows, indices=group)[:, None], axis=1)
    return sh.repair(sh.substitute(joined, several, unions))[0]
