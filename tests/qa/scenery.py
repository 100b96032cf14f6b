"""A set in which every finding of the report occurs, on 6 x 6 cells of 4 km."""

import geopandas
import numpy as np
import pyproj
import shapely
from tools.samples import OWN, write_set

from srgflow.layers.boundaries import Boundaries
from srgflow.layers.boundary_cache import cached_boundaries
from srgflow.layers.crs.frame import Frame
from srgflow.layers.shapes import from_geos

CRS = "+proj=lcc +lat_1=33 +lat_2=45 +lon_0=-97 +lat_0=40 +R=6370000"
SCRIPT = "<script>document.title='x'</script><img src=x onerror=alert(1)> $\\frac{$"
REGIONS = {
    "01001": shapely.box(-8000, 0, 8000, 8000),  # runs off the grid
    "01003": shapely.box(8000, 0, 24000, 8000),
    "01005": shapely.box(0, 8000, 12000, 16000),
    "01007": shapely.box(12000, 8000, 32000, 16000),  # runs off the grid
    "01009": shapely.box(0, 16000, 24000, 24000),  # in no surrogate
    "02001": shapely.box(90000, 0, 99000, 9000),  # far away
}
OUTLINED = [OWN, "#REGION SHAPES = regions.arrow"]
PEOPLE_HEADER = [
    "#WEIGHT SHAPEFILE = census_blocks",
    "#TOTAL WEIGHT = 2000",
    "#WEIGHT OUTSIDE REGIONS = 100",
    "#WEIGHT ON THE GRID = 1600",
    "#WEIGHT OFF THE GRID = 300",
    "#WEIGHT UNITS = POP",
    "#REGION TOTALS = regions_USA_100.csv",
    "#INPUT 1 = /data/blocks, 2020.shp, changed 2024-03-01 14:02",
    "#CREDIT = (c) OpenStreetMap contributors",
    "#RECIPE = abc",
]
PEOPLE_ROWS = [
    "1001 2 2 0.4",
    "#REMAINDER 1001 0 0 0.6",
    "1003 3 1 0.004",
    "1003 4 1 0.996",
    "1005 2 3 1",
    "1007 5 3 1",
]
PEOPLE = PEOPLE_HEADER + PEOPLE_ROWS
TOTALS = f"""REGION,NAME,WEIGHT
01001,Đà Nẵng,500
01003,北京市,1000
01005,"القاهرة",250.5
01007,"{SCRIPT}",149.5
01009,Nowhere,0
"""
PORTS = [
    f"#FILTER FUNCTION = {SCRIPT}",
    "#FILLED THOUGH WEIGHT IS OFF THE GRID = 01007",
    "#REMAINDER 1001 0 0 1",
    "1003 4 1 1 ! GF: 100",
    "1005 2 3 0.7",
    "1007 5 3 1 ! GF: 100",
]


def write_cache(path, shapes):
    frame = Frame(pyproj.CRS(CRS), (0, 0), (1, 1), (1, 1))
    polygons = from_geos(np.array(list(shapes.values())), 2)
    codes = np.array(list(shapes))
    cached_boundaries(
        path, frame, lambda: Boundaries(codes, polygons, codes, codes != "", np.empty((0, 4)))
    )


def write_layer(path, shapes, crs="EPSG:4269"):
    """With its codes as numbers."""
    columns = {"FIPS": list(map(int, shapes)), "NAME": [f"County {code}" for code in shapes]}
    frame = geopandas.GeoDataFrame(columns, geometry=list(shapes.values()), crs=CRS)
    frame.to_crs(crs).to_file(path)
    return path


def write_scenery(folder):
    surrogates = {
        100: OUTLINED + PEOPLE,
        20: OUTLINED + PORTS,
        3: OUTLINED,
        400: OUTLINED + PEOPLE_ROWS,
    }
    names = {100: "People", 20: "Ports", 3: SCRIPT, 400: "=cmd()"}
    srgdesc = write_set(folder, surrogates, names=names)
    write_cache(folder / "regions.arrow", REGIONS)
    cells = [f"{x},{y},{996 * ((x, y) == (4, 1))}" for y in range(1, 7) for x in range(1, 7)]
    (folder / "grid_USA_100.csv").write_text("\n".join(["COL,ROW,NUMERSUM", *cells]) + "\n")
    (folder / "regions_USA_100.csv").write_text(TOTALS, encoding="utf-8")
    return srgdesc
