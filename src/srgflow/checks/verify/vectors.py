"""The weights of a layer of points, lines or polygons, in some regions."""

import functools
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from srgflow.arrays import Floats
from srgflow.checks.verify.areas import BoxIndex, Cells
from srgflow.checks.verify.cut import WHOLE_REGION, Cutter, Pieces, Region, joined, whole_sizes
from srgflow.checks.verify.earth import Plane
from srgflow.checks.verify.layers import Batch, read_layer
from srgflow.checks.verify.shapes import BEYOND, Drawn, Windows, draw
from srgflow.checks.verify.sums import Sums
from srgflow.checks.verify.values import Coding, needs_whole_size, weigh
from srgflow.layers.sources import Layer
from srgflow.spec.expressions import Weighing, attributes_of


class ByOutline:
    """Takes a layer batch by batch, and keeps only the features near the regions."""

    def __init__(
        self,
        weighings: Sequence[Weighing],
        regions: Mapping[str, Region],
        plane: Plane,
        cells: Cells,
    ) -> None:
        self.attributes = _attributes(weighings)
        self._weighings, self._regions, self._plane, self._cells = weighings, regions, plane, cells
        boxes = [region.shape.bounds for region in regions.values()]
        self._windows_in = functools.cache(lambda crs: Windows(boxes, plane, crs))
        self._kept: dict[int, list[tuple[np.ndarray, Floats]]] = defaultdict(list)
        self._sums = Sums(cells)

    def take(self, batch: Batch) -> None:
        windows = self._windows_in(batch.crs)
        feature, region = windows.reached_by(batch.shapes)
        if not len(rows := np.unique(feature)):
            return
        near = None if any(map(needs_whole_size, self._weighings)) else windows
        drawn = draw(batch.shapes[rows], batch.crs, self._plane, batch.marks_holes, near)
        densities = _densities(batch.take(rows), drawn, self._weighings, self._plane)
        is_used = densities.any(axis=0)
        self._kept[drawn.dimension].append((drawn.shapes[is_used], densities[:, is_used]))
        spoilt = np.array(list(self._regions), object)[region[np.isin(feature, rows[drawn.is_cut])]]
        self._sums.unchecked |= dict.fromkeys(spoilt, BEYOND)

    def finish(self) -> Sums:
        margin = self._plane.rounding * np.array([-1, -1, 1, 1])
        while self._kept:
            dimension, parts = self._kept.popitem()
            shapes, densities = map(np.hstack, zip(*parts, strict=True))
            index = BoxIndex(shapes)
            for key, region in self._regions.items():
                rows = index.near(region.shape.bounds + margin)
                pieces = Cutter(self._plane, self._cells, region).cut(shapes[rows], dimension)
                self._sums.add(key, pieces, densities[:, rows])
        return self._sums


class ByCode:
    """The same, where each feature is in the region that it names."""

    def __init__(
        self,
        weighings: Sequence[Weighing],
        coding: Coding,
        regions: Collection[str],
        plane: Plane,
        cells: Cells,
    ) -> None:
        self.attributes = {coding.column.attribute, *_attributes(weighings)}
        self._weighings, self._coding, self._regions = weighings, coding, regions
        self._cutter, self._sums = Cutter(plane, cells, None), Sums(cells)

    def take(self, batch: Batch) -> None:
        keys, plane = (
            pd.Series(batch.columns().keys(self._coding), dtype=object),
            self._cutter.plane,
        )
        if not len(keys := keys[keys.isin(self._regions)]):
            return
        batch = batch.take(keys.index.to_numpy())
        drawn = draw(batch.shapes, batch.crs, plane, batch.marks_holes)
        densities = _densities(batch, drawn, self._weighings, plane)
        self._sums.unchecked |= dict.fromkeys(keys[drawn.is_cut], BEYOND)
        far = np.flatnonzero(drawn.is_far)
        off_grid = Pieces(
            far, np.full(len(far), WHOLE_REGION), np.ones(len(far)), np.zeros(len(far))
        )
        pieces = joined(self._cutter.cut(drawn.shapes, drawn.dimension), off_grid)
        region, names = pd.factorize(keys)
        by_region = pd.Series(pieces.feature).groupby(region[pieces.feature]).indices
        for number, rows in by_region.items():
            self._sums.add(names[number], Pieces(*(part[rows] for part in pieces)), densities)

    def finish(self) -> Sums:
        return self._sums


def own_codes(layer: Layer, coding: Coding) -> set[str]:
    batches = read_layer(layer, [coding.column.attribute], with_shapes=False)
    return {key for batch in batches for key in pd.unique(batch.columns().keys(coding))}


def _densities(batch: Batch, drawn: Drawn, weighings: Sequence[Weighing], plane: Plane) -> Floats:
    """A far feature has no size, but its attribute still counts."""
    sizes = whole_sizes(drawn.shapes, drawn.dimension, plane)
    columns = batch.columns(np.where(drawn.is_far, 1, sizes))
    return np.array([weigh(weighing, columns) for weighing in weighings])


def _attributes(weighings: Sequence[Weighing]) -> set[str]:
    trees = (tree for weighing in weighings for tree in (weighing.weight, weighing.filter))
    return {name for tree in trees for name in attributes_of(tree) if not name.startswith("$")}
