import gzip

import pytest
from pytest import approx

from srgflow.emissions.allocate.formats import find_inventory_files
from srgflow.emissions.allocate.inventory import read_inventories
from srgflow.emissions.allocate.options import Options
from srgflow.errors import SrgflowError
from srgflow.text import decode

HEAD = "#FORMAT=FF10_NONPOINT\n#COUNTRY=US\n#YEAR=2020\n"
NAMES = "country_cd,region_cd,tribal_code,census_tract_cd,shape_id,scc,emis_type,poll,ann_value\n"
FIRST, SECOND = "US,01001,,,,2104008100,,NOX,1.5\n", "US,37183,,,,2104008100,,PM25-PRI,2000\n"
CLEAN = HEAD + NAMES + FIRST + SECOND
EXPECTED = {(1001, "2104008100", "NOX"): 1.5, (37183, "2104008100", "PM25-PRI"): 2000}


def read(path, month=None):
    found = read_inventories(find_inventory_files([path]), Options(month), listed=None)
    regions = found.regions.astype(int)[found.region]
    return {
        (regions[source], found.sccs[found.scc[source]], found.pollutants[pollutant]): tons
        for source, pollutant, tons in zip(found.source, found.pollutant, found.tons, strict=True)
    }


def saved(tmp_path, content, name="inventory.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


SAVED = {
    "clean": CLEAN,
    "no names": HEAD + FIRST + SECOND,
    "names glued to a comment": HEAD + "#DESC x" + NAMES + FIRST + SECOND,
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "lower case": CLEAN.lower(),
    "spaces for =": CLEAN.replace("=", "   "),
    "semicolons": CLEAN.replace(",", ";").replace("1.5", "1,5"),
    "tabs": CLEAN.replace(",", "\t"),
    "padded by a spreadsheet": CLEAN.replace("\n", ",,,\n").replace("01001", "1001") + ",,,\n",
    "ragged": CLEAN.replace("1.5", '1.5,,"a, b!",,,'),
    "quotes after spaces": CLEAN.replace(",NOX", ', "NOX" ').replace(",2000", ", 2.0D3 "),
    "single quotes": HEAD + (FIRST + SECOND).replace("US,", "'US',").replace("NOX", "'NOX'"),
    "notes": CLEAN.replace("1.5", "1.5 ! from the county's survey"),
    "prose": CLEAN.replace("#YEAR", "# Country totals were checked.\n#YEAR"),
    "title": "Area sources, all counties\n" + CLEAN,
    "joined": HEAD + NAMES + FIRST + HEAD + NAMES + SECOND,
    "joined, names only later": HEAD + FIRST + HEAD + NAMES + SECOND,
    "no final line end": CLEAN.rstrip(),
    "mixed separators": HEAD + (FIRST + SECOND).replace("US,", "US\t").replace(",,,,", ";;;;"),
    "converted from ORL": CLEAN.replace("#YEAR", "#ORL NONPOINT\n#YEAR"),
    "quoted words in a remark": CLEAN.replace("1.5", "1.5,,Wake's").replace(
        "2000", "2000,,the 'old' one"
    ),
    "bare #FF10": CLEAN.replace("#FORMAT=FF10_NONPOINT", "# List of stoves\n#FF10"),
    "ORL nonpoint": "#ORL NONPOINT\n#COUNTRY US\n"
    '"01001","2104008100","","","02","","NOX",1.5,-9\n37183,2104008100,,,,,PM25-PRI,2000,5.48\n',
    "ORL nonroad, with spaces": "#ORL\n#TYPE Nonroad\n#COUNTRY US\n"
    "01001  2104008100 NOX 1.5 -9\n37183 2104008100 'PM25-PRI' 2000 -9\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(tmp_path, form):
    assert read(saved(tmp_path, SAVED[form])) == EXPECTED


def test_gzip(tmp_path):
    packed = gzip.compress(CLEAN.encode())
    assert read(saved(tmp_path, packed, "inventory.csv.gz")) == EXPECTED
    with pytest.raises(SrgflowError, match="not a whole gzip file"):
        read(saved(tmp_path, packed[:-12], "inventory.csv.gz"))


def test_countries_and_line_numbers_carry_across_blocks(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(decode, "_BLOCK_BYTES", 100)
    text = HEAD + FIRST * 20 + "#COUNTRY MEXICO\n" + FIRST.replace("US", "MX") * 10
    assert read(saved(tmp_path, text)) == {
        (1001, "2104008100", "NOX"): 30,
        (201001, "2104008100", "NOX"): 15,
    }
    assert read(saved(tmp_path, text + FIRST))[201001, "2104008100", "NOX"] == 16.5
    assert "line 35: country_cd disagrees" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("NONPOINT", "POINT", 'line 1: #FORMAT is "FF10_POINT"'),
        ("#COUNTRY=US\n", "", "no #COUNTRY line"),
        ("2000", "n/a", "line 6: ann_value must be"),
        ("1.5", "n/a", "line 5: ann_value must be"),
        ("2000", "2,000", "line 6: a thousands mark seems"),
        ("#COUNTRY=US", "#COUNTRY=CANDA", 'Did you mean "CANADA"'),
        (SECOND, "#ORL NONPOINT\n" + SECOND, "line 6: the format changes"),
        ("#FORMAT=FF10_NONPOINT", "#ORL POINT", '#FORMAT is "ORL POINT"'),
        ("2000", "-2", "line 6: ann_value must be"),
        ("2000", "inf", "line 6: ann_value must be"),
        ("2000", '"2,000"', "line 6: the comma in ann_value"),
        ("US,37183", ",#N/A", "line 6: region_cd must be"),
        ("US,37183", "#REF!,37183", "line 6: the first cell holds a spreadsheet's error"),
        ("NOX", "NO\N{SUBSCRIPT TWO}", "line 5: poll must be ASCII"),
        ("37183", "Wake", "line 6: region_cd must be"),
        ("37183", "137183", "line 6: region_cd must be"),
        ("2104008100,,P", "2.1E+09,,P", "line 6: scc must be"),
        ("PM25-PRI", "=1+1", "line 6: poll must be"),
        (",PM25-PRI,2000", "", "line 6: this row has 7 fields"),
        (",NOX", ',"NOX', "line 5: a quote is not closed"),
        ("poll,ann_value", "ann_value,poll", 'line 4: "poll" is column 9'),
        (FIRST + SECOND, "", "has no rows"),
    ],
)
def test_faults_name_their_line(tmp_path, old, new, message):
    with pytest.raises(SrgflowError, match=message):
        read(saved(tmp_path, CLEAN.replace(old, new)))


def test_a_point_inventory_is_not_taken_for_a_nonroad_one(tmp_path):
    with pytest.raises(SrgflowError, match="line 3: field 2 is no nonroad or onroad SCC"):
        read(saved(tmp_path, "#ORL\n#COUNTRY US\n37001,0010,001,1,1,Plant,10200601\n"))


def test_a_row_that_is_wider_than_the_others_is_named(tmp_path, caplog):
    read(saved(tmp_path, CLEAN + FIRST))
    assert "WARNING" not in caplog.text
    read(saved(tmp_path, CLEAN + FIRST.replace("1.5", "1,5")))
    assert "line 7: more than the 9 fields of other rows" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2000", "2,100", "line 6: 100 follows ann_value"),
        ("#YEAR", "#UNITS=tonnes/yr\n#YEAR", "line 3: values are not converted"),
    ],
)
def test_doubtful_amounts_are_named(tmp_path, caplog, old, new, message):
    read(saved(tmp_path, CLEAN.replace(old, new)))
    assert message in caplog.text


def test_a_list_names_files_that_inherit_its_format_and_the_last_country(tmp_path, monkeypatch):
    (tmp_path / "old files").mkdir()
    monkeypatch.setenv("OLD", "old files")
    saved(tmp_path, "#COUNTRY US\n" + FIRST, "a.csv")
    saved(tmp_path, SECOND, "old files/b.csv")
    saved(tmp_path, HEAD + NAMES, "none.csv")
    text = "#LIST FF10\nINVYEAR 2020\na.csv\n#gone.csv\n\n$OLD/b.csv\nnone.csv\n"
    assert read(saved(tmp_path, text, "arinv.lst")) == EXPECTED
    for line, message in (
        ("gone.csv", "arinv.lst, line 8: gone.csv does not exist"),
        ("./a.csv", "named twice"),
        ("arinv.lst", "is a #LIST too"),
    ):
        with pytest.raises(SrgflowError, match=message):
            read(saved(tmp_path, text + line, "arinv.lst"))


@pytest.mark.parametrize("value", ["", "-9"])
def test_a_missing_value_is_named(tmp_path, caplog, value):
    assert sum(read(saved(tmp_path, CLEAN.replace("2000", value))).values()) == 1.5
    assert "line 6: ann_value is empty" in caplog.text


def test_epas_excerpts(reference):
    folder = reference / "data/smoke"
    assert read(folder / "ff10_nonpoint_2011.csv")[54015, "2102002000", "92524"] == approx(
        6.9802e-8
    )
    july = read(folder / "ff10_nonroad_2011.csv", month=7)
    assert july[6001, "2260001010", "EXH__100414"] == approx(0.0103298863)
    canada = read(folder / "ff10_nonpoint_canada.csv")
    assert (len(canada), canada[136061, "2280003030", "NOX"]) == (13, approx(3.669923218))


def test_a_file_that_is_cut_inside_its_last_number_is_named(allocation):
    allocation.surrogate(100, "01001 1 1 1")
    path = allocation.inventory(*[("01001", "2104008000", "NOX", "1250,,,")] * 3)
    path.write_text(path.read_text().rstrip())
    assert "truncated" not in allocation.run()
    path.write_text(path.read_text().removesuffix("50,,,"))
    assert "line 6: has no line end, and fewer fields" in allocation.run()
