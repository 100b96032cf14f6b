import pytest
from tools.samples import POLYGONS, enter_epa_fixtures, fractions, write_set

from srgflow.surrogates.files.srgdesc import read_srgdesc
from support.command import srgflow

CUT = ["1001 1 1 0.1", "1001 2 1 0.3", "#REMAINDER 1001 0 0 0.6", "1003 3 3 0.5"]


def test_epa_fixture(reference, tmp_path, monkeypatch):
    data = enter_epa_fixtures(reference, tmp_path, monkeypatch)
    before = {path: path.read_bytes() for path in data.glob("*.txt")}
    exclude = data / "exclude_counties.txt"
    srgflow("normalize", "test/data/small_SRGDESC.txt", "--exclude", exclude, "--tolerance", "1e-6")
    result = data / "small_surrogate_550_NORM.txt"
    assert fractions(result) == pytest.approx(fractions(data / "expected_normalized.txt"), abs=1e-8)
    assert "3.353737\t1244.538608\t0.002695" in result.read_text()
    listed = [entry.path.name for entry in read_srgdesc(data / "small_SRGDESC_NORM.txt").entries]
    assert listed == ["100_NOFILL.txt", result.name]
    assert all(path.read_bytes() == content for path, content in before.items())


def test_a_cut_region_is_scaled_only_when_asked(tmp_path):
    srgdesc, result = write_set(tmp_path, {1: CUT}), tmp_path / "USA_1_NORM.txt"
    assert "a remainder lies off the grid (see --scale-cut): 01001" in srgflow("normalize", srgdesc)
    assert list(fractions(result).values()) == [0.1, 0.3, 1]
    assert fractions(result, "#REMAINDER") == {(1, 1001, 0, 0): 0.6}
    srgflow("normalize", srgdesc, "--scale-cut")
    assert list(fractions(result).values()) == [0.25, 0.75, 1]
    assert not fractions(result, "#REMAINDER")


def test_scaling_up_at_the_edge_draws_a_warning(tmp_path):
    output = srgflow("normalize", write_set(tmp_path, {1: ["1001 1 3 0.5", "1003 3 3 0.5"]}))
    assert "reach the grid's edge; if it cuts them, exclude them: 01001." in output


def test_tolerance_zero_sums_marks_and_polygons(tmp_path):
    rows = ["1001 11 0.9995", "1003 12 0", "1005 13 0.2 ! GF: 7", "1005 14 0.6 ! GF: 7"]
    srgdesc = write_set(tmp_path, {1: ["#RECIPE = abc", *rows]}, POLYGONS)
    output = srgflow("normalize", srgdesc, "--tolerance", "0.001", "-o", tmp_path / "new")
    result = tmp_path / "new/USA_1_NORM.txt"
    assert list(fractions(result).values()) == [0.9995, 0, 0.25, 0.75]
    assert "fractions are all 0: 01003" in output
    assert result.read_text().count("GF: 7") == 2
    assert "RECIPE" not in result.read_text()


@pytest.mark.parametrize(
    "text", ["1003", "# note\n\n01003\n01003\n", "FIPS;Name\n1003,0;Baldwin\n", '"1003.0" Baldwin']
)
def test_exclude_list_forms(tmp_path, text):
    srgdesc = write_set(tmp_path, {1: ["1001 3 3 0.5", "1003 3 3 0.5"]})
    (tmp_path / "exclude").write_text(text)
    srgflow("normalize", srgdesc, "--exclude", tmp_path / "exclude")
    assert list(fractions(tmp_path / "USA_1_NORM.txt").values()) == [1, 0.5]


def test_doubtful_exclude_lists(tmp_path):
    command = ("normalize", write_set(tmp_path, {1: CUT}), "--exclude", tmp_path / "exclude")
    (tmp_path / "exclude").write_text("1001\n1003,1005\n")
    assert 'line 2: "1003,1005" is not one region code' in srgflow(*command, status=2)
    (tmp_path / "exclude").write_text("Name,FIPS\nSt Clair,01115\n")
    assert 'line 2: "St Clair,01115" is not one region code' in srgflow(*command, status=2)
    (tmp_path / "exclude").write_text("99999\n")
    assert "no surrogate has a region 99999" in srgflow(*command)


def test_an_input_is_never_replaced(tmp_path):
    srgdesc = write_set(tmp_path, {1: CUT, 2: CUT})
    (tmp_path / "USA_2.txt").rename(tmp_path / "USA_1_NORM.txt")
    srgdesc.write_text(srgdesc.read_text().replace("USA_2.txt", "USA_1_NORM.txt"))
    assert "USA_1_NORM.txt: is an input" in srgflow("normalize", srgdesc, status=2)


def test_a_failure_writes_nothing(tmp_path):
    srgflow("normalize", write_set(tmp_path, {1: CUT, 2: ["1001 1"]}), status=2)
    assert {path.name for path in tmp_path.iterdir()} == {"SRGDESC.txt", "USA_1.txt", "USA_2.txt"}


def test_a_sum_above_one_is_scaled_down_even_with_a_remainder(tmp_path):
    rows = ["1001 1 1 0.5", "1001 2 1 0.75", "#REMAINDER 1001 0 0 0.1"]
    srgflow("normalize", write_set(tmp_path, {1: rows}))
    assert list(fractions(tmp_path / "USA_1_NORM.txt").values()) == [0.4, 0.6]
