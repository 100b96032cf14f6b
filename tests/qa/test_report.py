import geopandas
import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from hypothesis import given
from hypothesis import strategies as st
from qa.page import Page
from qa.scenery import CRS, OUTLINED, PEOPLE, REGIONS, write_cache, write_layer, write_scenery
from tools.samples import OWN, POLYGONS, TAIL, write_set

from srgflow.maps.colours import log_legend
from support.command import srgflow

TRACTS = {"11": shapely.box(0, 0, 8000, 8000), "12": shapely.box(8000, 0, 16000, 8000)}


@pytest.fixture(scope="module")
def scenery(tmp_path_factory):
    return Page(write_scenery(tmp_path_factory.mktemp("set")), "--export", "geotiff")


def test_each_region_is_judged(scenery):
    ports = {1001: "OFF_GRID", 1003: "WHOLE", 1005: "FAULT", 1007: "WHOLE", 1009: "MISSING"}
    assert scenery.states(1) == ports
    assert list(scenery.states(2).values()) == ["CUT", "WHOLE", "WHOLE", "WHOLE", "MISSING"]
    assert scenery.data["details-1"]["sources"] == ["100 People"]
    assert scenery.data["details-1"]["source"] == [0, 1, 0, 1, 0]
    assert scenery.data["details-1"]["pulled"] == [3]


def test_the_gravest_comes_first(scenery):
    assert list(scenery.findings) == [
        "Empty, with no rows at all",
        "Sum is not 1",
        "Regions that no surrogate has",
        "Gap-filled, though the weight is off the grid",
        "Mostly gap-filled",
        "Weight outside every region",
    ]
    assert scenery.findings["Regions that no surrogate has"] == "01009 Nowhere"
    assert scenery.headline == "This set is not fit to use as it is"
    assert "2 of 4 surrogates have faults" in scenery.words("summary")
    assert "WARNING: Sum is not 1: USA_20 (Ports)." in scenery.output


def test_the_map_has_north_up_and_larger_values_darker(scenery):
    classes = scenery.classes(2)
    assert np.argwhere(classes).tolist() == [[3, 1], [3, 4], [4, 1], [5, 2], [5, 3]]
    assert classes[5, 2] < classes[4, 1] < classes[3, 1]
    pictures = {path.stem for path in scenery.maps.glob("*.png")}
    assert {"USA_3", "USA_20", "USA_100", "USA_100_weight", "USA_400_pattern"} <= pictures


def test_geotiff(scenery):
    with rasterio.open(scenery.maps / "USA_100.tif") as file:
        assert file.descriptions == ("fraction", "weight")
        assert [list(bands) for bands in file.sample([(14000, 2000), (6000, 6000)])] == [
            [0.996, 996],
            [0.4, 0],
        ]
        assert pyproj.Proj(file.crs)(-80, 35) == pytest.approx((1534585.96, -409267.03), abs=0.01)


def test_geopackage_of_a_grid(tmp_path):
    report = Page(write_set(tmp_path, {1: ["1001 4 1 1", "1003 4 1 1"]}), "--export", "geopackage")
    frame = geopandas.read_file(report.maps / "USA_1.gpkg")
    assert frame[["col", "row", "fraction"]].to_numpy().tolist() == [[4, 1, 2]]
    assert frame.total_bounds.tolist() == [12000, 0, 16000, 4000]
    assert "name their layer with --regions" in report.text


OTHER_TOOLS = [
    "1001 2 2 0.4",  # no remainder, and no row at the edge
    "1003 3 1 0.9",  # a row at the edge, which the region only borders
    "1005 2 3 0.5",
    "#REMAINDER 1005 0 0 0.5",  # srgcreate's remainder for a fault
    "1007 6 3 0.5",
    "#REMAINDER 1007 0 0 0.5",
]


def test_another_tools_sums_are_judged_by_the_edge(tmp_path):
    srgdesc = write_set(tmp_path, {1: OTHER_TOOLS})
    assert list(Page(srgdesc).states().values()) == ["FAULT", "MAYBE_CUT", "FAULT", "CUT"]
    inside = {**REGIONS, "01003": shapely.box(8000, 10, 23000, 8000)}
    layer = write_layer(tmp_path / "counties.shp", inside)
    page = Page(srgdesc, "--regions", layer, "fips")
    assert page.data["shared"]["labels"]["USA"]["names"][1] == "County 01003"
    assert list(page.states().values()) == ["MAYBE_CUT", "FAULT", "FAULT", "CUT", "MISSING"]


def test_outlines_match_codes_with_a_country_digit(tmp_path):
    write_cache(tmp_path / "regions.arrow", REGIONS)
    report = Page(write_set(tmp_path, {1: [*OUTLINED, "201003 3 1 1"]}))
    assert report.states()[201003] == "WHOLE"
    assert report.data["shared"]["labels"]["USA"]["outlineRegions"] == [0, 1, 2, 3, 4]


def test_damaged_helper_files_cost_only_their_maps(tmp_path):
    srgdesc = write_set(tmp_path, {1: OUTLINED + PEOPLE})
    (tmp_path / "regions.arrow").write_text("damaged")
    (tmp_path / "grid_USA_1.csv").write_text("COL,ROW,NUMERSUM\n1,1,5\n")
    report = Page(srgdesc)
    assert "regions.arrow cannot be read" in report.output
    assert "it has 1 cells, and the grid 36" in report.output
    assert report.states()[1001] == "CUT"


def test_polygon_target(tmp_path):
    srgdesc = write_set(tmp_path, {1: ["1001 011 0.1", "1001 12 0.8", "1001 13 0.1"]}, POLYGONS)
    assert "There are no maps" in Page(srgdesc).text
    layer = write_layer(tmp_path / "tracts.gpkg", TRACTS, CRS)
    report = Page(srgdesc, "--polygons", layer, "FIPS", "--export", "geopackage")
    assert "1 polygons with a fraction have no shape" in report.output
    assert 0 < report.classes()[400, 400] < report.classes()[400, 1200]
    frame = geopandas.read_file(report.maps / "USA_1.gpkg")
    assert frame["fraction"].tolist() == [0.1, 0.8]
    assert frame.bounds["minx"].tolist() == [0, 8000]


def test_egrid(tmp_path):
    metadata = [OWN, "#OUTPUT_POLY_FILE = cells.dat", "#TARGET SHAPES = cells.arrow"]
    srgdesc = write_set(tmp_path, {1: [*metadata, "1001 5 2 1"]})
    assert "drawn by column and row" in Page(srgdesc).text
    write_cache(tmp_path / "cells.arrow", {"0": TRACTS["11"], "10": TRACTS["12"]})
    report = Page(srgdesc, "--export", "geopackage")
    assert report.classes()[400, 400] == 0 < report.classes()[400, 1200]
    frame = geopandas.read_file(report.maps / "USA_1.gpkg")
    assert (frame["col"][0], frame["row"][0], frame.total_bounds[0]) == (5, 2, 8000)
    options = ("-o", tmp_path / "page.html", "--export", "geotiff")
    assert "only a regular grid" in srgflow("report", srgdesc, *options, status=2)


def test_a_lone_cell_of_a_huge_grid_still_shows(tmp_path):
    header = f"#GRID HUGE 0 0 1000 1000 5000 301 {TAIL}"
    classes = Page(write_set(tmp_path, {1: ["1001 5000 1 1"]}, header)).classes()
    assert classes.shape == (101, 1667)
    assert np.argwhere(classes).tolist() == [[100, 1666]]


def test_wrong_layers(tmp_path):
    command = ("report", write_set(tmp_path, {1: PEOPLE}), "-o", tmp_path / "r.html", "--regions")
    layer = write_layer(tmp_path / "far.shp", {"02001": REGIONS["02001"]})
    assert "Its attributes are FIPS" in srgflow(*command, layer, "GEOID", status=2)
    assert "none of its regions lies on the target" in srgflow(*command, layer, "FIPS", status=2)
    assert "does not exist" in srgflow(*command, tmp_path / "none.shp", "FIPS", status=2)
    assert "not a readable layer" in srgflow(*command, tmp_path / "USA_1.txt", "FIPS", status=2)


@given(st.lists(st.floats(1e-30, 1e30), max_size=30))
def test_any_values_get_a_scale_of_distinct_colours(values):
    scale = log_legend(np.array(values))
    assert 2 <= len(scale.breaks) <= 11
    assert len(set(scale.labels)) + 1 == len(set(scale.hex_colours)) == len(scale.breaks) + 1


def test_slivers_do_not_stretch_the_scale():
    values = np.concatenate([[1e-12, 1e-9], np.geomspace(0.0011, 0.9, 1000)])
    assert log_legend(values).labels == [
        "0.002",
        "0.005",
        "0.01",
        "0.02",
        "0.05",
        "0.1",
        "0.2",
        "0.5",
    ]
