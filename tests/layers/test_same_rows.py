"""One random layer gives the same rows, however it is saved."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from support.layers import record, write_shapefile, zip_up
from support.project import near

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")

DEGREES = ("WGS84", "proj=latlong")
FORMATS = (".shp", ".gpkg", ".gdb", ".geojson", ".fgb", ".kml", ".kmz", ".parquet", "parts")


def random_layer(random, dimension, count=40):
    """Features of two parts each. The polygons have a lake with an island in it."""
    centres = random.uniform(-0.2, 2.2, (count, 1, 2)) + np.array([-97, 40])
    angles = np.sort((np.arange(8) + random.uniform(0, 0.9, (count, 8))) * np.pi / 4)
    rays = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
    rings = [(centres + radius * rays).round(6) for radius in (0.2, 0.1, 0.05)]
    if dimension == 2:
        lakes = shapely.polygons(rings[0], shapely.linearrings(rings[1])[:, None])
        shapes = shapely.multipolygons(np.column_stack([lakes, shapely.polygons(rings[2])]))
    elif dimension == 1:
        shapes = shapely.multilinestrings(np.column_stack(list(map(shapely.linestrings, rings))))
    else:
        shapes = shapely.multipoints(rings[0])
    columns = {"POP": random.uniform(0, 99, count).round(3), "USE": random.choice([*"añb"], count)}
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=4326)


def save(layer, folder, form):
    path = folder / f"layer{form}"
    if form == "parts":
        path.mkdir()
        layer[:15].to_parquet(path / "part-0.parquet")
        layer[15:].to_parquet(path / "part-1.parquet")
    elif form == ".parquet":
        layer.to_parquet(path, row_group_size=7)
    elif form == ".gdb":
        layer.to_file(path, driver="OpenFileGDB", XYSCALE=1e12)
    elif form == ".shp" and layer.geom_type.iloc[0] == "MultiPolygon":  # GDAL would wind it anew
        rings = (shapely.get_rings(shapely.get_parts(shape)) for shape in layer.geometry)
        records = [record([shapely.get_coordinates(r) for r in own][::-1]) for own in rings]
        cells = [[str(value).encode() for value in layer[name]] for name in ("POP", "USE")]
        columns = [(b"POP", b"N", 9, 0, cells[0]), (b"USE", b"C", 4, 0, cells[1])]
        write_shapefile(path, records, columns)
    else:
        layer.to_file(path, driver="LIBKML" if "km" in form else None)
    return path


@pytest.mark.parametrize("dimension", [0, 1, 2])
def test_every_format_zipped_or_not_in_either_winding_and_shuffled(project, dimension):
    random = np.random.default_rng(dimension)
    layer = random_layer(random, dimension)
    project.grid("-97 40 0.5 0.5 4 4", "1 0 0 0 0 0")
    halves = ["box(-97,40,-96,42)", "box(-96,40,-94,42)"]
    for name in ("counties", "twins"):
        project.layer(name, halves, FIPS=["01001", "01003"], stated=DEGREES)
    forms = [(form, is_zipped) for form in FORMATS for is_zipped in (False, True)]
    forms = [pair for pair in forms if pair != ("parts", True)]
    for code, (form, is_zipped) in enumerate(forms, 1):
        (folder := project.folder / str(code)).mkdir()
        copy = layer.sample(frac=1, random_state=code).reset_index(drop=True)
        is_reversed = (code + code // 2) % 2
        path = save(copy.set_geometry(copy.reverse()) if is_reversed else copy, folder, form)
        if is_zipped:
            path = zip_up(folder / "download.zip", folder.iterdir(), "data/")
        project.catalog[name := f"{code}/{path.name}"] = (".", *DEGREES)
        project.row(code, layer=name, weight="POP", filter="USE=a,ñ")
        if not is_reversed:  # with a second overlay, it goes through the read cache
            project.row(100 + code, layer=name, weight="POP", filter="USE=a,ñ", data="twins")
    project.build(shard_megabytes=0.02)
    expected = project.fractions(1)
    assert len(expected) >= 12
    for _, code in project.rows:
        assert project.fractions(code) == near(expected, 2e-10), forms[code % 100 - 1]
