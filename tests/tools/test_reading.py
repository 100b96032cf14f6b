import logging

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tools.samples import GRID, POLYGONS, TAIL, fractions, write_file, write_set

from srgflow.errors import SrgflowError
from srgflow.surrogates.files.read import read_metadata, read_surrogate, read_surrogates
from srgflow.surrogates.files.srgdesc import is_srgdesc, read_srgdesc
from srgflow.surrogates.files.write import write_surrogate
from srgflow.text import decode
from srgflow.tools.normalize import read_exclude_list
from srgflow.tools.standalone import read_command_file

CELLS = [
    GRID.split(),
    ["#SRGDESC=100,Población"],
    ["100", "01001", "1", "2", "0.25", "!", "5", "20"],
    ["100", "01001", "2", "2", "0.5", "!", "10", "20"],
    ["#REMAINDER", "100", "01001", "0", "0", "0.25"],
    ["100", "01003", "6", "6", "1.0", "!", "GF:", "7"],
]


def joined(separator, end="\n"):
    return "".join(separator.join(row) + end for row in CELLS)


def as_fractions(surrogate):
    rows = surrogate.to_frame().itertuples(index=False)
    return {(surrogate.code, *map(int, row[:-1])): row[-1] for row in rows}


def assert_is_the_sample(path):
    surrogate = read_surrogate(path)
    assert surrogate.name == "Población"
    assert surrogate.regions.tolist() == ["01001", "01003"]
    assert as_fractions(surrogate) == {
        (100, 1001, 1, 2): 0.25,
        (100, 1001, 2, 2): 0.5,
        (100, 1003, 6, 6): 1,
    }
    assert surrogate.remainder.tolist() == [0.25, 0]
    assert surrogate.filled_from.tolist() == [-1, 7]


SAVED_FORMS = {
    "tabs": joined("\t").encode(),
    "spaces": joined("   ").encode(),
    "commas": joined(",").encode(),
    "padded commas": joined(",", ",,,\n").encode(),
    "quoted": "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in CELLS).encode(),
    "decimal commas": joined(";").replace(".", ",").encode(),
    "byte-order mark": joined("\t", "\r\n").encode("utf-8-sig"),
    "old Mac": joined("\t", "\r").encode(),
    "UTF-16": joined("\t", "\r\n").encode("utf-16"),
    "Windows-1252": joined("\t").encode("cp1252"),
    "title": ("Surrogates for the 2020 platform\n\n" + joined("\t")).encode(),
    "codes as reals": joined("\t").replace("100\t0", "100.0\t").replace("3\t", "3.0\t", 1).encode(),
    "no final line end": joined("\t").rstrip().encode(),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_saved_forms_read_alike(tmp_path, form):
    (tmp_path / "file.txt").write_bytes(SAVED_FORMS[form])
    assert_is_the_sample(tmp_path / "file.txt")


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in CELLS:
        book.active.append([float(cell) if cell[0].isdigit() else cell for cell in row])
    book.save(tmp_path / "file.xlsx")
    assert_is_the_sample(tmp_path / "file.xlsx")


def test_block_size_does_not_matter(tmp_path, monkeypatch):
    monkeypatch.setattr(decode, "_BLOCK_BYTES", 70)
    (tmp_path / "file.txt").write_bytes(SAVED_FORMS["tabs"])
    assert_is_the_sample(tmp_path / "file.txt")


@pytest.mark.parametrize(
    "name",
    [
        "published/us4k_1332x1008/USA_131_NOFILL.txt",
        "published/us12k_444x336/USA_131_NOFILL.txt",
        "published/M_08_99NASH/srg_nash_ref.txt",
        "published/M_08_99NASH/srg_nash_gis_ref.txt",
        "published/M_08_99NASH/filtered_srg_ref.txt",
        "fixtures/test/data/890_FILL.txt",
        "fixtures/test/data/merge/130_Ploy_NOFILL.txt",
    ],
)
def test_epa_files(reference, name):
    path = reference / "data/epa" / name
    found = [as_fractions(surrogate) for surrogate in read_surrogates(path).values()]
    assert {key: value for each in found for key, value in each.items()} == fractions(path)


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("1001 1 1", "needs 5 fields"),
        ("1001 7 1 0.5", "not in the header's grid"),
        ("1001 1 1 -0.5", "fraction is not a number"),
        ("1001 1 1 nan", "fraction is not a number"),
        ("01001 2 2 0.5", "repeats the region and cell of line 3"),
        ("3.7E+10 1 1 1", "spreadsheet has rounded"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, fault):
    path = write_file(tmp_path / "bad.txt", 100, ["1001 2 2 0.5", row])
    with pytest.raises(SrgflowError, match=f"bad.txt, line 4: .*{fault}"):
        read_surrogate(path)


def test_no_truncation_of_an_own_file_changes_it_unnoticed(tmp_path):
    rows = ["1001 1 1 0.25", "1001 2 1 0.75", "1003 1 1 1 ! GF: 340", "1005 1 1 0.1234567891"]
    whole = read_surrogate(
        write_file(tmp_path / "a.txt", 100, [*rows, "#REMAINDER 1005 0 0 0.875"])
    )
    write_surrogate(whole, tmp_path / "own.txt")
    text = (tmp_path / "own.txt").read_text()
    for length in range(text.index("#DATA ROWS") + 1, text.index("#REMAINDER")):
        (tmp_path / "cut.txt").write_text(text[:length])
        try:
            found = read_surrogate(tmp_path / "cut.txt")
        except SrgflowError as error:
            assert "cut.txt, line " in str(error)
        else:
            assert as_fractions(found) == as_fractions(whole)


@pytest.mark.parametrize("lost", [2, 9, 20, 28, 33])
def test_another_tools_file_cut_inside_a_row(tmp_path, lost):
    rows = [f"1001 {column} 1 0.20000000 ! 2.000000 10.000000 0.200000" for column in range(1, 6)]
    path = write_file(tmp_path / "cut.txt", 100, rows)
    path.write_text(path.read_text()[:-lost])
    with pytest.raises(SrgflowError, match=r"cut.txt, line 7: "):
        read_surrogate(path)


def test_a_doubtful_ending_draws_a_warning(tmp_path, caplog):
    path = write_file(tmp_path / "cut.txt", 100, ["1001 1 1 0.25", "1001 2 1 0.7"])
    path.write_text(path.read_text().rstrip())
    with caplog.at_level(logging.WARNING):
        read_surrogate(path)
    assert "cut.txt, line 4: has no line end, and its region sums to only 0.9500" in caplog.text


def test_header_alone(tmp_path):
    path = write_file(tmp_path / "a.txt", 100, ["#DATA SHAPEFILE = counties", "not a row"])
    assert read_metadata(path, 100) == {"DATA SHAPEFILE": "counties"}


@pytest.mark.parametrize(
    "line",
    [
        'USA,100,"Homes, rural",USA_100.txt',
        "USA;100.0;Homes, rural;USA_100.txt;;",
        "USA\t100\tHomes, rural\t.\\usa_100.TXT",
        'USA 100 "Homes, rural" USA_100.txt ! a comment',
    ],
)
def test_srgdesc_forms(tmp_path, line):
    path = write_set(tmp_path, {100: ["1001 1 1 1"]})
    path.write_text(f"My set\n{GRID}\n\n{line}\n{line}", encoding="utf-16")
    (entry,) = read_srgdesc(path).entries
    assert (entry.key, entry.name, entry.line) == ("USA_100", "Homes, rural", 4)
    assert entry.path.samefile(tmp_path / "USA_100.txt")
    assert is_srgdesc(path)


def test_a_polygon_surrogate_is_not_taken_for_an_srgdesc(tmp_path):
    path = write_file(tmp_path / "a.txt", 100, ["1001 1001000100 1"], POLYGONS)
    assert not is_srgdesc(path)
    with pytest.raises(SrgflowError, match=r"line 3: .* Check that this file is an SRGDESC"):
        read_srgdesc(path)


def test_joined_srgdescs_must_share_a_grid(tmp_path):
    path = write_set(tmp_path, {100: ["1001 1 1 1"]})
    path.write_text(path.read_text() + f"#GRID OTHER 0 0 12000 12000 2 2 {TAIL}\n")
    with pytest.raises(SrgflowError, match="line 3: made for another grid"):
        read_srgdesc(path)


READERS = {
    "surrogate": (read_surrogates, joined("\t")),
    "polygons": (read_surrogates, f"{POLYGONS}\n1 1 11 0.5\n1 1 12 0.4\n#REMAINDER 1 1 0 0.1\n"),
    "srgdesc": (read_srgdesc, f'{GRID}\nUSA,100,"Population",a.txt\n'),
    "exclude": (read_exclude_list, "# counties\n1011\n01022,Name\n"),
    "merge": (
        lambda path: read_command_file(path, "merge"),
        "OUTFILE=o.txt\nOUTSRG=C; 0.5*({a.txt|A})+0.5*({b.txt|B})\n",
    ),
}
PIECES = st.sampled_from([*'\n\r\t ,;!#"|{}*-0', "1e999", "9" * 30, "GF:", "é", "", "~", "#GRID"])


@pytest.mark.parametrize("kind", READERS)
@settings(max_examples=120)
@given(edits=st.lists(st.tuples(st.integers(0, 260), st.integers(0, 30), PIECES), max_size=4))
def test_damage_ends_in_a_result_or_a_message(tmp_path_factory, kind, edits):
    read, text = READERS[kind]
    for place, length, piece in edits:
        start = place % (len(text) + 1)
        text = text[:start] + piece + text[start + length :]
    path = tmp_path_factory.getbasetemp() / f"damaged-{kind}.txt"
    path.write_text(text)
    try:
        read(path)
    except SrgflowError as error:
        assert path.name in str(error)
