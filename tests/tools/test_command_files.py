from pathlib import Path

import pytest
from tools.samples import TAIL, enter_epa_fixtures, fractions, write_file

from srgflow.surrogates.files.read import read_surrogate, read_surrogates
from support.command import srgflow

TOP = "OUTFILE=out.txt\nXREFFILE=codes.txt\n"
MIXED = {
    (9, 1001, 1, 1): 0.375,
    (9, 1001, 2, 1): 0.425,
    (9, 1001, 2, 2): 0.2,
    (9, 1005, 1, 1): 0.25,
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    roads = ["1001 1 1 0.5", "1001 2 1 0.5", "#REMAINDER 1005 0 0 1"]
    write_file(Path("a.txt"), 1, roads, name="Roads (A + B)")
    write_file(Path("b.txt"), 2, ["01001 2 1 0.2", "01001 2 2 0.8", "1003 2 2 1", "1005 1 1 1"])
    write_file(Path("c.txt"), 3, ["1007 1 1 1"], f"#GRID OTHER 0 0 9 9 6 6 {TAIL}")
    write_file(Path("e.txt"), 4, ["#OUTPUT_POLY_FILE = cells.dat", "1007 1 1 1"])
    Path("codes.txt").write_text("#SRGDESC=2,People\n#SRGDESC=9,Mixed\n")

    def run(kind, text, *options, status=0):
        Path("input.txt").write_text(text)
        return srgflow(kind, "input.txt", *options, status=status)

    return run


@pytest.mark.parametrize(
    ("part", "dropped"), [("", {1002, 1003, 1004, 1009, 1010, 1013, 1033}), ("_Poly", {1004})]
)
def test_epa_merge_fixtures(reference, tmp_path, monkeypatch, part, dropped):
    data = enter_epa_fixtures(reference, tmp_path, monkeypatch) / "merge"
    expected = fractions(data / f"expected_merged{part}_output.txt")
    result = data / f"merged{part}_surrogates.txt"
    srgflow("merge", data / f"merge{part}_input.txt", "--rescale")
    assert fractions(result) == pytest.approx(expected, abs=1e-8)
    srgflow("merge", data / f"merge{part}_input.txt")
    kept = {key: value for key, value in expected.items() if key[0] < 200 or key[1] not in dropped}
    assert fractions(result) == pytest.approx(kept, abs=1e-8)


def test_epa_gapfill_fixture(reference, tmp_path, monkeypatch):
    data = enter_epa_fixtures(reference, tmp_path, monkeypatch) / "gapfill"
    srgflow("gapfill", data / "gapfill_input.txt")
    result = data / "gapfilled_surrogates.txt"
    assert fractions(result) == fractions(data / "expected_gapfilled_output.txt")
    filled = read_surrogates(result)[202]
    assert filled.regions[filled.filled_from == 7].tolist() == ["01003", "01009"]
    assert "651.373077\t5150.080909\t0.514038\tGF: 7" in result.read_text()


@pytest.mark.parametrize(
    "line",
    [
        "OUTSRG=Mixed; 0.75*({a.txt|Roads (A + B)})+0.25*({b.txt|People})",
        "outsrg = mixed ;.75*{a.txt|1} + 0,25 * {.\\B.txt | people}",
        '"OUTSRG=9; 0.5*({a.txt|1})+0.25*({b.txt|2})+0.25*({a.txt|1})",,',
    ],
)
def test_merge_forms(run, line):
    output = run("merge", TOP + line)
    assert fractions(Path("out.txt")) == MIXED
    assert "which the merge leaves out: 01003" in output


def test_filling_a_region_whose_weight_is_off_the_grid(run):
    text = TOP + "OUTSRG=Mixed; GAPFILL=a.txt|1;b.txt|People"
    assert "lies wholly off the grid" in run("gapfill", text)
    assert read_surrogate("out.txt").filled_from.tolist() == [-1, 2, 2]
    run("gapfill", text, "--no-fill-off-grid")
    assert read_surrogate("out.txt").has_rows.tolist() == [True, True, False]


def test_paths_may_start_at_the_command_file(run, tmp_path, monkeypatch):
    Path("input.txt").write_text(TOP + "OUTSRG=Mixed; GAPFILL=a.txt|1")
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    srgflow("gapfill", "../input.txt")
    assert fractions(tmp_path / "out.txt") == {(9, 1001, 1, 1): 0.5, (9, 1001, 2, 1): 0.5}


def test_a_merged_egrid_is_still_marked(run):
    assert "emissions are lost" in run("merge", TOP + "OUTSRG=Mixed; 0.5*({e.txt|4})")
    assert read_surrogate("out.txt").metadata["OUTPUT_POLY_FILE"] == "cells.dat"


@pytest.mark.parametrize(
    ("command", "fault"),
    [
        ("Mixed; 1*({none.txt|1})", "line 3: none.txt does not exist"),
        ("Mixed; 1*({a.txt|People})", 'a.txt has no surrogate "People". It holds: 1 Roads'),
        ("Mixd; 1*({a.txt|1})", 'line 3: "Mixd" has no code. Did you mean "Mixed"?'),
        ("Mixed; 0.8*({a.txt|1})+0.8*({b.txt|2})", "line 3: the factors total 1.6"),
        ("Mixed; 0.5*({a.txt|1})+", "is not of the form"),
        ("Mixed; 0.5*({a.txt|1})-0.5*({b.txt|2})", "is not of the form"),
        ("Mixed; 0.5*({a.txt|1})\n+0.5*({b.txt|2})", "line 4: "),
        ("Mixed; 0.5*({a.txt|1})+0.5*({c.txt|3})", "c.txt, line 1 (from input.txt, line 3): made"),
        ("Mixed; 0.5*({a.txt|1})+0.5*({e.txt|4})", "line 3: one file is for an E-grid"),
        ("Mixed; 1*({a.txt|1})\nOUTSRG=9; 1*({b.txt|2})", "line 4: surrogate 9 is already made"),
        ("Mixed; GAPFILL=a.txt|1", "Use srgflow gapfill"),
        ("Mixed; 1*({out.txt|1})", "out.txt: is an input"),
    ],
)
def test_faults_leave_the_output_as_it_was(run, command, fault):
    Path("out.txt").write_text("earlier")
    assert fault in run("merge", f"{TOP}OUTSRG={command}", status=2)
    assert Path("out.txt").read_text() == "earlier"
