"""What users stored with a release opens, whole, in this one."""

import shutil
from pathlib import Path

import pytest

from support.command import srgflow
from support.project import SRGFLOW, data_rows, near, read_fractions, run

A, B = "01001", "01003"
ORIGINAL = Path(__file__).with_name("stored") / "out"


@pytest.fixture
def here(stored, monkeypatch):
    monkeypatch.chdir(stored)
    return stored


def test_a_run_ends_with_the_right_files_and_gives_a_reason_for_any_that_it_remakes(stored):
    output = run([*SRGFLOW, "run", "control.csv"], cwd=stored)
    assert data_rows(stored / "out") == data_rows(ORIGINAL)
    assert (stored / "out/SRGDESC.txt").read_text() == (ORIGINAL / "SRGDESC.txt").read_text()
    assert "3 made" in output and "an earlier release of srgflow made it" in output


def test_an_edit_after_the_upgrade_takes_effect(stored):
    rows = stored / "specification.csv"
    rows.write_text(rows.read_text().replace("homes,POP", "homes,NONE"))
    run([*SRGFLOW, "run", "control.csv"], cwd=stored)
    assert read_fractions(stored / "out/USA_255_NOFILL.txt") == {(A, 1, 1): 0.75, (A, 1, 2): 0.25}


def test_check_qa_and_diff(here):
    assert "the run is ready" in srgflow("check", "control.csv")
    srgflow("qa", "out/SRGDESC.txt")
    assert "1003,,100," in (here / "out/SRGDESC_USA_gapfill.csv").read_text()
    srgflow("diff", "out/SRGDESC.txt", ORIGINAL / "SRGDESC.txt")


def test_the_report_draws_the_regions_from_the_stored_cache(here):
    assert "WARNING" not in srgflow("report", "out/SRGDESC.txt", "-o", "with/report.html")
    shutil.rmtree(here / "out/temp_files")
    srgflow("report", "out/SRGDESC.txt", "-o", "without/report.html")
    drawn, bare = (
        [path.read_bytes() for path in sorted(here.glob(f"{folder}/report_maps/*.png"))]
        for folder in ("with", "without")
    )
    assert len(drawn) >= 3 and drawn != bare


def test_normalize_and_regrid(here):
    srgflow("normalize", "out/SRGDESC.txt")
    assert "USA_240_FILL.txt" in (here / "out/SRGDESC_NORM.txt").read_text()
    (here / "coarse").write_text((here / "GRIDDESC").read_text().replace("10 10 2 2", "20 20 1 1"))
    srgflow("regrid", "out/SRGDESC.txt", "--griddesc", "coarse", "--grid", "TINY", "-o", "one")
    assert read_fractions(here / "one/USA_100_NOFILL.txt") == {(A, 1, 1): 1, (B, 1, 1): 1}


def test_the_stand_alone_merge_and_gapfill(here):
    roads, people = "out/USA_240_NOFILL.txt|Roads", "out/USA_100_NOFILL.txt|Population"
    for command, recipe, same in (
        ("merge", f"Mixed; 0.5*({{{roads}}})+0.5*({{{people}}})", "USA_255_NOFILL.txt"),
        ("gapfill", f"Roads; GAPFILL={roads};{people}", "USA_240_FILL.txt"),
    ):
        (here / "commands.txt").write_text(
            f"OUTFILE=new.txt\nXREFFILE=codes.csv\nOUTSRG={recipe}\n"
        )
        srgflow(command, "commands.txt")
        assert read_fractions(here / "new.txt") == near(read_fractions(ORIGINAL / same))


def test_allocate(here):
    (here / "tons.csv").write_text(
        "#FORMAT=FF10_NONPOINT\n#COUNTRY=US\nUS,01001,,,,2104006000,,NOX,40\n"
    )
    (here / "agref.txt").write_text("000000;2104006000;100\n")
    srgflow("allocate", "out/SRGDESC.txt", "--inventory=tons.csv", "--xref=agref.txt", "-ogrid.csv")
    rows = [line.split(",") for line in (here / "grid.csv").read_text().splitlines()]
    assert [list(map(float, row)) for row in rows if row[0].isdigit()] == [[1, 1, 10], [1, 2, 30]]
