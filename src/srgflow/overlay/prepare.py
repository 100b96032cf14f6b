"""A target and its regions, made ready for the kernels."""

import logging
import math
from dataclasses import dataclass

from srgflow.arrays import Texts
from srgflow.codes import county_codes
from srgflow.errors import SrgflowError
from srgflow.layers import shapes as sh
from srgflow.layers.attributes import check_codes
from srgflow.layers.boundaries import (
    Boundaries,
    cached_boundaries,
    read_boundaries,
)
from srgflow.layers.crs.frame import Frame
from srgflow.layers.features import Box
from srgflow.overlay.cut import index_polygons, no_polygons
from srgflow.overlay.kernels.workspace import Metric, TargetIndex
from srgflow.overlay.task import Overlay

log = logging.getLogger(__name__)

_TOLERANCE_ULPS = 64


@dataclass(frozen=True)
class PreparedTarget:
    """`regions` is None for own codes. `cells` names an irregular target's polygons."""

    frame: Frame
    index: TargetIndex
    regions: Texts | None
    cells: Texts | None

    @property
    def reach(self) -> Box | None:
        """The box outside which a feature cannot count."""
        if self.regions is None:
            return None
        west, south, east, north = sh.extent_of(self.index.regions.boxes)
        margin = self.index.regions.tolerance
        return west - margin, south - margin, east + margin, north + margin


def index_target(
    frame: Frame, regions: Boundaries | None, cells: Boundaries | None, planar_degrees: bool
) -> PreparedTarget:
    tolerance = _TOLERANCE_ULPS * frame.rounding
    index = TargetIndex(
        index_polygons(regions.shapes, tolerance) if regions else no_polygons(tolerance),
        index_polygons(cells.shapes, tolerance) if cells else no_polygons(tolerance),
        *frame.size,
        _metric(frame, planar_degrees),
    )
    codes = county_codes(regions.codes) if regions else None
    return PreparedTarget(frame, index, codes, cells.codes if cells else None)


def prepare_target(task: Overlay, threads: int) -> PreparedTarget:
    frame = task.target.frame(task.ellipsoid)
    polygons, regions = target_polygons(task, frame, threads), None
    if (layer := task.regions) and (path := task.region_shapes):
        regions = cached_boundaries(
            path, frame, lambda: read_boundaries(layer, task.attribute, frame, frame.box, threads)
        )
        check_codes(regions.codes, layer.name, task.attribute)
        if not len(regions.codes):
            log.warning(
                'No region of layer "%s" reaches the target. Check its projection.', layer.name
            )
    return index_target(frame, regions, polygons, task.planar_degrees)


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
        return Metric(width, height, 0.0, 0.0)
    assert frame.crs.ellipsoid
    radius, step = frame.crs.ellipsoid.semi_major_metre, math.radians(height)
    return Metric(radius * math.radians(width), radius * step, math.radians(frame.origin[1]), step)
