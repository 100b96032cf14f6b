"""Datums, long edges, seams and poles. The oracle is PROJ on finely divided shapes."""

import math
import os
import re
import subprocess
import sys

import numpy as np
import pytest
import shapely
from pyproj import CRS, Proj, Transformer

from srgflow import Grid, SrgflowError
from srgflow.layers import shapes as sh
from srgflow.layers.crs.datum_grids import datum_grids_fingerprint
from srgflow.layers.crs.earth import Geographic
from srgflow.layers.crs.frame import Frame, Projector
from srgflow.layers.crs.parse import catalog_crs, parse_crs
from srgflow.plan.plan import make_plan
from srgflow.plan.records import why_made_again
from srgflow.spec.settings import read_settings
from support.project import LAMBERT_CRS, SPHERE, near, shape

A, R = "01001", 6370000
DEGREES = {"stated": ("+datum=WGS84", "proj=latlong")}
LAMBERT, NORTH, SOUTH = "2 33 45 -97 -97 40", "6 1 60 -98 -98 90", "6 -1 -71 0 0 -90"
LAT_LON, MERCATOR, UTM = "1 0 0 0 0 0", "7 20 0 0 0 0", "5 18 0 0 0 0"
ARCTIC, ROTATED = "EPSG:3413", f"+proj=ob_tran +o_proj=longlat +o_lat_p=50 +lon_0=-97 +R={R}"


def frame_of(system, cells="0 0 1 1 1 1"):
    gdtyp, *reals, ncols, nrows = map(float, f"{system} {cells}".split())
    return Grid("G", int(gdtyp), *reals, int(ncols), int(nrows)).frame("")


def projected(geometries, system, crs="EPSG:4326", cells="0 0 1 1 1 1"):
    """Geometries in the target's own coordinates, after projection and repair."""
    geometries, frame = np.array([shape(item) for item in geometries]), frame_of(system, cells)
    shapes = sh.from_geos(geometries, int(shapely.get_dimensions(geometries[0])))
    shapes, _ = sh.repair(Projector(parse_crs(crs), frame).shapes(shapes))
    x, y = frame.to_target(shapes.x, shapes.y)
    return sh.to_geos(shapes._replace(x=x, y=y))


def by_proj(geometry, step, system, crs="EPSG:4326"):
    convert = Transformer.from_crs(crs, frame_of(system).crs, always_xy=True).transform
    return shapely.transform(shapely.segmentize(shape(geometry), step), convert, interleaved=False)


def parallel(latitude, start=-180):
    """A ring round the Earth with no vertex at the pole."""
    return [((start + 30 * step + 180) % 360 - 180, latitude) for step in range(12)]


def from_pole(latitude, true_latitude=60):
    return (
        R * (1 + math.sin(math.radians(true_latitude))) * math.tan(math.radians(45 - latitude / 2))
    )


@pytest.mark.parametrize(
    ("line", "step", "system", "crs"),
    [
        ("LINESTRING(-107 40,-87 40)", 0.002, LAMBERT, "EPSG:4326"),
        ("LINESTRING(-30 -30,30 30)", 0.005, MERCATOR, "EPSG:4326"),  # its middle is on the chord
        ("LINESTRING(-180 80,180 80)", 0.02, NORTH, "EPSG:4326"),
        ("LINESTRING(-9e5 4e5,9e5 -2e5)", 200, UTM, LAMBERT_CRS),
        ("LINESTRING(-9 4,8 5)", 0.002, LAMBERT, ROTATED),
    ],
)
def test_a_long_edge_follows_its_course_within_a_metre(line, step, system, crs):
    (found,) = projected([line], system, crs)
    course = shapely.points(shapely.get_coordinates(by_proj(line, step, system, crs))[::23])
    assert shapely.distance(course, found).max() < 1


def test_an_edge_is_straight_until_it_strays_500_metres():
    """Along 40 N a chord of d radians lies about rho * (0.63 d) ** 2 / 8 from the parallel."""
    lines = ["LINESTRING(-97 40,-95 40)", "LINESTRING(-97 40,-94.8 40)"]  # 470 m and 569 m
    straight, divided = shapely.get_num_coordinates(projected(lines, LAMBERT))
    assert straight == 2 < divided


def test_neighbours_get_the_same_vertices_on_a_long_border():
    south, north = projected(["box(-117.1,45,-95.3,49)", "box(-117.1,49,-95.3,52)"], LAMBERT)
    shared = {*map(tuple, shapely.get_coordinates(south))} & {
        *map(tuple, shapely.get_coordinates(north))
    }
    assert len(shared) > 100
    assert south.intersection(north).area == 0
    assert south.union(north).geom_type == "Polygon"
    assert not south.union(north).interiors


CAP = math.pi * from_pole(80) ** 2


@pytest.mark.parametrize(
    ("polygon", "system", "area"),
    [
        ("box(-180,80,180,90)", NORTH, CAP),
        ("box(0,80,360,90)", NORTH, CAP),
        (shapely.Polygon(parallel(80, start=17.3)), NORTH, CAP),
        (shapely.Polygon(parallel(-80)), SOUTH, math.pi * from_pole(80, 71) ** 2),
        (shapely.Polygon(parallel(80)[::-1]), LAT_LON, 360 * 10),
        (shapely.Polygon(parallel(-80, start=40)), LAT_LON, 360 * 10),
        (shapely.Polygon(parallel(60, start=5), [parallel(80, start=100)]), LAT_LON, 360 * 20),
        (shapely.Polygon(parallel(60), [[(175, 70), (-175, 70), (180, 80)]]), LAT_LON, 10800 - 50),
        (shapely.Polygon(parallel(80)), MERCATOR, None),
        (shapely.Polygon(parallel(80)), LAMBERT, None),
        (
            shapely.Polygon(parallel(-50)),
            NORTH,
            math.pi * (from_pole(-60) ** 2 - from_pole(-50) ** 2),
        ),
        (shapely.Polygon(parallel(-70)), NORTH, 0),
    ],
)
def test_a_ring_round_a_pole_encloses_it(polygon, system, area):
    if area is None:
        box = (
            "box(-179.9999,80,179.9999,89)"
            if system == MERCATOR
            else "box(-276.9999,80,82.9999,90)"
        )
        area = by_proj(box, 0.1, system).area
    assert projected([polygon], system)[0].area == pytest.approx(area, rel=3e-5)


@pytest.mark.parametrize("half_side", [1e6, 1.2e7], ids=["arctic", "past_the_equator"])
def test_a_square_round_the_pole_of_a_polar_layer(half_side):
    square, crs = shapely.box(-half_side, -half_side, half_side, half_side), frame_of(NORTH).crs
    angle = (np.arange(20000) + 0.5) / 20000 * math.pi / 4
    colatitude = 2 * np.degrees(np.arctan(half_side / np.cos(angle) / from_pole(0)))
    (found,) = projected([square], LAT_LON, crs.to_wkt())
    assert found.area == pytest.approx(360 * colatitude.mean(), rel=1e-5)
    (found,) = projected([square], "6 1 90 10 10 90", crs.to_wkt())
    assert found.area == pytest.approx(square.area * (2 / (1 + math.sin(math.pi / 3))) ** 2)


def test_a_step_over_300_degrees_crosses_the_antimeridian_and_one_of_360_goes_round():
    lines = [
        f"LINESTRING({west} 0,{east} 0)" for west, east in [(-149, 149), (-151, 151), (0, 360)]
    ]
    assert shapely.length(projected(lines, LAT_LON)) == near([298, 58, 360])


@pytest.mark.parametrize("crs", ["EPSG:3857", "ESRI:54009"])
def test_a_world_map_can_cross_the_antimeridian_too(crs):
    x, y = Proj(crs)([179.9, -179.9], [0, 0])
    (found,) = projected([shapely.LineString(zip(x, y, strict=True))], LAT_LON, crs)
    assert found.length == near(0.2, 1e-6)


def test_lines_that_are_cut_keep_what_they_retrace_and_what_lies_on_the_seam():
    lines = ["LINESTRING(170 0,-170 0,170 0)", "LINESTRING(170 0,180 0,180 10,-170 10)"]
    found = projected(lines, LAT_LON, cells="-180 -90 360 180 1 1")
    assert shapely.length(found) == near([40, 30])
    assert shapely.total_bounds(found).tolist() == [-180, 0, 180, 10]


def test_what_a_projection_cannot_hold_is_left_out():
    points = projected(["MULTIPOINT(-75 0,20 0)", "POINT(105 0)"], UTM)
    assert shapely.get_coordinates(points) == near(np.array([[500000, 0]]), 1e-6)
    lines = projected(["LINESTRING(9e9 0,9e9 1)", "LINESTRING(0 0,3 4)"], LAMBERT, "EPSG:32614")
    assert shapely.is_empty(lines).tolist() == [True, False]
    (line,) = projected(["LINESTRING(-97 40,-97 -90)"], LAMBERT)
    assert line.length == pytest.approx(-Proj(LAMBERT_CRS)(-97, -60)[1])


def test_a_polygon_may_hang_over_the_rim_of_a_world_map():
    rim = Proj("ESRI:54009")(180, 0)[0]
    over, beyond = (shapely.box(x, -1e5, x + 2e5, 1e5) for x in (rim - 1e5, rim + 1e5))
    found = projected([over, beyond], LAT_LON, "ESRI:54009")
    assert found[0].bounds[::2] == pytest.approx((180 - 180 * 1e5 / rim, 180), abs=0.02)
    assert found[1].is_empty


@pytest.mark.parametrize(
    ("geometry", "crs"),
    [
        ("LINESTRING(40 -97,41 -97)", "EPSG:4326"),
        ("LINESTRING(0 0,1e12 0)", "EPSG:4326"),
        ("POLYGON((0 0,1e12 0,9 9,0 9,0 0))", "EPSG:32618"),
    ],
)
def test_coordinates_that_cannot_be_right_are_an_error(geometry, crs):
    with pytest.raises(SrgflowError, match="do not fit its projection"):
        projected([geometry], LAMBERT, crs)


@pytest.mark.parametrize(
    ("system", "cell"), [(LAT_LON, 10), (MERCATOR, 1e6), (LAMBERT, 5e5), (NORTH, 1e6)]
)
def test_a_window_has_the_fractions_of_the_whole_grid(project, system, cell):
    """The region goes round the world, so every choice of a seam cuts it."""
    rng = np.random.default_rng(1)
    longitudes = np.linspace(-180, 180, 331)
    edge = np.column_stack([longitudes, 55 + rng.uniform(0, 0.7, len(longitudes))])
    project.counties({A: shapely.Polygon([*edge, (180, 5), (-180, 5)])}, **DEGREES)
    found = []
    for first, count in ((-8, 16), (3, 4)):
        project.grid(f"{first * cell} {-8 * cell} {cell} {cell} {count} 16", system)
        fractions = project.one(["box(-180,0,180,70)"], DEGREES)
        found.append(
            {(column + first, row): share for (_, column, row), share in fractions.items()}
        )
    assert found[1]
    assert found[1] == near({k: v for k, v in found[0].items() if 3 < k[0] <= 7}, 2e-10)


@pytest.mark.parametrize(
    ("crs", "place"),
    [
        ("EPSG:5514", (15, 50)),
        ("EPSG:27200", (174, -41)),
        ("EPSG:2056", (8, 47)),
        ("EPSG:4807", (2, 47)),
    ],
    ids=["krovak", "new_zealand", "swiss", "paris"],
)
def test_the_whole_world_covers_a_target_in_one_countrys_own_system(crs, place):
    origin = Transformer.from_crs(4326, crs, always_xy=True).transform(*place)
    projector = Projector(CRS(4326), Frame(CRS(crs), origin, (1, 1), (1, 1)))
    world = projector.shapes(sh.from_geos(np.array([shape("box(-180,-90,180,90)")]), 2))
    assert sh.to_geos(sh.repair(world)[0])[0].contains(shapely.box(0, 0, 1, 1))


def test_a_target_beyond_its_projections_domain_draws_a_warning(caplog):
    Projector(CRS(4326), frame_of(UTM, "0 8e6 1e5 1e5 10 10"))
    Projector(CRS(4326), frame_of(LAMBERT, "-5e6 0 1e6 1e6 10 10"))
    assert not caplog.text
    Projector(CRS(4326), frame_of(UTM, "0 9.5e6 1e5 1e5 10 10"))
    assert "beyond where srgflow uses its projection (longitude -145 to -5" in caplog.text


def test_a_tiny_grid_does_not_take_another_projection_for_its_own():
    tangent, other = "2 40 40 -97 -97 40", f"+proj=tmerc +lat_0=40 +lon_0=-97 +R={R}"
    (found,) = projected(["POINT(5e5 5e5)"], tangent, other)
    assert found.distance(by_proj("POINT(5e5 5e5)", 1, tangent, other)) < 1e-6


@pytest.mark.parametrize(
    ("system", "cells"),
    [
        (LAMBERT, "-5e4 -9e4 1e4 1e4 9 9"),
        ("2 50 60 175 175 55", "0 -3e5 1e5 1e5 8 6"),
        (NORTH, "-1e5 -1e5 1e5 1e5 3 3"),
        (NORTH, "2e5 0 1e4 1e4 3 3"),
        (LAT_LON, "175 50 1 1 10 5"),
        (MERCATOR, "1.87e7 0 1e5 1e5 3 3"),
    ],
)
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "ESRI:54009", ARCTIC, ROTATED])
def test_no_feature_that_reaches_a_box_is_called_far(system, cells, crs):
    rng, frame = np.random.default_rng(2), frame_of(system, cells)
    box = shapely.box(*frame.to_target(0, 0), *frame.to_target(*frame.size))
    middle = Transformer.from_crs(frame.crs, 4326, always_xy=True).transform(
        *box.centroid.coords[0]
    )
    starts = middle + rng.normal(0, 1, (150, 1, 2)) * rng.choice([0.5, 4, 40], (150, 1, 1))
    places = starts + rng.normal(0, 1, (150, 2, 2)) * rng.choice([0.2, 5], (150, 1, 1))
    x, y = (places[..., 0] + 180) % 360 - 180, np.clip(places[..., 1], -50, 89.5)
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(x, y)
    lines = shapely.linestrings(np.stack([x, y], axis=-1))
    reaches = shapely.intersects(projected(lines, system, crs, cells), box)
    may_reach = Projector(parse_crs(crs), frame).may_reach(shapely.bounds(lines), frame.box)
    assert reaches.any()
    assert may_reach[reaches].all()
    assert system != LAMBERT or may_reach.mean() < 0.5


def test_a_straight_edge_that_strays_into_a_box_is_near():
    """The chord of this parallel passes 470 m north of it."""
    line, frame = shape("LINESTRING(-98 40,-96 40)"), frame_of(LAMBERT, "0 400 100 100 1 1")
    assert projected([line], LAMBERT)[0].intersects(shapely.box(0, 400, 100, 500))
    assert Projector(CRS(4326), frame).may_reach(np.array([line.bounds]), frame.box)


def test_the_cone_kernel_agrees_with_proj_within_a_micrometre():
    rng = np.random.default_rng(3)
    for turn in range(40):
        side, meridian = rng.choice([-1, 1]), rng.uniform(-180, 180)
        first, second, origin = side * rng.uniform(10, 80, 3)
        terms = [
            f"+proj=lcc +lat_1={first} +lat_2={second} +lat_0={origin} +x_0=123456 +y_0=-7",
            f"+proj=lcc +lat_1={first} +lat_2={first} +lat_0={origin}",
            f"+proj=stere +lat_0={90 * side} +lat_ts={first}",
        ][turn % 3]
        crs = CRS(f"{terms} +lon_0={meridian} +R={R}")
        earth = Geographic(crs)
        assert earth._cone, terms
        longitude = meridian + rng.uniform(-179.9, 179.9, 500)
        latitude = side * np.append(rng.uniform(-60, 90, 497), [90, 89.9, -60])
        x, y = np.subtract(earth.projected(longitude, latitude), Proj(crs)(longitude, latitude))
        assert np.hypot(x, y).max() < 1e-6, terms
    assert not Geographic(CRS(LAMBERT_CRS.replace(f"+R={R}", "+ellps=GRS80")))._cone


@pytest.mark.parametrize(
    ("crs", "place", "is_shifted"),
    [
        ("EPSG:4269", (-157.8, 21.3), False),
        ("EPSG:4258", (10, 50), False),
        ("EPSG:4617", (-75, 45), False),  # PROJ would move it by 2 m
        (f"+proj=longlat +R={R} +towgs84=0,0,0", (10, 50), False),
        ("EPSG:2100", (476000, 4205000), True),  # these three use GRS80
        ("EPSG:4141", (35, 32), True),
        ("+proj=utm +zone=34 +ellps=GRS80 +towgs84=-200,74,246", (7e5, 42e5), True),
        ("EPSG:3405", (5.9e5, 23.3e5), True),  # and this one WGS84's ellipsoid
        ("EPSG:27572", (6e5, 24e5), True),  # grads from Paris
    ],
)
def test_datums_are_shifted_unless_they_lie_within_a_few_metres_of_wgs84(crs, place, is_shifted):
    found = shapely.get_coordinates(projected([shapely.Point(place)], LAT_LON, crs))[0]
    shifted = Transformer.from_crs(crs, 4326, always_xy=True).transform(*place)
    assert tuple(found) == (near(shifted) if is_shifted else place)


def test_a_layer_with_a_rotated_pole(project):
    """Its origin is the grid's corner, and a degree there is 111 km."""
    project.grid("0 0 1e5 1e5 2 2")
    project.counties({A: "box(0,0,2e5,2e5)"})
    layer = {"stated": ("", ROTATED)}
    assert project.one(["POINT(0.1 0.1)", "POINT(1 0.5)"], layer) == {
        (A, 1, 1): 0.5,
        (A, 2, 1): 0.5,
    }


@pytest.mark.parametrize(("given", "radius"), [("aust_SA", 6378160), ("AUST_sa", 6378160)])
def test_an_ellipsoid_may_be_named_in_any_letter_case(given, radius):
    assert catalog_crs(f"+ellps={given}", "proj=latlong").ellipsoid.semi_major_metre == radius


@pytest.mark.parametrize(
    ("zone", "earth", "place", "expected"),
    [
        (-56, "", (153, -45), (500000, 10_000_000 - 4982950.40)),
        (18, SPHERE, (-75, 45), (500000, 0.9996 * R * math.pi / 4)),
        (-18, SPHERE, (-75, -45), (500000, 10_000_000 - 0.9996 * R * math.pi / 4)),
    ],
)
def test_utm_in_the_south_and_on_a_sphere(project, zone, earth, place, expected):
    project.grid(f"{expected[0] - 0.05} {expected[1] - 0.05} 0.1 0.1 1 1", f"5 {zone} 0 0 0 0")
    project.control["OUTPUT_FILE_ELLIPSOID"] = earth
    project.counties({A: shapely.Point(place).buffer(1)}, **DEGREES)
    assert project.one([shapely.Point(place)], DEGREES) == {(A, 1, 1): 1}
    assert any("on a sphere" in text for text in project.build().warnings) == bool(earth)


@pytest.mark.parametrize(
    ("crs", "cell", "warning"),
    [
        ("EPSG:4267", 100, "lacks the grid that shifts the datum .*1927.* Put us_noaa"),
        ("EPSG:4267", 12000, None),
        ("+proj=longlat +ellps=clrk66", 4000, "knows no shift for the datum"),
        ("+proj=longlat +ellps=clrk66 +towgs84=-8,160,176", 1, None),
        ("EPSG:4269", 1, None),
    ],
)
def test_a_rough_shift_draws_a_warning_where_it_can_matter(caplog, crs, cell, warning):
    if datum_grids_fingerprint():
        pytest.skip("PROJ has datum grids here")
    Projector(CRS(crs), frame_of(LAMBERT, f"0 0 {cell} {cell} 2 2"))
    assert re.search(warning, caplog.text) if warning else not caplog.text


def test_installing_a_datum_grid_remakes_results(project, tmp_path, monkeypatch):
    monkeypatch.setenv("PROJ_USER_WRITABLE_DIRECTORY", str(tmp_path))
    monkeypatch.delenv("PROJ_NETWORK", raising=False)
    project.one(["POINT(5 5)"])

    def reasons():
        plan = make_plan(read_settings({"control": str(project.control_file)}))
        return {reason for job in plan.jobs.values() for reason in why_made_again(job)}

    (tmp_path / "cache.db").write_text("not a grid")
    assert not reasons()
    (tmp_path / "us_noaa_conus.tif").write_text("a grid")
    assert "the set of PROJ's datum grids changed" in reasons()
    (tmp_path / "us_noaa_conus.tif").unlink()
    assert not reasons()
    monkeypatch.setenv("PROJ_NETWORK", "ON")
    assert "the set of PROJ's datum grids changed" in reasons()


def test_the_fingerprint_looks_where_proj_does(tmp_path):
    code = (
        "import sys; from srgflow.layers.crs import datum_grids as d; "
        "found = [*map(str, d._data_folders()), str(d._user_folder())]; "
        "assert 'pyproj' not in sys.modules; from pyproj import datadir; "
        "assert found == [datadir.get_data_dir(), datadir.get_user_data_dir()], found"
    )
    environment = os.environ | {"XDG_DATA_HOME": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)


def test_a_band_round_the_pole_keeps_its_hole(project):
    """Its two ends meet on the target, where GEOS's usual repair fills this one in."""
    project.grid("-8e6 -8e6 1e6 1e6 16 16", "6 1 60 105 105 90")
    north = np.column_stack(
        [np.linspace(-180, 180, 331), 75 + np.random.default_rng(3).uniform(0, 0.7, 331)]
    )
    band = shapely.Polygon([*north, (180, 55), (-180, 55)])
    project.counties({"01001": band}, stated=(SPHERE, "proj=latlong"))
    project.row(1, layer="counties")
    project.build()
    assert ("01001", 8, 8) not in project.fractions(1)  # the cell at the pole
    assert sum(project.fractions(1).values()) == pytest.approx(1)
