"""The kernels against GEOS, on seeded shapes chosen to be awkward."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

import srgflow
from srgflow.overlay import cut
from support import oracle
from support.project import LAMBERT_CRS

SEEDS = range(25)
# Far from the origin, as real grids are, with cells that are not square.
GRID = srgflow.Grid("G", 2, 33, 45, -97, -97, 40, 1_500_000, -400_000, 4000, 2000, 6, 8)
CORNER, UNIT = np.array([GRID.xorig, GRID.yorig]), 1000


def place(shapes):
    """From kilometres at the grid's corner. The grid spans 24 x 16."""
    return shapely.transform(np.array(shapes, dtype=object), lambda xy: CORNER + xy * UNIT)


def points(rng, count, on_lattice):
    xy = rng.uniform([-6, -6], [30, 22], (count, 2))
    return np.round(xy / 2) * 2 if on_lattice else xy


def star(rng, centre, radius, on_lattice):
    angles = np.sort(rng.uniform(0, 2 * np.pi, rng.integers(4, 30)))
    xy = (
        centre
        + rng.uniform(0.3, 1, (len(angles), 1)) * radius * np.c_[np.cos(angles), np.sin(angles)]
    )
    return shapely.Polygon(np.round(xy) if on_lattice else xy)


def regions_for(rng, on_lattice):
    """Regions that share borders. Some have holes or several parts, and some leave the grid."""
    if on_lattice:  # squares and half squares, so that borders run along grid lines and diagonals
        corners = [(x, y) for x in range(-4, 28, 4) for y in range(-4, 20, 4)]
        tiles = [
            shapely.Polygon([(x, y), (x + 4 * k, y + 4 - 4 * k), (x + 4, y + 4)])
            for x, y in corners
            for k in (0, 1)
        ]
        tiles = place(tiles)
    else:
        sites = place([shapely.multipoints(points(rng, 40, False))])[0]
        tiles = shapely.get_parts(shapely.voronoi_polygons(sites))
    owner = rng.integers(0, 6, len(tiles))  # owner 0 is the sea
    return [
        (f"0100{n}", shapely.union_all(np.array(tiles)[owner == n]))
        for n in range(1, 6)
        if n in owner
    ]


def polygons_for(rng, on_lattice):
    def one():
        centre, radius = points(rng, 1, on_lattice)[0], rng.choice([0.4, 3, 12])
        shell = shapely.make_valid(
            star(rng, centre, radius, on_lattice), method="structure", keep_collapsed=False
        )
        match rng.integers(4):
            case 0:
                return shell.difference(shapely.box(*(centre - 1), *(centre + 1)))
            case 1:
                return shell.union(shapely.box(*(centre + 14), *(centre + 16)))
            case 2:
                return star(rng, centre, radius, on_lattice)  # may cross itself
        return shell

    return place([shape for shape in (one() for _ in range(12)) if shape.area > 0])


def lines_for(rng, on_lattice):
    def one():
        steps = rng.normal(0, 5, (rng.integers(2, 8), 2))
        if on_lattice:  # along the axes and diagonals, where GEOS too is exact
            steps = rng.integers(-1, 2, steps.shape) * rng.choice([2, 4, 8], (len(steps), 1))
        return shapely.LineString(points(rng, 1, on_lattice) + np.cumsum(steps, axis=0))

    return place(
        [shapely.MultiLineString([one() for _ in range(rng.integers(1, 3))]) for _ in range(12)]
    )


def points_for(rng, on_lattice):
    return place(
        [shapely.multipoints(points(rng, rng.integers(1, 4), on_lattice)) for _ in range(60)]
    )


def made_by_srgflow(features, weights, regions):
    surrogate = srgflow.create_surrogate(
        gpd.GeoDataFrame({"W": weights}, geometry=features, crs=LAMBERT_CRS),
        gpd.GeoDataFrame(
            {"ID": [code for code, _ in regions]},
            geometry=[area for _, area in regions],
            crs=LAMBERT_CRS,
        ),
        GRID,
        region_attribute="ID",
        weight="" if weights[0] is None else "W",
        code=1,
        name="test",
        threshold=1e-6,
    )
    return surrogate.to_frame().set_index(["region", "column", "row"])["fraction"].to_dict()


@pytest.mark.parametrize("on_lattice", [False, True], ids=["anywhere", "on_lines_and_borders"])
@pytest.mark.parametrize("make", [polygons_for, lines_for, points_for])
def test_fractions_match(make, on_lattice):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        regions, features = regions_for(rng, on_lattice), make(rng, on_lattice)
        weights = rng.uniform(1, 100, len(features)) if seed % 2 else [None] * len(features)
        expected = oracle.fractions(features, weights, regions, oracle.grid_cells(GRID))
        assert expected
        oracle.assert_close(made_by_srgflow(features, weights, regions), expected)


@pytest.mark.parametrize("on_lattice", [False, True])
def test_regions_weighed_by_a_copy_of_themselves_gain_no_slivers(on_lattice):
    for seed in SEEDS:
        regions = regions_for(np.random.default_rng(seed), on_lattice)
        # Extra vertices along the same borders make them collinear instead of shared.
        first = shapely.segmentize(regions[0][1], 700)
        found = made_by_srgflow([first], [1e6], regions)
        assert {region for region, _, _ in found} <= {regions[0][0]}
        oracle.assert_close(
            found, oracle.fractions([first], [1e6], regions[:1], oracle.grid_cells(GRID))
        )


@pytest.mark.parametrize("make", [polygons_for, lines_for, points_for])
def test_a_region_wholly_on_the_grid_sums_to_one(make):
    n_checked = 0
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        inside = place([shapely.box(0, 0, 23.5, 15.5)])[0]
        regions = [
            (code, area & inside)
            for code, area in regions_for(rng, False)
            if area.intersects(inside)
        ]
        features = make(rng, seed % 2)
        found = made_by_srgflow(features, [None] * len(features), regions)
        for code in {region for region, _, _ in found}:
            assert sum(v for key, v in found.items() if key[0] == code) == pytest.approx(
                1, abs=1e-9
            )
            n_checked += 1
    assert n_checked > len(SEEDS)


@pytest.mark.parametrize("make", [polygons_for, lines_for, points_for])
def test_order_direction_and_room_to_work_change_nothing(make, monkeypatch):
    rng = np.random.default_rng(7)
    regions, features = regions_for(rng, True), make(rng, True)
    weights, order = rng.uniform(1, 100, len(features)), rng.permutation(len(features))
    expected = made_by_srgflow(features, weights, regions)
    turned = made_by_srgflow(shapely.reverse(features[order]), weights[order], regions[::-1])
    oracle.assert_close(turned, expected, 1e-12)
    monkeypatch.setattr(cut, "_FIRST_CAPACITY", 2)
    monkeypatch.setattr(cut, "_CAPACITY_PER_VERTEX", 0)
    assert made_by_srgflow(features, weights, regions) == expected


@pytest.mark.parametrize("on_lattice", [False, True])
@pytest.mark.parametrize("make", [polygons_for, lines_for, points_for])
def test_polygon_targets_match(project, make, on_lattice):
    project.control |= {
        "OUTPUT_FILE_TYPE": "Polygon",
        "OUTPUT_POLY_FILE": "tracts",
        "OUTPUT_POLY_ATTR": "ID",
    }
    project.control["DENOMINATOR_THRESHOLD"] = "1e-6"
    for seed in range(5):
        rng = np.random.default_rng(seed)
        regions, tracts, features = (f(rng, on_lattice) for f in (regions_for, regions_for, make))
        project.counties(dict(regions), suffix=".gpkg")
        project.layer("tracts", dict(tracts).values(), ID=list(dict(tracts)), suffix=".gpkg")
        weights = rng.uniform(1, 100, len(features))
        found = project.one(features, {"W": weights, "suffix": ".gpkg"}, weight="W")
        cells = [((name,), area) for name, area in tracts]
        oracle.assert_close(found, oracle.fractions(features, weights, regions, cells))
