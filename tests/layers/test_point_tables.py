"""Tables of points as people, spreadsheets and scripts save them."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from srgflow import SrgflowError
from srgflow.layers.attributes import Attributes
from srgflow.layers.features import read_features
from srgflow.layers.sources import Share, file_source
from support.project import LAMBERT, SPHERE, near

A = "01001"
WEST, EAST = "-96.99994,40.00004", "-96.99982,40.00004"  # in cells (1, 1) and (2, 1)


def read(folder, text, encoding=""):
    """The row numbers of the features, of those with a shape, and their attributes."""
    (folder / "plants.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    source = file_source(folder / "plants.csv", encoding=encoding)
    batches = [decode() for decode in read_features(Share(source))]
    if not batches:
        return [], [], None
    (batch,) = batches
    placed = batch.ids[batch.dimensions == 0].tolist()
    return batch.ids.tolist(), placed, Attributes("plants", batch.ids, batch.attributes)


def run(project, text, stated=("", "")):
    (project.folder / "plants.csv").write_text(text)
    project.catalog["plants"] = (".", *stated)
    project.row(100, layer="plants", weight="POP")
    project.build()
    return project.fractions(100)


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("X;Y;POP\n5.5;5;12,500\n5;5;300", [12_500, 300]),
        ('X,Y,POP\n5,5,"12,500"\n5,5,"1,000,000.5"', [12_500, 1_000_000.5]),
        ("X;Y;POP\n5,5;5;12,500\n5;5;300", [12.5, 300]),
        ("X;Y;POP\n5;5;12,500\n5;5;0,8", [12.5, 0.8]),
        ("X;Y;POP\n5,5;5;12.500\n5;5;1.000,5", [12_500, 1000.5]),
        ("X;Y;POP\n5,5;5;12\N{NO-BREAK SPACE}500,5\n5;5;3", [12_500.5, 3]),
        ("X;Y;POP\n5.5;5;12'500\n5;5;3", [12_500, 3]),
        ("LON\tLAT\tPOP\n-96,125\t40,250\t2,5\n-96\t40\t3", [2.5, 3]),
        ('X, Y, NAME, POP\n5, 5, "Mill, old", "7"\n5, 5, Pit, 3', [7, 3]),
    ],
)
def test_numbers_are_read_by_the_file_s_own_convention(tmp_path, text, numbers):
    assert read(tmp_path, text)[2].numbers("pop").tolist() == numbers


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("X;Y;POP\n5;5;300\n5;5;12,500", 'feature 3: POP is "12,500"'),
        ("X;Y;POP\n5,5;5;300\n5;5;12.500", "row 3: the file has decimal commas"),
        ("X;Y;POP\n12,500;5;1", 'row 2: X is "12,500"'),
        ('X,Y,POP,NAME\n5,5,1,"Old mill\n5,5,2,Quarry\n', "row 2: a quote opens"),
        ('NAME,X,Y,POP\n"Old mill,5,5,1\nPit",5,5,2\n', "row 2: a quote opens"),
        ('X,Y,NAME,POP\n5,5,"Old mill,1\n5,5,Pit,2\n', "quote"),
        ("X,Y,POP\n5,5,1\n\n5,5\n", "row 4: .* has 2 cells"),
        ("LON,LAT,POP\n-97,40,1\n-97,41,1\n40,-97,1", "row 4: longitude 40, latitude -97"),
        ("NAME,X,Y,POP\nMill,5,5,1\n#N/A,5,5,2", "row 3: the first cell holds a spreadsheet's"),
        ("X,X,Y,POP\n5,6,5,1", "two columns are named X"),
        ("X,Y,POP,POP\n5,5,1,2", 'several attributes named "POP"'),
    ],
)
def test_what_cannot_be_read_for_certain_names_its_row(tmp_path, text, message):
    with pytest.raises(SrgflowError, match=message):
        read(tmp_path, text)[2].numbers("pop")


def test_rows_with_no_place_keep_their_numbers_and_attributes(tmp_path):
    text = "# lon,lat,pop\nLON,LAT,POP,LAND\n-99,40,1,NA\n\nNA,NA,2,US\n-999,-999,NA,US\n-97,,4,\n"
    rows, placed, attributes = read(tmp_path, text + "LON,LAT,POP,LAND\n-97,40,5,\n")
    assert (rows, placed) == ([3, 5, 6, 7, 9], [3, 9])
    assert attributes.text("pop").to_pylist() == ["1", "2", None, "4", "5"]
    assert attributes.text("land").to_pylist()[0] == "NA"


def test_a_row_that_is_commented_out_is_named(tmp_path, caplog):
    assert read(tmp_path, "NAME,X,Y\n# a note\nMill,5,5\n#Smelter,5,5\n")[0] == [3]
    assert "as comments: 4." in caplog.text
    assert read(tmp_path, "NO,X,Y\n#1,5,5\n#2,5,5\n")[0] == [2, 3]


def test_an_address_may_have_several_lines(tmp_path):
    assert read(tmp_path, 'X,Y,ADDRESS\n5,5,"12 Main St,\nApex, NC, 27502"\n6,6,\n')[0] == [2, 3]


def test_a_stated_encoding(tmp_path):
    attributes = read(tmp_path, "X,Y,Город\n5,5,Тверь\n".encode("cp1251"), "cp1251")[2]
    assert attributes.text("город").to_pylist() == ["Тверь"]


@pytest.mark.parametrize("stated", [("", ""), (SPHERE, LAMBERT)])
def test_a_table_with_both_pairs_of_coordinates(project, caplog, stated):
    found = run(project, f"X,Y,LON,LAT,POP\n5,4,{WEST},3\n15,4,{EAST},1\n", stated)
    assert found == near({(A, 1, 1): 0.75, (A, 2, 1): 0.25})
    assert "WARNING" not in caplog.text


def test_the_weight_of_a_row_with_no_place_is_reported(project, caplog):
    assert run(project, f"LON,LAT,POP\n{WEST},3\n-999,-999,760\n") == {(A, 1, 1): 1}
    assert any("760" in r.getMessage() for r in caplog.records if r.levelname == "WARNING")


@settings(max_examples=100)
@given(st.lists(st.sampled_from([*'",;\t\n#. -', "5", "500", "NA", "1e999", "é"]), max_size=14))
def test_any_text_gives_points_or_a_message(tmp_path_factory, pieces):
    with contextlib.suppress(SrgflowError):
        text = "".join(pieces)
        rows, _, _ = read(tmp_path_factory.getbasetemp(), f"X,Y,POP\n1,2,3\n{text}")
        assert rows[0] == 2 and rows[-1] <= 3 + text.count("\n")
