"""Zips, and the formats that GDAL or Arrow reads."""

import contextlib
import json
import sqlite3
import uuid
import zipfile
from decimal import Decimal

import geopandas as gpd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

from srgflow import SrgflowError
from srgflow.layers.features import describe_source
from srgflow.layers.sources import file_source
from support.command import srgflow
from support.layers import (
    read_batches,
    read_column,
    read_shapes,
    record,
    square,
    write_shapefile,
    zip_up,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")

POINT = {"type": "Point", "coordinates": [1, 2]}


def write_points(path, count=3, **options):
    points = shapely.points(range(count), 0)
    gpd.GeoDataFrame({"N": range(count)}, geometry=points, crs=4326).to_file(path, **options)
    return path


def edit(path, script):
    """Change a GeoPackage as a program would that knows only SQLite."""
    with contextlib.closing(sqlite3.connect(path)) as database:
        for (name,) in database.execute(
            "SELECT name FROM sqlite_master WHERE type = 'trigger'"
        ).fetchall():
            database.execute(f'DROP TRIGGER "{name}"')
        database.executescript(script)


def write_geojson(path, features, **members):
    items = [{"type": "Feature", "properties": {}, "geometry": POINT, **item} for item in features]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": items, **members}))
    return path


@pytest.mark.parametrize("stated", [0, 1, 7, 10, 40])
def test_a_geopackages_stated_count_decides_nothing(tmp_path, stated):
    path = write_points(tmp_path / "a.gpkg", 10)
    edit(path, f"DELETE FROM a WHERE N = 2; UPDATE gpkg_ogr_contents SET feature_count = {stated}")
    assert read_column(path, "n", shards=4) == [0, 1, 3, 4, 5, 6, 7, 8, 9]


def test_a_geopackages_stated_extent_decides_nothing(project):
    project.layer("homes", ["POINT(9e5 9e5)"] * 300 + ["POINT(5 5)"], suffix=".gpkg")
    path = project.folder / "homes.gpkg"
    edit(path, "UPDATE gpkg_contents SET min_x = 9e5, min_y = 9e5")
    assert describe_source(file_source(path)).bounds == (5, 5, 9e5, 9e5)
    project.row(100, layer="homes")
    assert "ready" in srgflow("check", project.save())


def test_coded_values_and_the_key_of_a_geopackage(tmp_path):
    path = write_points(tmp_path / "a.gpkg", FID="FIPS")
    edit(
        path,
        """ALTER TABLE a ADD USE TEXT; UPDATE a SET USE = 'R', FIPS = 1001 + 2 * N;
        ALTER TABLE a ADD KIND MEDIUMINT; UPDATE a SET KIND = 1 + 49 * N;
        CREATE TABLE gpkg_data_columns (table_name TEXT, column_name TEXT, name TEXT, title TEXT,
            description TEXT, mime_type TEXT, constraint_name TEXT);
        INSERT INTO gpkg_data_columns (table_name, column_name, constraint_name)
            VALUES ('a', 'USE', 'uses'), ('a', 'KIND', 'kinds');
        CREATE TABLE gpkg_data_column_constraints (constraint_name TEXT, constraint_type TEXT,
            value TEXT, min NUMERIC, min_is_inclusive BOOLEAN, max NUMERIC,
            max_is_inclusive BOOLEAN, description TEXT);
        INSERT INTO gpkg_data_column_constraints (constraint_name, constraint_type, value,
            description) VALUES ('uses', 'enum', 'R', 'Homes'), ('kinds', 'enum', '1', 'Farm')""",
    )
    assert read_column(path, "fips") == [1001, 1003, 1005]
    assert read_column(path, "kind") == [1, 50, 99]
    assert read_column(path, "kind$description") == ["Farm", None, None]
    assert read_column(path, "use$description") == ["Homes"] * 3


def test_a_geopackages_values_count_as_stored_whatever_their_columns_type(tmp_path):
    path = write_points(tmp_path / "a.gpkg")
    edit(path, "UPDATE a SET N = CASE N WHEN 0 THEN NULL WHEN 1 THEN 2.5 ELSE 'many' END")
    assert read_column(path, "n") == [None, "2.5", "many"]


def test_gdals_warnings_and_failures_reach_the_user(tmp_path, caplog):
    path = write_points(tmp_path / "a.gpkg")
    edit(path, "ALTER TABLE a ADD DAY DATE; UPDATE a SET DAY = 'soon'")
    read_batches(path)
    assert caplog.text.count("GDAL warns") == 1 and "soon" in caplog.text
    for length in (20, 3):
        edit(path, f"UPDATE a SET geom = substr(geom, 1, {length}) WHERE N = 1")
        with pytest.raises(SrgflowError, match=r"a\.gpkg.*damaged"):
            read_batches(path)


def test_geojson_values_stay_as_they_are(tmp_path):
    properties = [
        {"PARCEL": "4512-02-30", "ROAD": ["a", "b"], "MIXED": 1},
        {"PARCEL": "4512-01-07", "ROAD": "c", "MIXED": "x"},
    ]
    path = write_geojson(tmp_path / "a.geojson", [{"properties": item} for item in properties])
    assert read_column(path, "parcel") == ["4512-02-30", "4512-01-07"]
    assert read_column(path, "road") == [["a", "b"], ["c"]]
    assert read_column(path, "mixed") == ["1", "x"]
    with pytest.raises(SrgflowError, match='has no attribute "ID"'):
        read_column(path, "id")


@pytest.mark.parametrize("ids", [[1003, 1001, 1003, None], ["b", "a", "b", None]])
def test_a_geojson_id_is_an_attribute_even_if_it_repeats(tmp_path, ids):
    path = write_geojson(tmp_path / "a.geojson", [{"id": id} if id else {} for id in ids])
    assert read_column(path, "id", shards=2) == ids


def test_a_download_that_the_server_cut_short(tmp_path, caplog):
    read_batches(write_geojson(tmp_path / "a.geojson", [{}], exceededTransferLimit=False))
    assert "WARNING" not in caplog.text
    path = write_geojson(tmp_path / "b.geojson", [{}], exceededTransferLimit=True)
    read_batches(zip_up(tmp_path / "b.zip", [path]))
    assert "b.zip/b.geojson: is incomplete" in caplog.text


def test_nesting_tells_the_holes_of_esri_json(tmp_path):
    rings = [square(0, 0, 4, 4), square(1, 1, 2, 2), square(5, 5, 6, 6)[::-1]]
    features = [{"attributes": {"N": 1}, "geometry": {"rings": rings}}]
    (path := tmp_path / "a.json").write_text(
        json.dumps({"geometryType": "esriGeometryPolygon", "features": features})
    )
    assert read_shapes(path)[0].area == 16


def test_all_folders_of_a_kml_file_or_one(tmp_path):
    folders = "".join(
        f"<Folder><name>{name}</name><Placemark><ExtendedData><Data name='{column}'><value>{x}"
        f"</value></Data></ExtendedData><Point><coordinates>{x},0</coordinates></Point>"
        "</Placemark></Folder>"
        for x, (name, column) in enumerate([("north", "A"), ('the "rest"', "B"), ("north", "A")])
    )
    (path := tmp_path / "a.kml").write_text(
        f"<kml xmlns='http://www.opengis.net/kml/2.2'><Document>{folders}</Document></kml>"
    )
    assert read_column(path, "a", shards=2) == ["0", None, "2"]
    assert read_column(path / 'the "rest"', "b") == ["1"]


def test_parquet_parts_with_columns_of_every_type(tmp_path):
    geo = {"primary_column": "geometry", "columns": {"geometry": {"encoding": "WKB"}}}
    columns = {
        "geometry": [shapely.Point(1, 2).wkb],
        "key": pa.array([uuid.UUID(int=255).bytes], pa.uuid()),
        "price": [Decimal("0.30")],
        "names": [{"primary": "Main St"}],
        "lanes": [[1, 2]],
        "wait": pa.array([5], pa.duration("s")),
    }
    for state in ("N%20C", "__HIVE_DEFAULT_PARTITION__"):
        (folder := tmp_path / "homes.parquet" / f"state={state}").mkdir(parents=True)
        pq.write_table(pa.table(columns, metadata={"geo": json.dumps(geo)}), folder / "0.parquet")
    expected = {"price": 0.3, "names.primary": "Main St", "lanes": ["1", "2"]}
    for name, value in expected.items():
        assert read_column(tmp_path / "homes", name) == [value] * 2
    assert read_column(tmp_path / "homes", "state") == ["N C", None]


def test_naming_a_layer_in_a_zip(tmp_path):
    (folder := tmp_path / "files").mkdir()
    write_points(folder / "towns.shp", 1)
    archive = zip_up(tmp_path / "all.zip", folder.iterdir(), "north\\")
    assert read_column(archive, "n") == [0]
    write_points(folder / "towns.shp", 2)
    zip_up(archive, folder.iterdir(), "south/")
    zip_up(archive, [write_points(tmp_path / "a.gpkg", 3, layer="lakes")])
    zip_up(archive, [write_points(tmp_path / "b.gpkg", 4, layer="mines")])
    counts = {"north/towns": 1, "South/Towns.shp": 2, "a": 3, "mines": 4, "b.gpkg/mines": 4}
    assert {name: len(read_column(archive / name, "n")) for name in counts} == counts
    with pytest.raises(SrgflowError, match=r"any of north/towns\.shp, south/towns\.shp"):
        read_batches(archive / "towns")
    with pytest.raises(SrgflowError, match=r'no layer "roads".*It holds a\.gpkg'):
        read_batches(archive / "roads")


def test_a_zipped_shapefile_gets_the_same_checks(tmp_path):
    path = write_shapefile(tmp_path / "a.shp", [record([square(0, 0, 1, 1)])] * 4)
    (table := path.with_suffix(".dbf")).write_bytes(table.read_bytes()[:-3])
    with pytest.raises(SrgflowError, match=r"a\.zip/a\.dbf: truncated"):
        read_batches(zip_up(tmp_path / "a.zip", tmp_path.iterdir()))


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".fgb"])
def test_a_changed_byte_in_a_zip_is_noticed(tmp_path, suffix):
    points = shapely.points([1234.5] + [0] * 400, 0)
    gpd.GeoDataFrame(geometry=points).to_file(tmp_path / f"a{suffix}")
    archive = zip_up(tmp_path / "a.zip", tmp_path.iterdir(), compression=zipfile.ZIP_STORED)
    right, wrong = (shapely.Point(x, 0).wkb[5:13] for x in (1234.5, 1234.25))
    archive.write_bytes(archive.read_bytes().replace(right, wrong))
    with pytest.raises(SrgflowError, match="CRC"):
        read_batches(archive, shards=2)
