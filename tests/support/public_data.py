"""Small made-up layers with the file and column names of the public data that the starters use."""

import itertools
import tempfile
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from rasterio.transform import from_origin

NAMELIST = """\
&share
 max_dom = 2,
/
&geogrid
 parent_id = 1, 1, parent_grid_ratio = 1, 3,
 i_parent_start = 1, 4, j_parent_start = 1, 4,
 e_we = 21, 43, e_sn = 21, 43,
 dx = 9000, dy = 9000,
 map_proj = 'lambert', ref_lat = 21.0, ref_lon = 106.0,
 truelat1 = 15.0, truelat2 = 25.0, stand_lon = 106.0,
/
"""
GRIDDESC = """\
' '
'LAM_40N97W'
2 33.0 45.0 -97.0 -97.0 40.0
' '
'MY4KM'
'LAM_40N97W' 1128000.0 -528000.0 4000.0 4000.0 204 96 1
' '
"""


def write_world(folder):
    """Two provinces, a WRF namelist, a population raster and an OpenStreetMap extract."""
    (folder / "namelist.wps").write_text(NAMELIST)
    columns = {
        "shapeName": ["Hà Nội", "Bắc Ninh"],
        "shapeISO": ["VN-HN", "VN-56"],
        "shapeID": ["637B46", "637B71"],
        "shapeGroup": "VNM",
    }
    halves = [shapely.box(105.7, 20.8, 106, 21.2), shapely.box(106, 20.8, 106.3, 21.2)]
    gpd.GeoDataFrame(columns, geometry=halves, crs=4326).to_file(folder / "provinces.shp")
    people = np.random.default_rng(0).uniform(0, 900, (40, 60)).astype("float32")
    _write_raster(folder / "vnm_ppp_2020_1km_Aggregated_UNadj.tif", people, 105.7, 21.2, 0.01)
    roads = [("highway", "primary"), ("highway", "residential"), ("railway", "rail")]
    areas = [("landuse", use) for use in ("farmland", "forest", "retail", "industrial")]
    areas += [("natural", "water"), ("aeroway", "aerodrome")]
    ids, nodes, ways = itertools.count(1), [], []
    for x in (105.8, 106.1):
        tag = '<tag k="amenity" v="fuel"/>'
        nodes.append(f'<node id="{next(ids)}" lon="{x}" lat="21">{tag}</node>')
        for number, (key, value) in enumerate(roads + areas):
            y, corners = 20.82 + 0.04 * number, []
            for east, north in ((0, 0), (0.1, 0), (0.1, 0.02)):
                corners.append(next(ids))
                nodes.append(f'<node id="{corners[-1]}" lon="{x + east}" lat="{y + north}"/>')
            corners += corners[:1] * (number >= len(roads))
            members = "".join(f'<nd ref="{corner}"/>' for corner in corners)
            ways.append(f'<way id="{next(ids)}">{members}<tag k="{key}" v="{value}"/></way>')
    # GDAL goes by the content, so the XML form can stand for the binary one.
    text = "\n".join(['<?xml version="1.0"?>', '<osm version="0.6">', *nodes, *ways, "</osm>"])
    (folder / "north.osm.pbf").write_text(text)


def write_tiger_and_nlcd(folder):
    """Two counties of North Carolina."""
    (folder / "GRIDDESC").write_text(GRIDDESC)
    wests = np.array([-79.4, -79.2])
    counties = {"STATEFP": "37", "GEOID": ["37001", "37135"], "NAME": ["Alamance", "Orange"]}
    _write_zip(folder, "us_county", shapely.box(wests, 36, wests + 0.2, 36.2), **counties)
    squares = shapely.box(wests + 0.05, 36.05, wests + 0.1, 36.1)
    _write_zip(folder, "37_tabblock20", squares, POP20=[120, 80], HOUSING20=[50, 30])
    _write_zip(folder, "37_arealm", squares, MTFCC="K2451")
    lines = shapely.linestrings([[(x + 0.02, 36.02), (x + 0.18, 36.15)] for x in wests])
    _write_zip(folder, "us_rails", lines, MTFCC="R1011")
    _write_zip(folder, "37001_roads", lines[[0, 0]], MTFCC=["S1100", "S1400"])
    _write_zip(folder, "37135_roads", lines[[1]], MTFCC="S1400")
    classes = np.array([11, 21, 22, 23, 24, 41, 42, 81, 82], "uint8")
    cover = np.random.default_rng(0).choice(classes, (200, 400))
    _write_raster(folder / "Annual_NLCD_LndCov_2021_CU_C1V1.tif", cover, -79.4, 36.2, 0.001)


def _write_zip(folder, name, shapes, **columns):
    with tempfile.TemporaryDirectory() as parts:
        layer = gpd.GeoDataFrame(geometry=shapes, crs=4269).assign(**columns)
        layer.to_file(Path(parts, f"tl_2020_{name}.shp"))
        with zipfile.ZipFile(folder / f"tl_2020_{name}.zip", "w") as archive:
            for part in Path(parts).iterdir():
                archive.write(part, part.name)


def _write_raster(path, values, west, north, side):
    (height, width), place = values.shape, from_origin(west, north, side, side)
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, "EPSG:4326", place, values.dtype
    ) as file:
        file.write(values, 1)
