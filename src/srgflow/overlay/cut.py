"""The kernels' Python side: indexing polygons, giving them room to work, and collecting pieces."""

import math
from dataclasses import dataclass

import numpy as np
import rtree

from srgflow.arrays import Floats, Ints, offsets_of
from srgflow.layers import shapes as sh
from srgflow.layers.features import POLYGONS
from srgflow.layers.kernels.rings import Shapes
from srgflow.overlay.kernels.index import PolygonIndex
from srgflow.overlay.kernels.lines import overlay_paths
from srgflow.overlay.kernels.polygons import overlay_polygons
from srgflow.overlay.kernels.trees import EDGES_PER_LEAF, Box, Tree, add_polygons
from srgflow.overlay.kernels.workspace import TargetIndex, Workspace

_FIRST_CAPACITY = 2**17
_CAPACITY_PER_VERTEX = 4  # so that a huge feature seldom has to be begun again
_PIECES_PER_EDGE = 4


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
    done, n_pieces = 0, 0
    capacity = _FIRST_CAPACITY + _CAPACITY_PER_VERTEX * sh.most_vertices(shapes)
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
    """Room for so many edges, or cells, at once. Pages that stay unused cost nothing."""
    return Workspace(
        region=np.empty(_PIECES_PER_EDGE * capacity, np.int32),
        cell=np.empty(_PIECES_PER_EDGE * capacity, np.int32),
        measure=np.empty(_PIECES_PER_EDGE * capacity),
        used=np.zeros(2, np.int64),
        chains=np.empty((2, capacity, 5)),
        sums=np.empty((2, capacity)),
        rows=np.empty((3, capacity, 3)),
        numbers=np.empty((2, capacity), np.int64),
        nodes=np.empty((capacity // 2, 4), np.int32),
        bounds=np.empty((capacity // 2, 10)),
        near_regions=np.empty(len(target.regions.boxes), np.int64),
        near_cells=np.empty(len(target.cells.boxes), np.int64),
    )


def index_polygons(shapes: Shapes, tolerance: float) -> PolygonIndex:
    """Index polygons that `repair` has passed, each of which has a shape."""
    n_rings, roots = len(shapes.is_hole), np.empty(sh.count(shapes), np.int64)
    most_leaves = len(shapes.x) // EDGES_PER_LEAF + n_rings
    nodes, bounds = np.empty((2 * most_leaves, 4), np.int32), np.empty((2 * most_leaves, 10))
    tree = Tree(shapes.x, shapes.y, nodes, bounds)
    add_polygons(shapes, tree, np.empty(most_leaves, np.int64), np.empty((2, n_rings, 3)), roots)
    boxes = np.ascontiguousarray(bounds[roots, :4])
    return PolygonIndex(tree, roots, boxes, *_tiles(boxes), tolerance)


def no_polygons(tolerance: float) -> PolygonIndex:
    none, starts = np.empty(0), np.zeros(1, np.int64)
    return index_polygons(
        Shapes(POLYGONS, none, none, starts, np.empty(0, bool), starts), tolerance
    )


def _tiles(boxes: Floats) -> tuple[Box, int, Ints, Ints]:
    """Ask an R-tree once for each tile, so that the kernels need not ask it for each feature."""
    if not len(boxes):
        return (0.0, 0.0, 0.0, 0.0), 1, np.zeros(2, np.int64), np.empty(0, np.int64)
    extent, n_tiles = np.array(sh.extent_of(boxes)), math.isqrt(len(boxes))
    size = (extent[2:] - extent[:2]) / n_tiles
    row, column = np.divmod(np.arange(n_tiles**2), n_tiles)
    corners = extent[:2] + np.column_stack([column, row]) * size
    tree = rtree.Index((np.arange(len(boxes)), boxes[:, :2].copy(), boxes[:, 2:].copy()))
    polygons, counts = tree.intersection_v(corners - 0.01 * size, corners + 1.01 * size)
    tiling = (extent[0], extent[1], 1 / size[0], 1 / size[1])
    return tiling, n_tiles, offsets_of(counts.astype(np.int64)), polygons.astype(np.int64)
