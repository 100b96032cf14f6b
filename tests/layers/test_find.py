"""From a path to the files of a layer."""

import pytest

from srgflow import SrgflowError
from srgflow.layers.find import layer_at
from srgflow.layers.sources import MissingLayerError, codec_of

FILES = """
    data/roads.shp data/roads.dbf data/roads.gpkg data/Town.osm.pbf data/people.nc data/old.tab
    data/all.zip tiles/a.gpkg tiles/b.gpkg odd.zip/rail.shp
    data/homes.parquet/_common_metadata data/homes.parquet/state=NC/0.parquet
    data/homes.parquet/state=SC/0.parquet shops/part-0.parquet shops/part-1.parquet
"""


@pytest.fixture
def folder(tmp_path):
    for name in FILES.split():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(name)
    return tmp_path


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("data/roads", ["data/roads.shp:"]),
        ("DATA\\Roads.SHP", ["data/roads.shp:"]),
        ("data/roads.gpkg/main", ["data/roads.gpkg:main"]),
        ("tiles/../data/town.osm.pbf/lines", ["data/Town.osm.pbf:lines"]),
        ("data/people.nc/count", ["data/people.nc:count"]),
        ("data/all.zip/north/towns", ["data/all.zip:north/towns"]),
        ("t*/*.gpkg/roads", ["tiles/a.gpkg:roads", "tiles/b.gpkg:roads"]),
        ("odd.zip/rail", ["odd.zip/rail.shp:"]),
        ("shops", ["shops/part-0.parquet:", "shops/part-1.parquet:"]),
        (
            "data/homes",
            [f"data/homes.parquet/state={state}/0.parquet:state={state}" for state in ("NC", "SC")],
        ),
    ],
)
def test_a_path_names_a_layer(folder, text, expected):
    sources = layer_at(text, [folder / "absent", folder]).sources
    assert [f"{source.path.relative_to(folder)}:{source.member}" for source in sources] == expected


def test_an_absent_layer_is_told_from_one_in_an_unknown_format(folder):
    with pytest.raises(MissingLayerError, match=r'Did you mean "roads\.gpkg"'):
        layer_at("data/raods.gpkg/main", [folder])
    with pytest.raises(SrgflowError, match=r"old\.tab is not in a format that srgflow reads"):
        layer_at("data/old", [folder])


def test_only_openstreetmap_has_a_credit(folder):
    assert "OpenStreetMap contributors" in layer_at("data/Town.osm.pbf/lines", [folder]).credit
    assert not layer_at("data/roads", [folder]).credit


def test_encodings_as_people_and_programs_write_them(folder):
    names = ["ANSI 1251", "1251", "Windows-1251", "88592", "ISO 8859-2", "65001", "GBK", "UTF-16"]
    codecs = ["cp1251", "cp1251", "cp1251", "iso8859-2", "iso8859-2", "utf-8", "gbk", ""]
    assert list(map(codec_of, names)) == codecs
    assert layer_at("data/roads", [folder], encoding="936").encoding == "gbk"
    with pytest.raises(SrgflowError, match='"Russian" is not an encoding'):
        layer_at("data/roads", [folder], encoding="Russian")


def test_catalog_names_that_differ_only_in_a_dash_are_two_layers(project):
    project.layer("homes-a", ["POINT(5 5)"])
    project.layer("homes_a", ["POINT(15 5)"])
    project.row(100, layer="homes-a")
    project.row(200, layer="homes_a")
    project.build()
    assert project.fractions(100) == {("01001", 1, 1): 1}
    assert project.fractions(200) == {("01001", 2, 1): 1}
