"""A shapefile's features count, whatever its headers, its index and its winding say."""

import struct

import numpy as np
import pytest
import shapely

from srgflow import SrgflowError
from srgflow.layers import shapes as sh
from srgflow.layers.features import describe_source
from srgflow.layers.sources import file_source
from support.layers import (
    MULTIPATCH,
    read_batches,
    read_column,
    read_shapes,
    record,
    square,
    write_shapefile,
    zip_up,
)
from support.project import LAMBERT, SPHERE, near

UNIT = record([square(0, 0, 1, 1)])
ELL = [(0, 0), (0, 8), (4, 8), (4, 4), (8, 4), (8, 0), (0, 0)]  # of area 48


@pytest.fixture
def path(tmp_path):
    return tmp_path / "homes.shp"


def areas(path, **options):
    batches = read_batches(path, **options)
    return [area for b in batches for area in shapely.area(sh.to_geos(b.repaired().shapes))]


def patch(path, at, data):
    content = bytearray(path.read_bytes())
    content[at : at + len(data)] = data
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("rings", "area"),
    [
        ([square(0, 0, 9, 9), square(1, 1, 8, 8), square(2, 2, 7, 7), square(3, 3, 4, 4)], 56),
        ([square(0, 0, 4, 4), square(2, 2, 6, 6)], 28),
        ([square(0, 0, 4, 4), square(0, 0, 4, 4)], 16),
        ([square(0, 0, 4, 4), [(0, 2), (2, 3), (2, 1)]], 14),  # touches its shell, and is open
        ([square(0, 0, 4, 4), [(-1e-9, 2), (2, 3), (2, 1)]], 14),
        ([square(0, 0, 4, 4), square(0, 0, 2, 4)], 8),
        ([ELL, square(5, 5, 7, 7)], 52),  # within the box only
        ([ELL, [(2, 2), (3, 7), (7, 3)]], 50),  # its corners are inside, but one edge is not
        ([ELL, [(4, 4), (4, 8), (8, 4)]], 56),  # all its corners are on the other ring
        ([[(0, 0), (8, 8), (8, 0), (0, 8)], square(1, 3, 2, 5)], 30),  # a hole in a bow-tie
    ],
)
def test_nesting_tells_holes_in_any_order_and_winding(path, rings, area):
    flipped = [ring[::-1] for ring in rings]
    forms = [rings, rings[::-1], flipped, [rings[0], *flipped[1:]], [*rings[1:], flipped[0]]]
    assert areas(write_shapefile(path, list(map(record, forms)))) == near([area] * 5, 1e-6)


def test_holes_agree_with_geos_on_rings_that_often_touch(path):
    random = np.random.default_rng(5)

    def blob(side):
        west, south = random.integers(0, 13 - side, 2)
        corners = random.integers(0, side + 1, (side + 3, 2)) + np.array([west, south])
        return shapely.concave_hull(shapely.multipoints(corners), 0.5)

    features = [[blob(side) for side in (12, 9, 5, 4, 2, 2, 1)] for _ in range(150)]
    features = [[shape for shape in rings if shape.area] for rings in features]
    parts = [[shapely.get_coordinates(shape) for shape in rings] for rings in features]
    found, n_holes = read_shapes(write_shapefile(path, list(map(record, parts)))), 0
    for rings, shape in zip(features, found, strict=True):
        rings.sort(key=lambda ring: ring.area + ring.envelope.area)
        is_hole = {}
        for index in reversed(range(len(rings))):
            holders = (i for i in is_hole if rings[i].covers(rings[index]))
            holder = min((i for i in holders if not rings[i].equals(rings[index])), default=None)
            is_hole[index] = holder is not None and not is_hole[holder]
        holes = [shapely.Polygon(hole).area for part in shape.geoms for hole in part.interiors]
        assert sorted(holes) == sorted(rings[i].area for i in is_hole if is_hole[i])
        n_holes += len(holes)
    assert n_holes > 200


def test_thousands_of_holes_find_their_shells(path):
    angles = np.linspace(0, 2 * np.pi, 20_000)
    shells = [np.column_stack([x + 50 * np.cos(angles), 50 * np.sin(angles)]) for x in (0, 101)]
    corners = np.mgrid[-50:150:2, -50:50:2].reshape(2, -1).T
    boxes = shapely.box(*corners.T, *(corners + 1).T)
    circles = shapely.multipolygons(shapely.polygons(shells))
    shapely.prepare(circles)
    is_hole, is_island = shapely.contains(circles, boxes), shapely.disjoint(circles, boxes)
    small = shapely.get_coordinates(boxes[is_hole | is_island]).reshape(-1, 5, 2)
    (shape,) = read_shapes(write_shapefile(path, [record([*small, *shells])]))
    assert shape.is_valid
    assert shape.area == pytest.approx(circles.area - is_hole.sum() + is_island.sum())


@pytest.mark.parametrize(
    ("shell", "hole", "island"),
    [
        (square(170, 0, -170, 10), square(-175, 2, -174, 3), square(0, 2, 1, 3)),
        (
            [(x, 70) for x in range(-175, 180, 10)],
            [(x, 80) for x in range(-175, 180, 10)],
            square(0, 60, 1, 61),
        ),
    ],
)
def test_nesting_across_the_antimeridian_and_round_a_pole(path, shell, hole, island):
    write_shapefile(path, [record([hole, island, shell])])
    shapes = read_batches(path, is_geographic=True)[0].shapes
    assert shapes.is_hole.tolist() == [False, False, True]
    assert shapes.y[shapes.path_starts[:-1]].tolist() == [island[0][1], shell[0][1], hole[0][1]]


def test_a_multipatch_is_its_footprint(path):
    strip, fan = [(0, 0), (0, 2), (3, 0), (3, 2)], [(3, 0), (3, 2), (5, 2), (5, 0)]
    wall, roof = [(0, 0), (0, 0), (3, 0), (3, 0)], square(0.5, 0.5, 1, 1)
    yard = [square(0, 0, 4, 4), square(1, 1, 2, 2), square(2.5, 2.5, 3.5, 3.5)]
    records = [
        record([strip, fan, wall, roof], MULTIPATCH, [0, 1, 0, 2]),
        record(yard, MULTIPATCH, [2, 3, 2]),
        record(yard, MULTIPATCH, [4, 5, 5]),
    ]
    assert areas(write_shapefile(path, records)) == near([10, 15, 14])


def test_stale_boxes_and_counts_decide_nothing(project):
    rings = [square(0, 0, 10, 10), square(10, 0, 20, 10)]
    columns = [(b"POP", b"N", 8, 0, [b"1.5", b"0.5"])]
    path = write_shapefile(project.folder / "homes.shp", [record([r]) for r in rings], columns)
    patch(path.with_suffix(".dbf"), 4, struct.pack("<I", 1))
    patch(path.with_suffix(".shx"), 24, struct.pack(">I", 54))
    patch(path, 24, struct.pack(">I", 50))
    described = describe_source(file_source(path))
    assert (described.count, described.bounds) == (2, (0, 0, 20, 10))
    project.catalog["homes"] = (".", SPHERE, LAMBERT)
    project.row(100, layer="homes", weight="POP")
    project.build()
    assert project.fractions(100) == {("01001", 1, 1): 0.75, ("01001", 2, 1): 0.25}


@pytest.mark.parametrize("is_zipped", [False, True])
def test_an_edit_that_left_the_old_record_in_the_file(path, is_zipped):
    write_shapefile(path, [UNIT, UNIT, UNIT])
    edited, start = record([square(0, 0, 3, 3), square(1, 1, 2, 2)]), 200_000
    header = struct.pack(">ii", 1, len(edited) // 2)
    path.write_bytes(path.read_bytes().ljust(start, b"\0") + header + edited)
    patch(path.with_suffix(".shx"), 100, struct.pack(">ii", start // 2, len(edited) // 2))
    path = zip_up(path.with_suffix(".zip"), path.parent.iterdir()) if is_zipped else path
    assert areas(path) == areas(path, shards=3) == [8, 1, 1]


def test_parts_from_another_version_are_refused(path):
    larger = record([square(0, 0, 3, 3), square(1, 1, 2, 2)])
    for records in ([UNIT, UNIT, UNIT], [larger, UNIT]):
        shapes = write_shapefile(path, records).read_bytes()
        write_shapefile(path, [UNIT, UNIT]).write_bytes(shapes)
        with pytest.raises(SrgflowError, match=r"do not belong together|another version"):
            read_batches(path)


@pytest.mark.parametrize(
    ("kind", "decimals", "cells", "values"),
    [
        (b"N", 0, [b"  7", b"-0012", b"", b"****", b"+3"], [7, -12, None, None, 3]),
        (b"N", 0, [b"1.5", b"2.5E+2", b".5", b"5."], [1.5, 250, 0.5, 5]),
        (b"N", 15, [b"0.100000000000000", b"65.700000000000003", b"nan"], [0.1, 65.7, None]),
        (b"F", 2, [b"1,25", b"3\0\0junk"], [1.25, 3]),
        (b"N", 0, [b"9007199254740993", b"*"], ["9007199254740993", None]),
        (b"N", 0, [b"1,250", b"-", b"."], ["1,250", "-", "."]),
        (b"L", 0, [b"T", b"n", b"?", b" "], [True, False, None, None]),
        (b"D", 0, [b"20200229", b"00000000"], ["2020-02-29", None]),
        (b"C", 0, [b" 01001", b"a          b", b""], ["01001", "a          b", None]),
    ],
)
def test_values_count_as_written(path, kind, decimals, cells, values):
    column = (b"V", kind, 1 if kind == b"L" else 24, decimals, cells)
    assert read_column(write_shapefile(path, [UNIT] * len(cells), [column]), "v") == values


def test_numbers_are_rounded_as_python_rounds_them(path):
    random = np.random.default_rng(1)
    numbers = random.normal(size=3000) * 10.0 ** random.integers(-8, 9, 3000)
    cells = [b"%.*f" % (int(random.integers(24)), number) for number in numbers]
    write_shapefile(path, [UNIT] * len(cells), [(b"V", b"N", 40, 15, cells)])
    assert read_column(path, "v") == list(map(float, cells))


@pytest.mark.parametrize(
    ("words", "codec", "cpg", "mark", "stated"),
    [
        (["Doña Ana", "José"], "utf-8", "", 87, ""),
        (["Doña Ana", "José"], "utf-8", "1252", 0, ""),
        (["Doña Ana", "José"], "cp1252", "UTF-8", 0, ""),
        (["Москва", "Уфа"], "cp1251", "ANSI 1251\r\n", 87, ""),
        (["Москва", "Уфа"], "cp866", "", 101, ""),
        (["Москва", "Уфа"], "utf-8", "1251", 0, ""),
        (["Москва", "Уфа"], "koi8-r", "1251", 0, "KOI8-R"),
        (["北京", "上海", "浙江", "茅山"], "gbk", "936", 0, ""),  # the last is valid UTF-8 too
    ],
)
def test_text_in_any_encoding(path, caplog, words, codec, cpg, mark, stated):
    cells = [word.encode(codec) for word in words]
    write_shapefile(path, [UNIT] * len(cells), [(cells[1], b"C", 20, 0, cells)], mark)
    path.with_suffix(".cpg").write_text(cpg)
    assert read_column(path, words[1], shards=len(words), encoding=stated) == words
    assert "WARNING" not in caplog.text


def test_a_guess_that_looks_wrong_draws_a_warning(path, caplog):
    cells = ["Москва".encode("cp1251"), "Москва".encode()[:7]]
    write_shapefile(path, [UNIT] * 2, [(b"NAME", b"C", 7, 0, cells)])
    assert read_column(path, "name") == ["Ìîñêâà", "Москва"[:3]]
    assert "state the layer's encoding" in caplog.text


def test_twin_columns_are_an_error_only_when_used(path):
    write_shapefile(path, [UNIT], [(name, b"N", 4, 0, [b"1"]) for name in (b"A", b"A", b"B")])
    assert read_column(path, "b") == [1]
    with pytest.raises(SrgflowError, match=r'several attributes named "A"\.'):
        read_column(path, "a")


def test_a_projection_in_arcinfos_old_form(path):
    write_shapefile(path, [UNIT])
    path.with_suffix(".prj").write_text("Projection UTM\nZone 17\nDatum NAD83\nUnits METERS\n")
    crs = describe_source(file_source(path)).crs
    assert "26917" in crs or "Zone 17" in crs


def test_random_damage_gives_features_or_a_clear_error(path):
    patches = record([square(0, 0, 1, 1)] * 2, MULTIPATCH, [0, 1])
    records = [record([square(0, 0, 9, 9), square(1, 1, 2, 2)]), patches, bytes(4), UNIT]
    write_shapefile(path, records, [(b"V", b"N", 5, 0, [b"1"] * 4), (b"W", b"C", 3, 0, [b""] * 4)])
    random, outcomes = np.random.default_rng(3), set()
    for file in [path, path.with_suffix(".shx"), path.with_suffix(".dbf")] * 100:
        whole = file.read_bytes()
        patch(file, random.integers(len(whole)), random.bytes(random.integers(1, 5)))
        try:
            shapes = [batch.shapes for batch in read_batches(path)]
            assert all(np.isfinite(part.x + part.y).all() for part in shapes)
            outcomes.add("read")
        except SrgflowError as error:
            assert "homes" in str(error)
            outcomes.add("refused")
        file.write_bytes(whole)
    assert outcomes == {"read", "refused"}
