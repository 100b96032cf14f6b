"""What the report and `qa` say of a set: whether it is fit to use, and why."""

import pytest
from qa.page import Page
from qa.scenery import PEOPLE, write_scenery
from tools.samples import OWN, write_file, write_set

from support.command import srgflow

WHOLE = ["1001 1 1 1", "1003 2 1 1"]
FILLED = [f"{row} ! GF: 9" for row in WHOLE]
VERIFY = "FILE,RECIPE,REGIONS CHECKED,REGIONS,LARGEST DIFFERENCE,REGION,CELL,TOLERANCE,RESULT\n"


def test_a_sound_set_raises_no_alarm(tmp_path):
    page = Page(write_set(tmp_path, {1: [OWN, *WHOLE], 2: [OWN, WHOLE[0], FILLED[1]]}))
    assert (page.headline, page.findings) == ("This set is fit to use", {})
    assert "WARNING" not in page.output + srgflow("qa", tmp_path / "SRGDESC.txt")


@pytest.mark.parametrize(
    ("rows", "title"),
    [
        ([], "Empty, with no rows at all"),
        (["1001 1 1 0.0000000000"], "Empty, with no rows at all"),
        (["1001 1 1 0", "1003 1 1 0"], "Empty, with no rows at all"),
        (FILLED, "Empty before gap-filling"),
        (["#TOTAL WEIGHT = 5", "#WEIGHT OUTSIDE REGIONS = 5", *FILLED], "Empty before gap-filling"),
    ],
)
def test_a_surrogate_with_no_rows_of_its_own_is_a_fault(tmp_path, rows, title):
    srgdesc = write_set(tmp_path, {1: [OWN, *WHOLE], 2: [OWN, *rows]})
    page = Page(srgdesc)
    assert page.findings[title] == "2 Sample 2"
    assert "Sum is not 1" not in page.findings
    assert "not fit" in page.headline
    assert f"WARNING: {title}: USA_2 (Sample 2)." in page.output
    assert f"WARNING: USA_2 (Sample 2): {title}" in srgflow("qa", srgdesc)


def test_weight_that_lies_elsewhere_is_no_fault(tmp_path):
    srgdesc = write_set(tmp_path, {1: ["#TOTAL WEIGHT = 5", "#WEIGHT OFF THE GRID = 5", *FILLED]})
    page = Page(srgdesc)
    assert list(page.findings) == ["None of its own weight is on the grid"]
    assert "if you accept" in page.headline
    assert "WARNING" not in page.output + srgflow("qa", srgdesc)


def test_a_merge_of_an_empty_term_that_the_set_does_not_list(tmp_path):
    srgdesc = write_set(tmp_path, {1: ["#MERGE FUNCTION = 0.5*Rail+0.5*3", *WHOLE]})
    write_file(tmp_path / "USA_2_NOFILL.txt", 2, ["#SURROGATE NAME = Rail", "#TOTAL WEIGHT = 0"])
    assert list(Page(srgdesc).findings) == ["Made from an empty surrogate"]


def test_a_region_whose_rows_are_all_zero_is_not_taken_as_cut(tmp_path):
    page = Page(write_set(tmp_path, {1: ["1001 1 1 0", WHOLE[1]]}))
    assert page.findings == {"Sum is not 1": "1 Sample 1 1 region"}


def test_merges_that_name_each_other(tmp_path):
    merges = {n: ["#MERGE FUNCTION = " + "+".join([f"0.1*{3 - n}"] * 9), *WHOLE] for n in (1, 2)}
    assert "average" in Page(write_set(tmp_path, merges)).first_map()[0]


def test_diff_says_when_both_sides_are_empty(tmp_path):
    srgdesc = write_set(tmp_path, {1: []})
    assert "agrees, but both are empty" in srgflow("diff", srgdesc, srgdesc)


def test_a_region_is_missing_only_where_another_surrogate_has_it(tmp_path):
    page = Page(write_set(tmp_path, {1: WHOLE, 2: WHOLE[:1]}))
    assert page.findings == {"No data": "2 Sample 2 1 region"}
    assert "No data: 1 region ( 01003 )" in page.words("record-1")


def test_the_ledger_inputs_and_credit(tmp_path):
    page = Page(write_scenery(tmp_path))
    assert (
        "Weight ledger, in POP On the grid 1,600 80% Off the grid 300 15% "
        "Outside every region 100 5% All selected features 2,000"
    ) in page.words("record-2")
    # Ports is filled from People, so it rests on that file too.
    assert "/data/blocks, 2020.shp 2024-03-01 14:02 20 , 100" in page.words("inputs")
    assert "(c) OpenStreetMap contributors" in page.text[: page.text.index("</header>")]
    assert "Not recorded in this file" in page.words("record-3")


def test_losses_in_the_ledger_and_slivers(tmp_path):
    lines = ["TOTAL WEIGHT = 1000", "WEIGHT WITHOUT A SHAPE = 2", "WEIGHT COUNTED TWICE = 30"]
    lines += ["WEIGHT OUTSIDE REGIONS = 9", "REGIONS WITH ONLY SLIVERS = 01003"]
    page = Page(write_set(tmp_path, {1: [*(f"#{line}" for line in lines), *WHOLE]}))
    assert page.findings == {
        "Weight without a shape": "1 Sample 1 0.2%",
        "Weight counted twice": "1 Sample 1 3%",
        "Regions with only slivers": "1 Sample 1 1 region",
    }
    assert "At most 1.1%" in page.words("summary")


def test_warnings_are_grouped_by_cause(tmp_path):
    warned = {n: [f"#WARNING 1 = Some is lost. USA_{n} (A): {n}%.", *WHOLE] for n in (1, 2)}
    srgdesc = write_set(tmp_path, warned)
    (tmp_path / "logs").mkdir()
    (tmp_path / "logs/plan.log").write_text("Planned.\nWARNING: An odd\n  grid.\n")
    page = Page(srgdesc)
    assert page.words("warnings").endswith(
        "An odd grid. The whole run Some is lost. USA_1 (A): 1%. USA_2 (A): 2%. 1 , 2"
    )
    assert "The run gave 2 warnings" in page.words("summary")
    assert "if you accept" in page.headline


def test_the_result_of_verify_holds_only_for_the_recipe_that_it_checked(tmp_path):
    srgdesc = write_set(tmp_path, {n: [f"#RECIPE = r{n}", *WHOLE] for n in (1, 2)})

    def report(*rows):
        (tmp_path / "verify.csv").write_text(VERIFY + "\n".join(rows) + "\n")
        return Page(srgdesc)

    passed = "USA_1.txt,r1,1,2,3e-11,01001,1 1,1e-06,passed"
    page = report(passed, "USA_2.txt,older,1,2,0.001,01003,2 1,1e-06,failed")
    assert "1 of 2 passed" in page.words("summary")
    assert page.headline == "This set is fit to use"
    page = report(passed, "USA_2.txt,r2,1,2,0.001,01003,2 1,1e-06,failed")
    assert page.findings == {"Failed verification": "2 Sample 2"}
    assert "difference is 0.001, in region 01003, cell 2 1" in page.words("record-1")
    assert "Out of date" in report(passed.replace("r1", "older")).words("summary")


def test_a_failed_file_that_a_surrogate_is_made_from(tmp_path):
    srgdesc = write_set(tmp_path, {1: [WHOLE[0], FILLED[1]]})
    write_file(tmp_path / "USA_9_NOFILL.txt", 9, ["#SURROGATE NAME = Land", "#RECIPE = r", *WHOLE])
    (tmp_path / "verify.csv").write_text(f"{VERIFY}USA_9_NOFILL.txt,r,2,2,0.5,,,1e-06,failed\n")
    page = Page(srgdesc)
    assert "1 filled from 9 Land" in page.words("record-0")
    assert "Verification of USA_9_NOFILL.txt failed" in page.words("record-0")


def test_damaged_records_cost_only_their_own_part(tmp_path):
    srgdesc = write_set(tmp_path, {1: [OWN, *PEOPLE]})
    for name in ("verify.csv", "regions_USA_100.csv"):
        (tmp_path / name).write_text("damaged\nfile\n")
    page = Page(srgdesc)
    assert "The result of verify is left out" in page.output
    assert "regions_USA_100.csv cannot be used" in page.output
    assert page.states()[1001] == "CUT"
