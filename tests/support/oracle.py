"""Surrogates by plain GEOS intersections, one feature, region and cell at a time."""

from collections import Counter
from itertools import pairwise

import shapely


def grid_cells(grid):
    """Cells in the order that gives a shared edge to the cell east or north of it.

    A ring of cells named None lies around the grid, and takes its east and north edges.
    """
    return [
        (
            (column + 1, row + 1) if column < grid.ncols and row < grid.nrows else None,
            shapely.box(
                grid.xorig + column * grid.xcell,
                grid.yorig + row * grid.ycell,
                grid.xorig + (column + 1) * grid.xcell,
                grid.yorig + (row + 1) * grid.ycell,
            ),
        )
        for row in range(grid.nrows, -1, -1)
        for column in range(grid.ncols, -1, -1)
    ]


def fractions(features, weights, regions, cells):
    """`regions` and `cells` are (name, polygon), and the first that has a border point wins it."""
    numerators, denominators = Counter(), Counter()
    for feature, weight in zip(features, weights, strict=True):
        parts = _simple_parts(feature)
        whole = sum(map(_size, parts))
        density = 1 if weight is None or not whole else weight / whole
        for part in parts:
            for region, inside in _share(part, regions):
                denominators[region] += density * _size(inside)
                for cell, piece in _share(inside, cells):
                    if cell is not None:
                        numerators[region, *cell] += density * _size(piece)
    return {
        key: value / denominators[key[0]]
        for key, value in numerators.items()
        if denominators[key[0]] > 1e-6
    }


def assert_close(found, expected, tolerance=1e-9):
    gaps = {key: abs(found.get(key, 0) - expected.get(key, 0)) for key in {*found, *expected}}
    assert {key: gap for key, gap in gaps.items() if gap > tolerance} == {}


def _simple_parts(feature):
    """GEOS merges repeated points and retraced lines, so take them one at a time."""
    if shapely.get_dimensions(feature) == 2:
        return [shapely.make_valid(feature, method="structure", keep_collapsed=False)]
    parts = shapely.get_parts(feature)
    if shapely.get_dimensions(feature) == 0:
        return list(parts)
    return [
        shapely.LineString(ends)
        for line in parts
        for ends in pairwise(line.coords)
        if ends[0] != ends[1]
    ]


def _size(shape):
    return (shapely.get_num_coordinates(shape), shape.length, shape.area)[
        shapely.get_dimensions(shape)
    ]


def _share(shape, areas):
    dimension = shapely.get_dimensions(shape)
    for name, area in areas:
        if shape.is_empty or not shape.intersects(area):
            continue
        parts = shapely.get_parts(shapely.get_parts(shape.intersection(area)))
        parts = parts[shapely.get_dimensions(parts) == dimension]
        if len(parts):
            yield name, shapely.union_all(parts)
            shape = shape if dimension == 2 else shape.difference(area)
