"""What a raster's file, and the files beside it, do to its pixels."""

import netCDF4
import numpy as np
import pytest
import rasterio
import rasterio.shutil

from srgflow import SrgflowError
from srgflow.layers.formats.raster import open_raster
from srgflow.layers.sources import file_source
from support.project import LAMBERT_CRS, near

A = "01001"


def write_tiff(path, values, west=0, north=20, pixel=10, crs=LAMBERT_CRS, dtype="int32", **more):
    values = np.array(values, dtype)
    height, width = values.shape
    transform = rasterio.Affine(pixel, 0, west, 0, -pixel, north)
    with rasterio.open(path, "w", "GTiff", width, height, 1, crs, transform, dtype) as file:
        file.write(values, 1)
        for name, value in more.items():
            setattr(file, name, value)


def write_netcdf(path, variables, longitudes=(10, 11, 12), dimensions=("lat", "lon"), months=1):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", months)
        for name, centres in (("lon", longitudes), ("lat", (40, 41))):
            file.createDimension(name, len(centres))
            file.createVariable(name, "f4", (name,))[:] = centres
        for name, (values, attributes) in variables.items():
            variable = file.createVariable(name, "i2", ("time", *dimensions), fill_value=-1)
            variable[:] = values
            variable.setncatts(attributes)


def pixels(path, member=""):
    """{(x, y) of the centre: value}"""
    with open_raster(file_source(path, member)) as raster:
        values = raster.read(range(raster.width), range(raster.height)).values
        return {
            raster.place(column + 0.5, row + 0.5): value
            for (row, column), value in np.ndenumerate(values)
            if value > 0
        }


def build(project, name="cover", **cells):
    project.catalog[name] = (".", "", "")
    project.row(100, layer=name, **cells)
    project.build()
    return project.fractions(100)


def warnings_in(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize("pixel", [10, 0.25], ids=["split", "whole"])
@pytest.mark.parametrize(
    ("values", "options"),
    [
        ([0.1, 0.3, 0.4], {"dtype": "float32"}),
        ([1, 3, 4], {"scales": [0.1]}),
        ([1, 3, 4], {"scales": [float(np.float32(0.1))]}),
        ([11, 13, 14], {"scales": [0.1], "offsets": [-1]}),
        ([0.01, 0.03, 0.04], {"dtype": "float32", "scales": [10]}),
    ],
)
def test_a_range_holds_the_ends_that_a_gis_shows(project, pixel, values, options):
    write_tiff(project.folder / "cover.tif", [values], 10 - pixel, 20, pixel, **options)
    project.counties({A: "box(0,0,40,20)"})
    assert build(project, filter="VALUE=0.1-0.3") == near({(A, 1, 2): 0.5, (A, 2, 2): 0.5})


def test_land_cover_weighed_by_class(project, caplog):
    write_tiff(project.folder / "cover.tif", [[21, 21, 24, 11, 11]], 9.5, 20, 0.25)
    found = build(project, function="$area*VALUE{21: 0.1; 22-24: 0.8}")
    assert found == near({(A, 1, 2): 0.2, (A, 2, 2): 0.8})
    (warning,) = warnings_in(caplog)
    assert '"11" (2 pixels)' in warning


@pytest.mark.parametrize(
    ("values", "cells", "warning"),
    [
        ([30, 10], {}, "make VALUE the weight attribute"),
        ([1, 1], {}, None),
        ([30, 10], {"function": "$area"}, None),
        ([30, 2**31 - 1], {"weight": "VALUE"}, "filter VALUE=<2147483647"),
        ([30, 65535], {"weight": "VALUE"}, "often stands for no data"),
        ([254, 255], {"weight": "VALUE"}, None),
        ([30, 2**31 - 1], {"weight": "VALUE", "filter": "VALUE=<2147483647"}, None),
    ],
)
def test_values_that_are_hardly_meant_draw_a_warning(project, caplog, values, cells, warning):
    write_tiff(project.folder / "cover.tif", [values])
    build(project, **cells)
    assert [warning in text for text in warnings_in(caplog)] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("second", "total", "warns"),
    [([[7, 1]], 13, False), ([[0, 1]], 13, False), ([[2, 1]], 15, True)],
    ids=["repeated", "padded", "different"],
)
def test_files_that_overlap(project, caplog, second, total, warns):
    write_tiff(project.folder / "pop_1.tif", [[5, 7]], 0, 20, 5)
    write_tiff(project.folder / "pop_2.tif", second, 5, 20, 5)
    write_tiff(project.folder / "pop_3.tif", [[0, 0]], 0, 15, 5)
    build(project, "pop_*.tif", weight="VALUE")
    assert project.denominators() == {A: total}
    assert ["pop_2.tif overlaps pop_1.tif" in text for text in warnings_in(caplog)] == [
        True
    ] * warns


def test_a_global_raster_whose_outer_pixels_are_centred_on_the_poles_and_the_antimeridian(project):
    degrees = ("+datum=WGS84", "proj=latlong")
    project.grid("135 0 45 90 2 1", "1 0 0 0 0 0")
    project.counties({A: "box(135,0,225,90)"}, stated=degrees)
    write_tiff(project.folder / "cover.tif", np.ones((3, 5)), -225, 135, 90, "EPSG:4326")
    assert build(project, weight="VALUE") == near({(A, 1, 1): 0.5, (A, 2, 1): 0.5})
    assert project.denominators() == near({A: 1.5}, 1e-6)


@pytest.mark.parametrize(
    "name",
    [
        *("cover.tfw", "cover.TFW", "COVER.TFW", "cover.tifw", "cover.wld", "cover.tab"),
        *("cover.prj", "cover.hdr", "cover.aux", "cover.tif.aux.xml", "cover.tif.msk"),
    ],
)
def test_a_file_that_changes_a_raster_s_meaning_is_in_its_fingerprint(tmp_path, name):
    write_tiff(tmp_path / "cover.tif", [[1]])
    before = file_source(tmp_path / "cover.tif").fingerprint
    (tmp_path / "cover.tif.ovr").write_text("overviews")
    assert file_source(tmp_path / "cover.tif").fingerprint == before
    (tmp_path / name).write_text("10 0 0 -10 5 15")
    assert file_source(tmp_path / "cover.tif").fingerprint != before


@pytest.mark.parametrize("is_transposed", [False, True])
def test_netcdf_axes_in_either_order(tmp_path, is_transposed):
    values, dimensions = np.array([[0, 0, 3], [7, -1, 99]]), ("lat", "lon")
    values, dimensions = (values.T, dimensions[::-1]) if is_transposed else (values, dimensions)
    packed = {"scale_factor": np.float32(0.1), "missing_value": np.int16(99)}
    write_netcdf(tmp_path / "a.nc", {"pop": (values, packed)}, dimensions=dimensions)
    assert pixels(tmp_path / "a.nc") == {(12, 40): 0.3, (10, 41): 0.7}


def test_one_variable_of_a_netcdf_file(project):
    project.grid("9.5 39.5 1 1 2 2", "1 0 0 0 0 0")
    project.counties({A: "box(9,39,13,42)"}, stated=("+datum=WGS84", "proj=latlong"))
    variables = {"men": ([[1, 0, 0], [0, 0, 0]], {}), "Women": ([[0, 1, 0], [3, 0, 0]], {})}
    write_netcdf(project.folder / "people.nc", variables)
    build(project, "people.nc/women", weight="VALUE")
    assert project.fractions(100) == near({(A, 2, 1): 0.25, (A, 1, 2): 0.75})
    with pytest.raises(SrgflowError, match=r"Name one of men, Women, as in people\.nc/men"):
        build(project, "people.nc", weight="VALUE")


@pytest.mark.parametrize(
    ("options", "message"),
    [({"months": 12}, "12 values of time"), ({"longitudes": (10, 11, 13)}, "unevenly spaced")],
)
def test_a_netcdf_variable_that_is_no_raster_is_refused(tmp_path, options, message):
    write_netcdf(tmp_path / "a.nc", {"pop": (1, {})}, **options)
    with pytest.raises(SrgflowError, match=message):
        pixels(tmp_path / "a.nc")


@pytest.mark.parametrize(
    ("name", "driver"),
    [
        ("a.bil", "EHdr"),
        ("a.img", "ENVI"),
        ("a.img", "HFA"),
        ("a.tif", "GTiff"),
        ("a.nc", "netCDF"),
    ],
)
def test_a_download_that_was_cut_short_is_refused(tmp_path, name, driver):
    write_tiff(tmp_path / "whole.tif", np.ones((70, 70)), 0, 40, 0.5, "EPSG:4326", "int16")
    rasterio.shutil.copy(tmp_path / "whole.tif", tmp_path / name, driver=driver)
    assert len(pixels(tmp_path / name)) == 70 * 70
    whole = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: -4 if driver != "HFA" else len(whole) // 2])
    with pytest.raises(SrgflowError, match=r"Copy it again|does not say where"):
        pixels(tmp_path / name)
