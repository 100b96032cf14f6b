"""Layers as downloads, editors and old programs leave them."""

import shutil
import struct

import netCDF4
import numpy as np
import pyproj
import pytest

from srgflow import SrgflowError
from srgflow.layers.crs.parse import catalog_crs
from srgflow.layers.find import layer_at
from support.layers import read_batches, read_column, record, square, write_shapefile
from support.project import LAMBERT, LAMBERT_CRS, SPHERE, near

PLACES = ["POINT(5 5)", "POINT(15 15)"]
DEGREES = [pyproj.Proj(LAMBERT_CRS)(at, at, inverse=True) for at in (5, 15)]
THREE_TO_ONE = {("01001", 1, 1): 0.75, ("01001", 2, 2): 0.25}
ASCII_GRID = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 10\n"


def weigh(project, name, weight, stated=(SPHERE, LAMBERT)):
    project.catalog[name] = (".", *stated)
    project.row(100, layer=name, weight=weight)
    project.build()
    return project.fractions(100)


@pytest.mark.parametrize("hashed_bytes", [0, 2**20])
def test_a_second_download_counts_once(project, monkeypatch, caplog, hashed_bytes):
    for module in ("find", "sources"):
        monkeypatch.setattr(f"srgflow.layers.{module}.HASHED_BYTES", hashed_bytes)
    project.layer("part_men", PLACES, POP=[1, 2])
    project.layer("part_women", PLACES, POP=[3, 4])
    for file in list(project.folder.glob("part_men.*")):
        shutil.copy(file, file.with_stem("part_men (1)"))
    assert read_column(project.folder / "part_*", "POP") == [1, 2, 3, 4]
    assert "is a copy of part_men (1).shp" in caplog.text


def test_degrees_that_are_taken_for_metres_draw_a_warning(project, caplog):
    project.one(PLACES)
    assert "look like longitude" not in caplog.text
    project.one([f"POINT({x} {y})" for x, y in DEGREES])
    assert "its coordinates look like longitude and latitude" in caplog.text


def test_a_table_of_degrees_beside_a_projected_shapefile(project):
    project.layer("sites", PLACES, crs=LAMBERT_CRS)
    rows = (f"{x},{y},{weight}\n" for (x, y), weight in zip(DEGREES, (3, 1), strict=True))
    (project.folder / "sites.csv").write_text("lon,lat,POP\n" + "".join(rows))
    assert weigh(project, "sites.csv", "POP", ("", "")) == THREE_TO_ONE


def test_the_catalog_s_other_spellings_and_its_slips():
    albers = pyproj.CRS(5070)
    for text in ("+init=epsg:5070", "EPSG: 5070", "5070", albers.to_wkt("WKT1_GDAL")):
        assert catalog_crs("", text).equals(albers)
    assert "foot" in catalog_crs("NAD83", "PROJ=UTM,ZONE=17,UNITS=US-FT").axis_info[0].unit_name
    with pytest.raises(SrgflowError, match=r'pass over the term "lat0"\. Write "lat_0"'):
        catalog_crs(SPHERE, LAMBERT.replace("lat_0", "lat0"))


def test_sizes_are_in_metres_on_polygons_in_feet(project):
    feet = {"crs": f"{LAMBERT_CRS} +units=ft", "stated": ("", "")}
    project.layer("tracts", ["box(0,0,100,100)"], ID=["7"], **feet)
    project.control |= {
        "OUTPUT_FILE_TYPE": "Polygon",
        "OUTPUT_POLY_FILE": "tracts",
        "OUTPUT_POLY_ATTR": "ID",
    }
    project.one(["box(1,1,11,11)"], function="$area")
    assert project.denominators() == near({"01001": 100}, 1e-4)


def test_foxpro_s_long_text_and_binary_numbers(tmp_path):
    columns = [
        (b"NOTE", b"C", 44, 1, [b"x" * 300]),
        (b"POP", b"I", 4, 0, [struct.pack("<i", 51)]),
        (b"AREA", b"B", 8, 2, [struct.pack("<d", 2.5)]),
        (b"SALES", b"Y", 8, 4, [struct.pack("<q", 12_500)]),
    ]
    path = write_shapefile(tmp_path / "old.shp", [record([square(0, 0, 1, 1)])], columns)
    table = bytearray(path.with_suffix(".dbf").read_bytes())
    struct.pack_into("<H", table, 10, 321)
    path.with_suffix(".dbf").write_bytes(table)
    found = [read_column(path, name) for name in ("NOTE", "POP", "AREA", "SALES")]
    assert found == [["x" * 300], [51], [2.5], [1.25]]


def test_ascii_grids_with_large_counts_or_too_many_values(project):
    (project.folder / "pop.asc").write_text(ASCII_GRID + "0 5000000000\n15000000000 0\n")
    assert weigh(project, "pop.asc", "VALUE") == THREE_TO_ONE
    (project.folder / "pop.asc").write_text(ASCII_GRID + "0 1 0\n3 0 0\n")
    with pytest.raises(SrgflowError, match="has 6 values, but its header gives 2 columns"):
        project.build()


@pytest.mark.parametrize(
    ("key", "marks", "others"),
    [
        ("missing_value", [998, 999], [998, 999]),
        ("valid_max", 3, [4, 5]),
        ("valid_min", 1, [-1, 0]),
    ],
)
def test_netcdf_s_other_marks_for_no_data(project, key, marks, others):
    with netCDF4.Dataset(project.folder / "pop.nc", "w") as file:
        for axis in "xy":
            file.createDimension(axis, 2)
            centres = file.createVariable(axis, "f8", (axis,))
            centres.setncatts({"units": "m", "standard_name": f"projection_{axis}_coordinate"})
            centres[:] = [5, 15]
        variable = file.createVariable("pop", "f4", ("y", "x"))
        variable[:] = [[3, others[0]], [others[1], 1]]
        variable.setncattr(key, np.float32(marks))
    assert weigh(project, "pop.nc", "VALUE") == THREE_TO_ONE


def write_osm(path, *extras, end=""):
    """A tagged node for each text of extra attributes, and the same ways between the first two."""
    tag = '<tag k="highway" v="stop"/>'
    nodes = [f'<node id="{n}" {x} lat="{n}" lon="1">{tag}</node>' for n, x in enumerate(extras, 1)]
    ways = [
        f"<way {x} uid='9' id='{n}'><nd ref='1'/><nd ref='2'/>{tag}</way>"
        for n, x in enumerate(reversed(extras), 1)
    ]
    path.write_text('<?xml version="1.0"?>\n<osm>' + "\n".join([*nodes, *ways, end]) + "</osm>")


def test_what_an_editor_has_deleted_from_openstreetmap_is_left_out(tmp_path):
    write_osm(tmp_path / "town.osm", "", "action='modify'", "action='delete'", 'visible="false"')
    assert read_column(tmp_path / "town.osm/points", "osm_id") == ["1", "2"]
    assert read_column(tmp_path / "town.osm/lines", "osm_id") == ["3", "4"]


def test_a_download_that_the_server_gave_up_is_refused(tmp_path):
    write_osm(tmp_path / "town.osm", "", "", end="<remark> runtime error: Query timed out</remark>")
    with pytest.raises(SrgflowError, match="is incomplete"):
        read_batches(tmp_path / "town.osm/points")


def test_several_extracts_draw_a_warning(tmp_path, caplog):
    write_osm(tmp_path / "east.osm", "", "")
    layer_at("*.osm/lines", [tmp_path])
    assert not caplog.text
    write_osm(tmp_path / "west.osm", "", "", "")
    layer_at("*.osm/lines", [tmp_path])
    assert "neighbouring extracts overlap" in caplog.text
