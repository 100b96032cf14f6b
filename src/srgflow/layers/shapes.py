"""Whole-array operations on `Shapes`, and the way to and from WKB and GEOS."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import shapely
from numpy.typing import NDArray

from srgflow.arrays import Bools, Floats, Ints, offsets_of, ranges
from srgflow.layers.features import LINES, POINTS, POLYGONS, Box
from srgflow.layers.kernels import rings, validity, wkb
from srgflow.layers.kernels.rings import Shapes

Geometries = NDArray[Any]

# GEOS's test of validity takes rings times vertices steps, so past this its repair is cheaper.
_MOST_RINGS_TO_TEST = 100
_SAME_AREA = 1e-3


def from_wkb(column: pa.Array) -> tuple[Shapes, Ints]:
    """The shapes, and each one's own dimension, which is negative if it has none."""
    if isinstance(column, pa.ExtensionArray):
        column = column.storage
    column = (column.fill_null(b"") if column.null_count else column).cast(pa.large_binary())
    offsets = np.frombuffer(
        column.buffers()[1], np.int64, len(column) + 1, 8 * column.offset
    ).copy()
    data = np.frombuffer(column.buffers()[2] or b"", np.uint8)
    data.flags.writeable = False
    # A vertex takes 16 bytes and a path 21. Pages that stay unused cost nothing.
    most_paths = int(offsets[-1] - offsets[0]) // 21 + 1
    x, y = np.empty(2 * most_paths, np.int64), np.empty(2 * most_paths, np.int64)
    path_starts, is_hole = np.empty(most_paths + 1, np.int64), np.empty(most_paths, bool)
    dimensions, feature_starts = np.empty(len(column), np.int64), np.empty(len(offsets), np.int64)
    wkb.decode(data, offsets, dimensions, x, y, path_starts, is_hole, feature_starts)
    n_paths = feature_starts[-1]
    n_vertices = path_starts[n_paths]
    shapes = Shapes(
        int(dimensions.max(initial=wkb.NO_SHAPE)),
        x[:n_vertices].view(np.float64),
        y[:n_vertices].view(np.float64),
        path_starts[: n_paths + 1],
        is_hole[:n_paths],
        feature_starts,
    )
    return shapes, dimensions


def from_geos(geometries: Geometries, dimension: int) -> Shapes:
    """Geometries as shapes. One of another dimension becomes a feature with no shape."""
    shapes, dimensions = from_wkb(pa.array(shapely.to_wkb(geometries), pa.binary()))
    if (is_other := (dimensions >= 0) & (dimensions != dimension)).any():
        return from_geos(np.where(is_other, shapely.Point(), geometries), dimension)
    return shapes._replace(dimension=dimension)


def to_geos(shapes: Shapes) -> Geometries:
    if not len(shapes.x):
        return np.full(count(shapes), shapely.GeometryCollection(), dtype=object)
    xy = np.column_stack([shapes.x, shapes.y])
    if shapes.dimension == POINTS:
        return shapely.from_ragged_array(
            shapely.GeometryType.MULTIPOINT, xy, (shapes.feature_starts,)
        )
    if shapes.dimension == LINES:
        offsets = (shapes.path_starts, shapes.feature_starts)
        return shapely.from_ragged_array(shapely.GeometryType.MULTILINESTRING, xy, offsets)
    shells = np.append(np.flatnonzero(~shapes.is_hole), len(shapes.is_hole))
    nested = (shapes.path_starts, shells, np.searchsorted(shells, shapes.feature_starts))
    return shapely.from_ragged_array(shapely.GeometryType.MULTIPOLYGON, xy, nested)


def count(shapes: Shapes) -> int:
    return len(shapes.feature_starts) - 1


def has_shape(shapes: Shapes) -> Bools:
    return np.diff(shapes.feature_starts) > 0


def boxes_of(shapes: Shapes, *, by_path: bool = False) -> Floats:
    """Rows of west, south, east, north. That of a feature with no shape overlaps nothing."""
    starts = shapes.path_starts if by_path else shapes.path_starts[shapes.feature_starts]
    boxes = np.empty((len(starts) - 1, 4))
    rings.fill_boxes(shapes.x, shapes.y, starts, boxes)
    return boxes


def extent_of(boxes: Floats) -> Box:
    west, south = boxes[:, :2].min(axis=0, initial=np.inf).tolist()
    east, north = boxes[:, 2:].max(axis=0, initial=-np.inf).tolist()
    return west, south, east, north


def overlaps(boxes: Floats, box: Box) -> Bools:
    west, south, east, north = boxes.T
    return (west <= box[2]) & (south <= box[3]) & (east >= box[0]) & (north >= box[1])


def within(boxes: Floats, box: Box) -> Bools:
    west, south, east, north = boxes.T
    return (west >= box[0]) & (south >= box[1]) & (east <= box[2]) & (north <= box[3])


def take(shapes: Shapes, features: Ints) -> Shapes:
    path_counts = np.diff(shapes.feature_starts)[features]
    paths = ranges(shapes.feature_starts[features], path_counts)
    firsts = shapes.path_starts[paths]
    path_starts = offsets_of(shapes.path_starts[paths + 1] - firsts)
    x, y = np.empty(path_starts[-1]), np.empty(path_starts[-1])
    rings.copy_runs(shapes.x, firsts, path_starts, x)
    rings.copy_runs(shapes.y, firsts, path_starts, y)
    return Shapes(
        shapes.dimension, x, y, path_starts, shapes.is_hole[paths], offsets_of(path_counts)
    )


def concatenate(parts: Sequence[Shapes]) -> Shapes:
    return Shapes(
        max(part.dimension for part in parts),
        np.concatenate([part.x for part in parts]),
        np.concatenate([part.y for part in parts]),
        offsets_of(np.concatenate([np.diff(part.path_starts) for part in parts])),
        np.concatenate([part.is_hole for part in parts]),
        offsets_of(np.concatenate([np.diff(part.feature_starts) for part in parts])),
    )


def substitute(shapes: Shapes, features: Ints, geometries: Geometries) -> Shapes:
    """The shapes, with these features' replaced."""
    if not len(features):
        return shapes
    order = np.arange(count(shapes))
    order[features] = count(shapes) + np.arange(len(features))
    return take(concatenate([shapes, from_geos(geometries, shapes.dimension)]), order)


def make_valid(geometries: Geometries) -> Geometries:
    """GEOS's repair by structure, except where that fills in what a shell goes round.

    It can do so where a shell runs back along itself, as a band round a pole does. The shell's own
    area shows it, and the repair by linework then has that very area.
    """
    valid = _by_structure(geometries)
    for row in np.flatnonzero(_has_grown(geometries, valid)):  # they are rare
        parts = shapely.get_parts(geometries[row])
        shells = shapely.polygons(shapely.get_exterior_ring(parts))
        filled = np.flatnonzero(_has_grown(shells, _by_structure(shells)))
        bands = shapely.make_valid(shells[filled], method="linework")
        areas = shapely.area(bands), shapely.area(shells[filled])
        if (is_band := np.isclose(*areas, rtol=_SAME_AREA / 10, atol=0)).any():
            parts, filled = _by_structure(parts), filled[is_band]
            parts[filled] = shapely.intersection(parts[filled], shapely.buffer(bands[is_band], 0))
            valid[row] = shapely.union_all(shapely.buffer(parts, 0))  # without any stray lines
    return valid


def _by_structure(geometries: Geometries) -> Geometries:
    return shapely.make_valid(geometries, method="structure", keep_collapsed=False)


def _has_grown(before: Geometries, after: Geometries) -> Bools:
    return shapely.area(after) > shapely.area(before) * (1 + _SAME_AREA)


def repair(shapes: Shapes) -> tuple[Shapes, Bools]:
    """Polygons fit for the kernels, and which had to be repaired. It may reuse the arrays.

    Shells come out clockwise and holes the other way. Rings that only touch at points are left
    as they are, even where GEOS calls that invalid. Its unions and intersections accept them.
    """
    is_repaired = np.zeros(count(shapes), bool)
    if shapes.dimension != POLYGONS:
        return shapes, is_repaired
    validity.find_doubtful(shapes, _new_sweep(shapes), is_repaired)
    if len(doubtful := np.flatnonzero(is_repaired)):
        geometries = to_geos(take(shapes, doubtful))
        is_invalid = np.diff(shapes.feature_starts)[doubtful] > _MOST_RINGS_TO_TEST
        is_invalid[~is_invalid] = ~shapely.is_valid(geometries[~is_invalid])
        is_repaired[doubtful] = is_invalid
        shapes = substitute(shapes, doubtful[is_invalid], make_valid(geometries[is_invalid]))
    rings.orient(shapes)
    return shapes, is_repaired


def most_vertices(shapes: Shapes) -> int:
    """The number of vertices of the largest feature."""
    return int(np.diff(shapes.path_starts[shapes.feature_starts]).max(initial=0))


def _new_sweep(shapes: Shapes) -> validity.Sweep:
    size = most_vertices(shapes) + 1  # pages that stay unused cost nothing
    return validity.Sweep(
        xy=np.empty((size, 2)),
        strands=np.empty((size, 3), np.int32),
        turns=np.empty((2, size, 3)),
        rings=np.empty((size, 4), np.int32),
        places=np.empty((size, 8), np.int32),
        links=np.empty((size, validity.LEVELS, 2), np.int32),
    )
