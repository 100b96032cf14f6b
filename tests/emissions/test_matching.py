import numpy as np
import pytest

from srgflow.emissions.allocate.assign import NO_CODE, STEPS, match_sources
from srgflow.emissions.allocate.inventory import Inventory
from srgflow.emissions.allocate.options import Options
from srgflow.emissions.allocate.xref import read_xref, usable_codes
from srgflow.errors import SrgflowError

LEVELS = [
    ("037183;2104008100", "county + SCC"),
    ("037183;2104008000", "county + SCC group"),
    ("037000;2104008100", "state + SCC"),
    ("037000;2104008000", "state + SCC group"),
    ("000000;2104008100", "any region + SCC"),
    ("000000;2104008000", "any region + SCC group"),
    ("037183;0000000000", "county + any SCC"),
    ("037000;-9", "state + any SCC"),
    (";", "any region + any SCC"),
]


def match(path, region=37183, scc="2104008100", full_scc_only=False):
    xref = read_xref(path)
    only = np.array([0])
    inventory = Inventory(
        np.array([str(region)]), [scc], ["CO"], only, only, only, only, only, None
    )
    code, step = match_sources(xref, inventory, Options(full_scc_only=full_scc_only))
    return code[0], STEPS[step[0]]


@pytest.mark.parametrize("level", range(len(LEVELS)), ids=[name for _, name in LEVELS])
def test_each_level_beats_those_below_it(allocation, level):
    lines = [f"{key};{code}" for code, (key, _) in enumerate(LEVELS) if code >= level]
    assert match(allocation.xref(*reversed(lines))) == (level, LEVELS[level][1])


@pytest.mark.parametrize(
    "entry",
    ["037181;2104008100", "045000;2104008100", "137183;0", "0;2104000000", "0;2104008110"],
)
def test_near_misses_do_not_match(allocation, entry):
    assert match(allocation.xref(f"{entry};1")) == (NO_CODE, "none")


def test_a_country_is_not_a_level(allocation, caplog):
    assert match(allocation.xref("100000;0;1"), region=135001) == (NO_CODE, "none")
    assert "not a whole country" in caplog.text


def test_eight_digit_sccs_group_by_three_digits(allocation):
    assert match(allocation.xref("0;10200000;1"), scc="10200601") == (1, "any region + SCC group")
    assert match(allocation.xref("0;10200000;1"), scc="10300601")[0] == NO_CODE


def test_full_scc_only_removes_groups(allocation):
    path = allocation.xref("37183;2104008000;1", "0;0;2")
    assert match(path, full_scc_only=True)[0] == 2
    assert match(path, scc="2104008000", full_scc_only=True)[0] == 1


@pytest.mark.parametrize(
    "line",
    [
        "0 28100050F0 320",
        '"000000","28100050F0","320",,',
        "\t0028100050F0\t320 ! a note; with, separators",
        '"0";"28100050F0";"320 ! a note"',
        "-9 ; 28100050F0 ; 320.0",
    ],
)
def test_spellings_of_an_entry(allocation, line):
    path = allocation.xref("Gridding, 2020", "region,scc,code", "# a comment", "", line)
    assert read_xref(path) == {("", "28100050F0"): 320}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("0;2104008100", "three fields"),
        ("0;2.104E+09;1", "SCC must be"),
        ("N/C;1;1", "region must"),
    ],
)
def test_a_bad_entry_names_its_line(allocation, line, message):
    with pytest.raises(SrgflowError, match=f"line 2: .*{message}"):
        read_xref(allocation.xref("0;1;100", line))


@pytest.mark.parametrize("line", ["A+;0;100", "#N/A;2104008100;100", "0;#REF!;100"])
def test_a_bad_first_entry_is_not_taken_for_a_title(allocation, line):
    with pytest.raises(SrgflowError, match="line 1: "):
        read_xref(allocation.xref(line, "0;1;100"))


def test_conflicting_entries_are_named(allocation, caplog):
    assert read_xref(allocation.xref("0;1;100", "000000;01;200")) == {("", "1"): 100}
    assert "line 2: an earlier line" in caplog.text and "SMOKE may use either" in caplog.text


def test_usable_codes_include_the_default(allocation):
    path = allocation.xref("0;1;260", "0;2;340")
    assert usable_codes(path, Options()) == {100, 260, 340}
    assert usable_codes(path, Options(default_surrogate=None)) == {260, 340}


def test_epas_cross_reference(reference):
    path = reference / "data/smoke/amgref_2005_platform.txt"
    assert len(read_xref(path)) == 4461
    assert match(path, scc="2265004035") == (300, "any region + SCC")
    assert match(path, region=112001, scc="220108033T") == (100, "state + SCC")


def test_a_state_that_is_written_with_two_digits_is_named(allocation):
    allocation.surrogate(100, "37183 1 1 1")
    allocation.inventory(("37183", "2104008000", "NOX", 1))
    allocation.xref("37;2104008000;200", "0;2104008000;100")
    assert "region 37 matches nothing" in allocation.run()


def test_a_header_that_puts_the_surrogate_first_is_refused(allocation):
    allocation.surrogate(100, "37183 1 1 1")
    allocation.inventory(("37183", "2104008000", "NOX", 1))
    allocation.xref("Surrogate,SCC,FIPS", "100,2104008000,37183")
    assert '"FIPS" is column 3' in allocation.run(status=2)
