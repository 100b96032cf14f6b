"""Small inputs with answers worked out by hand. `Project` describes the grid and the counties."""

import math

import pyogrio
import pytest
import shapely
from pyproj import CRS

from srgflow import SrgflowError
from support.project import LAMBERT, LAMBERT_CRS, SPHERE, build, near, shape

A, B = "01001", "01003"
ALL_CELLS = [(A, 1, 1), (A, 2, 1), (A, 1, 2), (A, 2, 2)]
DEGREES = ("+datum=NAD83", "proj=latlong")


def points(*places):
    return [f"POINT({place})" for place in places]


def warnings_in(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


# Borders


def test_points_on_cell_edges(project):
    found = project.one(points("0 0", "10 5", "5 10", "10 10", "20 5"))
    assert found == near(dict.fromkeys(ALL_CELLS, 1 / 5))
    assert (project.denominators(), project.remainders()) == ({A: 5}, {A: 0.2})


@pytest.mark.parametrize("turn", [lambda line: line, shapely.reverse], ids=["forward", "reversed"])
@pytest.mark.parametrize(
    ("lines", "expected", "length", "remainder"),
    [
        (["10 0,10 15", "0 10,5 10"], {(A, 2, 1): 0.5, (A, 2, 2): 0.25, (A, 1, 2): 0.25}, 20, {}),
        (["0 20,20 0"], {(A, 1, 2): 0.5, (A, 2, 1): 0.5}, math.hypot(20, 20), {}),
        (["0 15,0 20,15 20"], {(A, 1, 2): 0.25}, 20, {A: 0.75}),
    ],
)
def test_lines_along_cell_edges_and_through_corners(
    project, turn, lines, expected, length, remainder
):
    assert project.one([turn(shape(f"LINESTRING({line})")) for line in lines]) == near(expected)
    assert project.denominators() == near({A: length}, 1e-6)
    assert project.remainders() == remainder


@pytest.mark.parametrize("order", [1, -1])
def test_a_point_on_a_county_border_counts_for_the_lowest_code(project, order):
    airports = points("5 5", "10 5", "15 15")
    project.counties(dict([(A, "box(0,0,10,20)"), (B, "box(10,0,20,20)")][::order]))
    assert project.one(airports) == {(A, 1, 1): 0.5, (A, 2, 1): 0.5, (B, 2, 2): 1}
    assert project.denominators() == {A: 2, B: 1}
    project.counties(dict([(B, "box(0,0,10,20)"), (A, "box(10,0,20,20)")][::order]))
    assert project.one(airports) == {(B, 1, 1): 1, (A, 2, 1): 0.5, (A, 2, 2): 0.5}


def test_a_road_along_a_county_border_counts_once(project):
    project.two_counties()
    found = project.one(["LINESTRING(5 5,10 5,10 15,15 15)"])
    assert found == near({(A, 1, 1): 1 / 3, (A, 2, 1): 1 / 3, (A, 2, 2): 1 / 3, (B, 2, 2): 1})
    assert project.denominators() == {A: 15, B: 5}


def test_a_polygon_that_overlaps_a_county_and_runs_along_it(project):
    project.two_counties()
    found = project.one(
        ["POLYGON((5 0,20 0,20 20,10 20,10 10,5 10,5 0))"], {"POP": [250]}, weight="POP"
    )
    assert found == {(A, 1, 1): 1, (B, 2, 1): 0.5, (B, 2, 2): 0.5}
    assert project.denominators() == {A: 50, B: 200}


def test_a_sliver_is_under_the_threshold_and_is_gap_filled(project):
    project.two_counties()
    project.layer("towns", points("15 15"))
    project.row(200, "Towns", layer="towns")
    sliver = (["box(0,0,10.000001,20)"], {"POP": [10]})
    west, east = {(A, 1, 1): 0.5, (A, 1, 2): 0.5}, {(B, 2, 1): 0.5, (B, 2, 2): 0.5}
    assert project.one(*sliver, weight="POP", secondary="Towns") == west
    assert project.fractions(100, prefix="#SKIPPED") == east
    assert project.fractions(100, "FILL") == {**west, (B, 2, 2): 1}
    project.control["DENOMINATOR_THRESHOLD"] = "0"
    assert project.one(*sliver, weight="POP") == {**west, **east}
    for threshold, expected in (("9.999998e-7", {**west, **east}), ("1e-6", west)):
        project.control["DENOMINATOR_THRESHOLD"] = threshold  # either side of 9.999999e-7
        assert project.one(*sliver, weight="POP") == expected


# Shapes

HOLED = "POLYGON((0 0,20 0,20 20,0 20,0 0),(5 5,15 5,15 10,5 10,5 5))"
AROUND_HOLE = dict(zip(ALL_CELLS, [3 / 14, 3 / 14, 2 / 7, 2 / 7], strict=True))


@pytest.mark.parametrize("turn", [lambda ring: ring, shapely.reverse])
def test_holes(project, turn):
    assert project.one([turn(shape(HOLED))], {"suffix": ".gpkg"}) == near(AROUND_HOLE)
    assert project.denominators() == {A: 350}


def test_a_county_in_the_hole_of_another(project):
    project.counties({A: HOLED, B: "box(5,5,15,10)"})
    assert project.one(["box(0,0,20,20)"]) == near({**AROUND_HOLE, (B, 1, 1): 0.5, (B, 2, 1): 0.5})


def test_parts_share_their_feature_s_attribute(project):
    both = shapely.MultiPolygon([shape("box(0,0,10,10)"), shape("box(10,10,15,20)")])
    found = project.one([both, "box(12,2,14,4)"], {"POP": [300, 100]}, weight="POP")
    assert found == {(A, 1, 1): 0.5, (A, 2, 2): 0.25, (A, 2, 1): 0.25}
    assert project.denominators() == {A: 400}


def test_repeated_points_and_retraced_lines_count_each_time(project):
    found = project.one(["MULTIPOINT(5 5,5 5,15 5)"], {"BERTHS": [30]}, weight="BERTHS")
    assert (found, project.denominators()) == (near({(A, 1, 1): 2 / 3, (A, 2, 1): 1 / 3}), {A: 30})
    found = project.one(["LINESTRING(5 5,15 5,10 5)"])
    assert (found, project.denominators()) == (near({(A, 1, 1): 1 / 3, (A, 2, 1): 2 / 3}), {A: 15})


def test_both_lobes_of_a_bow_tie_count(project, caplog):
    assert project.one(["POLYGON((0 0,20 20,20 0,0 20,0 0))"]) == dict.fromkeys(ALL_CELLS, 0.25)
    assert project.denominators() == {A: 200}
    assert "repaired 1 invalid" in caplog.text


def test_null_empty_and_collapsed_shapes_are_reported_with_their_weight(project, caplog):
    shapes = [None, "POLYGON EMPTY", "POLYGON((12 2,18 2,15 2,12 2))", "box(0,0,10,10)"]
    assert project.one(shapes, {"POP": [100] * 4}, weight="POP") == {(A, 1, 1): 1}
    assert project.denominators() == {A: 100}
    (warning,) = warnings_in(caplog)
    assert all(part in warning for part in ('"weights"', "3 features", "weigh 300"))


def test_a_line_with_one_vertex_is_skipped(project, caplog):
    lines = ([[5, 5]], [[12, 5], [18, 5]])
    features = [
        {
            "type": "Feature",
            "properties": {"N": 7},
            "geometry": {"type": "LineString", "coordinates": line},
        }
        for line in lines
    ]
    text = str({"type": "FeatureCollection", "features": features}).replace("'", '"')
    (project.folder / "roads.geojson").write_text(text)
    project.catalog["roads"] = (".", SPHERE, LAMBERT)
    project.row(100, layer="roads", weight="N")
    project.build()
    assert project.fractions(100) == {(A, 2, 1): 1}
    assert "skipped 1 features" in caplog.text and "weigh 7" in caplog.text


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("LINESTRING ZM(0 5 0 0,10 5 100 1,20 5 100 2)", 20),
        ("MULTIPOINT ZM(5 5 9 1,15 5 900 2)", 2),
        ("POLYGON ZM((0 0 0 1,20 0 90 2,20 10 90 3,0 10 0 4,0 0 0 1))", 200),
    ],
)
def test_z_and_m_do_not_count(project, text, size):
    (project.folder / "zm.csv").write_text(f'WKT,N\n"{text}",1\n')
    meta, table = pyogrio.read_arrow(project.folder / "zm.csv")  # GeoPandas cannot write M
    kind = "ARC" if "LINE" in text else text.split()[0]
    pyogrio.write_arrow(
        table,
        project.folder / "zm.shp",
        geometry_name=meta["geometry_name"] or "wkb_geometry",
        geometry_type="Unknown",
        crs=LAMBERT_CRS,
        layer_options={"SHPT": f"{kind}ZM"},
    )
    project.catalog["zm"] = (".", "", "")
    project.row(100, layer="zm")
    project.build()
    assert project.fractions(100) == {(A, 1, 1): 0.5, (A, 2, 1): 0.5}
    assert project.denominators() == {A: size}


# Codes and weights


@pytest.mark.parametrize("repeats", [1, 2])
def test_a_county_is_the_union_of_its_rows(project, repeats):
    rows = ["box(0,0,10,10)"] * repeats + ["box(10,0,20,20)"]
    project.layer("counties", rows, FIPS=[A] * len(rows))
    assert project.one(["box(0,0,20,20)"]) == near(
        {(A, 1, 1): 1 / 3, (A, 2, 1): 1 / 3, (A, 2, 2): 1 / 3}
    )
    assert project.denominators() == {A: 300}


def test_with_own_codes_a_repeated_row_counts_twice(project):
    project.layer("counties", ["box(0,0,10,10)"] * 2 + ["box(10,0,20,20)"], FIPS=[A] * 3)
    project.row(100, layer="counties")
    project.build()
    assert project.fractions(100) == {(A, 1, 1): 0.5, (A, 2, 1): 0.25, (A, 2, 2): 0.25}
    assert project.denominators() == {A: 400}


@pytest.mark.parametrize(
    ("stored", "written"),
    [
        (1001, A),
        (1001.0, A),
        (A, A),
        ("202001", "202001"),
        ("37073970200", "37073970200"),
        (37073970200.0, "37073970200"),
    ],
)
def test_county_codes(project, stored, written):
    project.counties({stored: "box(0,0,20,20)"})
    assert project.one(points("5 5")) == {(written, 1, 1): 1}


def test_a_code_without_its_zero_matches_in_merge_and_gap_fill(project):
    project.external("old.txt", 7, {("1001", 2, 2): 1})
    project.row(200, merge="0.5*100+0.5*old.txt|7")
    project.one(points("5 5"), secondary="old.txt|7")
    assert project.fractions(200) == {(A, 1, 1): 0.5, (A, 2, 2): 0.5}
    assert project.fractions(100, "FILL") == {(A, 1, 1): 1}


def test_a_region_with_no_code_is_written_only_as_comments(project, caplog):
    project.counties({None: "box(0,0,10,20)", B: "box(10,0,20,20)"})
    assert project.one(points("5 5", "10 15")) == {(B, 2, 2): 1}
    assert list(project.fractions(100, prefix="#SKIPPED").values()) == [1]
    assert "no code" in caplog.text


THREE = points("5 5", "15 5", "15 15")
THREE_TO_ONE = {(A, 1, 1): 0.75, (A, 2, 2): 0.25}


@pytest.mark.parametrize("values", [[30, None, 10], ["30", "", " 10"]])
def test_a_null_weight_counts_as_zero(project, caplog, values):
    assert project.one(THREE, {"POP": values}, weight="POP") == THREE_TO_ONE
    assert project.denominators() == {A: 40}
    assert "POP is null in 1 features" in caplog.text


def test_a_county_of_zero_weight_is_gap_filled(project):
    project.row(340, "Land", layer="counties")
    assert project.one(THREE, {"POP": [0, 0, 0]}, weight="POP", secondary="Land") == {}
    assert project.fractions(100, "FILL") == dict.fromkeys(ALL_CELLS, 0.25)


@pytest.mark.parametrize(
    ("values", "cells", "message"),
    [
        (
            [30, -666666666, 10],
            {"weight": "POP"},
            r'"weights", feature 1: POP is -666666666.*filter',
        ),
        (["30", "n/a", "10"], {"weight": "POP"}, r'"weights", feature 1: POP is "n/a"'),
        ([30, 0, 10], {"function": "1/POP"}, r'"weights", feature 1: 1/POP divides by zero'),
    ],
)
def test_a_weight_that_is_no_weight_names_its_feature(project, values, cells, message):
    with pytest.raises(SrgflowError, match=message):
        project.one(THREE, {"POP": values}, **cells)


def test_only_selected_features_are_checked(project):
    assert (
        project.one(THREE, {"POP": [30, -666666666, 10]}, weight="POP", filter="POP=0-1000")
        == THREE_TO_ONE
    )


def test_totals_and_densities(project):
    roads = (["LINESTRING(0 5,20 5)", "LINESTRING(0 15,5 15)"], {"AADT": [100, 100]})
    assert project.one(*roads, weight="AADT") == {(A, 1, 1): 0.25, (A, 2, 1): 0.25, (A, 1, 2): 0.5}
    assert project.denominators() == {A: 200}
    assert project.one(*roads, function="AADT*$length") == {
        (A, 1, 1): 0.4,
        (A, 2, 1): 0.4,
        (A, 1, 2): 0.2,
    }
    assert project.denominators() == {A: 2500}


# The grid and the Earth


@pytest.mark.parametrize(
    ("weight", "share", "denominator"),
    [("box(0,0,40,20)", 1 / 3, 300), ("LINESTRING(15 5,35 5)", 1 / 4, 20)],
)
def test_the_denominator_covers_the_part_off_the_grid(project, weight, share, denominator):
    project.counties({A: "box(10,0,40,10)", B: "box(30,10,40,20)"})
    assert project.one([weight]) == near({(A, 2, 1): share})
    assert (project.denominators(), project.remainders()) == (
        {A: denominator},
        near({A: 1 - share}),
    )


def test_a_county_whose_weight_is_off_the_grid_is_filled_and_named(project, caplog):
    project.counties({A: "box(10,0,40,10)", B: "box(30,10,40,20)"})
    project.row(340, "Land", layer="counties")
    assert project.one(points("35 5"), secondary="Land") == {}
    assert project.denominators() == {A: 1}
    assert project.fractions(100, "FILL") == near({(A, 2, 1): 1 / 3})
    assert any("off the grid" in text and A in text for text in warnings_in(caplog))
    project.build(fill_off_grid=False)
    assert (project.fractions(100, "FILL"), project.remainders(100, "FILL")) == ({}, {A: 1})


@pytest.mark.parametrize(
    ("stated", "own"),
    [((SPHERE, LAMBERT), None), ((SPHERE, LAMBERT), LAMBERT_CRS), (("", ""), LAMBERT_CRS)],
)
def test_a_projection_from_the_catalog_or_the_layer(project, caplog, stated, own):
    assert project.one(points("10 10"), {"stated": stated, "crs": own}) == {(A, 2, 2): 1}
    assert not own or "Lambert_Conformal_Conic" in (project.folder / "weights.prj").read_text()
    assert warnings_in(caplog) == []


def test_the_catalog_wins_over_the_layer_with_a_warning(project, caplog):
    assert project.one(points("5 15"), {"crs": CRS(4269)}) == {(A, 1, 2): 1}
    (warning,) = warnings_in(caplog)
    assert all(part in warning for part in ('"weights"', "proj=lcc", "proj=longlat"))


def test_an_unknown_or_impossible_projection_is_an_error(project):
    with pytest.raises(SrgflowError, match=r'"weights" \(catalog.csv, row 3\).*PROJECTION.*\.prj'):
        project.one(points("5 5"), {"stated": ("", "")})
    with pytest.raises(SrgflowError, match=r"x 1534586 to 1534586.*not in degrees"):
        project.one(points("1534586 5"), {"stated": DEGREES})


@pytest.mark.parametrize("datum", ["NAD83", "WGS84"])
def test_longitude_and_latitude_pass_unchanged_to_the_sphere(project, datum):
    degrees = {"stated": (f"+datum={datum}", "proj=latlong")}
    project.counties({A: "box(-81,34,-79,36)"}, **degrees)
    project.grid("1524000 -430000 12000 12000 2 2")
    assert project.one(points("-80 35"), degrees) == {(A, 1, 2): 1}
    project.grid("1534585.95 -409267.04 0.02 0.02 1 1")  # one cell, 2 cm wide, around the answer
    assert project.one(points("-80 35"), degrees) == {(A, 1, 1): 1}


@pytest.mark.parametrize("origin", [179, -181])
@pytest.mark.parametrize(
    "text",
    [
        shapely.MultiPolygon([shape("box(179.5,51,180,52)"), shape("box(-180,51,-179,52)")]),
        "POLYGON((179.5 51,-179 51,-179 52,179.5 52,179.5 51))",
        "box(179.5,51,181,52)",
    ],
    ids=["in_two_parts", "in_one_ring", "past_180"],
)
def test_shapes_across_the_antimeridian(project, origin, text):
    project.grid(f"{origin} 51 1 1 2 2", "1 0 0 0 0 0")
    project.counties({A: text}, stated=DEGREES)
    assert project.one([text], {"stated": DEGREES}) == near({(A, 1, 1): 1 / 3, (A, 2, 1): 2 / 3})


def test_lat_lon_areas_are_true_unless_planar_is_asked_for(project):
    project.grid("0 0 30 30 2 2", "1 0 0 0 0 0")
    project.counties({A: "box(0,0,30,60)"}, stated=DEGREES)
    found = project.one(["box(0,0,30,60)"], {"stated": DEGREES})
    assert found == near({(A, 1, 1): 0.57735027, (A, 1, 2): 0.42264973}, 1e-8)
    project.build(planar_degrees=True)
    assert project.fractions(100) == {(A, 1, 1): 0.5, (A, 1, 2): 0.5}


# Specifications


def test_a_filter_that_selects_nothing(project, caplog):
    project.row(340, "Land", layer="counties")
    layer = (points("5 5", "15 5"), {"TYPE": [1, 2]})
    assert project.one(*layer, filter="TYPE=9", secondary="Land") == {}
    assert project.path(100).read_text().startswith("#GRID")
    (warning,) = warnings_in(caplog)
    assert all(part in warning for part in ("USA_100", '"weights"', "TYPE=9"))
    assert project.fractions(100, "FILL") == dict.fromkeys(ALL_CELLS, 0.25)
    project.rows["USA", 100]["filter"] = "TYP=1"
    output = project.snakemake(succeeds=False)
    assert 'row 3 (USA 100): FILTER FUNCTION: layer "weights" has no attribute "TYP"' in output
    assert "Its attributes are TYPE" in output


def test_gap_fill_chains_do_not_nest_and_may_name_each_other(project):
    c, d = "01005", "01007"
    files = {
        500: {(A, 1, 1): 0.4},
        240: {(A, 1, 2): 1, (B, 2, 1): 1},
        100: {(A, 1, 1): 1, (B, 2, 2): 1, (c, 1, 2): 1},
        340: {(A, 1, 1): 1, (B, 2, 2): 1, (c, 2, 2): 1, (d, 2, 1): 1},
    }
    for code, rows in files.items():
        project.external(f"out/USA_{code}_NOFILL.txt", code, rows)
        project.row(code, layer="absent")
    project.row(500, layer="absent", secondary="240", tertiary="100")
    project.row(240, layer="absent", secondary="500", tertiary="340")
    project.control["COMPUTE SURROGATES FROM SHAPEFILES"] = "NO"
    project.build()
    assert project.fractions(500, "FILL") == {(A, 1, 1): 0.4, (B, 2, 1): 1, (c, 1, 2): 1}
    rows = project.path(500, "FILL").read_text().splitlines()[-3:]
    assert [row.partition("!")[2].strip() for row in rows] == ["", "GF: 240", "GF: 100"]
    assert project.fractions(240, "FILL") == {**files[240], (c, 2, 2): 1, (d, 2, 1): 1}


def test_a_merge_leaves_out_a_county_that_a_term_lacks(project, caplog):
    project.external("out/USA_240_NOFILL.txt", 240, {(A, 1, 1): 0.5, (A, 2, 1): 0.5})
    project.external("out/USA_100_NOFILL.txt", 100, {(A, 2, 1): 0.2, (A, 2, 2): 0.8, (B, 2, 2): 1})
    project.row(240, "Roads", layer="absent", generate="NO")
    project.row(100, "Population", layer="absent", generate="NO")
    project.row(255, merge="0.75*Roads+0.25*Population", secondary="Population")
    merged = {(A, 1, 1): 0.375, (A, 2, 1): 0.425, (A, 2, 2): 0.2}
    project.build()
    assert project.fractions(255) == merged
    assert f"Roads (240) lacks 1 regions, which the merge leaves out: {B}" in caplog.text
    assert project.fractions(255, "FILL") == {**merged, (B, 2, 2): 1}
    project.build(rescale_merges=True)
    assert project.fractions(255) == {**merged, (B, 2, 2): 1}
    project.external("other.txt", 240, {(A, 1, 1): 1}, grid="0 0 5 5 4 4")
    project.row(255, merge="0.75*other.txt|Roads+0.25*Population")
    with pytest.raises(SrgflowError, match=r"(?s)#GRID.*\t4\t4\t.*#GRID.*\t2\t2\t"):
        project.build()


def test_csv_files_saved_by_excel(project):
    project.row(160, "Heating, Wood", layer="counties")
    project.row(100, "Poblaci\xf3n", layer="counties", generate="NO")
    project.row(200, merge="Poblaci\xf3n", generate="NO")
    control = project.save()
    (project.folder / "generation.csv").write_bytes(
        b"\xef\xbb\xbfREGION,SURROGATE,SURROGATE CODE,GENERATE,QUALITY ASSURANCE,,\r\n"
        b'USA,"Heating, Wood",160, YES ,NO,,\r\n,,,,,,\r\nUSA,Surrogate 200,200,YES,NO,,\r\n'
    )
    with control.open("a") as file:
        file.write('OUTPUT_FILE_ELLIPSOID, "+a=6370000.0,+b=6370000.0"\n')
    specification = project.folder / "specification.csv"
    text = specification.read_text().replace(",", ";").replace("Heating; ", "Heating, ")
    specification.write_bytes(text.encode("cp1252"))
    plan = build(control)
    assert plan.request.ellipsoid == SPHERE
    assert 'USA,160,"Heating, Wood",USA_160_NOFILL.txt' in (project.out / "SRGDESC.txt").read_text()
    assert "#SRGDESC=100,Poblacion\n" in project.path(100).read_text()
    assert project.fractions(200) == project.fractions(160) == dict.fromkeys(ALL_CELLS, 0.25)


@pytest.mark.parametrize(
    ("codes", "digit", "written"),
    [
        (["3520"], 1, "135020"),
        ([3520], 1, "135020"),
        (["35020"], 1, "135020"),
        ([1001], 2, "201001"),
    ],
)
def test_canada_s_four_digits_are_a_province_and_a_division(project, codes, digit, written):
    project.layer("counties", ["box(0,0,20,20)"], FIPS=codes)
    project.row(100, layer="counties")
    project.build(country_digits={"USA": digit})
    assert {key[0] for key in project.fractions(100)} == {written}
