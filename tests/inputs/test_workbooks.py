"""What a workbook shows is what is read, and no row vanishes into a cell or a comment."""

import zipfile

import openpyxl
import pytest

from srgflow import SrgflowError
from srgflow.text.tables import read_table

FORMULA = b'<c r="B2"><f>1+1</f><v /></c>'


def cells(path):
    return [(row["NAME"], row["FILTER"]) for row in read_table(path, ["NAME", "FILTER"])]


def book_of(*rows):
    book = openpyxl.Workbook()
    for row in (("NAME", "FILTER"), *rows):
        book.active.append(row)
    return book


def with_formula(path, cell, is_pending):
    """A workbook whose one formula is stored as another program would store it."""
    book = book_of(("Roads", "=1+1"), ("Rail", "B=2"))
    book.calculation.fullCalcOnLoad = is_pending
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = (
        parts["xl/worksheets/sheet1.xml"].replace(b"<v></v>", b"<v />").replace(b"<v/>", b"<v />")
    )
    assert FORMULA in sheet
    parts["xl/worksheets/sheet1.xml"] = sheet.replace(FORMULA, cell)
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return path


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        (b'<c r="B2" t="str"><f>1+1</f><v>A=1</v></c>', "A=1"),
        (b'<c r="B2" t="str"><f>1+1</f><v></v></c>', ""),
        (b'<c r="B2"><f>1+1</f><v>0</v></c>', "0"),
    ],
)
def test_a_formula_gives_its_stored_result(tmp_path, cell, value):
    path = with_formula(tmp_path / "a.xlsx", cell, is_pending=False)
    assert cells(path) == [("Roads", value), ("Rail", "B=2")]


@pytest.mark.parametrize("cell", [FORMULA, b'<c r="B2"><f>1+1</f><v>0</v></c>'])
def test_a_formula_that_no_spreadsheet_has_computed_is_refused(tmp_path, cell):
    with pytest.raises(SrgflowError, match="cell B2: its formula has no stored result"):
        cells(with_formula(tmp_path / "a.xlsx", cell, is_pending=True))


def test_a_merged_cell_holds_for_all_its_rows(tmp_path):
    book = book_of(("Roads", "A=1"), ("Rail",), ("Ports",))
    book.active.merge_cells("B2:B3")
    book.save(tmp_path / "a.xlsx")
    assert cells(tmp_path / "a.xlsx") == [("Roads", "A=1"), ("Rail", "A=1"), ("Ports", "")]


def test_a_hidden_sheet_is_passed_over(tmp_path):
    book = book_of(("Roads", "A=1"))
    old = book.create_sheet("Last year", 0)
    old.append(("NAME", "FILTER"))
    old.sheet_state = "hidden"
    book.active = 1
    book.save(tmp_path / "a.xlsx")
    assert cells(tmp_path / "a.xlsx") == [("Roads", "A=1")]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ('Roads,A=1,"old\nRail,B=2,pipes of 12"\n', "row 2: a quote opens here"),
        ("Roads,A=1,\n#REF!,B=2,\n", "row 3: the first cell holds a spreadsheet's error"),
    ],
)
def test_a_row_does_not_vanish(tmp_path, rows, message):
    (tmp_path / "a.csv").write_text(f"NAME,FILTER,NOTE\n{rows}")
    with pytest.raises(SrgflowError, match=message):
        cells(tmp_path / "a.csv")


def test_a_note_may_have_several_lines(tmp_path):
    (tmp_path / "a.csv").write_text('NAME,FILTER,NOTE\nRoads,A=1,"paved, or\nnot, as of 2020"\n')
    assert cells(tmp_path / "a.csv") == [("Roads", "A=1")]


def test_a_threshold_with_a_comma_before_three_digits_is_refused(project):
    project.control["DENOMINATOR_THRESHOLD"] = "1,000"
    with pytest.raises(SrgflowError, match="with a decimal point"):
        project.one(["POINT(5 5)"])
