"""Regions and target cells, and which of them hold a point."""

import functools
from collections.abc import Collection
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import rtree
import shapely

from srgflow.arrays import Bools, Floats, Ints, ranges
from srgflow.checks.verify.earth import Plane, meets
from srgflow.checks.verify.files import cell_number
from srgflow.checks.verify.layers import read_layer
from srgflow.checks.verify.results import NotCheckedError
from srgflow.checks.verify.shapes import BEYOND, draw, repair, segments_of
from srgflow.checks.verify.values import NO_CODE, Coding
from srgflow.layers.features import Box
from srgflow.layers.sources import Layer
from srgflow.spec.code_column import CodeColumn
from srgflow.targets.egrid import EGrid, read_generate_file
from srgflow.targets.grid import Grid
from srgflow.targets.polygons import PolygonSet
from srgflow.targets.target import Target


class Places(NamedTuple):
    """Pairs of a point and an area that holds it, or whose border is within reach of it."""

    point: Ints
    area: Ints
    is_on_border: Bools


class BoxIndex:
    def __init__(self, shapes: np.ndarray) -> None:
        boxes = shapely.bounds(shapes)
        rows = np.flatnonzero(np.isfinite(boxes[:, 0]))
        arrays = (rows, boxes[rows, :2].copy(), boxes[rows, 2:].copy())
        self._tree = rtree.Index(arrays) if len(rows) else rtree.Index()

    def pairs(self, boxes: Floats) -> tuple[Ints, Ints]:
        """Pairs of one of these boxes and a shape whose box it meets."""
        if not len(boxes):
            return np.empty(0, np.int64), np.empty(0, np.int64)
        shape, counts = self._tree.intersection_v(boxes[:, :2].copy(), boxes[:, 2:].copy())
        return np.repeat(np.arange(len(boxes)), counts.astype(np.int64)), shape.astype(np.int64)

    def near(self, box: Box | Floats) -> Ints:
        return np.sort(self.pairs(np.array([box], float))[1])


class Polygons:
    """Valid polygons, in the order of their keys. Those that are `cut` lack some part."""

    def __init__(self, keys: np.ndarray, shapes: np.ndarray, cut: Collection[Any] = ()) -> None:
        self.keys, self._shapes, self.cut = keys, shapes, cut
        self._index = BoxIndex(shapes)
        self.pairs = self._index.pairs
        shapely.prepare(shapes)

    @property
    def width(self) -> float:
        """That of a typical one."""
        west, _, east, _ = shapely.bounds(self._shapes).T
        return float(np.nanmedian(east - west))

    def shapes(self, area: Ints | int | slice) -> Any:
        return self._shapes[area]

    def labels(self, area: Ints) -> np.ndarray:
        return self.keys[area]

    def edges(self, box: Floats) -> tuple[np.ndarray, Ints]:
        """The edges that meet a box, as lines, and the polygon of each."""
        near = self._index.near(box)
        starts, ends, owner = segments_of(shapely.boundary(self._shapes[near]))
        is_near = meets(np.hstack([np.minimum(starts, ends), np.maximum(starts, ends)]), box)
        lines = shapely.linestrings(np.stack([starts[is_near], ends[is_near]], axis=1))
        return lines, near[owner[is_near]]

    def places(self, xy: Floats, reach: float) -> Places:
        """In a square that no edge comes near, one point answers for all."""
        box, count = box_about(xy, reach), len(self.keys)
        edges, owner = self.edges(box)
        tree, near = shapely.STRtree(edges), self._index.near(box)
        side = (box[2:] - box[:2]).max() / max(np.sqrt(len(xy)) / 8, 1)
        column, row = ((xy - box[:2]) / side).astype(np.int64).T
        square, _ = pd.factorize(column * 2**32 + row)
        firsts = np.unique(square, return_index=True)[1]
        corners = box[:2] + side * np.column_stack([column[firsts], row[firsts]])
        busy = tree.query(shapely.box(*(corners - reach).T, *(corners + side + reach).T))[0]
        spokesman = np.where(np.isin(square, busy), np.arange(len(xy)), firsts[square])
        asked = np.flatnonzero(spokesman == np.arange(len(xy)))

        points = shapely.points(xy[asked])
        point, edge = tree.query(points, "dwithin", reach)
        on_border = np.unique(asked[point] * count + owner[edge])
        point, area = shapely.STRtree(self._shapes[near]).query(points)
        point, area = asked[point], near[area]
        is_inside = shapely.contains_xy(self._shapes[area], *xy[point].T)
        is_inside &= ~np.isin(point * count + area, on_border)
        point, area = point[is_inside], area[is_inside]
        counts = np.bincount(point, minlength=len(xy))[spokesman]
        area = area[ranges(np.searchsorted(point, spokesman), counts)]
        point = np.append(np.repeat(np.arange(len(xy)), counts), on_border // count)
        return Places(point, np.append(area, on_border % count), np.arange(len(point)) >= len(area))

    def owners(self, xy: Floats, rounding: float) -> tuple[Ints, Ints]:
        """A point counts for each polygon round it or, if it is only on borders, for the lowest."""
        point, area, is_on_border = self.places(xy, rounding)
        is_first = np.zeros(len(point), bool)
        is_first[np.unique(point, return_index=True)[1]] = True
        return point[is_first | ~is_on_border], area[is_first | ~is_on_border]


class GridCells:
    """The same for a regular grid, whose cells are numbered row by row."""

    def __init__(self, grid: Grid) -> None:
        self._origin = np.array([grid.xorig, grid.yorig])
        self._step = np.array([grid.xcell, grid.ycell])
        self._size = np.array([grid.ncols, grid.nrows])
        self.width = grid.xcell

    def pairs(self, boxes: Floats) -> tuple[Ints, Ints]:
        return self._between(self._cell_at(boxes[:, :2]), self._cell_at(boxes[:, 2:]))

    def _between(self, first: Ints, last: Ints) -> tuple[Ints, Ints]:
        first, last = np.maximum(first, 0), np.minimum(last, self._size - 1)
        columns, rows = np.maximum(last - first + 1, 0).T
        box = np.repeat(np.arange(len(first)), columns * rows)
        row, column = np.divmod(ranges(0 * rows, columns * rows), columns[box])
        return box, (first[box, 1] + row) * self._size[0] + first[box, 0] + column

    def shapes(self, area: Ints) -> np.ndarray:
        corner = np.column_stack(np.divmod(area, self._size[0])[::-1])
        low, high = (self._origin + at * self._step for at in (corner, corner + 1))
        return shapely.box(*low.T, *high.T)

    def labels(self, area: Ints) -> np.ndarray:
        row, column = np.divmod(area, self._size[0])
        return cell_number(column + 1, row + 1)

    def edges(self, box: Floats) -> tuple[np.ndarray, None]:
        lines = []
        for axis in (0, 1):
            at = self._origin[axis] + np.arange(self._size[axis] + 1) * self._step[axis]
            at = at[(at >= box[axis]) & (at <= box[axis + 2])]
            ends = np.tile(np.reshape(box, (2, 2)), (len(at), 1, 1))
            ends[:, :, axis] = at[:, None]
            lines.append(shapely.linestrings(ends))
        return np.concatenate(lines), None

    def places(self, xy: Floats, reach: float) -> Places:
        first, last = self._cell_at(xy - reach), self._cell_at(xy + reach)
        point, area = self._between(first, last)
        return Places(point, area, ((last - first) @ [1, 1] > 0)[point])

    def owners(self, xy: Floats, rounding: float) -> tuple[Ints, Ints]:
        """A cell's west and south edges belong to it."""
        cell = self._cell_at(xy + rounding)
        return self._between(cell, cell)

    def _cell_at(self, xy: Floats) -> Ints:
        return np.floor((xy - self._origin) / self._step).clip(-1, self._size).astype(np.int64)


Cells = Polygons | GridCells


def box_about(xy: Floats, margin: float) -> Floats:
    if not len(xy):
        return np.zeros(4)
    x, y = xy.T
    return np.array([x.min() - margin, y.min() - margin, x.max() + margin, y.max() + margin])


@functools.lru_cache(maxsize=1)
def open_target(target: Target, ellipsoid: str, planar_degrees: bool) -> tuple[Plane, Cells]:
    if isinstance(target, PolygonSet):
        assert target.layer
        batches = list(read_layer(target.layer, []))
        box = shapely.total_bounds(np.concatenate([batch.shapes for batch in batches]))
        plane = Plane(batches[0].crs, tuple(box), planar_degrees)
        polygons = read_polygons(target.layer, Coding(CodeColumn(target.attribute)), plane)
        if polygons.cut:
            raise NotCheckedError(BEYOND)
        return plane, polygons
    assert isinstance(target, Grid)
    if not isinstance(target, EGrid):
        return Plane(target.stated_crs(ellipsoid), target.bounds, planar_degrees), GridCells(target)
    cell, counts, x, y = read_generate_file(target.file, target)
    rings = shapely.linearrings(x, y, indices=np.repeat(np.arange(len(cell)), counts))
    keys, shapes = _dissolve(cell, repair(shapely.polygons(rings)))
    box = x.min(), y.min(), x.max(), y.max()
    labels = GridCells(target).labels(keys.astype(np.int64))
    return Plane(target.stated_crs(ellipsoid), box, planar_degrees), Polygons(labels, shapes)


@functools.lru_cache(maxsize=4)
def read_polygons(layer: Layer, coding: Coding, plane: Plane) -> Polygons:
    """A layer's polygons, joined by code."""
    keys, shapes = [np.empty(0, object)], [np.empty(0, object)]
    cut: set[str] = set()
    for batch in read_layer(layer, [coding.column.attribute]):
        drawn = draw(batch.shapes, batch.crs, plane, batch.marks_holes)
        keys.append(batch.columns().keys(coding))
        shapes.append(drawn.shapes)
        cut.update(keys[-1][drawn.is_cut])
    return Polygons(*_dissolve(np.concatenate(keys), np.concatenate(shapes)), cut)


def _dissolve(keys: np.ndarray, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows = gpd.GeoDataFrame({"key": keys}, geometry=shapes)
    rows = rows[shapely.area(shapes) > 0]
    is_shared = rows.key.duplicated(keep=False)
    joined = pd.concat([rows[~is_shared].set_index("key"), rows[is_shared].dissolve("key")])
    # A longer number is a larger one, and polygons with no code come last.
    order = sorted(joined.index, key=lambda key: (key == NO_CODE, len(str(key)), key))
    return np.array(order, object), np.array(joined.geometry.loc[order], object)
