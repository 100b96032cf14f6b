"""Sets that SMOKE reads, though srgflow would not write them so; and empty surrogates."""

from pathlib import Path

import pytest
from tools.samples import GRID, POLYGONS, fractions, write_file, write_set

from srgflow.errors import SrgflowError
from srgflow.surrogates.files.read import read_surrogate
from srgflow.surrogates.files.srgdesc import is_srgdesc, read_srgdesc
from srgflow.surrogates.files.write import write_surrogate
from support.command import srgflow
from support.smoke import assert_smoke_accepts

ROWS = ["1001 1 1 0.75", "1001 2 2 0.25"]
GRIDDESC = "' '\n'LAM'\n2 33 45 -97 -97 40\n' '\n'WINDOW'\n'LAM' 0 0 8000 8000 2 2 1\n' '\n"


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("GRIDDESC").write_text(GRIDDESC)


def regrid():
    return srgflow("regrid", "SRGDESC.txt", "--griddesc=GRIDDESC", "--grid=WINDOW", "-onew")


def edit(name, old, new):
    assert old in Path(name).read_text()
    Path(name).write_text(Path(name).read_text().replace(old, new))


FORMS = {
    "fields after the fraction": ("USA_100.txt", "5\n", "5 30 40\n"),
    "Fortran's exponent": ("USA_100.txt", "0.75", "7.5D-1"),
    "no #GRID line": ("SRGDESC.txt", GRID, "Surrogates for 2020 platform"),
    "mixed separators": ("SRGDESC.txt", 'USA,100,"Sample 100",', "USA 100;'Sample, 100'\t"),
    "a file with no rows": ("USA_240.txt", "#SRGDESC=240,Sample 240\n240 1001 1 1 1\n", ""),
    "a code with no rows in a shared file": ("SRGDESC.txt", "USA_240.txt", "USA_100.txt"),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_tools_read_what_smoke_reads(form):
    write_set(Path(), {100: ROWS, 240: ["1001 1 1 1"]})
    edit(*FORMS[form])
    assert is_srgdesc(Path("SRGDESC.txt")) and not is_srgdesc(Path("USA_100.txt"))
    srgflow("qa", "SRGDESC.txt", "-o", "qa")
    srgflow("normalize", "SRGDESC.txt", "-o", "norm")
    regrid()
    rows = fractions(Path("new/USA_100.txt"))
    assert {key: share for key, share in rows.items() if share} == {(100, 1001, 1, 1): 1}


def test_smoke_joins_srgpro_path_and_the_entry(monkeypatch):
    write_set(Path("set"), {100: ROWS}).rename("SRGDESC.txt")
    edit("SRGDESC.txt", "USA_100.txt", "/USA_100.txt")
    monkeypatch.setenv("SRGPRO_PATH", "set")
    assert read_srgdesc(Path("SRGDESC.txt")).entries[0].path.samefile("set/USA_100.txt")


def test_extra_fields_hide_no_damage(caplog):
    write_file(Path("a.txt"), 100, [*ROWS, "1003 1 1 0.5100 1003 2 1 0.5"])
    read_surrogate("a.txt")
    assert "a.txt, line 5: more fields than in other rows" in caplog.text
    Path("a.txt").write_text(f"{GRID}\n100,1001,1,1,0,25\n")
    with pytest.raises(SrgflowError, match="line 2: a comma seems to split the fraction"):
        read_surrogate("a.txt")


@pytest.mark.parametrize("header", [GRID, POLYGONS])
def test_an_empty_surrogate_is_written_with_a_row_and_read_without(header):
    nowhere = "0 0" if header == GRID else "0"
    empty = read_surrogate(write_file(Path("a.txt"), 7, [f"#REMAINDER 1005 {nowhere} 1"], header))
    write_surrogate(empty, "b.txt")
    assert list(fractions(Path("b.txt")).values()) == [0]
    again = read_surrogate("b.txt")
    assert (again.regions.tolist(), len(again.region)) == (["01005"], 0)
    assert again.remainder.tolist() == [1]


def test_a_placeholder_does_not_keep_its_region_from_being_filled():
    write_file(Path("a.txt"), 1, ["1001 1 1 0.0"])
    write_file(Path("b.txt"), 2, ROWS)
    Path("fill.txt").write_text("OUTFILE=out.txt\nOUTSRG=9; GAPFILL=a.txt|1;b.txt|2")
    srgflow("gapfill", "fill.txt")
    assert fractions(Path("out.txt")) == {(9, 1001, 1, 1): 0.75, (9, 1001, 2, 2): 0.25}
    Path("merge.txt").write_text("OUTFILE=out.txt\nOUTSRG=9; 0.5*({a.txt|1})+0.5*({b.txt|2})")
    srgflow("merge", "merge.txt")
    assert not len(read_surrogate("out.txt").regions)


def test_files_that_regrid_empties_can_be_pooled_by_smoke():
    write_set(Path(), {100: ROWS, 240: ["1001 6 6 1"]})
    write_file(Path("CAN_240.txt"), 240, ["135001 5 6 1"])
    edit("SRGDESC.txt", "USA_240.txt\n", 'USA_240.txt\nCAN,240,"Ports",CAN_240.txt\n')
    regrid()
    assert_smoke_accepts(
        Path("new/SRGDESC.txt"), [2, 33, 45, -97, -97, 40], [0, 0, 8000, 8000, 2, 2, 1]
    )
    files = [Path("new/USA_240.txt"), Path("new/CAN_240.txt")]
    assert [list(fractions(file).values()) for file in files] == [[0], [0]]
    Path("joined.txt").write_text("".join(file.read_text() for file in files))
    assert read_surrogate("joined.txt").regions.tolist() == ["01001", "135001"]
    assert "WARNING" not in srgflow("normalize", "new/SRGDESC.txt")


def test_a_window_does_not_repeat_the_whole_grids_ledger():
    write_set(Path(), {100: ["#WEIGHT ON THE GRID = 40", "#WEIGHT UNITS = POP", *ROWS]})
    regrid()
    assert read_surrogate("new/USA_100.txt").metadata.keys() == {"WEIGHT UNITS", "REGRIDDED FROM"}
