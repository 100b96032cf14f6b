import pickle
from collections import defaultdict
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from srgflow.emissions.allocate.options import Options, output_paths
from srgflow.emissions.allocate.run import allocate
from srgflow.surrogates.files.srgdesc import read_srgdesc

SCC = "2104008100"
FATES = ("on_grid", "off_grid", "unallocated")


def fates(row):
    return [float(row[name]) for name in FATES]


def test_tons_follow_each_sources_surrogate(allocation):
    allocation.surrogate(100, "37001 1 1 0.25", "37001 2 1 0.75", "37003 2 1 1")
    allocation.surrogate(260, "37001 4 3 1")
    allocation.xref(f"0;{SCC};100", "0;2285002006;260")
    allocation.inventory(
        (37001, SCC, "NOX", 8),
        (37003, SCC, "NOX", 1),
        (37001, 2285002006, "NOX", 5),
        (37001, SCC, "CO", 100),
        (37001, SCC, "CO", 20),
    )
    output = allocation.run()
    assert allocation.cells("NOX") == {(1, 1): 2, (2, 1): 7, (4, 3): 5}
    assert allocation.cells("CO") == {(1, 1): 30, (2, 1): 90}
    assert "WARNING" not in output
    assert allocation.table("unmatched") == []


def test_balance_gives_each_ton_its_fate_and_reason(allocation):
    allocation.surrogate(100, "1001 1 1 0.75", "#REMAINDER 100 1003 0 0 1")
    allocation.xref("0;1;100", "0;2;999")
    allocation.inventory(
        (1001, 1, "CO", 4),
        (1001, 2, "CO", 5),
        (1001, 3, "CO", 6),
        (1003, 1, "CO", 7),
        (1005, 1, "CO", 8),
    )
    output = allocation.run("--default-surrogate", "none")
    assert [(row["region"], *fates(row), row["reason"]) for row in allocation.table("balance")] == [
        ("01001", 3, 1, 0, ""),
        ("01001", 0, 0, 5, "the SRGDESC does not list the surrogate"),
        ("01001", 0, 0, 6, "no cross-reference entry and no default surrogate"),
        ("01003", 0, 7, 0, ""),
        ("01005", 0, 0, 8, "the surrogate has no weight in the region"),
    ]
    assert fates(allocation.table("totals")[0]) == [3, 8, 19]
    assert "(surrogate 999; region 01001). Tons: CO 5." in output
    assert "(surrogate 100; region 01005). Tons: CO 8." in output


def test_missed_sccs_get_the_default_and_are_listed(allocation):
    allocation.surrogate(100, "1001 1 1 1", "1003 1 1 1")
    allocation.xref("0;1;100")
    allocation.inventory((1001, SCC, "CO", 4), (1003, SCC, "CO", 3), (1003, 1, "CO", 1))
    assert f"no entry for SCC {SCC}" in allocation.run()
    assert allocation.cells("CO") == {(1, 1): 8}
    assert allocation.table("unmatched") == [
        {"scc": SCC, "pollutant": "CO", "regions": "2", "inventory": "7"}
    ]


def test_fallback_is_used_only_when_asked_for(allocation):
    allocation.surrogate(100, "1001 1 1 1", "1003 2 2 1")
    allocation.surrogate(260, "1001 3 3 1", "1003 4 3 0")
    allocation.xref("0;1;260")
    allocation.inventory((1001, 1, "CO", 4), (1003, 1, "CO", 3))
    allocation.run()
    assert allocation.cells("CO") == {(3, 3): 4}
    assert "Tons: CO 3." in allocation.run("--fallback")
    assert allocation.cells("CO") == {(3, 3): 4, (2, 2): 3}


def test_nothing_is_allocated_when_no_code_is_listed(allocation):
    allocation.surrogate(200, "1001 1 1 1")
    allocation.inventory((1001, 1, "CO", 4))
    allocation.run()
    assert allocation.cells("CO") == {}
    assert fates(allocation.table("totals")[0]) == [0, 0, 4]


def test_a_sum_above_one_makes_no_tons(allocation):
    allocation.surrogate(100, "1001 1 1 1.5", "1001 2 1 0.5")
    allocation.inventory((1001, 1, "CO", 4))
    assert "add up to as much as 2" in allocation.run()
    assert allocation.cells("CO") == {(1, 1): 3, (2, 1): 1}


def test_countries_share_a_code_but_not_a_region(allocation):
    allocation.surrogate(100, "36061 1 1 1")
    allocation.surrogate(100, "136061 2 2 1", label="CAN")
    allocation.inventory((36061, 1, "CO", 4))
    canada = allocation.inventory((36061, 1, "CO", 3), country="CANADA", name="canada.csv")
    allocation.run("--inventory", canada)
    assert allocation.cells("CO") == {(1, 1): 4, (2, 2): 3}
    allocation.surrogate(100, "036061 3 3 1", label="MEX")
    assert "its fractions twice" in allocation.run(status=2)


@pytest.mark.parametrize(
    ("country", "code", "in_surrogate"),
    [
        ("VIETNAM", "01001", "01001"),
        ("Viet Nam", "1001", "701001"),
        ("BRAZIL", "3550308", "3550308"),
        ("FINLAND", "fi-18", "FI-18"),
    ],
)
def test_any_country_and_its_codes(allocation, country, code, in_surrogate):
    allocation.surrogate(100, f"{in_surrogate} 1 1 1")
    allocation.surrogate(200, f"{in_surrogate} 2 2 1")
    allocation.xref("0;1;100", "0;2;100", f"{in_surrogate};2;200")
    allocation.inventory((code, 1, "CO", 4), (code, 2, "CO", 3), country=country)
    assert "WARNING" not in allocation.run()
    assert allocation.cells("CO") == {(1, 1): 4, (2, 2): 3}
    assert {row["region"] for row in allocation.table("balance")} == {in_surrogate}


def test_several_countries_need_their_digits(allocation):
    allocation.surrogate(100, "101001 1 1 1", label="VNM")
    allocation.surrogate(100, "201001 2 2 1", label="LAO")
    allocation.inventory((1001, 1, "CO", 4), country="VIETNAM")
    assert "the surrogates have the digits 1, 2. Name a COSTCY" in allocation.run(status=2)
    laos = ("--inventory", allocation.inventory((1001, 1, "CO", 3), country="LAOS", name="la.csv"))
    assert "the inventories are of LAOS, VIETNAM" in allocation.run(*laos, status=2)
    costcy = allocation.write("costcy.txt", "/COUNTRY/", "1 VIETNAM", "/STATE/", "101HN Ha Noi")
    assert '"LAOS" has no digit' in allocation.run(*laos, "--costcy", costcy, status=2)
    allocation.write("costcy.txt", "/COUNTRY/", "1 VIETNAM", "2 Laos")
    allocation.run(*laos, "--costcy", costcy)
    assert allocation.cells("CO") == {(1, 1): 4, (2, 2): 3}


def test_expanded_codes(allocation):
    allocation.surrogate(100, "0SD0060370SD 1 1 1", "000000006037 2 2 1")
    allocation.surrogate(200, "0SD0060370SD 3 3 1", "000000006037 4 3 1")
    allocation.xref("0;0;100", "0SD0060370SD;2;200", "000000006000;1;200")
    rows = ("SD,6037,SD,,,1,,CO,4", "SD,006037,SD,,,2,,CO,3", ",6,037,,,1,,CO,2")
    allocation.write("inventory.csv", "#FORMAT=FF10_NONPOINT", *rows)
    allocation.run("--expanded-codes")
    assert allocation.cells("CO") == {(1, 1): 4, (3, 3): 3, (2, 2): 2}


def test_entries_that_cannot_match_are_named(allocation):
    allocation.surrogate(100, "1001 1 1 1")
    allocation.surrogate(200, "1001 2 2 1")
    allocation.xref("0;21AB;200", "AL;21ab;200")
    allocation.inventory((1001, "21ab", "CO", 4), (1001, "21Ab", "CO", 3))
    output = allocation.run()
    assert allocation.cells("CO") == {(1, 1): 7}
    assert "SCC 21Ab only in another letter case" in output
    assert "region AL matches nothing" in output


def test_a_pollutant_never_takes_a_name_that_the_io_api_keeps(allocation):
    allocation.surrogate(100, "1001 1 1 1")
    allocation.inventory((1001, 1, "ALL", 4), (1001, 1, "COL", 3))
    allocation.run(output="out.nc")
    file = allocation.netcdf()
    assert (file["VAR-LIST"].split(), file["ALL_2"].sum()) == (["ALL_2", "COL_2"], 4)


def test_a_month_takes_its_own_value_or_its_share_of_the_year(allocation):
    allocation.surrogate(100, "1001 1 1 1")
    allocation.inventory(
        (1001, 1, "CO", 78, *range(1, 13)),
        (1001, 1, "NOX", 366),
        (1001, 1, "SO2", 9, 9, *[""] * 11),
    )
    assert "Tons: NOX 29." in allocation.run("--month", 2)
    totals = {row["pollutant"]: float(row["on_grid"]) for row in allocation.table("totals")}
    assert totals == approx({"CO": 2, "NOX": 29, "SO2": 0})


def test_polygon_surrogates_give_a_table_by_polygon(allocation):
    allocation.surrogate(100, "1001 B 0.5", "1001 C 0.5", header="#POLYGON")
    allocation.surrogate(200, "1001 A 0.25", "1001 C 0.75", header="#POLYGON")
    allocation.xref("0;1;100", "0;2;200")
    allocation.inventory((1001, 1, "CO", 2), (1001, 2, "CO", 8))
    allocation.run()
    assert (allocation.folder / "out.csv").read_text() == "polygon,CO\nA,2\nB,1\nC,7\n"
    assert "give a .csv file" in allocation.run(output="out.nc", status=2)


def test_library_call_writes_exactly_the_listed_files(allocation):
    allocation.surrogate(100, "1001 1 1 1")
    folder, options = allocation.folder, pickle.loads(pickle.dumps(Options(map=True)))
    entries = list(read_srgdesc(folder / "SRGDESC.txt").entries)
    output = folder / "new" / "area.nc"
    inventory = allocation.inventory((1001, 1, "CO$x^$", 4))
    allocate(entries, [inventory], folder / "xref.txt", output, options)
    assert set(output.parent.iterdir()) == set(output_paths(output, options))
    assert output.with_suffix(".png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "output", "message"),
    [
        ((), "inventory.csv", "is an input"),
        ((), "out.txt", "end the name in"),
        (("--inventory", "inventory.csv"), "out.csv", "named twice"),
        (("--fallback", "--default-surrogate", "none"), "out.csv", "needs a default"),
    ],
)
def test_harmful_requests_are_refused(allocation, monkeypatch, options, output, message):
    monkeypatch.chdir(allocation.folder)
    allocation.surrogate(100, "1001 1 1 1")
    before = allocation.inventory((1001, 1, "CO", 4)).read_text()
    assert message in allocation.run(*options, output=output, status=2)
    assert Path("inventory.csv").read_text() == before


REGIONS = st.sampled_from([1001, 1003, 37001, 37183])
CELLS = st.tuples(st.integers(1, 4), st.integers(1, 3))
SURROGATES = st.dictionaries(REGIONS, st.dictionaries(CELLS, st.floats(1e-6, 0.6), min_size=1))
ROWS = st.tuples(REGIONS, st.integers(1, 4), st.sampled_from(["CO", "NOX"]), st.floats(1e-9, 1e9))


@settings(max_examples=60)
@given(SURROGATES, SURROGATES, st.lists(ROWS, min_size=1, max_size=30), st.booleans())
def test_mass_is_conserved(new_allocation, first, second, rows, fallback):
    allocation, surrogates = new_allocation(), {100: first, 200: second}
    for code, regions in surrogates.items():
        lines = [
            f"{r} {c} {w} {f!r}" for r, cells in regions.items() for (c, w), f in cells.items()
        ]
        allocation.surrogate(code, *lines)
    allocation.xref("0;1;100", "0;2;200", "0;3;300")
    allocation.inventory(*rows)
    allocation.run(*["--fallback"] * fallback)

    expected, given_tons = defaultdict(lambda: defaultdict(float)), defaultdict(float)
    for region, scc, pollutant, tons in rows:
        given_tons[pollutant] += tons
        cells = surrogates.get({2: 200, 3: 300}.get(scc, 100), {}).get(region, {})
        if fallback and scc != 3 and not cells:
            cells = first.get(region, {})
        for cell, fraction in cells.items():
            expected[pollutant][cell] += tons * fraction / max(sum(cells.values()), 1)
    for row in allocation.table("balance"):
        assert sum(fates(row)) == approx(float(row["inventory"]), rel=1e-9, abs=0)
    assert len(allocation.table("totals")) == len(given_tons)
    for row in allocation.table("totals"):
        cells = allocation.cells(row["pollutant"])
        assert cells == approx(dict(expected[row["pollutant"]]), rel=1e-9, abs=0)
        elsewhere = float(row["off_grid"]) + float(row["unallocated"])
        total = given_tons[row["pollutant"]]
        assert sum(cells.values()) + elsewhere == approx(total, rel=1e-9, abs=0)
