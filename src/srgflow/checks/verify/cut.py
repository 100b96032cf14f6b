"""Measuring features in one region, cell by cell, with GEOS intersections."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from srgflow.arrays import Bools, Floats, Ints, sum_by
from srgflow.checks.verify.areas import Cells, Polygons, box_about
from srgflow.checks.verify.earth import Plane, parts_of
from srgflow.checks.verify.shapes import segments_of
from srgflow.layers.features import LINES, POINTS

WHOLE_REGION = -1  # in place of a cell
_MANY_VERTICES = 2000


class Pieces(NamedTuple):
    """The size of a feature in a cell or in WHOLE_REGION, and how far rounding may change it."""

    feature: Ints
    cell: Ints
    size: Floats
    doubt: Floats


def joined(*parts: Pieces) -> Pieces:
    return Pieces(*map(np.concatenate, zip(*parts, strict=True)))


class Region:
    """One of the `regions`. The others decide whose a border is."""

    def __init__(self, regions: Polygons, number: int) -> None:
        self.regions, self._number, self.shape = regions, number, regions.shapes(number)
        self.alone = Polygons(regions.keys[[number]], np.array([self.shape]))

    def holds(self, xy: Floats, rounding: float) -> Bools:
        point, _, is_on_border = self.alone.places(xy, rounding)
        is_held, disputed = np.zeros(len(xy), bool), point[is_on_border]
        is_held[point[~is_on_border]] = True
        if len(disputed):
            point, owner = self.regions.owners(xy[disputed], rounding)
            is_held[disputed[point[owner == self._number]]] = True
        return is_held


@dataclass(frozen=True)
class Cutter:
    """With no region, features count whole, as they do for their own codes."""

    plane: Plane
    cells: Cells
    region: Region | None

    def cut(self, shapes: np.ndarray, dimension: int) -> Pieces:
        if dimension == POINTS:
            xy, feature = shapely.get_coordinates(shapes, return_index=True)
            return self.points(xy, feature, np.ones(len(xy)), np.zeros(len(xy)))
        return self._lines(shapes) if dimension == LINES else self._polygons(shapes)

    def points(self, xy: Floats, feature: Ints, size: Floats, doubt: Floats) -> Pieces:
        if self.region:
            is_held = self.region.holds(xy, self.plane.rounding)
            xy, feature, size, doubt = xy[is_held], feature[is_held], size[is_held], doubt[is_held]
        point, cell = self.cells.owners(xy, self.plane.rounding)
        return joined(
            Pieces(feature, np.full(len(xy), WHOLE_REGION), size, doubt),
            Pieces(feature[point], cell, size[point], doubt[point]),
        )

    def _lines(self, shapes: np.ndarray) -> Pieces:
        """Each stretch between two borders counts as a point at its middle."""
        starts, ends, feature = segments_of(shapes)
        rounding = self.plane.rounding
        box = box_about(np.vstack([starts, ends]), 2 * rounding)
        if self.region:
            box = np.add(self.region.shape.bounds, 2 * rounding * np.array([-1, -1, 1, 1]))
        edges = self.cells.edges(box)[0]
        if self.region:
            edges = np.concatenate([edges, self.region.regions.edges(box)[0]])
        segments = shapely.linestrings(np.stack([starts, ends], axis=1))
        met, edge = shapely.STRtree(edges).query(segments, "dwithin", rounding)
        # Where the two run together, rounding may keep them apart, so an edge's ends cut too.
        crossings, pair = shapely.get_coordinates(
            shapely.intersection(segments[met], edges[edge]), return_index=True
        )
        tips = shapely.get_coordinates(edges[edge])
        is_tip_on = shapely.dwithin(segments[met.repeat(2)], shapely.points(tips), rounding)
        cuts, cut = (
            np.vstack([crossings, tips[is_tip_on]]),
            np.append(met[pair], met.repeat(2)[is_tip_on]),
        )
        shares = shapely.line_locate_point(segments[cut], shapely.points(cuts), normalized=True)

        every = np.arange(len(segments))
        segment, share = (
            np.hstack([every, cut, every]),
            np.hstack([0 * every, shares, 0 * every + 1]),
        )
        order = np.lexsort((share, segment))
        segment, share = segment[order], share[order, None]
        places = starts[segment] * (1 - share) + ends[segment] * share
        at = np.flatnonzero(segment[:-1] == segment[1:])
        at = at[np.hypot(*(places[at + 1] - places[at]).T) > rounding]
        lengths = self.plane.lengths(places[at], places[at + 1])
        doubt = np.full(len(at), 2 * rounding * self.plane.length_scale)
        return self.points((places[at] + places[at + 1]) / 2, feature[segment[at]], lengths, doubt)

    def _polygons(self, shapes: np.ndarray) -> Pieces:
        if self.region:
            outline, shapes = self.region.shape, shapes.copy()
            # A prepared outline would keep an index of each huge shape that it is tested with.
            is_huge = shapely.get_num_coordinates(shapes) > _MANY_VERTICES
            window = shapely.envelope(outline).buffer(outline.length / 1000, join_style="mitre")
            clipped = parts_of(shapely.intersection(shapes[is_huge], window))
            has_area = shapely.area(clipped[0]) > 0
            shapes[is_huge] = None
            if has_area.any():
                owner = np.flatnonzero(is_huge)[clipped[1][has_area]]
                shapely.multipolygons(clipped[0][has_area], indices=owner, out=shapes)
            shapes = np.where(shapely.intersects(outline, shapes), shapes, np.array(None))
            is_astride = ~shapely.is_missing(shapes) & ~shapely.contains_properly(outline, shapes)
            shapes[is_astride] = shapely.intersection(shapes[is_astride], outline)
        parts, feature = parts_of(shapes)
        has_area = shapely.area(parts) > 0
        parts, feature = parts[has_area], feature[has_area]
        part, cell = self.cells.pairs(shapely.bounds(parts))
        cells = self.cells.shapes(cell)
        pieces = parts[part]
        is_open = ~shapely.contains_properly(cells, pieces)
        shapely.prepare(parts[np.bincount(part, minlength=len(parts)) > 4])
        for test, outcome in ((shapely.contains_properly, cells), (shapely.disjoint, None)):
            rows = np.flatnonzero(is_open & shapely.is_prepared(pieces))
            rows = rows[test(pieces[rows], cells[rows])]
            pieces[rows], is_open[rows] = None if outcome is None else outcome[rows], False
        pieces[is_open] = shapely.intersection(pieces[is_open], cells[is_open])
        shapely.destroy_prepared(parts)
        return joined(
            self._measured(feature, np.full(len(parts), WHOLE_REGION), parts),
            self._measured(feature[part], cell, pieces),
        )

    def _measured(self, feature: Ints, cell: Ints, polygons: np.ndarray) -> Pieces:
        areas = self.plane.areas(polygons)
        outlines = np.where(shapely.area(polygons) > 0, shapely.length(polygons), 0)
        doubt = outlines * self.plane.rounding * self.plane.length_scale**2
        return Pieces(feature, cell, areas, doubt)


def whole_sizes(shapes: np.ndarray, dimension: int, plane: Plane) -> Floats:
    if dimension == POINTS:
        return shapely.get_num_coordinates(shapes).astype(float)
    if dimension == LINES:
        starts, ends, feature = segments_of(shapes)
        return sum_by(feature, plane.lengths(starts, ends), len(shapes))
    return plane.areas(shapes)
