"""`srgflow verify`: it must find what is wrong, and raise no alarm at what is right."""

import csv
import os
import shutil
import sys

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from rasterio.transform import Affine

from srgflow.checks.verify import sets
from srgflow.checks.verify.rings import Rings
from srgflow.overlay import cut
from support.command import srgflow
from support.project import LAMBERT_CRS, ROOT, SPHERE, SRGFLOW, build, run

DEGREES = {"stated": (SPHERE, "proj=latlong")}


def verify(project, *options, status=0):
    """The command's output, and the rows of verify.csv by file."""
    output = srgflow("verify", project.save(), *options, status=status)
    with (project.out / "verify.csv").open() as file:
        return output, {row["FILE"]: row for row in csv.DictReader(file)}


def assert_passes(project, *options, **config):
    project.build(**config)
    settings = [part for key, value in config.items() for part in ("--config", f"{key}={value}")]
    output, rows = verify(project, "--all", *options, *settings)
    assert rows.keys() == {path.name for path in project.out.glob("*FILL.txt")}
    assert {(row["RESULT"], row["NOTE"]) for row in rows.values()} == {("passed", "")}, output
    assert all(row["REGIONS CHECKED"] == row["REGIONS"] != "0" for row in rows.values())


def failures(rows):
    return {name: row["REGION"] for name, row in rows.items() if row["RESULT"] == "failed"}


def edit_rows(path, region, change):
    """Replace the rows of a region. `change` takes and gives lists of fields."""
    lines = path.read_text().splitlines()
    own = [line for line in lines if line.split()[1:2] == [region] and line[0] != "#"]
    changed = ("\t".join(map(str, fields)) for fields in change([line.split() for line in own]))
    path.write_text("\n".join([*(line for line in lines if line not in own), *changed, ""]))


def move_a_thousandth(rows):
    rows.sort(key=lambda fields: -float(fields[4]))
    rows[0][4], rows[1][4] = float(rows[0][4]) - 0.001, float(rows[1][4]) + 0.001
    return rows


@pytest.fixture
def state(project):
    """Thirty counties, of which the last runs off the grid, with one file of each kind."""
    project.grid("0 0 10 10 30 3")
    boxes = [f"box({10 * n},0,{10 * n + 10},{40 if n == 29 else 20})" for n in range(30)]
    project.counties({f"{1001 + n:05}": box for n, box in enumerate(boxes)})
    project.layer("land", ["box(0,0,300,40)"])
    project.layer("roads", [f"LINESTRING({10 * n + 5} 2,{10 * n + 5} 15)" for n in range(29)])
    project.row(340, "Land", layer="land")
    project.row(240, "Roads", layer="roads", secondary="Land")
    project.row(255, "Mixed", merge="0.75*Roads+0.25*Land")
    project.build()
    return project


def test_the_example_passes_with_no_kernel_or_cache(example):
    build(example)
    shutil.rmtree(example.parent / "results/temp_files")
    program = (
        "import sys; from srgflow.cli import main\n"
        "try: main(sys.argv[1:])\n"
        "finally: print([m for m in sys.modules if m == 'numba' or '.kernels' in m])"
    )
    output = run([sys.executable, "-c", program, "verify", example], cwd=example.parent)
    files = list(example.parent.glob("results/*FILL.txt"))
    assert output.endswith(f"\n{len(files)} passed\n[]\n")
    assert not (example.parent / "results/temp_files").exists()


@pytest.mark.parametrize("name", ["USA_340_NOFILL.txt", "USA_255_NOFILL.txt", "USA_240_FILL.txt"])
def test_a_thousandth_moved_between_two_cells(state, name):
    edit_rows(state.out / name, "01017", move_a_thousandth)
    output, rows = verify(state, "--all", status=1)
    assert failures(rows)[name] == "01017"
    assert float(rows[name]["LARGEST DIFFERENCE"]) == pytest.approx(0.001)
    assert rows[name]["CELL"] in ("17 1", "17 2")
    [line] = [line for line in output.splitlines() if name in line]
    assert line.startswith("failed") and "0.001 in region 01017, cell 17" in line
    assert rows["USA_240_NOFILL.txt"]["RESULT"] == "passed"


def test_a_fault_in_the_kernel(state, monkeypatch):
    """The kernel deposits each area a hundredth of a cell too far north."""
    kernel = cut.overlay_polygons

    def faulty(shapes, boxes, *others):
        return kernel(shapes._replace(y=shapes.y + 0.01), boxes + np.array([0, 0.01] * 2), *others)

    monkeypatch.setattr(cut, "overlay_polygons", faulty)
    shutil.rmtree(state.out)
    state.build()
    output, rows = verify(state, status=1)
    assert failures(rows).keys() == {"USA_340_NOFILL.txt"}
    assert f"in region {failures(rows)['USA_340_NOFILL.txt']}" in output


def test_a_region_that_is_missing_or_extra(state):
    edit_rows(state.path(340), "01005", lambda rows: [])
    edit_rows(state.path(240), "01030", lambda rows: [[240, "01030", 30, 1, 1], [240, 9, 1, 1, 1]])
    _, rows = verify(state, "--all", status=1)
    assert rows["USA_340_NOFILL.txt"]["NOTE"] == "Regions that the file lacks: 01005."
    assert "Regions that it should not have: 01030, 9." in rows["USA_240_NOFILL.txt"]["NOTE"]


def test_the_sample_is_seeded_and_has_the_awkward_regions(state):
    output, rows = verify(state)
    assert 5 <= int(rows["USA_340_NOFILL.txt"]["REGIONS CHECKED"]) < 10
    assert rows["USA_340_NOFILL.txt"]["REGIONS"] == rows["USA_240_FILL.txt"]["REGIONS CHECKED"]
    again = run([*SRGFLOW, "verify", state.control_file], cwd=ROOT, env={"PYTHONHASHSEED": "1"})
    assert again == output
    edit_rows(state.path(340), "01030", move_a_thousandth)
    edit_rows(state.path(240), "01012", lambda rows: rows[:1])
    found = failures(verify(state, status=1)[1])
    assert (found["USA_340_NOFILL.txt"], found["USA_240_NOFILL.txt"]) == ("01030", "01012")


def test_several_processes_give_the_same(state, monkeypatch):
    alone = verify(state, "--cores", 1)
    monkeypatch.setattr(sets, "_WORTH_SHARING", 0)
    assert verify(state, "--cores", 2) == alone
    monkeypatch.setattr(sets, "verify_created", lambda *_: os._exit(1))
    assert "lack of memory" in verify(state, "--cores", 2, status=2)[0]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda state: state.path(240).unlink(), "does not exist"),
        (lambda state: state.layer("roads", ["LINESTRING(1 1,2 2)"]), "out of date"),
        (lambda state: edit_rows(state.path(240), "01001", lambda _: [[240, 1, "x"]]), "damaged"),
    ],
)
def test_a_file_that_cannot_be_compared_is_a_fault(state, spoil, message):
    spoil(state)
    output, rows = verify(state, status=2)
    assert message in rows["USA_240_NOFILL.txt"]["NOTE"]
    assert rows["USA_240_FILL.txt"]["RESULT"] == "not checked"
    assert rows["USA_340_NOFILL.txt"]["RESULT"] == "passed"
    assert "Make them with: srgflow run" in output


def test_before_any_run_it_makes_nothing(example):
    assert "does not exist" in srgflow("verify", example, status=2)
    assert not (example.parent / "results").exists()


def test_as_a_goal_it_comes_before_the_report_which_follows_its_result(state):
    report, goals = state.out / "report.html", [*SRGFLOW, "run", state.control_file]
    run([*goals, "report", "verify", "--cores", 2], cwd=state.folder)
    assert report.stat().st_mtime_ns > (state.out / "verify.csv").stat().st_mtime_ns
    assert "3 of 3 passed" in report.read_text()
    assert "Nothing to be done" in run([*goals, "report", "verify", "--dry-run"], cwd=state.folder)
    (state.out / "verify.csv").unlink()
    run([*goals, "report"], cwd=state.folder)
    assert "3 of 3 passed" not in report.read_text()


def test_as_a_goal_it_fails_and_keeps_its_result(state, monkeypatch):
    lines = cut.overlay_paths
    monkeypatch.setattr(
        cut, "overlay_paths", lambda s, *rest: lines(s._replace(y=s.y * 1.01), *rest)
    )
    shutil.rmtree(state.out)
    state.build()
    assert "USA_240_NOFILL.txt (region 010" in state.snakemake("verify", succeeds=False)
    assert ",failed," in (state.out / "verify.csv").read_text()


def test_borders_repeats_and_overlaps(project):
    project.grid("0 0 10 10 3 2")
    shapes = ["box(0,0,10,20)", "POLYGON((10 0,40 0,23 20,10 20,10 0))", "box(20,12,30,20)"]
    project.counties(dict(zip(("01003", "01001", "01005"), shapes, strict=True)))
    points = ["POINT(10 5)", "POINT(5 10)", "MULTIPOINT(5 5,5 5,99 9)", "POINT(22 15)", None]
    project.layer("points", points, suffix=".gpkg", N=[1, 2, 3, 4, 5])
    lines = ["10 0,10 20", "0 10,35 10", "1 1,18 7,1 1", "34.9 6,26.4 16,2 19"]
    project.layer("lines", [f"LINESTRING({line})" for line in lines], N=[1, 2, None, 4])
    bow_tie, ring = "POLYGON((0 0,30 20,30 0,0 20,0 0))", shapely.box(1, 1, 29, 19)
    project.layer("areas", [bow_tie, ring - shapely.box(5, 5, 25, 15)], N=[1, 2])
    for code, layer in enumerate(("points", "lines", "areas"), 1):
        project.row(code, layer=layer)
        project.row(10 + code, layer=layer, weight="N")
    assert_passes(project)


def test_holes_by_nesting_where_only_some_are_near_a_region(project):
    project.grid("0 0 5000 5000 2 2")
    project.counties({"01001": "box(0,0,9000,9000)"})
    holes = [shapely.box(x, 1000, x + 2000, 7000) for x in range(1000, 90_000, 3000)]
    shell, island = shapely.box(0, 0, 100_000, 8000), shapely.box(1500, 2000, 2500, 6000)
    shell = shapely.segmentize(shell, 50)  # enough vertices to be clipped before it is cut
    project.layer("cover", [shapely.MultiPolygon([island, *holes, shell])], N=[7])
    project.layer("both", [shapely.MultiPolygon([shell, *holes]), island], N=[7, 0.1])
    project.row(1, layer="cover", function="N*$area")
    project.row(2, layer="both", weight="N")
    assert_passes(project)


@pytest.mark.parametrize("z", [False, True])
def test_a_polygon_with_over_a_thousand_holes(project, monkeypatch, z):
    project.grid("0 0 100 100 4 4")
    project.counties({"01001": "box(0,0,150,400)", "01003": "box(150,0,400,400)"})
    corners = 10 * np.indices((33, 33)).reshape(2, -1) + 3
    holes = shapely.get_exterior_ring(shapely.box(*corners, *corners + 4))
    sieve = shapely.Polygon(shapely.box(0, 0, 340, 340).exterior, holes)
    shapes = [shapely.box(350, 0, 400, 150), None, sieve, shapely.box(0, 350, 220, 400), None]
    project.layer("cover", shapely.force_3d(shapes) if z else shapes, N=[1, 2, 3, 4, 5])
    project.row(1, layer="cover", weight="N")
    read, wkb = [], Rings.wkb
    monkeypatch.setattr(Rings, "wkb", lambda *given: read.append(given) or wkb(*given))
    assert_passes(project)
    assert read


FILTERS = [
    *("KIND=a*,B", "KIND!=b", "N=2-3;KIND=[a-b]?", "N=>2", "KIND=null", "CODE=1", "IS_ON=T"),
    *("KIND!='b'", "NOT (N<3 OR KIND LIKE 'a_')", "N IN (1,4) OR KIND IS NULL", "CODE='01'"),
]
FUNCTIONS = ["2*N-1/(N+1)", "KIND{a*: N; null: 5; else: 0.5}", "CODE+IS_ON"]


def test_filters_and_weight_functions(project):
    places = [f"POINT({x} {y})" for x in (5, 15) for y in (5, 15)]
    columns = {"KIND": ["ab", "b", None, "Bb"], "CODE": ["01", "1", "2", None], "N": [1, 2, 3, 4]}
    project.layer("sites", places, suffix=".gpkg", IS_ON=[True, False, True, False], **columns)
    for code, text in enumerate(FILTERS, 1):
        project.row(code, layer="sites", filter=text)
    for code, text in enumerate(FUNCTIONS, 100):
        project.row(code, layer="sites", function=text)
    assert_passes(project)


@pytest.mark.parametrize("config", [{}, {"rescale_merges": True, "fill_off_grid": False}])
def test_merges_and_gap_fills_by_each_setting(project, config):
    project.counties(
        {"01001": "box(0,0,10,20)", "01003": "box(10,0,30,10)", "01005": "box(10,10,20,20)"}
    )
    project.layer("wells", ["POINT(5 5)", "POINT(25 5)"])
    project.row(340, "Land", layer="counties")
    project.row(600, "Wells", layer="wells", secondary="Land")
    project.row(601, merge="0.2*Wells+0.7*Land", secondary="Wells", tertiary="Land")
    assert_passes(project, **config, country_digits={"USA": 3})


@pytest.mark.parametrize("planar_degrees", [False, True])
def test_a_lat_lon_grid_over_the_antimeridian(project, planar_degrees):
    project.grid("170 50 5 5 4 4", "1 0 0 0 0 0")
    project.counties({"02016": "POLYGON((172 51,-172 53,-175 72,175 66,172 51))"}, **DEGREES)
    project.layer("lanes", ["LINESTRING(171 52,-173 68)", "LINESTRING(-179 55,-176 61)"], **DEGREES)
    project.row(1, layer="lanes")
    project.row(2, layer="counties")
    assert_passes(project, planar_degrees=planar_degrees)


def test_a_band_round_the_pole_and_another_datum(project):
    project.grid("-8e6 -8e6 1e6 1e6 16 16", "6 1 60 -98 -98 90")
    latitudes = 55 + np.random.default_rng(1).uniform(0, 0.7, 331)
    north = np.column_stack([np.linspace(-180, 180, 331), latitudes])
    project.counties({"01001": shapely.Polygon([*north, (180, 5), (-180, 5)])}, **DEGREES)
    project.layer("old", ["box(-120,35,-100,60)"], stated=("", ""), crs="EPSG:4267")
    project.row(1, layer="counties")
    project.row(2, layer="old")
    assert_passes(project)


def test_polygons_as_the_target(project):
    tracts = ["POLYGON((0 0,20 0,0 20,0 0))", "POLYGON((20 0,20 15,5 15,20 0))", "box(0,0,4,4)"]
    project.layer("tracts", tracts, ID=["007", "b2", "9"])
    project.control |= {"OUTPUT_FILE_TYPE": "Polygon", "OUTPUT_POLY_FILE": "tracts"}
    project.control["OUTPUT_POLY_ATTR"] = "ID"
    project.layer("roads", ["LINESTRING(20 0,0 20)", "LINESTRING(1 1,19 19)"])
    project.row(1, layer="counties")
    project.row(2, layer="roads")
    project.row(3, merge="0.5*1+0.5*2")
    assert_passes(project)


@pytest.mark.parametrize("pixel", [0.3, 0.5, 3])
def test_a_raster_by_centres_or_by_area(project, pixel):
    project.counties({"01001": "POLYGON((0 0,26 3,11 20,0 0))"})
    side = round(25 / pixel)
    values = np.random.default_rng(1).integers(0, 9, (1, side, side), np.int16)
    place = {"crs": LAMBERT_CRS, "transform": Affine(pixel, 0, -1.01, 0, -pixel, 22.02)}
    path = project.folder / "people.tif"
    with rasterio.open(path, "w", "GTiff", side, side, 1, dtype="int16", nodata=8, **place) as file:
        file.write(values)
    project.catalog["people"] = (".", "", "")
    project.row(1, layer="people", weight="VALUE")
    project.row(2, layer="people", filter="VALUE=2-4")
    assert_passes(project)
    edit_rows(project.path(1), "01001", move_a_thousandth)
    assert failures(verify(project, status=1)[1]) == {"USA_1_NOFILL.txt": "01001"}


@pytest.mark.parametrize("form", ["geojson", "fgb", "parquet", "shp.zip", "csv"])
def test_other_formats(project, form):
    project.grid("0 0 1000 1000 2 2")
    project.counties({"01001": "box(0,0,2000,2000)"})
    points = shapely.points([500, 1500], [500, 1200])
    sites = gpd.GeoDataFrame({"N": [1, 3]}, geometry=points, crs=LAMBERT_CRS).to_crs(
        "+proj=longlat"
    )
    path = project.folder / f"sites.{form}"
    if form == "csv":
        sites.assign(LON=sites.geometry.x, LAT=sites.geometry.y)[["N", "LON", "LAT"]].to_csv(path)
    else:
        (sites.to_parquet if form == "parquet" else sites.to_file)(path)
    path.rename(project.folder / f"sites{path.suffix}")
    project.catalog["sites"] = (".", "", "")
    project.row(1, layer="sites", weight="N")
    assert_passes(project)
    assert sorted(project.fractions(1).values()) == [0.25, 0.75]


def test_what_it_cannot_work_out_is_not_checked_and_is_no_fault_in_the_report(project):
    project.grid("-180 -90 90 90 4 2", "1 0 0 0 0 0")
    project.counties({"01001": "box(170,0,190,10)", "01003": "box(0,0,9,9)"}, **DEGREES)
    project.layer("homes", ["POINT(5 5)"], N=[123], **DEGREES)
    table = project.folder / "homes.dbf"
    table.write_bytes(table.read_bytes().replace(b" 123", b" 1.5"))
    project.row(1, layer="counties")
    project.row(2, layer="homes", weight="N")
    project.build()
    output, rows = verify(project, "--all")
    land, homes = rows.values()
    assert (land["RESULT"], land["REGIONS CHECKED"], land["REGIONS"]) == ("passed", "1", "2")
    assert "crosses the seam" in land["NOTE"] and "01001" in land["NOTE"]
    assert homes["RESULT"] == "not checked" and "GDAL cannot read all the values" in homes["NOTE"]
    assert land["NOTE"] in output and output.endswith("1 passed, 1 not checked\n")
    page = project.folder / "report.html"
    assert "Failed verification" not in srgflow("report", project.out / "SRGDESC.txt", "-o", page)
    assert "1 of 2 passed" in page.read_text()
