"""Rules that the simplest inputs cannot tell from their near misses. Answers are worked by hand."""

import pytest

from support.project import LAMBERT, LAMBERT_CRS, SPHERE, near

A, B, C = "01001", "01003", "01005"
TOOLS_DB = {"COMPUTE SURROGATES": "YES", "SHAPEFILE DIRECTORY": "."}


def test_only_the_first_fallback_that_has_a_region_fills_it(project):
    project.external("first.txt", 7, {(B, 2, 1): 1})
    project.external("second.txt", 8, {(B, 2, 2): 1, (C, 1, 2): 1})
    project.one(["POINT(5 5)"], secondary="first.txt|7", tertiary="second.txt|8")
    assert project.fractions(100, "FILL") == {(A, 1, 1): 1, (B, 2, 1): 1, (C, 1, 2): 1}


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
