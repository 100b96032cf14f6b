"""Each input as people really save it gives the clean file's result."""

import csv
import io
import re

import openpyxl
import pytest

from srgflow import SrgflowError
from support.project import build, data_rows

FILES = [
    "control.csv",
    "catalog.csv",
    "specification.csv",
    "generation.csv",
    "codes.csv",
    "GRIDDESC",
    "old.txt",
]


def cells_of(name, text):
    if name.endswith(".csv"):
        return list(csv.reader(io.StringIO(text)))
    return [re.findall(r"'.*?'|\S+", line) for line in text.splitlines()]


def written(rows, separator=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\r\n", **options).writerows(rows)
    return text.getvalue().encode()


def each_cell(change, separator=","):
    return lambda name, text: written([map(change, row) for row in cells_of(name, text)], separator)


def workbook(name, text):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in cells_of(name, text):
        book.active.append(
            [float(cell) if re.fullmatch(r"-?[\d.]*\d", cell) else cell for cell in row]
        )
    book.save(content)
    return content.getvalue()


FORMS = {
    **{
        code: lambda _, text, code=code: text.encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": lambda _, text: text.replace("\n", "\r\n").encode(),
    "cr": lambda _, text: text.replace("\n", "\r").encode(),
    "no_final_newline": lambda _, text: text.rstrip().encode(),
    "upper": lambda _, text: text.upper().encode(),
    "lower": lambda _, text: text.lower().encode(),
    "empty_rows": lambda _, text: ("\n" + text.replace("\n", "\n  \n,,,\n")).encode(),
    "title": lambda _, text: f"Surrogates, second try\n\n{text}".encode(),
    "separator_hint": lambda name, text: b"sep=;\r\n" + written(cells_of(name, text), ";"),
    "tabs": each_cell(str, "\t"),
    "decimal_commas": each_cell(lambda cell: re.sub(r"^(-?\d+)\.(\d+)$", r"\1,\2", cell), ";"),
    "stray_spaces": each_cell(lambda cell: f" {cell}\xa0 "),
    "whole_numbers_with_a_point": each_cell(lambda cell: re.sub(r"^(\d+)$", r"\1.0", cell)),
    "windows_paths": lambda _, text: text.replace("./", ".\\").encode(),
    "padded_columns": lambda name, text: written([[*row, "", ""] for row in cells_of(name, text)]),
    "all_quoted": lambda name, text: written(cells_of(name, text), quoting=csv.QUOTE_ALL),
    "xlsx": workbook,
}


@pytest.fixture
def saved(project):
    project.grid("0.5 0 10.0 10 2 2")
    project.counties(
        {"01001": "box(0,0,10,20)", "01003": "box(10,0,20,20)", "01005": "box(0,20,9,30)"}
    )
    project.layer(
        "homes",
        ["POINT(5 5)", "POINT(5 15)", "POINT(15 5)"],
        POP=[1, 3, 0.0002],
        KIND=["a", "é", "a"],
    )
    project.catalog["homes"] = ("./", *project.catalog["homes"][1:])
    project.control |= {"DENOMINATOR_THRESHOLD": "0.0005", "GRIDDESC": "./GRIDDESC"}
    project.external("old.txt", 7, {("1003", 2, 2): 0.25, ("1003", 2, 1): 0.75}, "0.5 0 10 10 2 2")
    project.row(
        100,
        "Población",
        layer="homes",
        weight="POP",
        filter="KIND=a,é;POP=>0",
        secondary="./old.txt|Old",
    )
    project.row(200, "Mixed, half", merge="0.5*Población+0.5*100")
    control = project.save()
    with (project.folder / "codes.csv").open("a") as file:
        file.write("#SRGDESC=7,Old\n")
    return control


def results(control):
    plan = build(control)
    return {name.upper(): rows for name, rows in data_rows(plan.request.folder.root).items()}


@pytest.mark.parametrize("name", FILES)
def test_saved_forms(saved, name):
    expected, path = results(saved), saved.parent / name
    assert [len(rows) for _, rows in sorted(expected.items())] == [4, 3, 2]
    clean = path.read_text(encoding="utf-8")
    for form, save in FORMS.items():
        for old in saved.parent.glob("*/*FILL.txt"):
            old.unlink()
        path.write_bytes(save(name, clean))
        print(form)  # names the form if the next line raises
        assert results(saved) == expected


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("control.csv", "0.0005", "0,0005", r'row 13: "0005" stands beyond the last column'),
        ("control.csv", "DIRECTORY,out", r"DIRECTORY,C:\out", "on a Windows drive"),
        (
            "control.csv",
            "LOG FILE NAME,run.log",
            "OUTPUT_GRID_NAME,OTHER",
            "another value in row 7",
        ),
        ("specification.csv", '"KIND=a,é;POP=>0"', "KIND=a,é", "put quotes around the filter"),
        ("specification.csv", '"Mixed, half"', '"Mixed', "row 3: .*closing one"),
        ("specification.csv", "FILTER FUNCTION", "FILTER FUNCTON", 'Did you mean "FILTER FUNCTON"'),
        ("specification.csv", 'half",200', 'half","1,200"', "plain digits"),
        ("specification.csv", 'half",200', 'half",100', "row 3: USA 100 is also in row 2"),
        ("generation.csv", "100,YES", "100,Si", 'row 2, GENERATE: is "Si"'),
        ("GRIDDESC", "0.5 0 10.0 10", "0,5,0,10,0,10", r"line 5 \(TINY\): has 9 numbers where 7"),
        ("GRIDDESC", " 2 2 1", " 2 2", "has 6 numbers where 7"),
        ("old.txt", "2 1 0.75", "2", "old.txt, line 3"),
    ],
)
def test_what_is_ambiguous_is_named(saved, name, old, new, message):
    path = saved.parent / name
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(SrgflowError, match=message):
        build(saved)


def test_unknown_variables_draw_a_warning_and_obsolete_ones_do_not(project):
    project.row(340, layer="counties")
    project.control |= {"SRGCREATE EXECUTABLE": "x", "DEBUG_OUTPUT": "Y", "MERGE SURROGATE": "NO"}
    (warning,) = project.build().warnings
    assert '"MERGE SURROGATE" is ignored. Did you mean "MERGE SURROGATES"?' in warning


def test_a_misspelt_setting_is_refused(project):
    with pytest.raises(SrgflowError, match='Did you mean "rescale_merges"'):
        project.build(rescale_merge=True)
