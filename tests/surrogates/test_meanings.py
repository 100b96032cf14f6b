"""Rules that the simplest inputs cannot tell from their near misses. Answers are worked by hand."""

import math

import numpy as np
import pytest

from srgflow import SrgflowError, gapfill, read_surrogate
from support.project import LAMBERT, LAMBERT_CRS, SPHERE, near

A, B, C = "01001", "01003", "01005"
TOOLS_DB = {"COMPUTE SURROGATES": "YES", "SHAPEFILE DIRECTORY": "."}


def test_only_the_first_fallback_that_has_a_region_fills_it(project):
    project.external("first.txt", 7, {(B, 2, 1): 1})
    project.external("second.txt", 8, {(B, 2, 2): 1, (C, 1, 2): 1})
    project.one(["POINT(5 5)"], secondary="first.txt|7", tertiary="second.txt|8")
    expected = {(A, 1, 1): 1, (B, 2, 1): 1, (C, 1, 2): 1}
    assert project.fractions(100, "FILL") == expected
    # A job leaves needless rows unread, but the function is given them all.
    fallbacks = [read_surrogate(project.folder / name) for name in ("first.txt", "second.txt")]
    rows = gapfill(read_surrogate(project.path(100)), fallbacks).to_frame().itertuples(index=False)
    assert list(map(tuple, rows)) == [(*key, share) for key, share in expected.items()]


def test_a_distant_island_counts_in_its_region_s_denominator(project):
    island = "box(900000,0,900020,60)"
    project.layer("counties", ["box(0,0,20,20)", island], FIPS=[A, A])
    assert project.one(["POINT(5 5)", "POINT(900005 5)"], {"POP": [1, 3]}, weight="POP") == {
        (A, 1, 1): 0.25
    }
    assert project.remainders() == {A: 0.75}


@pytest.mark.parametrize(("control", "cell"), [({}, (A, 1, 1)), (TOOLS_DB, (A, 2, 1))])
def test_only_in_the_tools_db_dialect_does_a_layer_s_own_projection_win(project, control, cell):
    project.control |= control
    shifted = {"stated": (SPHERE, LAMBERT), "crs": f"{LAMBERT_CRS} +x_0=-10"}
    assert project.one(["POINT(5 5)"], shifted) == {cell: 1}


@pytest.mark.parametrize(
    ("template", "expected"),
    [
        ("template_line_noFF_noWA.csh", {(C, 1, 1): 0.5, (C, 2, 1): 0.5}),
        ("template_line_noFF_noWA_nofips.csh", {(A, 1, 1): 1, (B, 2, 1): 1}),
        ("template_point_noFF_noWA.csh", {(A, 1, 1): 1, (B, 2, 1): 1}),
    ],
)
def test_only_line_templates_without_nofips_take_a_feature_s_own_code(project, template, expected):
    project.control |= TOOLS_DB
    project.two_counties()
    assert project.one(["LINESTRING(0 5,20 5)"], {"FIPS": [C]}, template=template) == expected


def test_a_region_that_weighs_exactly_the_threshold_is_kept(project):
    project.two_counties()
    project.control["DENOMINATOR_THRESHOLD"] = "2"
    assert project.one(["POINT(5 5)", "POINT(5 6)", "POINT(15 5)"]) == {(A, 1, 1): 1}


def test_rescaled_factors_keep_their_proportions(project):
    project.external("a.txt", 7, {(A, 1, 1): 1})
    project.external("b.txt", 8, {(A, 2, 1): 1})
    project.external("c.txt", 9, {(B, 2, 2): 1})
    project.row(100, merge="0.1*a.txt|7+0.3*b.txt|8+0.6*c.txt|9")
    project.build(rescale_merges=True)
    assert project.fractions(100) == near({(A, 1, 1): 0.25, (A, 2, 1): 0.75, (B, 2, 2): 1})


def test_factors_under_one_are_not_scaled_up_where_every_term_has_the_region(project):
    project.external("a.txt", 7, {(A, 1, 1): 1})
    project.row(100, merge="0.5*a.txt|7")
    project.build(rescale_merges=True)
    assert project.fractions(100) == {(A, 1, 1): 0.5}


def test_cells_that_are_not_square(project):
    project.grid("0 0 10 5 2 4")
    found = project.one(["LINESTRING(5 0,5 7)", "LINESTRING(12 16,15 16)"])
    assert found == near({(A, 1, 1): 0.5, (A, 1, 2): 0.2, (A, 2, 4): 0.3})
    assert project.denominators() == {A: 10}


def test_two_attributes_of_one_layer_give_two_sets_of_regions(project):
    project.layer("counties", ["box(0,0,10,20)", "box(10,0,20,20)"], FIPS=[A, B], DISTRICT=[C, C])
    project.row(200, layer="weights", id="DISTRICT")
    assert project.one(["POINT(5 5)", "POINT(15 5)"]) == {(A, 1, 1): 1, (B, 2, 1): 1}
    assert project.fractions(200) == {(C, 1, 1): 0.5, (C, 2, 1): 0.5}


def test_a_small_remainder_is_written(project):
    project.counties({A: "box(0,0,40,20)"})
    project.one(["POINT(5 5)", "POINT(35 5)"], {"POP": [999_999, 1]}, weight="POP")
    assert project.remainders() == near({A: 1e-6})


def test_a_country_digit_goes_before_five_digits(project):
    project.counties({"01001": "box(0,0,10,20)", "7": "box(10,0,20,20)"})
    project.one(["POINT(5 5)", "POINT(15 5)"])
    project.build(country_digits={"USA": 2})
    assert project.fractions(100) == {("201001", 1, 1): 1, ("200007", 2, 1): 1}


def test_a_division_by_zero_inside_a_divisor_is_an_error(project):
    with pytest.raises(SrgflowError, match="divides by zero"):
        project.one(["POINT(5 5)"], {"POP": [0]}, function="1/(1/POP)")


def test_true_areas_on_a_lat_lon_grid_away_from_the_equator(project):
    degrees = {"stated": ("+datum=NAD83", "proj=latlong")}
    project.grid("0 30 30 30 2 2", "1 0 0 0 0 0")
    project.counties({A: "box(0,30,30,90)"}, **degrees)
    south = math.sqrt(3) - 1  # (sin 60 - sin 30) / (sin 90 - sin 30)
    assert project.one(["box(0,30,30,90)"], degrees) == near(
        {(A, 1, 1): south, (A, 1, 2): 1 - south}
    )


def test_a_32_bit_attribute_equals_the_number_that_a_gis_shows(project):
    columns = {"suffix": ".gpkg", "SHARE": np.array([0.1, 0.2], np.float32)}
    assert project.one(["POINT(5 5)", "POINT(15 5)"], columns, filter="SHARE=0.1") == {(A, 1, 1): 1}


@pytest.mark.parametrize(
    "grid", ["5 0 10 10 2 2", "0 5 10 10 2 2", "0 0 9 10 2 2", "0 0 10 9 2 2", "0 0 10 10 2 3"]
)
def test_a_file_on_a_grid_that_differs_in_one_number_is_refused(project, grid):
    project.external("old.txt", 7, {(A, 1, 1): 1}, grid=grid)
    project.row(100, merge="old.txt|7")
    with pytest.raises(SrgflowError, match="#GRID"):
        project.build()


def test_a_filled_region_takes_its_fallback_s_remainder(project):
    project.counties({A: "box(0,0,10,20)", B: "box(10,0,50,10)"})
    project.row(340, layer="counties")
    project.one(["POINT(5 5)"], secondary="340")
    assert project.remainders(100, "FILL") == {B: 0.75}


def test_a_feature_that_the_projection_cannot_hold_counts_in_its_own_region(project):
    project.grid("499000 4982000 2000 2000 1 1", "5 18 0 0 0 0")
    degrees = ("+datum=NAD83", "proj=latlong")
    project.layer(
        "ports", ["POINT(-75 45)", "POINT(105 10)"], stated=degrees, FIPS=[A, A], N=[1, 3]
    )
    project.row(100, data="ports", layer="ports", weight="N")
    project.build()
    assert (project.fractions(100), project.remainders()) == ({(A, 1, 1): 0.25}, {A: 0.75})


def test_fractions_are_rounded_to_ten_decimals_and_kept_down_to_the_last(project):
    places = ["POINT(5 5)", "POINT(15 5)", "POINT(5 15)"]
    found = project.one(places, {"POP": [2, 1 - 3e-10, 3e-10]}, weight="POP")
    assert found == {(A, 1, 1): 0.6666666667, (A, 2, 1): 0.3333333332, (A, 1, 2): 1e-10}


def test_a_tiny_feature_has_its_whole_weight(project):
    found = project.one(["box(5,5,5.001,5.001)", "box(11,1,19,9)"], {"POP": [3, 1]}, weight="POP")
    assert found == near({(A, 1, 1): 0.75, (A, 2, 1): 0.25})
