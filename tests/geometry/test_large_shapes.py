"""Features, regions and target polygons of many vertices and rings, against GEOS."""

import functools

import numpy as np
import pytest
import shapely
from shapely import affinity

from srgflow.layers import shapes as sh
from srgflow.layers.features import POLYGONS
from srgflow.overlay import cut
from srgflow.overlay.kernels.workspace import Metric, TargetIndex
from support import outlines

TOLERANCE = 2e-13
NCOLS, NROWS = 10, 11  # the shapes run off the grid
ROWS, COLUMNS = np.divmod(np.arange(NCOLS * NROWS), NCOLS)
GRID_CELLS = shapely.box(COLUMNS, ROWS, COLUMNS + 1, ROWS + 1)
FRAME = shapely.box(-1, -1, 13, 13)
make_valid = functools.partial(shapely.make_valid, method="structure", keep_collapsed=False)

MAKERS = {
    "jagged": outlines.jagged,
    "spiral": outlines.spiral,
    "holed": outlines.holed,
    "traced": lambda rng: outlines.traced(rng)[0],
    "self_touching": lambda rng: outlines.traced(rng, 8)[0],
}
each_outline = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)


def as_shapes(geometries):
    geometries = np.array(geometries, object)
    return sh.repair(sh.from_geos(geometries, int(shapely.get_dimensions(geometries[0]))))[0]


def cut_up(features, regions, cells=None):
    target = TargetIndex(
        cut.index_polygons(as_shapes(regions), TOLERANCE),
        cut.index_polygons(as_shapes(cells), TOLERANCE) if cells else cut.no_polygons(TOLERANCE),
        NCOLS,
        NROWS,
        Metric(1.0, 1.0, 0.0, 0.0),
    )
    return cut.cut_shapes(as_shapes(features), target)


def by_kernel(feature, regions, cells=None):
    """The measure in each region and cell. The last column is off the grid."""
    pieces = cut_up([feature], regions, cells)
    table = np.zeros((len(regions), len(cells or GRID_CELLS) + 1))
    np.add.at(table, (pieces.region, pieces.cell), pieces.measure)
    return table


def by_geos(feature, regions, cells=None):
    size = shapely.area if shapely.get_dimensions(feature) == POLYGONS else shapely.length
    parts = shapely.intersection(make_valid(feature), make_valid(regions))
    table = size(shapely.intersection(parts[:, None], make_valid(cells or GRID_CELLS)))
    return np.column_stack([table, size(parts) - table.sum(axis=1)])


def with_surroundings(polygon):
    return [polygon, FRAME.difference(make_valid(polygon))]


@each_outline
def test_a_large_feature_in_large_regions(make):
    rng = np.random.default_rng(0)
    feature, regions = make(rng), with_surroundings(make(rng))
    assert by_kernel(feature, regions) == pytest.approx(by_geos(feature, regions), abs=1e-11)


@each_outline
def test_a_large_feature_on_large_target_polygons(make):
    rng = np.random.default_rng(1)
    feature, regions, cells = make(rng), with_surroundings(make(rng)), with_surroundings(make(rng))
    cells.append(shapely.box(2, 3, 4.1, 5))
    expected = by_geos(feature, regions, cells)
    assert by_kernel(feature, regions, cells) == pytest.approx(expected, abs=1e-11)


@each_outline
@pytest.mark.parametrize("shift", [0, 1e-15])
def test_borders_that_differ_only_by_rounding_leave_no_slivers(make, shift):
    feature = affinity.rotate(make(np.random.default_rng(2)), 10)
    # Extra vertices along one border make three outlines that cross by rounding all the way.
    regions, cells = (
        with_surroundings(affinity.translate(shapely.segmentize(make_valid(feature), step), shift))
        for step in (0.11, 0.17)
    )
    pieces = cut_up([feature], regions, cells)
    assert (pieces.region.tolist(), pieces.cell.tolist()) == ([0], [0])
    assert pieces.measure == pytest.approx([feature.area], abs=1e-11)
    assert set(cut_up([feature], regions).region) == {0}


@each_outline
def test_a_region_that_is_nearly_the_feature_keeps_its_thin_slivers(make):
    feature = make_valid(make(np.random.default_rng(3)))
    regions = with_surroundings(affinity.translate(feature, 1e-7, 3e-7))
    found, expected = by_kernel(feature, regions).sum(axis=1), feature.intersection(regions[1]).area
    assert found == pytest.approx([feature.area - expected, expected], abs=1e-11)
    assert expected > 1e-6


@each_outline
def test_long_lines_through_large_regions_and_target_polygons(make):
    rng = np.random.default_rng(4)
    regions, cells = with_surroundings(make(rng)), with_surroundings(make(rng))
    across = shapely.LineString([(-0.5, 0.3), (12.4, 11.1), (0.2, 12.3)])
    for line in (across, outlines.jagged(rng, 400).exterior):
        line = shapely.LineString(line)
        for target in (None, cells):
            expected = by_geos(line, regions, target)
            assert by_kernel(line, regions, target) == pytest.approx(expected, abs=1e-9)


@each_outline
def test_points_in_large_regions(make):
    rng = np.random.default_rng(5)
    regions = with_surroundings(make(rng))[::-1]
    xy = np.vstack([rng.uniform(0, 12, (2000, 2)), shapely.get_coordinates(regions[1])])
    is_inside = shapely.contains_xy(make_valid(regions[1]), xy)  # a border goes to region 0
    assert cut_up(shapely.points(xy), regions).region.tolist() == is_inside.tolist()


@pytest.mark.parametrize("is_regular", [True, False])
@pytest.mark.parametrize("dimension", [1, 2])
def test_batches_and_room_to_work_change_no_bit(monkeypatch, is_regular, dimension):
    rng = np.random.default_rng(6)
    features = [make(rng) for make in MAKERS.values()]
    features = features if dimension == POLYGONS else shapely.boundary(features)
    regions = with_surroundings(outlines.holed(rng))
    cells = None if is_regular else with_surroundings(outlines.jagged(rng))
    together = cut_up(features, regions, cells)
    monkeypatch.setattr(cut, "_FIRST_CAPACITY", 3)
    monkeypatch.setattr(cut, "_CAPACITY_PER_VERTEX", 0)
    apart = [cut_up([feature], regions, cells) for feature in features]
    for field in ("whole", "region", "cell", "measure"):
        joined = np.concatenate([getattr(pieces, field) for pieces in apart])
        assert joined.tolist() == getattr(together, field).tolist()
