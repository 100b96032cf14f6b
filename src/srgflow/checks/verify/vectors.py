"""The weights of a layer of points, lines or polygons, in some regions."""

import functools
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
from srgflow.checks.verify.values import needs_whole_size, weigh
from srgflow.layers.sources import Layer
from srgflow.spec.code_column import CodeColumn
from srgflow.spec.expressions import Weighing, attributes_of


def sum_by_outline(
    layer: Layer,
    weighings: Sequence[Weighing],
    regions: Mapping[str, Region],
    plane: Plane,
    cells: Cells,
) -> Sums:
    """Only the features near the regions are projected."""
    sums, keys = Sums(cells), np.array(list(regions), object)
    boxes = [region.shape.bounds for region in regions.values()]
    windows_in = functools.cache(lambda crs: Windows(boxes, plane, crs))
    is_kept_whole = any(map(needs_whole_size, weighings))
    found: dict[int, list[tuple[np.ndarray, Floats]]] = {}
    for batch in read_layer(layer, _attributes(weighings)):
        shapes, windows = batch.shapes(), windows_in(batch.crs)
        feature, region = windows.reached_by(shapes)
        if len(rows := np.unique(feature)):
            near = None if is_kept_whole else windows
            drawn = draw(shapes[rows], batch.crs, plane, batch.marks_holes, near)
            densities = _densities(batch.take(rows), drawn, weighings, plane)
            is_used = densities.any(axis=0)
            found.setdefault(drawn.dimension, []).append(
                (drawn.shapes[is_used], densities[:, is_used])
            )
            spoilt = keys[region[np.isin(feature, rows[drawn.is_cut])]]
            sums.unchecked |= dict.fromkeys(spoilt, BEYOND)
    for dimension, parts in found.items():
        shapes, densities = map(np.hstack, zip(*parts, strict=True))
        index = BoxIndex(shapes)
        for key, outline in regions.items():
            rows = index.near(outline.shape.bounds + plane.rounding * np.array([-1, -1, 1, 1]))
            pieces = Cutter(plane, cells, outline).cut(shapes[rows], dimension)
            sums.add(key, pieces, densities[:, rows])
    return sums


def sum_by_code(
    layer: Layer,
    weighings: Sequence[Weighing],
    coding: tuple[CodeColumn, int | None],
    regions: Collection[str],
    plane: Plane,
    cells: Cells,
) -> Sums:
    """Each feature is in the region that it names."""
    sums, cutter = Sums(cells), Cutter(plane, cells, None)
    for batch in read_layer(layer, {coding[0].attribute, *_attributes(weighings)}):
        keys = pd.Series(batch.columns().keys(*coding))
        if len(keys := keys[keys.isin(regions)]):
            batch = batch.take(keys.index.to_numpy())
            drawn = draw(batch.shapes(), batch.crs, plane, batch.marks_holes)
            densities = _densities(batch, drawn, weighings, plane)
            sums.unchecked |= dict.fromkeys(keys[drawn.is_cut], BEYOND)
            far = np.flatnonzero(drawn.is_far)
            off_grid = Pieces(far, np.full(len(far), WHOLE_REGION), np.ones(len(far)), 0.0 * far)
            pieces = joined(cutter.cut(drawn.shapes, drawn.dimension), off_grid)
            region, names = pd.factorize(keys)
            for number, rows in (
                pd.Series(pieces.feature).groupby(region[pieces.feature]).indices.items()
            ):
                sums.add(names[number], Pieces(*(part[rows] for part in pieces)), densities)
    return sums


def own_codes(layer: Layer, coding: tuple[CodeColumn, int | None]) -> set[str]:
    batches = read_layer(layer, [coding[0].attribute], with_shapes=False)
    return {key for batch in batches for key in pd.unique(batch.columns().keys(*coding))}


def _densities(batch: Batch, drawn: Drawn, weighings: Sequence[Weighing], plane: Plane) -> Floats:
    """A far feature has no size, but its attribute still counts."""
    sizes = whole_sizes(drawn.shapes, drawn.dimension, plane)
    columns = batch.columns(np.where(drawn.is_far, 1, sizes))
    return np.array([weigh(weighing, columns) for weighing in weighings])


def _attributes(weighings: Sequence[Weighing]) -> set[str]:
    trees = (tree for weighing in weighings for tree in (weighing.weight, weighing.filter))
    return {name for tree in trees for name in attributes_of(tree) if not name.startswith("$")}
