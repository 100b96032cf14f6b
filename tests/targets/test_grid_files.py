"""GRIDDESC files as a whole, headers, and damaged input to every reader of targets."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from srgflow import Grid, SrgflowError, read_grid
from srgflow.targets.choose import warn_of_smoke_limits
from srgflow.targets.egrid import EGrid
from srgflow.targets.grid_files import read_grids
from srgflow.targets.header import parse_header

GRID = Grid("G", 2, 33, 45, -97, -97, 40, 0, 0, 10, 10, 2, 2)
NAMELIST = (
    "&share max_dom = 2 / &geogrid e_we = 41 , 11 e_sn = 21 , 11 map_proj = 'lambert' dx = 9 "
    "dy = 9 ref_lat = 40 ref_lon = 5 truelat1 = 30 truelat2 = 60 stand_lon = 0 "
    "parent_grid_ratio = 1 , 5 i_parent_start = 2*3 j_parent_start (2) = 2 /"
)
ODD = [*"'\"&$/!,*(=-\n\u0663", "", "0", "90", "-90", "1e20", "9e18", "1e308", "nan", "9" * 5000]


def test_every_grid_of_a_griddesc_is_read_and_a_broken_one_is_named(tmp_path, caplog):
    path = tmp_path / "GRIDDESC"
    grids = "'A'\n'P' 0 0 10 10 2 2 1\n'B'\n'GONE' 0 0 1 1 1 1 1\n'C'\n'P' 5 0 1 1 3 4 1\n"
    path.write_text(f"' '\n'P'\n2 33 45 -97 -97 40\n' '\n{grids}' '\n")
    assert read_grids(path) == [read_grid(path, "A"), read_grid(path, "C")]
    assert [grid.xorig for grid in read_grids(path)] == [0, 5]
    assert "Grid B is left out" in caplog.text
    path.write_text("")
    with pytest.raises(SrgflowError, match="has no grid"):
        read_grids(path)


def test_a_header_keeps_the_digits_by_which_smoke_finds_a_window():
    origin, cell = -101333.333333333, 1333.33333333333
    fields = Grid(*GRID.values[:7], origin, origin, cell, cell, 80, 80).header_line().split()
    assert int((-1333.333333333 - float(fields[2])) / float(fields[4])) == 75


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_headers_fields_fit_smoke(value):
    field = Grid(*GRID.values[:7], value, 0, 1, 1, 1, 1).header_line().split()[2]
    assert len(field) <= 20
    assert float(field) == value or not 1e-2 < abs(value) < 1e15


@pytest.mark.parametrize(
    ("system", "warning"),
    [
        ((5, 14, 0, 0, 550000, 0), "offsets from the UTM zone's origin"),
        ((6, 1, 60, -98, -98, 70), "YCENT is not the pole"),
        ((7, 20, 0, 100, 100, 16), "YCENT is not the equator"),
        ((5, -14, 0, 0, 0, 0), None),
        ((6, -1, -60, 0, 10, -90), None),
        ((2, 33, 45, -97, 263, 40), None),
    ],
)
def test_an_origin_that_smoke_ignores_draws_a_warning(caplog, system, warning):
    warn_of_smoke_limits(Grid("G", *system, 0, 0, 1, 1, 1, 1))
    assert warning in caplog.text if warning else not caplog.text


def damaged(text):
    """The text with up to three of its words replaced."""
    words = text.split(" ")
    edits = st.dictionaries(st.integers(0, len(words) - 1), st.sampled_from(ODD), max_size=3)
    return edits.map(lambda new: " ".join(new.get(at, word) for at, word in enumerate(words)))


@settings(max_examples=300)
@given(damaged(NAMELIST))
def test_a_damaged_namelist_is_read_or_refused(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "namelist.wps"
    path.write_text(text, encoding="utf-8")
    try:
        assert read_grids(path)[0].name == "d01"
    except SrgflowError as error:
        assert text != NAMELIST
        assert str(path) in str(error)


@given(damaged("4 \n 0 , 0 \n 20 , 0 \n 0 , 20 \n END \n END"))
def test_a_damaged_e_grid_is_read_or_refused(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "cells.dat"
    path.write_text(text, encoding="utf-8")
    with contextlib.suppress(SrgflowError):
        assert min(EGrid(*GRID.values, file=path).frame("").size) >= 1


def test_a_polygon_header_may_be_padded_as_a_spreadsheet_saves_it():
    line = '"#POLYGON","OUTPUT_POLY_FILE=my tracts", OUTPUT_POLY_ATTR=ID,,,'
    target = parse_header(line, "here")
    assert (target.file, target.attribute) == ("my tracts", "ID")
