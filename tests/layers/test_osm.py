"""OpenStreetMap files."""

import logging

import pyogrio
import pytest
import shapely

from srgflow import SrgflowError
from support.layers import read_batches, read_column, read_shapes

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

CORNERS = {1: (0.5, 0.5), 2: (1.5, 0.5), 3: (1.5, 1.5), 4: (0.5, 1.5)}
NODES = [f'<node id="{key}" lon="{x}" lat="{y}"/>' for key, (x, y) in CORNERS.items()]


def tags(pairs):
    return "".join(f"<tag k='{key}' v='{value}'/>" for key, value in pairs.items())


def way(key, nodes, **pairs):
    members = "".join(f'<nd ref="{node}"/>' for node in nodes)
    return f'<way id="{key}">{members}{tags(pairs)}</way>'


def write(path, *items):
    path.write_text(f'<?xml version="1.0"?>\n<osm version="0.6">{"".join(items)}</osm>')
    return path


def test_any_tag_serves_in_a_filter_or_a_weight(project):
    cafes = [
        (0.5, {"amenity": "cafe", "capacity:seats": 30, "note": 'a "b" \\'}),
        (1.5, {"amenity": "cafe", "Capacity:Seats": 10, "access": "yes"}),
        (1.5, {"amenity": "cafe", "capacity:seats": 99, "access": "private"}),
        (1.5, {"amenity": "cafe;bar", "capacity:seats": 99, "note": '"amenity"=>"cafe"'}),
    ]
    nodes = (
        f'<node id="{-n}" lon="{x}" lat="0.5">{tags(t)}</node>' for n, (x, t) in enumerate(cafes, 1)
    )
    path = write(project.folder / "town.osm", *nodes)
    assert read_column(path / "points", "note") == ['a "b" \\', None, None, '"amenity"=>"cafe"']
    project.grid("0 0 1 1 2 2", "1 0 0 0 0 0")
    project.counties({"01001": "box(0,0,2,2)"}, stated=("WGS84", "proj=latlong"))
    project.catalog["points"] = ("town.osm", "", "")
    project.row(100, layer="points", weight="capacity:seats", filter="amenity=cafe;access!=private")
    project.build(shard_megabytes=0.0001)
    assert project.fractions(100) == {("01001", 1, 1): 0.75, ("01001", 2, 1): 0.25}


def test_a_way_is_in_one_layer_and_broken_rings_are_counted(tmp_path, caplog):
    member = '<member type="way" ref="5" role="outer"/>'
    path = write(
        tmp_path / "town.osm",
        *NODES,
        way(1, [1, 2, 3, 4, 1], highway="service"),
        way(2, [1, 2, 3, 4, 1], building="yes"),
        way(3, [1, 2, 99, 1], building="cut"),
        way(4, [1, 2, 3, 1], area="yes"),
        way(5, [1, 2, 3]),
        f'<relation id="1">{member}{tags({"type": "multipolygon", "building": "open"})}</relation>',
    )
    assert read_column(path / "lines", "osm_id") == ["1"]
    with caplog.at_level(logging.INFO, "srgflow"):
        assert shapely.area(read_shapes(path / "multipolygons")).tolist() == [1, 0]
    assert "skipped 2 broken rings" in caplog.text and "WARNING" not in caplog.text


def test_a_file_cut_short_is_an_error_and_not_a_smaller_layer(tmp_path):
    path = write(tmp_path / "town.osm", *NODES, *(way(n, [1, 2], highway="a") for n in range(9999)))
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(SrgflowError, match=r"town\.osm: cannot be read \(XML parsing"):
        read_batches(path / "lines")
    with pytest.raises(SrgflowError, match=r'Did you mean "lines"'):
        read_batches(path / "line")


@pytest.mark.parametrize("name", ["points", "lines", "multipolygons"])
def test_the_same_features_as_with_gdals_stock_settings(reference, name):
    path = reference / "data/world/osm/honolulu_hawaii.osm.pbf"
    stock = pyogrio.read_arrow(path, layer=name, columns=["osm_id"])[1]
    assert read_column(path / name, "osm_id") == stock["osm_id"].to_pylist()
