import csv

import pytest
from tools.samples import POLYGONS, TAIL, enter_epa_fixtures, write_set

from srgflow.qa import tables
from support.command import srgflow


def rows(path):
    return list(csv.reader(path.read_text().splitlines()))


def test_epa_fixture(reference, tmp_path, monkeypatch):
    data = enter_epa_fixtures(reference, tmp_path, monkeypatch)
    monkeypatch.setattr(tables, "_CELLS_PER_WRITE", 4000)
    srgflow("qa", "test/data/SRGDESC.txt", "--threshold", "0.3")
    swapped = rows(data / "legacy_usa_threshold_swapped.csv")
    threshold = swapped[:5] + [[county, c, r, *rest] for county, r, c, *rest in swapped[5:]]
    for label in ("USA", "Canada"):
        for kind in ("summary", "gapfill", "nodata", "not1"):
            expected = (data / f"expected_usa_{kind}.csv").read_text()
            assert (data / f"SRGDESC_{label}_{kind}.csv").read_text() == expected
        assert rows(data / f"SRGDESC_{label}_threshold.csv") == threshold


def test_by_hand(tmp_path):
    header = f"#GRID TALL 0 0 4000 4000 6 1200 {TAIL}"
    surrogates = {
        20: ["01001 2 1100 0.75 ! GF: 3", "1003 1 1 0.5", "1003 2 1 0.500001"],
        3: ["1001 2 1100 0.6", "1001 1 1 0.4", "#REMAINDER 1005 0 0 1"],
        100: [],
    }
    srgflow("qa", write_set(tmp_path, surrogates, header), "-o", tmp_path / "qa")

    def table(kind):
        return (tmp_path / f"qa/SRGDESC_USA_{kind}.csv").read_text().splitlines()[2:]

    assert table("summary") == [
        "COUNTY,3,20,100",
        ',"Sample 3","Sample 20","Sample 100"',
        "1001,,NOT1:0.75000000;GF:3,NODATA",
        "1003,NODATA,,NODATA",
    ]
    assert table("gapfill")[2:] == ["1001,,3,", "1003,,,"]
    assert table("nodata")[2:] == ["1001,,,NODATA", "1003,NODATA,,NODATA"]
    assert table("not1")[2:] == ["1001,,0.75000000,"]
    assert table("threshold")[:2] == ["Threshold: 0.5", "COUNTY,COL,ROW,3,20,100"]
    assert table("threshold")[3:] == ["1001,2,1100,0.60000000,0.75000000,"]


def test_polygons(tmp_path):
    surrogates = {1: ["1001 01001000200 1"], 2: ["1001 1001000200 0.6", "1003 1003000100 1"], 3: []}
    srgflow("qa", write_set(tmp_path, surrogates, POLYGONS))
    assert rows(tmp_path / "SRGDESC_USA_threshold.csv")[3:] == [
        ["COUNTY", "POLYID", "1", "2", "3"],
        ["", "", "Sample 1", "Sample 2", "Sample 3"],
        ["1001", "01001000200", "1.00000000", "0.60000000", ""],
        ["1003", "1003000100", "", "1.00000000", ""],
    ]


def test_a_set_with_no_rows(tmp_path):
    srgflow("qa", write_set(tmp_path, {1: []}))
    assert rows(tmp_path / "SRGDESC_USA_summary.csv")[2:] == [["COUNTY", "1"], ["", "Sample 1"]]


@pytest.mark.parametrize(
    "name", ["=cmd()", "+1", "-1", "@SUM(A1)", 'a",=cmd()', "<script>x</script>"]
)
def test_users_text_stays_text_in_every_csv(tmp_path, name):
    header = POLYGONS + " OUTPUT_FILE_ELLIPSOID=+a=6370000,+b=6370000"
    srgdesc = write_set(tmp_path / "set", {1: ["=1+1 @2 0.9"]}, header, {1: name}, "=../../up")
    srgflow("qa", srgdesc)
    srgflow("diff", srgdesc, srgdesc, "-o", tmp_path / "set/diff.csv")
    written = list(tmp_path.rglob("*.csv"))
    assert [path.parent.name for path in written] == ["set"] * 6
    for path in written:
        cells = [cell for row in rows(path) for cell in row]
        assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]
        assert name in [cell.removeprefix("'") for cell in cells]
