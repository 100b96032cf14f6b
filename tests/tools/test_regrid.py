from collections import Counter
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tools.samples import GRID, POLYGONS, fractions, write_file, write_set

from srgflow.surrogates.files.read import read_surrogate
from srgflow.surrogates.files.srgdesc import read_srgdesc
from srgflow.tools.regrid import regrid
from support.command import srgflow

ROWS = [
    "1001 1 1 0.125 ! GF: 7",
    "1001 3 3 0.125 ! GF: 7",
    "1001 4 3 0.5 ! GF: 7",
    "#REMAINDER 1001 0 0 0.25",
    "1003 3 4 1",
]


def run(srgdesc, numbers, status=0, projection="2 33 45 -97 -97 40", output="new"):
    griddesc = srgdesc.with_name("GRIDDESC")
    griddesc.write_text(f"' '\n'P'\n{projection}\n' '\n'NEW'\n'P' {numbers} 1\n' '\n")
    options = ("--griddesc", griddesc, "--grid", "NEW", "-o", srgdesc.parent / output)
    return srgflow("regrid", srgdesc, *options, status=status)


def test_epa_4_km_gives_its_12_km(reference, tmp_path):
    published = reference / "data/epa/published"
    fine, coarse = (
        published / f"{n}/USA_131_NOFILL.txt" for n in ("us4k_1332x1008", "us12k_444x336")
    )
    srgdesc = tmp_path / "SRGDESC.txt"
    srgdesc.write_text(f'{fine.read_text().splitlines()[0]}\nUSA,131,"Urban Housing","{fine}"\n')
    options = ("--griddesc", published / "GRIDDESC.txt", "--grid", "us12k_444x336")
    srgflow("regrid", srgdesc, *options, "-o", tmp_path / "12km")
    result = tmp_path / "12km/USA_131_NOFILL.txt"
    assert fractions(result) == pytest.approx(fractions(coarse), abs=1e-10)
    assert "1 of 1 surrogates agree" in srgflow("diff", result, coarse, "--tolerance", "1e-8")


def test_whole_grid(tmp_path):
    metadata = ["#RECIPE = abc", "#REGION SHAPES = cache/shapes.arrow", "#TOTAL WEIGHT = 5"]
    run(write_set(tmp_path, {1: metadata + ROWS}), "0 0 12000 12000 2 2")
    new = read_srgdesc(tmp_path / "new/SRGDESC.txt")
    (entry,) = new.entries
    assert (new.target.name, entry.key, entry.name) == ("NEW", "USA_1", "Sample 1")
    assert fractions(entry.path) == {
        (1, 1001, 1, 1): 0.25,
        (1, 1001, 2, 1): 0.5,
        (1, 1003, 1, 2): 1,
    }
    result = new.load(entry)
    assert (result.remainder.tolist(), result.filled_from.tolist()) == ([0.25, 0], [7, -1])
    assert result.metadata == {
        "REGION SHAPES": "../cache/shapes.arrow",
        "TOTAL WEIGHT": "5",
        "REGRIDDED FROM": "FINE",
    }


def test_a_window_keeps_account_of_what_it_leaves_out(tmp_path):
    output = run(write_set(tmp_path, {1: ["#TOTAL WEIGHT = 5", *ROWS]}), "8000 4000 8000 8000 2 1")
    result = tmp_path / "new/USA_1.txt"
    assert fractions(result) == {(1, 1001, 1, 1): 0.625}
    assert fractions(result, "#REMAINDER") == {(1, 1001, 0, 0): 0.375, (1, 1003, 0, 0): 1}
    assert "1 regions have no weight on the new grid; its edge cuts 1: 01001" in output
    assert "TOTAL WEIGHT" not in result.read_text()


def test_a_combined_file_and_an_empty_surrogate(tmp_path):
    srgdesc = write_set(tmp_path, {1: ROWS, 2: ["1005 6 6 1"], 3: []})
    parts = [(tmp_path / f"USA_{code}.txt").read_text() for code in (1, 2)]
    (tmp_path / "USA_1.txt").write_text("".join(parts))
    srgdesc.write_text(srgdesc.read_text().replace("USA_2.txt", "USA_1.txt"))
    run(srgdesc, "0 0 24000 24000 1 1")
    expected = {(1, 1001, 1, 1): 0.75, (1, 1003, 1, 1): 1, (2, 1005, 1, 1): 1}
    assert fractions(tmp_path / "new/USA_1.txt") == expected
    assert len(read_surrogate(tmp_path / "new/USA_3.txt").region) == 0


def test_longitudes_a_turn_apart_align(tmp_path):
    header = "#GRID LL 179 50 0.5 0.5 4 2 1 LAT-LON degrees 0 0 0 0 0"
    srgdesc = write_set(tmp_path, {1: ["2016 2 1 0.25", "2016 3 2 0.75"]}, header)
    run(srgdesc, "-180 50 1 1 1 1", projection="1 0 0 0 0 0")
    assert fractions(tmp_path / "new/USA_1.txt") == {(1, 2016, 1, 1): 0.75}


@pytest.mark.parametrize(
    ("numbers", "reason"),
    [
        ("0 0 6000 12000 2 2", "cell size, 6000, is not a multiple of 4000"),
        ("0 0 12000 2000 2 2", "cells are finer (2000 against 4000)"),
        ("1000 0 12000 12000 1 1", "west edge lies 0.25 cells from"),
        ("0 -4000 12000 12000 1 1", "reaches 1 cells beyond that grid's south edge"),
        ("0 0 12000 12000 3 2", "reaches 3 cells beyond that grid's east edge"),
    ],
)
def test_unaligned_grids_are_refused(tmp_path, numbers, reason):
    assert reason in run(write_set(tmp_path, {1: ROWS}), numbers, status=2)
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("header", "rows", "reason"),
    [
        (GRID.replace("33 45", "30 60"), ROWS, "its projection is LAMBERT (33.0, 45.0"),
        (POLYGONS, ["1001 11 1"], "are for polygons"),
        (
            GRID,
            ["#OUTPUT_POLY_FILE = cells.dat", *ROWS],
            "USA_1.txt, line 1: these surrogates are for an E-grid",
        ),
        (GRID, ["#OUTPUT_POLY_FILE in ArcGIS polygon text format = x", *ROWS], "an E-grid"),
    ],
)
def test_other_targets_are_refused(tmp_path, header, rows, reason):
    assert reason in run(write_set(tmp_path, {1: rows}, header), "0 0 12000 12000 2 2", status=2)


def test_the_input_is_never_replaced(tmp_path):
    srgdesc = write_set(tmp_path, {1: ROWS})
    assert "is an input" in run(srgdesc, "0 0 12000 12000 2 2", status=2, output=".")


@st.composite
def axes(draw):
    step = draw(st.integers(1, 3))
    offset = draw(st.integers(0, 6 - step))
    return offset, step, draw(st.integers(1, (6 - offset) // step))


PLACES = st.tuples(st.integers(1, 3), st.integers(1, 6), st.integers(1, 6))


@settings(max_examples=60)
@given(st.dictionaries(PLACES, st.integers(1, 16).map(lambda n: n / 1024)), axes(), axes())
def test_against_cell_centres(tmp_path_factory, rows, across, up):
    lines = [f"{region} {x} {y} {share}" for (region, x, y), share in rows.items()]
    fine = read_surrogate(write_file(tmp_path_factory.getbasetemp() / "fine.txt", 1, lines))
    (west, wide), (south, tall) = ((4000 * axis[0], 4000 * axis[1]) for axis in (across, up))
    grid = replace(
        fine.target, xorig=west, yorig=south, xcell=wide, ycell=tall, ncols=across[2], nrows=up[2]
    )
    expected = Counter()
    for (region, x, y), share in rows.items():
        column, row = (4000 * x - 2000 - west) // wide + 1, (4000 * y - 2000 - south) // tall + 1
        if 1 <= column <= grid.ncols and 1 <= row <= grid.nrows:
            expected[f"{region:05}", column, row] += share
    coarse = regrid(fine, grid)
    assert {row[:3]: row[3] for row in coarse.to_frame().itertuples(index=False)} == expected
    assert (coarse.sums + coarse.remainder).tolist() == fine.sums.tolist()
