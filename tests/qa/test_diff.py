import csv

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from tools.samples import POLYGONS, TAIL, write_file, write_set

from srgflow.qa.diff import compare
from srgflow.surrogates.files.read import read_surrogate
from support.command import srgflow

A = ["1001 1 1 0.5", "1001 2 1 0.5", "1003 1 1 1", "1005 1 1 1", "1007 1 1 1"]
B = ["01001 1 1 0.25", "01001 3 1 0.75", "1003 1 1 0.9 ! GF: 7", "1005 1 1 1", "1009 1 1 1"]


def test_two_sets(tmp_path):
    a = write_set(tmp_path / "a", {1: A, 2: A, 3: A})
    b = write_set(tmp_path / "b", {1: B, 2: A[::-1], 4: A})
    output = srgflow("diff", a, b, "-o", tmp_path / "diff.csv", status=1)
    lines = [" ".join(line.split()) for line in output.splitlines()]
    assert lines[1:5] == [
        "USA_1 Sample 1 5 1 1 0.28 0.75 01001 differs in 4",
        "USA_2 Sample 2 4 0 0 0 0 agrees",
        "USA_3 Sample 3 only in A",
        "USA_4 Sample 4 only in B",
    ]
    assert lines[-3:] == [
        "USA_1, only in A: 01007",
        "USA_1, only in B: 01009",
        "1 of 4 surrogates agree within 1e-05.",
    ]
    rows = list(csv.DictReader((tmp_path / "diff.csv").read_text().splitlines()))
    assert [(r["COUNTY"], r["FOUND IN"], float(r["MOVED"]), r["GAPFILL B"]) for r in rows[:5]] == [
        ("01001", "both", 0.75, ""),
        ("01003", "both", 0.1, "7"),
        ("01005", "both", 0, ""),
        ("01007", "A", 1, ""),
        ("01009", "B", 1, ""),
    ]
    assert [(row["CODE"], row["FOUND IN"]) for row in rows[-2:]] == [("3", "A"), ("4", "B")]


@pytest.mark.parametrize(("tolerance", "status"), [(0.011, 0), (0.009, 1)])
def test_tolerance(tmp_path, tolerance, status):
    a = write_file(tmp_path / "a.txt", 1, ["1001 11 0.5", "1001 12 0.5"], POLYGONS)
    b = write_file(tmp_path / "b.txt", 2, ["1001 012 0.49", "1001 011 0.51"], POLYGONS)
    output = srgflow("diff", a, b, "--tolerance", tolerance, status=status)
    assert "A holds surrogate 1 and B holds 2" in output


def test_a_missing_region_differs_at_any_tolerance(tmp_path):
    a, b = write_file(tmp_path / "a.txt", 1, A), write_file(tmp_path / "b.txt", 1, A[:-1])
    assert "only in A: 01007" in srgflow("diff", a, b, "--tolerance", 1, status=1)


def test_a_combined_file_against_a_set_of_two_countries(tmp_path):
    srgdesc = write_set(tmp_path, {1: A, 2: B})
    write_file(tmp_path / "MEX_1.txt", 1, ["202001 5 5 1"])
    srgdesc.write_text(srgdesc.read_text() + 'MEX,1,"Sample",MEX_1.txt\n')
    parts = [(tmp_path / f"{name}.txt").read_text() for name in ("MEX_1", "USA_1", "USA_2")]
    (tmp_path / "all.txt").write_text("".join(parts))
    assert "2 of 2 surrogates agree" in srgflow("diff", tmp_path / "all.txt", srgdesc)


def test_other_cells_cannot_be_compared(tmp_path):
    a = write_file(tmp_path / "a.txt", 1, A)
    b = write_file(tmp_path / "b.txt", 1, A, f"#GRID FINE 4000 0 4000 4000 6 6 {TAIL}")
    assert "b.txt, line 1 (compared with" in srgflow("diff", a, b, status=2)
    write_file(b, 1, ["#OUTPUT_POLY_FILE = cells.dat", *A])
    assert "one file is for an E-grid" in srgflow("diff", a, b, status=2)


def test_map_shows_loss_in_blue_and_gain_in_red(tmp_path):
    a = write_set(tmp_path / "a", {1: ["1001 1 6 1"], 2: A})
    b = write_set(tmp_path / "b", {1: ["1001 6 6 1"], 2: A})
    srgflow("diff", a, b, "--maps", tmp_path / "maps", status=1)
    (path,) = (tmp_path / "maps").iterdir()
    assert path.name == "USA_1_diff.png"
    image = np.asarray(Image.open(path).convert("RGB")).astype(int)
    top_row = image[len(image) // 7]
    west, middle, east = (top_row[int(len(top_row) * share)] for share in (0.15, 0.5, 0.85))
    assert west[2] > west[0] + 50 and east[0] > east[2] + 50 and middle.min() == 255


SHARES = st.dictionaries(st.integers(1, 6), st.integers(1, 10).map(lambda n: n / 64), min_size=1)


@settings(max_examples=50)
@given(SHARES, SHARES)
def test_moved_share_is_one_less_the_share_in_common(tmp_path_factory, a, b):
    path = tmp_path_factory.getbasetemp() / "side.txt"
    sides = [
        read_surrogate(write_file(path, 1, [f"1001 {x} 1 {share}" for x, share in side.items()]))
        for side in (a, b)
    ]
    a, b = ({**side, "off the grid": 1 - sum(side.values())} for side in (a, b))
    in_common = sum(min(a[place], b[place]) for place in a.keys() & b.keys())
    assert compare(*sides)[0].moved.tolist() == [1 - in_common]
