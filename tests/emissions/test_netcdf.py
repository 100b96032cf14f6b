from datetime import UTC, datetime, timedelta

import netCDF4
import numpy as np
import pytest
import xarray
from pyproj import Proj
from pytest import approx

from srgflow.emissions.ioapi import Layout, Variable, variable_names, write_ioapi
from srgflow.errors import SrgflowError
from srgflow.targets.grid import Grid

TALL = Grid("TALL", 2, 33, 45, -97, -97, 40, 0, 0, 1000, 1000, 5, 200)


@pytest.fixture
def annual(allocation):
    allocation.surrogate(100, "1001 4 1 0.25", "1001 1 3 0.75")
    allocation.inventory((1001, 1, "PM25-PRI", 8), (1001, 1, 71432, 4))
    allocation.run(output="out.nc")
    return allocation.folder / "out.nc"


def open_ioapi(path, monkeypatch):
    monkeypatch.setenv("IOAPI_ISPH", "6370000.")
    return pytest.importorskip("PseudoNetCDF").pncopen(str(path), format="ioapi")


def test_annual_file_has_the_ioapi_layout(annual):
    with netCDF4.Dataset(annual) as file:
        assert file.data_model == "NETCDF3_64BIT_OFFSET"
        assert list(file.dimensions) == ["TSTEP", "DATE-TIME", "LAY", "VAR", "ROW", "COL"]
        assert list(file.variables) == ["TFLAG", "P_71432", "PM25_PRI"]
        assert getattr(file, "VAR-LIST") == "P_71432         PM25_PRI        "
        assert (2020001, 87840000, 2, "TINY".ljust(16)) == (
            file.SDATE,
            file.TSTEP,
            file.NVARS,
            file.GDNAM,
        )
        assert file["TFLAG"][:].tolist() == [[[2020001, 0]] * 2]
        assert file["PM25_PRI"].units == "tons/year".ljust(16)
        assert file["PM25_PRI"].var_desc.startswith("PM25-PRI,")
        assert len(file["PM25_PRI"].var_desc) == 80


def test_annual_file_opens_in_xarray(annual):
    with xarray.open_dataset(annual) as file:
        assert file["PM25_PRI"][0, 0].values.tolist() == [[0, 0, 0, 2], [0] * 4, [6, 0, 0, 0]]
        assert (file.XORIG, file.YORIG, file.XCELL, file.P_ALP) == (-8000, -4000, 4000, 33)


def test_annual_file_opens_in_pseudonetcdf(annual, monkeypatch):
    file = open_ioapi(annual, monkeypatch)
    plane = Proj("+proj=lcc +lat_1=33 +lat_2=45 +lon_0=-97 +lat_0=40 +R=6370000")
    assert file.ij2ll(3, 0) == approx(plane(6000, -2000, inverse=True))
    assert file.variables["PM25_PRI"][0, 0, 0, 3] == 2
    assert (*file.getTimes(), file.TSTEP) == (datetime(2020, 1, 1, tzinfo=UTC), 366 * 240000)


def test_a_month_is_one_step(annual, allocation, monkeypatch):
    allocation.run("--month", 2, output="out.nc")
    file = open_ioapi(annual, monkeypatch)
    assert (*file.getTimes(), file.TSTEP) == (datetime(2020, 2, 1, tzinfo=UTC), 29 * 240000)


def test_with_no_year_the_file_is_time_independent(annual, allocation):
    path = allocation.folder / "inventory.csv"
    path.write_text(path.read_text().replace("#YEAR=2020", ""))
    allocation.run(output="out.nc")
    file = allocation.netcdf()
    assert (file["TSTEP"], file["TFLAG"].any(), file["PM25_PRI"].sum()) == (0, False, 8)


def test_hourly_file_opens_in_both_readers(onroad, monkeypatch):
    onroad.run()
    (path,) = onroad.files("nc7")
    file = open_ioapi(path, monkeypatch)
    start = datetime(2018, 7, 3, 8, tzinfo=UTC)
    assert list(file.getTimes()) == [start + timedelta(hours=step) for step in range(25)]
    plane = Proj("+proj=lcc +lat_1=30 +lat_2=60 +lon_0=-120.5 +lat_0=37 +R=6370000")
    assert file.ij2ll(0, 2) == approx(plane(-6000, 6000, inverse=True))
    with xarray.open_dataset(path, engine="netcdf4") as opened:
        assert opened["CO"].shape == (25, 1, 3, 4)
        assert opened["TFLAG"][24, 0].values.tolist() == [2018185, 80000]
        assert np.array_equal(opened["CO"], file.variables["CO"][:])


def test_rows_never_written_read_as_zero_and_not_as_missing(tmp_path):
    variables = [Variable("CO", "moles/s", "")]
    layout = Layout(TALL, variables, "x", datetime(2020, 1, 1), n_steps=2, rows=slice(100, 101))
    write_ioapi(tmp_path / "a.nc", layout, [np.arange(10.0)])
    expected = np.zeros((2, 1, 200, 5))
    expected[:, 0, 100] = np.arange(10).reshape(2, 5)
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        assert not np.ma.is_masked(file["CO"][:])
        assert np.array_equal(file["CO"][:], expected)
    with xarray.open_dataset(tmp_path / "a.nc") as file:
        assert np.array_equal(file["CO"], expected)


def test_names_stay_distinct_and_legal():
    labels = ["PM25-PRI", "PM25_PRI", "TFLAG", "EXH__FORMALDEHYDE_A", "EXH__FORMALDEHYDE_B"]
    names = ["PM25_PRI_2", "PM25_PRI", "TFLAG_2", "EXH__FORMALDEHYD", "EXH__FORMALDEH_2"]
    assert variable_names(labels) == names


def test_too_many_variables_are_refused_and_leave_no_file(tmp_path):
    variables = [Variable(f"V{number}", "", "") for number in range(2049)]
    with pytest.raises(SrgflowError, match="1 to 2048 variables"):
        write_ioapi(tmp_path / "a.nc", Layout(TALL, variables, ""), [])
    assert not list(tmp_path.iterdir())
