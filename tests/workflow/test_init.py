"""From a user's own files to a report, by way of `srgflow init`."""

import csv
from pathlib import Path

import geopandas as gpd
import pytest

from srgflow.init.project import _from
from support.command import srgflow
from support.project import SRGFLOW, build, near, read_fractions, run
from support.public_data import write_tiger_and_nlcd, write_world


def rows_of(path):
    lines = path.read_text(encoding="utf-8-sig").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def sums(path):
    totals = {}
    for (region, *_), share in read_fractions(path).items():
        totals[region] = totals.get(region, 0) + share
    return totals


def test_init_one_edit_run_and_report(tmp_path):
    write_world(tmp_path)
    (tmp_path / "north.osm.pbf").unlink()
    next(tmp_path.glob("*.tif")).rename(tmp_path / "people.tif")
    options = ["--grid", "namelist.wps", "--regions", "provinces.shp"]
    output = run([*SRGFLOW, "init", "vn", *options], cwd=tmp_path)
    assert (
        "Grid d02" in output
        and "told apart by shapeISO" in output
        and "Ready to make: Land." in output
    )
    folder = tmp_path / "vn"
    assert "fill_off_grid: false" in (folder / "project.yaml").read_text()
    assert rows_of(folder / "region_codes.csv")[1] == {
        "VALUE": "VN-HN",
        "CODE": "01002",
        "NAME": "Hà Nội",
    }
    text = (folder / "specification.csv").read_text()
    (folder / "specification.csv").write_text(
        text.replace("NO,layers/*_ppp_*.tif", "YES,../people.tif")
    )
    assert "4 made" in run([*SRGFLOW, "run", "vn/project.yaml", "report"], cwd=tmp_path)
    assert sums(folder / "out/d01/VNM_100_FILL.txt") == near({"01001": 1, "01002": 1}, 1e-7)
    assert "Population" in (folder / "out/d02/report.html").read_text()


@pytest.mark.parametrize(
    ("write", "grid", "regions", "label"),
    [
        (write_world, "namelist.wps", "provinces.shp", "VNM"),
        (write_tiger_and_nlcd, "GRIDDESC", "tl_2020_us_county.zip", "USA"),
    ],
    ids=["world", "us"],
)
def test_every_row_of_a_starter_runs_and_finds_weight(
    tmp_path, monkeypatch, write, grid, regions, label
):
    monkeypatch.chdir(tmp_path)
    write(tmp_path)
    assert "NO" not in srgflow("init", "new", "--grid", grid, "--regions", regions)
    plan = build(tmp_path / "new/project.yaml")
    folder = plan.sets[0].request.folder.root
    for row in rows_of(tmp_path / "new/specification.csv"):
        assert max(sums(folder / f"{label}_{row['SURROGATE CODE']}_NOFILL.txt").values()) > 0.99


def test_what_init_cannot_use_is_refused_and_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_world(tmp_path)
    twins = gpd.read_file("provinces.shp").assign(shapeISO="VN", shapeName="", shapeID=1)
    twins.to_file("twins.shp")
    start = ("init", "new", "--grid", "namelist.wps")
    assert "needs both" in srgflow(*start, status=2)
    assert "--attribute" in srgflow(*start, "--regions", "twins.shp", status=2)
    assert "polygons" in srgflow(*start, "--regions", "north.osm.pbf/lines", status=2)
    assert "--label" in srgflow(*start, "--regions", "provinces", "--label", "a b", status=2)
    assert not (tmp_path / "new").exists()
    assert "Regions: 1," in srgflow(*start, "--regions", "twins", "--attribute", "shapeiso")
    assert "would be replaced" in srgflow(*start, "--regions", "provinces", status=2)


def test_a_file_that_shares_no_folder_with_the_project_keeps_its_full_path(tmp_path):
    far = Path("/elsewhere/wrf/namelist.wps")
    assert _from(tmp_path / "vn", far) == str(far)
    assert _from(tmp_path / "vn", tmp_path / "namelist.wps") == "../namelist.wps"
