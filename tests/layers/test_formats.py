"""The example gives the same fractions from every kind of file."""

import shutil
import zipfile

import geopandas as gpd
import numpy as np
import pytest

from srgflow import SrgflowError
from support.command import srgflow
from support.example import LAYERS, assert_same_as_example, read_layer, write_catalog
from support.project import LAMBERT, ROOT, SPHERE, build

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")


def as_file(suffix, **options):
    def store(folder, name):
        read_layer(name).to_file(folder / f"{name}{suffix}", **options)
        return name, "layers"

    return store


def in_one_file(file, **options):
    def store(folder, name):
        read_layer(name).to_file(folder / file, layer=name, **options)
        return name.upper(), f"layers/{file}"

    return store


def zipped(folder, name):
    with zipfile.ZipFile(folder / f"{name}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for part in (ROOT / "resources").glob(f"{name}.*"):
            archive.write(part, f"download/tl_{part.name}")
    return name, "layers"


def upper_case(folder, name):
    for part in (ROOT / "resources").glob(f"{name}.*"):
        shutil.copy(part, folder / part.name.upper())
    return name, "LAYERS"


def parquet(folder, name):
    read_layer(name).to_parquet(
        folder / f"{name}.parquet", row_group_size=40, write_covering_bbox=True
    )
    return name, "layers"


def table(suffix, **options):
    def store(folder, name):
        layer = read_layer(name)
        if layer.geom_type[0] != "Point":
            return as_file(".shp")(folder, name)
        rows = layer.drop(columns="geometry").assign(
            Longitude=layer.geometry.x, LAT=layer.geometry.y
        )
        (rows.to_csv if suffix == ".csv" else rows.to_excel)(
            folder / f"{name}{suffix}", index=False, **options
        )
        return name, "layers"

    return store


def by_state(folder, name):
    layer = read_layer(name)
    for state, rows in enumerate(np.array_split(np.arange(len(layer)), 3)):
        # The files need not agree in projection.
        part = layer.iloc[rows].to_crs(5070) if state == 1 else layer.iloc[rows]
        part.to_file(folder / f"tl_{state}_{name}.shp")
    return f"tl_*_{name}", "layers"


def by_folder(folder, name):
    for state, rows in (("a", slice(50)), ("b", slice(50, None))):
        (folder / state).mkdir(exist_ok=True)
        read_layer(name)[rows].to_file(folder / state / f"{name}.shp")
    return f"*/{name}", "layers"


STORES = {
    "by_folder": by_folder,
    "zip": zipped,
    "upper_case": upper_case,
    "gpkg": as_file(".gpkg"),
    "one_gpkg": in_one_file("all.gpkg"),
    "gdb": in_one_file("all.gdb", driver="OpenFileGDB", XYSCALE=1e13, promote_to_multi=True),
    "geojson": as_file(".geojson"),
    "flatgeobuf": as_file(".fgb"),
    "parquet": parquet,
    "csv": table(".csv"),
    "csv_from_europe": table(".csv", sep=";", decimal=",", encoding="utf-16"),
    "xlsx": table(".xlsx", startrow=2),
    "by_state": by_state,
}


@pytest.mark.parametrize("form", STORES)
def test_the_example_in_another_format(example, form):
    (folder := example.parent / "layers").mkdir()
    write_catalog(example, {name: STORES[form](folder, name) for name in LAYERS})
    assert "ready" in srgflow("check", example)
    for megabytes in (256, 0.02):
        build(example, shard_megabytes=megabytes)
        assert_same_as_example(example)


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".fgb", ".geojson"])
def test_far_features_count_only_in_regions_that_reach_the_grid(project, caplog, suffix):
    project.counties({"01001": "box(0,0,900000,20)", "01003": "box(0,5e6,9,6e6)"})
    homes = ["POINT(800000 5)", "POINT(5 5)", "POINT(5 5500000)", "POINT(-3000000 5)"]
    assert project.one(homes, {"suffix": suffix}) == {("01001", 1, 1): 0.5}
    assert "read 4 features" in caplog.text


def test_deleted_records_count_in_no_shard(project):
    project.layer("homes", [f"POINT({x} 5)" for x in range(1, 20)], N=range(1, 20))
    content = bytearray((project.folder / "homes.dbf").read_bytes())
    header, row = (int.from_bytes(content[at : at + 2], "little") for at in (8, 10))
    for index in range(0, 19, 2):
        content[header + index * row] = ord("*")
    (project.folder / "homes.dbf").write_bytes(content)
    project.row(100, layer="homes", weight="N")
    for megabytes in (256, 0.0002):
        project.build(shard_megabytes=megabytes)
        assert project.denominators() == {"01001": sum(range(2, 20, 2))}


@pytest.mark.parametrize("suffix", [".shp", ".shx", ".dbf", ".gpkg", ".geojson", ".fgb"])
def test_a_truncated_file_is_an_error(project, suffix):
    stored = ".shp" if suffix in (".shx", ".dbf") else suffix
    project.layer("homes", [f"POINT({x / 50} 5)" for x in range(900)], N=range(900), suffix=stored)
    path = project.folder / f"homes{suffix}"
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 9 // 10])
    project.row(100, layer="homes")
    with pytest.raises(SrgflowError, match=rf"homes\{suffix}.*[Cc]opy it again"):
        project.build()


def test_a_table_with_no_stated_encoding(project):
    project.layer("homes", ["POINT(5 5)", "POINT(15 5)"], KIND=["Año", "Ano"])
    table = gpd.read_file(project.folder / "homes.shp")
    table.to_file(project.folder / "homes.shp", encoding="cp1252")
    (project.folder / "homes.cpg").unlink()
    project.row(100, layer="homes", filter="KIND=AÑO")
    project.build()
    assert project.fractions(100) == {("01001", 1, 1): 1}


def test_mixed_kinds_and_ambiguous_names_are_errors(project):
    with pytest.raises(SrgflowError, match="mixes points with lines"):
        project.one(["POINT(5 5)", "LINESTRING(0 0,5 5)"], {"suffix": ".gpkg"})
    (project.folder / "weights.geojson").touch()
    with pytest.raises(SrgflowError, match=r"could be any of .*weights.geojson, .*weights.gpkg"):
        project.build()


def test_a_bad_coordinate_in_a_table_names_its_row(project):
    (project.folder / "wells.csv").write_text("X,Y,N\n5,5,1\n,,2\n5 W,5,1\n")
    project.catalog["wells"] = (".", SPHERE, LAMBERT)
    project.row(100, layer="wells", weight="N")
    with pytest.raises(SrgflowError, match=r'wells\.csv, row 4: X is "5 W"'):
        project.build()
    (project.folder / "wells.csv").write_text("X;Y;N\n5,5;5;1\n5;5;12.500\n")
    with pytest.raises(SrgflowError, match=r'row 3: .*"12\.500" may mean thousands'):
        project.build()
