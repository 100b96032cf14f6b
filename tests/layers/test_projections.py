import math

import netCDF4
import numpy as np
import pytest
from pyproj import Proj

from srgflow import SrgflowError, read_grid
from srgflow.targets.projections import grid_crs
from support.project import Project, near

A = "01001"
DEGREES = {"stated": ("+datum=NAD83", "proj=latlong")}
R = 6370000


@pytest.mark.parametrize(("name", "metres"), [("west36", 3), ("polar", 18), ("mercator", 2)])
def test_cell_centres_of_real_gridcro2d_files(reference, name, metres):
    path = reference / f"data/smoke/GRIDCRO2D_{name}.nc"
    grid = read_grid(path)
    with netCDF4.Dataset(path) as file:
        x, y = Proj(grid_crs(grid))(*(np.array(file[axis][0, 0], float) for axis in ("LON", "LAT")))
    assert np.abs(x - grid.xorig - (np.arange(grid.ncols) + 0.5) * grid.xcell).max() < metres
    assert np.abs(y.T - grid.yorig - (np.arange(grid.nrows) + 0.5) * grid.ycell).max() < metres


def test_real_griddesc_files(reference):
    folder = reference / "data/smoke"
    assert read_grid(folder / "GRIDDESC_west36.txt", "West36").same_header(
        read_grid(folder / "GRIDCRO2D_west36.nc")
    )
    grid = read_grid(folder / "GRIDDESC_allocator.txt", "US36")
    assert (grid.xorig, grid.xcell, grid.ncols, grid.gamma) == (-2196000, 36000, 132, -100)


def lambert(longitude, latitude, meridian):
    """Snyder's formulas for parallels 33 and 45 on the sphere, from the pole."""

    def t(degrees):
        return math.tan(math.radians(45 + degrees / 2))

    first, second = math.cos(math.radians(33)), math.cos(math.radians(45))
    n = math.log(first / second) / math.log(t(45) / t(33))
    rho, theta = R * first / n * (t(33) / t(latitude)) ** n, n * math.radians(longitude - meridian)
    return np.array([rho * math.sin(theta), -rho * math.cos(theta)])


def albers(longitude, latitude):
    sines = [math.sin(math.radians(degrees)) for degrees in (29.5, 45.5, latitude)]
    n = (sines[0] + sines[1]) / 2
    rho = R * math.sqrt(1 - sines[0] ** 2 + 2 * n * sines[0] - 2 * n * sines[2]) / n
    return rho * np.array(
        [math.sin(n * math.radians(longitude + 96)), -math.cos(n * math.radians(longitude + 96))]
    )


POLAR_RADIUS = R * (1 + math.sin(math.radians(60))) * math.tan(math.radians(15))


@pytest.mark.parametrize(
    ("system", "place", "expected"),
    [
        ("2 33 45 -97 -90 38", (-80, 35), lambert(-80, 35, -97) - lambert(-90, 38, -97)),
        ("2 33 45 170 170 40", (-175, 35), lambert(185, 35, 170) - lambert(170, 40, 170)),
        ("6 1 60 -150 -150 90", (120, 60), (-POLAR_RADIUS, 0)),
        ("6 -1 -60 0 0 -90", (0, -60), (0, POLAR_RADIUS)),
        ("6 60 -150 1 0 0", (120, 60), (-POLAR_RADIUS, 0)),
        ("7 0 0 170 170 0", (-170, 45), (R * math.radians(20), R * math.asinh(1))),
        ("5 18 0 0 1000 0", (-75, 45), (499000, 4982950.40)),
        ("9 29.5 45.5 -96 -96 23", (-75, 35), albers(-75, 35) - albers(-96, 23)),
    ],
    ids=[
        "lambert_off_centre",
        "lambert_past_180",
        "north",
        "south",
        "srgcreate_order",
        "mercator",
        "utm",
        "albers",
    ],
)
def test_a_point_lands_where_the_formulas_put_it(project, system, place, expected):
    project.grid(f"{expected[0] - 0.05} {expected[1] - 0.05} 0.1 0.1 1 1", system)
    x, y = place
    project.counties({A: f"box({x - 1},{y - 1},{x + 1},{y + 1})"}, **DEGREES)
    assert project.one([f"POINT({x} {y})"], DEGREES) == {(A, 1, 1): 1}


@pytest.mark.parametrize(
    ("system", "warning"),
    [
        ("9 29.5 45.5 -96 -96 23", "only for types 1 to 6"),
        ("2 33 45 -97 -90 38", "XCENT differs"),
        ("6 60 -150 1 0 0", "srgcreate's order"),
    ],
)
def test_grids_that_other_programs_treat_differently_draw_a_warning(project, system, warning):
    project.grid(system=system)
    project.row(340, layer="counties")
    assert any(warning in text for text in project.build().warnings)


@pytest.mark.parametrize("system", ["3 40 -100 10 0 0", "6 60 -150 0.9 0 0", "5 99 0 0 0 0"])
def test_projections_that_cannot_be_right_are_refused(project, system):
    project.grid(system=system)
    with pytest.raises(SrgflowError, match="cannot use this type"):
        project.one(["POINT(5 5)"])


def test_nad27_is_shifted(project):
    """In California NAD27 longitudes lie about 0.001 degrees east of NAD83's."""
    project.grid("-120.0015 35.99 0.001 0.02 2 1", "1 0 0 0 0 0")
    project.counties({A: "box(-121,35,-119,37)"}, **DEGREES)
    assert project.one(["POINT(-120 36)"], DEGREES) == {(A, 2, 1): 1}
    assert project.one(["POINT(-120 36)"], {"stated": ("", ""), "crs": 4267}) == {(A, 1, 1): 1}
    assert project.one(["POINT(-120 36)"], {"stated": ("+datum=NAD27", "proj=latlong")}) == {
        (A, 1, 1): 1
    }


FAR = ["box(10,-5,20,5)", "box(80,30,110,50)", "box(-180,-90,180,-65)"]


@pytest.mark.parametrize(
    "system", ["5 18 0 0 0 0", "2 33 45 -97 -97 40", "6 1 60 -98 -98 90", "7 20 0 -80 -80 0"]
)
def test_far_features_are_off_the_grid_and_do_not_smear_across_it(project, system):
    project.grid(system=system)
    x, y = Proj(grid_crs(read_grid(project.folder / "GRIDDESC", "TINY")))(-75, 39)
    project.grid(f"{x - 5e5} {y - 5e5} 1e6 1e6 1 1", system)
    shapes, codes = ["box(-76,38,-74,40)", *FAR], [A, "02", "03", "04"]
    project.layer("counties", shapes, FIPS=codes, **DEGREES)
    project.row(340, layer="counties")
    assert project.one(shapes, DEGREES) == project.fractions(340) == {(A, 1, 1): 1}


def test_a_global_grid_takes_a_shape_across_its_own_seam(project):
    project.grid("0 0 90 90 4 1", "1 0 0 0 0 0")
    project.counties({A: "box(-10,0,30,10)"}, **DEGREES)
    expected = near({(A, 1, 1): 0.75, (A, 4, 1): 0.25})
    assert project.one(["box(-20,0,40,10)"], DEGREES) == expected
    assert project.one(["LINESTRING(-20 5,40 5)"], DEGREES) == expected


def test_lengths_and_sloping_edges_on_a_lat_lon_grid(project):
    project.grid("0 0 30 30 2 3", "1 0 0 0 0 0")
    project.counties({A: "box(0,0,60,90)"}, **DEGREES)
    found = project.one(["LINESTRING(0 60,30 60)", "LINESTRING(45 0,45 30)"], DEGREES)
    assert found == near({(A, 1, 3): 1 / 3, (A, 2, 1): 2 / 3})
    # Under the line latitude = longitude, the area up to longitude x is 1 - cos x.
    found = project.one(["POLYGON((0 0,60 0,60 60,0 0))"], DEGREES)
    assert found[A, 1, 1] == near((1 - math.cos(math.pi / 6)) / 0.5)
    assert project.denominators()[A] == pytest.approx(0.5 * R**2)


def test_an_e_grid_file_is_checked(project):
    project.control |= {"OUTPUT_FILE_TYPE": "EGrid", "OUTPUT_POLY_FILE": "cells.dat"}
    text = "4,5,5\n0,0\n20,0\n0,20\nEND\n\n1,9,9\n20 0\n20 20\n10 10\n20 0\nend\nEND\n"
    (project.folder / "cells.dat").write_text(text)
    project.row(200, merge="100")
    assert (
        project.one(["box(0,0,20,20)"])
        == project.fractions(200)
        == {(A, 2, 2): 0.5, (A, 1, 1): 0.25}
    )
    assert project.remainders() == {A: 0.25}
    regular = Project(project.folder / "regular")
    regular.row(1, merge="../out/USA_100_NOFILL.txt|100")
    with pytest.raises(SrgflowError, match="one file is for an E-grid"):
        regular.build()
    for old, new, message in (
        ("4,5", "5,5", "line 1: a cell starts with its ID"),
        ("end\nEND\n", "", "truncated"),
    ):
        (project.folder / "cells.dat").write_text(text.replace(old, new))
        with pytest.raises(SrgflowError, match=message):
            project.build()


def test_overlapping_target_polygons_are_reported(project, caplog):
    project.control |= {
        "OUTPUT_FILE_TYPE": "Polygon",
        "OUTPUT_POLY_FILE": "tracts",
        "OUTPUT_POLY_ATTR": "id",
    }
    project.layer("tracts", ["box(0,0,15,20)", "box(10,0,20,20)"], ID=[1, 2])
    assert project.one(["box(0,0,20,20)"]) == {(A, "1"): 0.75, (A, "2"): 0.5}
    assert "polygons overlap" in caplog.text
    project.layer("tracts", ["box(0,0,10,20)", "box(10,0,20,20)"], ID=[0, 1])
    with pytest.raises(SrgflowError, match="Give each polygon an ID"):
        project.build()


@pytest.mark.parametrize(
    ("word", "radius"),
    [("", R), ("SPHERE", 6370997), ("D_Sphere_ARC_INFO", 6370997), ("D_Sphere_EMEP", R)],
)
def test_the_named_spheres(project, word, radius):
    earth = grid_crs(read_grid(project.folder / "GRIDDESC", "TINY"), word).ellipsoid
    assert (earth.semi_major_metre, earth.semi_minor_metre) == (radius, radius)
