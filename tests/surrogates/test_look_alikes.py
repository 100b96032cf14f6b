"""Names and values that pass for others, and results that would be empty without a word."""

import unicodedata

import pytest

from srgflow import SrgflowError

PLACES = ["POINT(5 5)", "POINT(15 15)"]
FIRST, SECOND = ("01001", 1, 1), ("01001", 2, 2)
THREE_TO_ONE = {FIRST: 0.75, SECOND: 0.25}


@pytest.mark.parametrize(("name", "arithmetic"), [("2020", "2020.0"), ("POP-20", "POP - 20")])
def test_an_attribute_that_reads_as_arithmetic_needs_quotes(project, name, arithmetic):
    columns = {"POP": [100, 100], name: [3, 1]}
    with pytest.raises(SrgflowError, match=f'Write "{name}" for the attribute'):
        project.one(PLACES, columns, function=f"2*{name}")
    assert project.one(PLACES, columns, function=f'2*"{name}"') == THREE_TO_ONE
    assert project.one(PLACES, columns, weight=name) == THREE_TO_ONE
    assert project.one(PLACES, columns, function=arithmetic) == {FIRST: 0.5, SECOND: 0.5}


def test_classes_that_are_equal_as_numbers(project, caplog):
    columns = {"USE": ["1.1", "1.10"]}
    assert project.one(PLACES, columns, filter='USE="1.10","2"') == {SECOND: 1}
    assert project.one(PLACES, columns, function='USE{"1.1": 3; "1.10": 1}') == THREE_TO_ONE
    assert project.one(PLACES, {"USE": ["1.10", "2"]}, filter="USE=1.1") == {FIRST: 1}
    assert "WARNING" not in caplog.text
    project.one(PLACES, columns, filter="USE=1.1")
    assert "1.1 as a number matches these values of USE: 1.1, 1.10" in caplog.text


@pytest.mark.parametrize("values", [["x", None], [7, None], ["x", "NULL"]])
def test_null_in_a_list_of_values(project, values):
    assert project.one(PLACES, {"REF": values}, filter="REF != NULL") == {FIRST: 1}
    assert project.one(PLACES, {"REF": values}, filter="REF=null,8") == {SECOND: 1}


def test_empty_quotes_match_a_blank(project):
    assert project.one(PLACES, {"REF": ["x", ""]}, filter='REF!=""') == {FIRST: 1}


@pytest.mark.parametrize(
    ("typed", "stored", "test"),
    [
        ("Rural Land", "Rural\xa0Land", "NAME=Rural Land"),
        ("George's", "George\u2019s", "NAME=George\u2019s"),
        ("Hà Nội", unicodedata.normalize("NFD", "Hà Nội"), "NAME=Hà N?i"),
        ("Hà Nội", unicodedata.normalize("NFD", "Hà Nội"), "NAME LIKE 'Hà%'"),
    ],
)
def test_text_that_looks_the_same_matches(project, typed, stored, test):
    columns = {"NAME": [typed, stored], "POP": [3, 1]}
    assert project.one(PLACES, columns, weight="POP", filter=test) == THREE_TO_ONE


@pytest.mark.parametrize(
    ("weights", "message"),
    [([3e-9, 1e-9], "weigh less than the threshold"), ([0, 0], "FLUX is 0 for every selected")],
)
def test_weights_that_leave_nothing_draw_a_warning(project, caplog, weights, message):
    assert project.one(PLACES, {"FLUX": weights}, weight="FLUX") == {}
    assert any(message in r.message for r in caplog.records if r.levelname == "WARNING")


def test_merges_that_cannot_be_meant_draw_a_warning(project, caplog):
    project.external("west.txt", 1, {FIRST: 75, SECOND: 25})
    project.external("east.txt", 2, {("01003", 1, 1): 1})
    project.row(100, merge="0.5*west.txt|1+0.5*east.txt|2", filter="POP=>1")
    (warning,) = project.build().warnings
    assert "FILTER FUNCTION is not used" in warning
    assert "region 01001 add up to as much as 100" in caplog.text
    assert "is empty: no region has weight in all its terms" in caplog.text


def test_a_word_for_no_code_is_named(project, caplog):
    project.counties({"1001.0": "box(0,0,10,20)", "nan": "box(10,0,20,20)"})
    project.one(PLACES)
    assert "the codes of FIPS are numbers, but for nan" in caplog.text


@pytest.mark.parametrize(
    ("text", "warns"),
    [
        ("KIND!=R or W", True),
        ("KIND=R,W|X", True),
        ("KIND!=bare or sparse", False),
        ('KIND!=X,"R or W"', False),
    ],
)
def test_two_values_that_are_read_as_one(project, caplog, text, warns):
    project.layer("places", ["POINT(5 5)", "POINT(15 5)"], KIND=["R", "Bare or Sparse"])
    project.row(1, layer="places", filter=text)
    project.build()
    assert project.fractions(1)
    assert ("as one value, which no feature" in caplog.text) == warns
