import numpy as np
import pytest
import rasterio
import shapely
from pyproj import Transformer

from srgflow import SrgflowError
from support import oracle
from support.project import LAMBERT_CRS, data_rows, near

A, B = "01001", "01003"


def write_raster(project, values, west, north, pixel, crs=LAMBERT_CRS, nodata=None):
    transform = rasterio.Affine(pixel, 0, west, 0, -pixel, north)
    profile = {
        "width": values.shape[1],
        "height": values.shape[0],
        "count": 1,
        "dtype": values.dtype,
    }
    with rasterio.open(
        project.folder / "cover.tif", "w", crs=crs, transform=transform, nodata=nodata, **profile
    ) as file:
        file.write(values, 1)
    project.catalog["cover"] = (".", "", "")


def test_large_pixels_are_split_by_area(project):
    project.two_counties()
    write_raster(project, np.array([[8, 255], [4, 2]], np.uint8), 0, 16, 8, nodata=255)
    project.row(100, layer="cover", weight="VALUE")
    project.row(310, layer="cover", filter="VALUE=2,8")
    project.build()
    assert project.fractions(100) == near(
        {(A, 1, 1): 6.5 / 12.5, (A, 1, 2): 6 / 12.5, (B, 2, 1): 1}
    )
    assert project.denominators(310) == {A: 64 + 16, B: 48}


def test_a_pixel_under_a_twentieth_of_a_cell_goes_to_its_centre(project):
    project.row(100, layer="cover", weight="VALUE")
    write_raster(project, np.array([[7]], np.int16), 9.9, 5, 0.4)
    project.build()
    assert (project.fractions(100), project.denominators()) == ({(A, 2, 1): 1}, {A: 7})
    write_raster(project, np.array([[7]], np.int16), 9.9, 5, 0.5)
    project.build()
    assert project.fractions(100) == near({(A, 1, 1): 0.2, (A, 2, 1): 0.8})


def test_small_pixels_in_another_projection_match_a_pixel_by_pixel_count(project):
    rng = np.random.default_rng(1)
    values = rng.integers(0, 4, (600, 700)).astype(np.float32)
    values[:, :350] = values[:, :350:7].repeat(7, axis=1)  # runs of one value
    values[rng.random(values.shape) < 0.05] = np.nan
    write_raster(project, values, -97.1, 40.1, 0.0003, crs="EPSG:4326")
    project.grid("-6000 -6000 3000 3000 4 4")
    counties = {A: shapely.Point(-2000, 0).buffer(5000), B: shapely.box(3500, -9000, 9000, 5000)}
    project.counties(counties)
    project.row(100, layer="cover", weight="VALUE")
    project.row(310, layer="cover", filter="VALUE IN (1,2)")
    project.build(threads=2)
    rows, columns = np.indices(values.shape) + 0.5
    latitude = 40.1 - rows * 0.0003
    x, y = Transformer.from_crs("+proj=longlat +R=6370000", LAMBERT_CRS, always_xy=True).transform(
        -97.1 + columns * 0.0003, latitude
    )
    column, row = (x + 6000) // 3000 + 1, (y + 6000) // 3000 + 1
    areas = np.isin(values, [1, 2]) * np.cos(np.radians(latitude))
    for code, weight in ((100, np.nan_to_num(values)), (310, areas)):
        expected = {}
        for county, shape in counties.items():
            inside = weight * shapely.contains_xy(shape, x, y)
            for i, j in np.ndindex(4, 4):
                expected[county, i + 1, j + 1] = (
                    inside[(column == i + 1) & (row == j + 1)].sum() / inside.sum()
                )
        oracle.assert_close(project.fractions(code), expected, 1e-4)
    whole = data_rows(project.out)
    project.build(shard_megabytes=2)
    assert data_rows(project.out) == whole


def test_a_raster_with_undeclared_no_data_is_an_error(project):
    write_raster(project, np.array([[5, -9999]], np.int16), 0, 10, 10)
    project.row(100, layer="cover", weight="VALUE")
    with pytest.raises(SrgflowError, match="VALUE is -9999"):
        project.build()


@pytest.mark.parametrize(("scale", "offset", "total"), [(0.5, 0, 4), (1, 10, 28), (0.5, 10, 24)])
def test_scale_and_offset_apply_to_all_pixels_with_data(project, scale, offset, total):
    write_raster(project, np.array([[2, 6], [0, 0]], np.uint8), 0, 20, 10, nodata=0)
    with rasterio.open(project.folder / "cover.tif", "r+") as file:
        file.scales, file.offsets = [scale], [offset]
    project.row(100, layer="cover", weight="VALUE")
    project.build()
    west = (2 * scale + offset) / total
    assert project.fractions(100) == near({(A, 1, 2): west, (A, 2, 2): 1 - west})
    assert project.denominators() == {A: total}


def test_a_raster_whose_rows_run_north(project):
    write_raster(project, np.array([[1, 3]], np.uint8), 0, 0, 10)
    with rasterio.open(project.folder / "cover.tif", "r+") as file:
        file.transform = rasterio.Affine(0, 10, 10, 10, 0, 0)
    project.row(100, layer="cover", weight="VALUE")
    project.build()
    assert project.fractions(100) == near({(A, 2, 1): 0.25, (A, 2, 2): 0.75})


def test_regions_within_the_first_pixel_of_a_far_larger_raster(project):
    write_raster(project, np.array([[1, 2, 3]] * 3, np.uint8), -100_000, 100_000, 200_000)
    project.row(100, layer="cover", filter="VALUE=1")
    project.build()
    assert project.denominators() == near({A: 400}, 1e-4)
