"""The proof that a polygon needs no repair, against GEOS's repair of every polygon."""

import numpy as np
import pytest
import shapely
from shapely import affinity

from srgflow.layers import shapes as sh
from srgflow.layers.features import POLYGONS
from support import outlines
from support.project import near

FRAME = "(0 0, 9 0, 9 9, 0 9, 0 0)"
HOLE = "(2 2, 7 2, 7 7, 2 7, 2 2)"
INNER = "(3 3, 4 3, 4 4, 3 4, 3 3)"
PINCHED = "(0 0, 4 0, 2 2, 4 4, 6 2, 4 0, 9 0, 9 9, 0 9, 0 0)"
NEED_NO_REPAIR = {
    "repeated vertices": ("((0 0, 0 0, 4 0, 4 4, 4 4, 0 0, 0 0))", 8),
    "hole on an edge": (f"({FRAME}, (4 0, 6 2, 2 2, 4 0))", 77),
    "hole that parts the inside": (f"({FRAME}, (4 0, 5 4, 4 9, 3 4, 4 0))", 72),
    "holes at a corner": (f"({FRAME}, {INNER}, (4 4, 5 4, 5 5, 4 5, 4 4))", 79),
    "shell that touches itself": (f"({PINCHED})", 73),
    "two lobes turning one way": ("((0 0, 2 2, 4 0, 4 4, 2 2, 0 4, 0 0))", 8),
    "island in a hole": (f"({FRAME}, {HOLE}), ({INNER})", 57),
}
NEED_REPAIR = {
    "bow-tie": ("((0 0, 4 4, 4 0, 0 4, 0 0))", 8),
    "bow-tie with a vertex at its knot": ("((0 0, 2 2, 6 6, 6 -2, 2 2, 0 4, 0 0))", 20),
    "loop inside its own ring": ("((0 0, 9 0, 9 9, 0 9, 0 0, 4 2, 2 4, 0 0))", 81),
    "spike": ("((0 0, 4 0, 8 0, 4 0, 4 4, 0 0))", 8),
    "no area": ("((0 0, 1 1, 2 2, 0 0))", 0),
    "one point": ("((1 1, 1 1, 1 1, 1 1))", 0),
    "hole outside": (f"({INNER}, (5 5, 6 5, 6 6, 5 6, 5 5))", 2),
    "hole in a hole": (f"({FRAME}, {HOLE}, {INNER})", 56),
    "hole in another part": (f"((10 0, 11 0, 11 1, 10 1, 10 0), {INNER}), ({FRAME})", 82),
    "hole through a vertex": (f"({FRAME}, (4 0, 5 -1, 6 0, 5 1, 4 0))", 80),
    "part in a part": (f"({FRAME}), ({INNER})", 81),
    "part twice": (f"({INNER}), ({INNER})", 1),
    "parts that share an edge": (f"({INNER}), ((4 3, 5 3, 5 4, 4 4, 4 3))", 2),
}
CASES = NEED_NO_REPAIR | NEED_REPAIR


def repair(polygons):
    return sh.repair(sh.from_geos(np.array(polygons, object), POLYGONS))


def windings(shapes, x, y):
    """For each feature, how often its rings go clockwise round a point."""
    x0, y0, x1, y1 = shapes.x[:-1] - x, shapes.y[:-1] - y, shapes.x[1:] - x, shapes.y[1:] - y
    direction = (x1 > 0).astype(int) - (x0 > 0)
    over = np.append(direction * (direction * (x1 * y0 - x0 * y1) > 0), 0)
    over[shapes.path_starts[1:] - 1] = 0  # the step to the next ring is no edge
    return np.diff(np.append(0, over.cumsum())[shapes.path_starts[shapes.feature_starts]])


@pytest.fixture
def without_geos(monkeypatch):
    monkeypatch.setattr(shapely, "is_valid", lambda _: pytest.fail("GEOS was asked"))


@pytest.mark.parametrize("name", CASES)
def test_rings_may_touch_but_not_cross_or_nest_wrongly(name):
    text, area = CASES[name]
    polygon = shapely.from_wkt(f"MULTIPOLYGON ({text})")
    turned = [affinity.rotate(polygon, angle, (0, 0)) for angle in (0, 90, 180, 270)]
    shapes, is_repaired = repair([*turned, *shapely.reverse(turned)])
    assert is_repaired.tolist() == [name in NEED_REPAIR] * 8
    assert shapely.area(sh.to_geos(shapes)).tolist() == [area] * 8


def tangles(rng, count):
    """Rings on a small lattice, so that they often touch, overlap, nest and cross."""

    def ring(size):
        return rng.integers(0, size, (rng.integers(3, 7), 2)) + rng.integers(0, 10 - size, 2)

    def triangle():
        return ring(4)[:3]

    frame, hole = [(0, 0), (9, 0), (9, 9), (0, 9)], [(1, 1), (8, 2), (7, 8), (1, 7)]
    for _ in range(count):
        yield shapely.Polygon(ring(8))
        yield shapely.Polygon(ring(3))
        yield shapely.Polygon(frame, [triangle(), triangle(), ring(3)])
        yield shapely.Polygon(ring(9), [triangle()])
        yield shapely.MultiPolygon([(ring(3), []), (ring(8), [])])
        yield shapely.MultiPolygon([(triangle(), []), (frame, [hole]), (triangle(), [])])
        knot = rng.integers(2, 8, (1, 2))
        yield shapely.Polygon(np.vstack([knot, ring(9)[:2], knot, ring(9)[:2]]))


@pytest.mark.parametrize("angle", [0, 0.5], ids=["exact", "touching_within_rounding"])
def test_the_result_covers_once_what_the_repair_by_geos_covers(angle):
    rng = np.random.default_rng(0)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    polygons = shapely.transform(list(tangles(rng, 600)), lambda xy: xy @ turn)
    shapes, is_repaired = repair(polygons)
    expected, is_valid = sh.make_valid(polygons), shapely.is_valid(polygons)
    assert 0.2 < is_repaired.mean() < 0.9
    assert not (is_repaired & is_valid).any()
    assert (~is_repaired & ~is_valid).sum() > 50
    assert shapely.area(sh.to_geos(shapes)) == pytest.approx(shapely.area(expected), abs=1e-12)
    for x, y in rng.uniform(0, 9, (100, 2)) @ turn:
        assert (windings(shapes, x, y) == shapely.contains_xy(expected, x, y)).all()


@pytest.mark.parametrize("angle", [0, 17])
def test_large_polygons_are_proved_without_geos(without_geos, angle):
    rng = np.random.default_rng(1)
    polygons = [outlines.jagged(rng, 20_000), outlines.spiral(rng), outlines.holed(rng)]
    polygons += [*outlines.traced(rng, 4, 192)[:20], *outlines.traced(rng, 8, 192)[:20]]
    assert shapely.get_num_interior_rings(polygons).max() > 1000
    _, is_repaired = repair([affinity.rotate(polygon, angle) for polygon in polygons])
    assert not is_repaired.any()


@pytest.mark.parametrize("make", [outlines.jagged, outlines.holed, lambda r: outlines.traced(r)[0]])
def test_one_vertex_out_of_place_in_a_large_polygon_is_found(make):
    rng = np.random.default_rng(2)
    polygon = make(rng)
    xy, polygons = shapely.get_coordinates(polygon), []
    for vertex in xy[rng.choice(len(xy), 20)]:
        moved = xy + (xy == vertex).all(axis=1)[:, None] * rng.normal(0, 0.3, 2)
        polygons.append(shapely.transform(polygon, lambda _, moved=moved: moved))
    shapes, is_repaired = repair(polygons)
    assert is_repaired.any()
    assert is_repaired.tolist() == (~shapely.is_valid(polygons)).tolist()
    assert shapely.is_valid(sh.to_geos(shapes)).all()


def test_rows_whose_rings_touch_themselves_join_into_one_region(project):
    rows = [f"POLYGON ({PINCHED})", "box(4,0,12,5)"]  # the box fills half of the pinched hole
    project.layer("counties", rows, FIPS=["01001"] * 2, suffix=".gpkg")
    found = project.one(["box(0,0,20,20)"])
    assert found == near({("01001", 1, 1): 82 / 92, ("01001", 2, 1): 10 / 92})
