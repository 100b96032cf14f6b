"""A target and its regions, made ready for the kernels."""

import logging
import math
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import shapely
from pyproj import CRS

from srgflow.arrays import Ints, Texts
from srgflow.codes import county_codes
from srgflow.errors import SrgflowError
from srgflow.layers import shapes as sh
from srgflow.layers.attributes import NO_CODE, Attributes, check_codes
from srgflow.layers.features import POLYGONS, Box, describe_source
from srgflow.layers.frame import Frame, Projector
from srgflow.layers.projection import layer_crs
from srgflow.layers.sources import Layer
from srgflow.layers.vector import new_batch
from srgflow.overlay.cut import index_areas, no_areas
from srgflow.overlay.kernels.scene import Metric, Scene
from srgflow.overlay.task import Overlay, Target
from srgflow.overlay.zones import Zones, cached_zones, gather_zones, read_zones
from srgflow.targets.egrid import read_egrid
from srgflow.targets.grid import Grid
from srgflow.targets.projections import grid_crs

log = logging.getLogger(__name__)

_TOLERANCE_ULPS = 64


@dataclass(frozen=True)
class Stage:
    """`regions` is None for own codes. `cells` names an irregular target's polygons."""

    frame: Frame
    scene: Scene
    regions: Texts | None
    cells: Texts | None

    @property
    def reach(self) -> Box | None:
        """The box outside which a feature cannot count."""
        if self.regions is None:
            return None
        west, south, east, north = sh.extent_of(self.scene.regions.boxes)
        margin = self.scene.regions.tolerance
        return west - margin, south - margin, east + margin, north + margin

    def egrid_cells(self) -> Ints:
        """The grid cell of each polygon of an E-grid, and last that of OFF_GRID."""
        assert self.cells is not None
        return np.append(self.cells.astype(np.int32), np.int32(-1))


def set_stage(
    frame: Frame, regions: Zones | None, cells: Zones | None, planar_degrees: bool
) -> Stage:
    tolerance = _TOLERANCE_ULPS * frame.rounding
    scene = Scene(
        index_areas(regions.shapes, tolerance) if regions else no_areas(tolerance),
        index_areas(cells.shapes, tolerance) if cells else no_areas(tolerance),
        *frame.size,
        _metric(frame, planar_degrees),
    )
    codes = county_codes(regions.codes) if regions else None
    return Stage(frame, scene, codes, cells.codes if cells else None)


def prepare_stage(task: Overlay, threads: int) -> Stage:
    frame, data, regions = target_frame(task.target), task.data, None
    cells = None if task.target.is_regular else prepare_cells(task, frame, threads)
    if data:
        regions = cached_zones(
            task.region_shapes,
            frame,
            lambda: read_zones(data, task.attribute, frame, frame.box, threads),
        )
        check_codes(regions.codes, data.name, task.attribute)
        if not len(regions.codes):
            log.warning(
                'No region of layer "%s" reaches the target. Check its projection.', data.name
            )
    return set_stage(frame, regions, cells, task.target.planar_degrees)


def prepare_cells(task: Overlay, frame: Frame, threads: int = 1) -> Zones:
    return cached_zones(task.target_shapes, frame, lambda: _cells(task.target, frame, threads))


def grid_frame(grid: Grid, ellipsoid: str) -> Frame:
    origin, cell = (grid.xorig, grid.yorig), (grid.xcell, grid.ycell)
    return Frame(grid_crs(grid, ellipsoid), origin, cell, (grid.ncols, grid.nrows))


def target_frame(target: Target) -> Frame:
    if target.polygons:
        return _polygon_frame(target.polygons)
    assert isinstance(target.header, Grid)
    if target.egrid is None:
        return grid_frame(target.header, target.ellipsoid)
    cells, _, x, y = read_egrid(target.egrid, target.header)
    crs = grid_crs(target.header, target.ellipsoid)
    return _frame_around(crs, (x.min(), y.min(), x.max(), y.max()), len(cells), str(target.egrid))


def _polygon_frame(layer: Layer) -> Frame:
    parts = [describe_source(source) for source in layer.sources]
    bounds = sh.extent_of(np.array([part.bounds for part in parts if part.bounds]).reshape(-1, 4))
    count = sum(part.count for part in parts)
    return _frame_around(layer_crs(layer, parts[0]), bounds, count, f'layer "{layer.name}"')


def _frame_around(crs: CRS, bounds: Box, count: int, place: str) -> Frame:
    west, south, east, north = map(float, bounds)
    if not (west < east and south < north):
        raise SrgflowError(f"{place}: has no polygons to make surrogates on.")
    # A power of two, so that scaling rounds nothing.
    cell = 2.0 ** round(math.log2((east - west) * (north - south) / count) / 2)
    size = math.ceil((east - west) / cell), math.ceil((north - south) / cell)
    return Frame(crs, (west, south), (cell, cell), size)


def _cells(target: Target, frame: Frame, threads: int) -> Zones:
    if target.polygons is None:
        assert target.egrid and isinstance(target.header, Grid)
        cells, counts, x, y = read_egrid(target.egrid, target.header)
        rings = shapely.linearrings(x, y, indices=np.repeat(np.arange(len(cells)), counts))
        attributes = Attributes(target.egrid.name, cells + 1, {"cell": pa.array(cells)})
        batch = new_batch(sh.from_geos(shapely.polygons(rings), POLYGONS), attributes)
        everything = np.ones(len(cells), bool)
        zones = gather_zones(
            [(batch, Projector(frame.crs, frame), everything)], "cell", None, threads
        )
    else:
        name = target.polygons.name
        zones = read_zones(target.polygons, target.attribute, frame, None, threads)
        check_codes(zones.codes, name, target.attribute)
        if NO_CODE in zones.codes or "" in np.strings.lstrip(zones.codes, "0"):
            raise SrgflowError(
                f'layer "{name}": some polygons have an empty {target.attribute}, or 0, which in a '
                "surrogate file means no polygon. Give each polygon an ID."
            )
    if not len(zones.codes):
        raise SrgflowError(f"{target.files[0]}: has no polygons to make surrogates on.")
    return zones


def _metric(frame: Frame, planar_degrees: bool) -> Metric:
    width, height = map(float, frame.cell)
    if frame.crs.is_projected or planar_degrees:
        return Metric(width, height, 0.0, 0.0)
    assert frame.crs.ellipsoid
    radius, step = frame.crs.ellipsoid.semi_major_metre, math.radians(height)
    return Metric(radius * math.radians(width), radius * step, math.radians(frame.origin[1]), step)
