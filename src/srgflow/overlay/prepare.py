"""A target and its regions, made ready for the kernels."""

import logging
import math
from dataclasses import dataclass

import numpy as np

from srgflow.arrays import Bools, Texts
from srgflow.errors import SrgflowError
from srgflow.layers.attributes import check_codes
from srgflow.layers.boundaries import (
    KNOWN_METRES,
    Boundaries,
    padded,
    read_boundaries,
    surroundings,
)
from srgflow.layers.boundary_cache import cached_boundaries
from srgflow.layers.boxes import BoxSet
from srgflow.layers.crs.frame import Frame
from srgflow.layers.features import Box
from srgflow.overlay.cut import cut_shapes, index_polygons, no_polygons
from srgflow.overlay.kernels.workspace import Metric, TargetIndex
from srgflow.overlay.pieces import Regions
from srgflow.overlay.task import Overlay

log = logging.getLogger(__name__)

_TOLERANCE_ULPS = 64
_ROUNDING_METRES = 0.001
_BESIDE_METRES = 10_000


@dataclass(frozen=True)
class PreparedTarget:
    """With own codes, `regions` and `reach` are None. `cells` names an irregular target's polygons.

    `index` holds the regions that reach the target, which `is_near` marks, and their neighbours.
    The box `reach` holds the target and the near regions, and in the larger box `known` no region
    is missing. `beside` is the land close to the indexed regions, in cells. `far_regions` is the
    boxes of all the others, in degrees.
    """

    frame: Frame
    index: TargetIndex
    cells: Texts | None
    regions: Regions | None
    reach: Box | None
    known: Box
    is_near: Bools
    beside: BoxSet
    far_regions: BoxSet


def index_target(
    frame: Frame, regions: Boundaries | None, cells: Boundaries | None, planar_degrees: bool
) -> PreparedTarget:
    tolerance = _TOLERANCE_ULPS * frame.rounding
    nothing = no_polygons(tolerance)
    index = TargetIndex(
        index_polygons(regions.shapes, tolerance) if regions else nothing,
        index_polygons(cells.shapes, tolerance) if cells else nothing,
        *frame.size,
        _metric(frame, planar_degrees),
    )
    boxes, is_near = index.regions.boxes, regions.is_near if regions else np.zeros(0, bool)
    far = regions.far_boxes if regions else np.empty((0, 4))
    near = None
    if regions:
        no_target = index._replace(regions=nothing, cells=nothing, ncols=0, nrows=0)
        areas = cut_shapes(regions.shapes, no_target).whole
        near = Regions(regions.codes[is_near], regions.names[is_near], areas[is_near])
    return PreparedTarget(
        frame,
        index,
        cells.codes if cells else None,
        near,
        surroundings(boxes[is_near], frame.box, frame, _ROUNDING_METRES) if regions else None,
        surroundings(boxes[is_near], frame.box, frame, KNOWN_METRES),
        is_near,
        BoxSet(padded(boxes, frame, _BESIDE_METRES)),
        BoxSet(np.vstack([far + np.array([turn, 0, turn, 0]) for turn in (0, -360, 360)])),
    )


def prepare_target(task: Overlay, threads: int) -> PreparedTarget:
    frame = task.target.frame(task.ellipsoid)
    polygons, regions = target_polygons(task, frame, threads), None
    if path := task.region_shapes:
        regions = cached_boundaries(path, frame, lambda: read_regions(task, frame, threads))
    return index_target(frame, regions, polygons, task.planar_degrees)


def read_regions(task: Overlay, frame: Frame, threads: int = 1) -> Boundaries:
    assert task.regions
    regions = read_boundaries(task.regions, task.code_column, frame, frame.box, threads)
    check_codes(regions.codes[regions.is_near], task.regions.name, task.code_column.attribute)
    if not regions.is_near.any():
        log.warning(
            'No region of layer "%s" reaches %s. Check the projection of each, and the origin.',
            *(task.regions.name, task.target.title),
        )
    return regions


def target_polygons(task: Overlay, frame: Frame, threads: int = 1) -> Boundaries | None:
    """An irregular target's cells; None for a regular grid."""
    if not (path := task.target_shapes):
        return None
    polygons = cached_boundaries(path, frame, lambda: task.target.read_polygons(frame, threads))
    if not len(polygons.codes):
        raise SrgflowError(f"{task.target.title}: has no polygons to make surrogates on.")
    return polygons


def _metric(frame: Frame, planar_degrees: bool) -> Metric:
    width, height = map(float, frame.cell)
    if frame.crs.is_projected or planar_degrees:
        unit = frame.geographic.metres if frame.crs.is_projected else 1.0  # polygons may be in feet
        return Metric(width * unit, height * unit, 0.0, 0.0)
    assert frame.crs.ellipsoid
    radius, step = frame.crs.ellipsoid.semi_major_metre, math.radians(height)
    return Metric(radius * math.radians(width), radius * step, math.radians(frame.origin[1]), step)
