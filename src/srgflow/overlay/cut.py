"""The kernels' Python side: indexing areas, giving them room to work, and collecting pieces."""

import math
from dataclasses import dataclass

import numpy as np
import rtree

from srgflow.arrays import Floats, Ints, offsets_of, sum_by
from srgflow.layers import shapes as sh
from srgflow.layers.features import POLYGONS
from srgflow.layers.kernels.rings import Shapes
from srgflow.overlay.kernels.index import PolygonIndex, fill_bands
from srgflow.overlay.kernels.lines import overlay_paths
from srgflow.overlay.kernels.polygons import overlay_polygons
from srgflow.overlay.kernels.workspace import TargetIndex, Workspace

_FIRST_CAPACITY = 2**18
_FEWEST_EDGES_PER_BAND = 3


@dataclass(frozen=True)
class Cut:
    """Feature f has the measure `whole[f]` and the pieces `starts[f]:starts[f + 1]`."""

    whole: Floats
    starts: Ints
    region: Ints
    cell: Ints
    measure: Floats


def cut_shapes(shapes: Shapes, target: TargetIndex) -> Cut:
    """Cut shapes, which `repair` has passed, by region and cell."""
    overlay = overlay_polygons if shapes.dimension == POLYGONS else overlay_paths
    boxes = sh.boxes_of(shapes)
    whole, ends = np.empty(len(boxes)), np.empty(len(boxes), np.int64)
    parts = [(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))]
    done, n_pieces, capacity = 0, 0, _FIRST_CAPACITY
    while done < len(boxes):
        work = new_workspace(target, capacity)
        reached = overlay(shapes, boxes, done, target, work, whole, ends)
        if reached == done:  # one feature needs more room than there is
            capacity *= 4
            continue
        count = int(ends[reached - 1])
        parts.append((work.region[:count], work.cell[:count], work.measure[:count]))
        ends[done:reached] += n_pieces
        done, n_pieces = reached, n_pieces + count
    return Cut(whole, np.append(0, ends), *map(np.concatenate, zip(*parts, strict=True)))


def new_workspace(target: TargetIndex, capacity: int) -> Workspace:
    return Workspace(
        region=np.empty(capacity, np.int32),
        cell=np.empty(capacity, np.int32),
        measure=np.empty(capacity),
        used=np.zeros(2, np.int64),
        chains=np.empty((4, capacity, 5)),
        sums=np.empty((2, capacity)),
        near_regions=np.empty(len(target.regions.boxes), np.int64),
        near_cells=np.empty(len(target.cells.boxes), np.int64),
    )


def index_polygons(shapes: Shapes, tolerance: float) -> PolygonIndex:
    """Index valid, oriented polygons, each of which has a shape."""
    boxes = sh.boxes_of(shapes)
    widths = boxes[:, 2] - boxes[:, 0]
    path_polygon = np.repeat(np.arange(len(boxes)), np.diff(shapes.feature_starts))
    steps = np.abs(np.diff(shapes.x, prepend=0.0))
    steps[shapes.path_starts[:-1]] = 0
    travel = sum_by(path_polygon, np.add.reduceat(steps, shapes.path_starts[:-1]), len(boxes))
    # An upright line meets travel / width edges, and bands narrower than that gain nothing.
    n_edges = np.diff(shapes.path_starts[shapes.feature_starts])
    n_bands = np.ceil(n_edges / np.maximum(travel / widths, _FEWEST_EDGES_PER_BAND)).astype(
        np.int64
    )
    first_band = offsets_of(n_bands)
    polygons = PolygonIndex(
        shapes.x,
        shapes.y,
        boxes,
        first_band,
        n_bands / widths,
        np.zeros(first_band[-1] + 1, np.int32),
        np.empty(0, np.int32),
        *_tiles(boxes),
        tolerance,
    )
    fill_bands(polygons, shapes.path_starts, path_polygon, True)
    np.cumsum(polygons.band_starts, out=polygons.band_starts)
    polygons = polygons._replace(band_edges=np.empty(polygons.band_starts[-1], np.int32))
    fill_bands(polygons, shapes.path_starts, path_polygon, False)
    return polygons


def no_polygons(tolerance: float) -> PolygonIndex:
    none, starts = np.empty(0), np.zeros(1, np.int64)
    return index_polygons(
        Shapes(POLYGONS, none, none, starts, np.empty(0, bool), starts), tolerance
    )


def _tiles(boxes: Floats) -> tuple[Floats, int, Ints, Ints]:
    """Ask an R-tree once for each tile, so that the kernels need not ask it for each feature."""
    if not len(boxes):
        return np.zeros(4), 1, np.zeros(2, np.int64), np.empty(0, np.int64)
    extent, n_tiles = np.array(sh.extent_of(boxes)), math.isqrt(len(boxes))
    size = (extent[2:] - extent[:2]) / n_tiles
    row, column = np.divmod(np.arange(n_tiles**2), n_tiles)
    corners = extent[:2] + np.column_stack([column, row]) * size
    tree = rtree.Index((np.arange(len(boxes)), boxes[:, :2].copy(), boxes[:, 2:].copy()))
    polygons, counts = tree.intersection_v(corners - 0.01 * size, corners + 1.01 * size)
    tiling = np.concatenate([extent[:2], 1 / size])
    return tiling, n_tiles, offsets_of(counts.astype(np.int64)), polygons.astype(np.int64)
