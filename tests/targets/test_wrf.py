"""WRF domains as grids. PROJ, and the files' own longitudes and latitudes, are the oracles."""

import math
import re
import subprocess
import sys
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
from pyproj import Proj

from srgflow import Grid, SrgflowError, read_grid
from srgflow.targets.grid import trimmed
from srgflow.targets.grid_files import read_grids
from srgflow.targets.griddesc import griddesc_text
from srgflow.targets.projections import grid_crs
from support.command import srgflow
from support.project import read_fractions

NAMELIST = """\
&share
 max_dom = 3,
/
&geogrid
 parent_id = 1, 1, 2,
 parent_grid_ratio = 1, 3, 2,
 i_parent_start = 1, 11, 5,
 j_parent_start = 1, 6, 3,
 e_we = 41, 31, 13,
 e_sn = 21, 19, 9,
 dx = 9000,
 dy = 9000,
 map_proj = 'lambert',
 ref_lat = 39.0,
 ref_lon = -97.0,
 truelat1 = 45.0,
 truelat2 = 33.0,
 stand_lon = -97.0,
/
"""
LAMBERT = (2, 33, 45, -97, -97, 39)
GRIDS = [
    Grid("d01", *LAMBERT, -180000, -90000, 9000, 9000, 40, 20),
    Grid("d02", *LAMBERT, -90000, -45000, 3000, 3000, 30, 18),
    Grid("d03", *LAMBERT, -78000, -39000, 1500, 1500, 12, 8),
]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "namelist.wps").write_bytes(text.encode(encoding))
        return read_grids(tmp_path / "namelist.wps")

    return read


def edited(old, new):
    assert old in NAMELIST
    return NAMELIST.replace(old, new)


def one_domain(values):
    return f"&geogrid e_we=41 e_sn=21 {values} /"


def centres(grid):
    """Longitudes and latitudes by row and column."""
    x, y = np.meshgrid(
        grid.xorig + (np.arange(grid.ncols) + 0.5) * grid.xcell,
        grid.yorig + (np.arange(grid.nrows) + 0.5) * grid.ycell,
    )
    return (x, y) if grid.gdtyp == 1 else Proj(grid_crs(grid))(x, y, inverse=True)


def cells_away(grid, longitude, latitude):
    x, y = np.array(longitude, float), np.array(latitude, float)
    x, y = (x, y) if grid.gdtyp == 1 else Proj(grid_crs(grid))(x, y)
    assert x.shape == (grid.nrows, grid.ncols)
    row, column = np.indices(x.shape) + 0.5
    return np.hypot(
        (x - grid.xorig) / grid.xcell - column, (y - grid.yorig) / grid.ycell - row
    ).max()


def test_nests_worked_by_hand(read, caplog):
    assert read(NAMELIST) == GRIDS
    assert "MCIP's own GRIDDESC" in caplog.text
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1, 1, 2,", "2*1, 2"),
        ("1, 1, 2,", ", , 2"),
        ("1, 1, 2,", "2*, 2"),
        ("1, 1, 2,", "0, 1, 2, 7, 7"),
        ("1, 11, 5", "0 11\n\t5"),
        ("1, 11, 5", "1, ! the user's first / last\n 11; 5"),
        ("dx = 9000", "DX=9.d3"),
        ("dx = 9000", "dx\n=\n+.9E+4"),
        ("dy = 9000", "dy = 1"),
        ("e_we = 41, 31, 13", "e_we(3) = 13, e_we( 1 ) = 41, 31"),
        ("e_we = 41, 31, 13", "e_we(1:3:2) = 41, 13, e_we(2:) = 31"),
        ("e_we = 41, 31, 13", "e_we = 99, 31, 13, e_we = 41"),
        ("e_we = 41, 31, 13", "s_we = 5, e_we = 45, 31, 13"),
        ("'lambert'", '"LAMBERT  "'),
        ("'lambert'", "\u2018Lambert\u2019"),
        ("map_proj = 'lambert',", "geog_data_path = '/a/b!c&d', subgrid_ratio_x = 4"),
        ("ref_lon = -97.0", "ref_lon = 263"),
        ("stand_lon = -97.0,\n/", "stand_lon = 263/ ref_x = 1\n dx = 5 it's parked"),
        ("stand_lon = -97.0,\n/", "stand_lon = \u221297\n&end\n&geogrid dx = 1 /\n&ungrib a='"),
        ("/\n&geogrid", "$END\n! &geogrid dx = 1 /\n&metgrid\n$GEOGRID"),
        ("&share", "Notes & Jo's title\n&share start_date = $START,"),
        ("dy = 9000", "! ref_x = 1\n# ref_y = 1\n ref_x = 20.5, ref_y = 10.5"),
        ("\n", "\r\n"),
    ],
)
def test_other_spellings_give_the_same_grids(read, old, new):
    assert read(edited(old, new)) == GRIDS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(read, encoding):
    assert read(edited("39.0,", "39.0, ! 39\u00b0 N").upper(), encoding) == GRIDS


@pytest.mark.parametrize("slip", ["dy = 27000/3", "geog_data_path = /data/geog", "dy = 1 // mine"])
def test_a_slash_that_ends_the_group_by_accident_is_named(read, caplog, slip):
    read(edited("stand_lon = -97.0,", f"stand_lon = -97.0,\n {slip}\n ref_x = 1, ref_y = 1"))
    assert "line 19: as in geogrid, the / here ends &geogrid" in caplog.text


def test_max_dom_decides_how_many_domains_count(read, caplog):
    assert read(edited("max_dom = 3", "max_dom = 2").replace("13,", "99999,")) == GRIDS[:2]
    assert "max_dom" not in caplog.text
    assert read(edited("max_dom = 3", "")) == GRIDS
    assert "no max_dom, so srgflow takes all 3 domains" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_dom = 3", "max_dom = 4", "line 9: &geogrid has no e_we for d04"),
        ("max_dom = 3", "wrf_core = 'NMM'", "rotated pole"),
        ("'lambert'", "'lat-lon', pole_lat = 40", "line 13: pole_lat is 40, so .* rotated pole"),
        ("'lambert'", "'lat-lon'", "give dx and dy in degrees"),
        ("'lambert'", "'lamber'", 'Did you mean "lambert"'),
        ("'lambert'", "'lambert", "line 13: a quote is never closed"),
        ("truelat2", "true_lat2", 'line 17: .* Did you mean "truelat2"'),
        ("39.0", "39,5", "line 14: ref_lat takes one value"),
        ("39.0", "REF_LAT", 'ref_lat has "REF_LAT" where a number belongs'),
        ("39.0", "-97", "ref_lat is -97"),
        ("39.0", "-90", "cannot hold ref_lat -90"),
        ("33.0", "-45", "no Lambert cone"),
        ("dy = 9000", "ref_x = 3", "Give both ref_x and ref_y"),
        ("stand_lon = -97.0,", "", "needs stand_lon"),
        ("-97.0,\n/\n", "-9", "truncated"),
        ("41, 31", "41, 32", "d02 covers part of a cell of d01"),
        ("1, 11, 5", "1, 32, 5", "d02 reaches beyond its parent, d01"),
        ("1, 1, 2,", "1, 1, 3", "Name an earlier domain"),
        ("1, 1, 2,", "999999999999*1", "Give plain numbers"),
        ("39.0", "- 39", 'line 14: ref_lat is "- 39,". Give plain numbers'),
        ("39.0", "3_9", "Give plain numbers"),
        ("e_we =", "e_we(0) =", "only at positions 1 to 99"),
        ("&geogrid", "&domains", "not namelist.input"),
    ],
)
def test_faults_name_their_cause(read, old, new, message):
    with pytest.raises(SrgflowError, match=message):
        read(edited(old, new))


def test_a_nest_may_reach_its_parents_edge(read):
    d01, d02, _ = read(edited("1, 11, 5", "1, 31, 5"))
    assert d02.bounds[2] == d01.bounds[2]


@pytest.mark.parametrize(
    ("values", "system", "place"),
    [
        ("truelat1=-15 truelat2=-40 stand_lon=133", (2, -40, -15, 133, 133, -27.5), (150, -34)),
        ("truelat1=30 stand_lon=-175", (2, 30, 30, -175, -175, 30), (170, 52)),
        ("truelat1=30.05 truelat2=30 stand_lon=0", (2, 30.05, 30.05, 0, 0, 30.05), (9, 40)),
        ("truelat1=30 truelat2=-60 stand_lon=0", (2, 30, 60, 0, 0, 45), (9, 40)),
        (
            "map_proj='polar' truelat1=60 truelat2=0 stand_lon=-98",
            (6, 1, 60, -98, -98, 90),
            (5, 70),
        ),
        ("map_proj='polar' truelat1=-71 stand_lon=180", (6, -1, -71, 180, 180, -90), (-60, -65)),
        ("map_proj='polar' truelat1=90 stand_lon=10", (6, 1, 90, 10, 10, 90), (0, 89)),
        ("map_proj='mercator' truelat1=-8", (7, -8, 0, 0, 0, 0), (-62, -12)),
        ("map_proj='mercator' truelat1=-17", (7, -17, 0, 180, 180, 0), (179.9, -17)),
        ("map_proj='mercator' truelat1=20 stand_lon=100", (7, 20, 0, 100, 100, 0), (106, 16)),
    ],
)
def test_the_reference_point_is_the_centre_of_its_cell(read, values, system, place):
    where = f"ref_lon={place[0]} ref_lat={place[1]} ref_x=3 ref_y=20"
    (grid,) = read(one_domain(f"dx=5000 {where} {values}"))
    assert (grid.gdtyp, *grid.parameters) == system
    assert [axis[19, 2] for axis in centres(grid)] == pytest.approx(place, abs=1e-10)


@pytest.mark.parametrize(
    ("values", "cells"),
    [
        ("dx=0.5 dy=0.25 ref_lon=185 ref_lat=-20 stand_lon=40", (175, -22.5, 0.5, 0.25)),
        ("dx=1 dy=1 ref_lon=263 ref_lat=40 pole_lat=90 pole_lon=180", (-117, 30, 1, 1)),
        ("stand_lon=180", (-180, -90, 9, 9)),
    ],
)
def test_lat_lon_domains(read, values, cells):
    expected = Grid("d01", 1, 0, 0, 0, 0, 0, *cells, 40, 20)
    assert read(one_domain(f"map_proj='lat-lon' {values}")) == [expected]


def test_a_namelist_is_read_with_no_heavy_library(tmp_path):
    (tmp_path / "n").write_text(NAMELIST)
    code = (
        "import sys; from srgflow.targets.grid_files import read_grids; read_grids(sys.argv[1]); "
        "print(sorted({'numpy', 'pyproj', 'netCDF4'} & sys.modules.keys()))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path / "n"]).strip() == b"[]"


def test_a_control_file_and_regrid_take_a_domain(project, caplog):
    (project.folder / "namelist.wps").write_text(edited("1, 1, 2,", "1, 1, 1,"))
    project.control |= {"GRIDDESC": "namelist.wps", "OUTPUT_GRID_NAME": "D01"}
    degrees = {"stated": ("+datum=WGS84", "proj=latlong")}
    project.counties({"01001": "box(-98,38,-96,40)"}, **degrees)
    assert project.one(["POINT(-96.99 39.1)"], degrees) == {("01001", 21, 12): 1}
    (project.folder / "coarse").write_text(
        "&geogrid e_we=3 e_sn=3 dx=90000 ref_lat=39 ref_lon=-97 truelat1=33 truelat2=45 "
        "stand_lon=-97 /"
    )
    options = ("--griddesc", project.folder / "coarse", "--grid", "d01", "-o", project.out / "new")
    srgflow("regrid", project.out / "SRGDESC.txt", *options)
    assert read_fractions(project.out / "new/USA_100_NOFILL.txt") == {("01001", 2, 2): 1}
    assert "WRF's Earth" not in caplog.text
    project.control["OUTPUT_FILE_ELLIPSOID"] = "GRS80"
    assert any("WRF's Earth is a sphere" in text for text in project.build().warnings)
    project.control["OUTPUT_GRID_NAME"] = "d04"
    with pytest.raises(SrgflowError, match=r'no domain "d04".* d01, d02, d03'):
        project.build()


def write_netcdf(path, header, names, *steps):
    """A file with these attributes, and the longitudes and latitudes of each time step."""
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({k: np.float32(v) if isinstance(v, float) else v for k, v in header.items()})
        for name, values in zip(names, np.swapaxes(steps, 0, 1), strict=False):
            for dimension, size in zip("tyx", values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            file.createVariable(name, "f4", tuple("tyx"))[:] = values
    return path


def wrf_header(grid, **more):
    (longitude,), (latitude,) = centres(
        replace(
            grid, xcell=grid.xcell * grid.ncols, ycell=grid.ycell * grid.nrows, ncols=1, nrows=1
        )
    )
    return {
        **{"MAP_PROJ": 1, "TRUELAT1": 45.0, "TRUELAT2": 33.0, "STAND_LON": -97.0, "GRID_ID": 2},
        **{"CEN_LON": longitude[0], "CEN_LAT": latitude[0], "DX": grid.xcell, "DY": grid.ycell},
        "WEST-EAST_GRID_DIMENSION": grid.ncols + 1,
        "SOUTH-NORTH_GRID_DIMENSION": grid.nrows + 1,
        **more,
    }


def shifted(grid, cells):
    return centres(replace(grid, xorig=grid.xorig + cells * grid.xcell))


def test_a_wrf_file_is_checked_against_its_cell_centres(tmp_path, caplog):
    grid, path, names = GRIDS[1], tmp_path / "wrfout", ("XLONG", "XLAT")
    write_netcdf(path, wrf_header(grid), names, shifted(grid, 0.08))
    assert read_grid(path, "D02").values == pytest.approx(grid.values, abs=1)
    assert read_grid(path, "3KM").name == "3KM"
    with pytest.raises(SrgflowError, match='no domain "d01"'):
        read_grid(path, "d01")
    for header, steps, message in [
        ({}, [shifted(grid, 0.12)], "up to 0.12 cells from"),
        ({}, [centres(grid), shifted(grid, 3)], "moving nest"),
        ({}, [centres(trimmed(grid, 1))], "cut to a window"),
        ({"MAP_PROJ": 6, "POLE_LAT": 51.0}, [centres(grid)], "rotated pole"),
        ({"MAP_PROJ": 0}, [centres(grid)], "MAP_PROJ is 0"),
        ({"CEN_LAT": 1e20}, [centres(grid)], "lacks CEN_LAT"),
    ]:
        with pytest.raises(SrgflowError, match=f"{re.escape(str(path))}: .*{message}"):
            read_grids(write_netcdf(path, wrf_header(grid, **header), names, *steps))
    assert "cannot be checked" not in caplog.text
    read_grids(write_netcdf(path, wrf_header(grid), (), centres(grid)))
    assert "cannot be checked" in caplog.text


def test_wrf_files_across_the_antimeridian(tmp_path):
    path, names = tmp_path / "geo_em", ("XLONG_M", "XLAT_M")
    grid = Grid("d02", 1, 0, 0, 0, 0, 0, 175, -20, 0.5, 0.25, 30, 8)
    metres = math.radians(6370000)
    header = wrf_header(grid, MAP_PROJ=6, DX=metres / 2, DY=metres / 4, CEN_LON=-177.5)
    longitude, latitude = centres(grid)
    write_netcdf(path, header, names, ((longitude + 180) % 360 - 180, latitude))
    assert read_grids(path) == [grid]
    grid = Grid("d02", 7, 0, 0, 0, 0, 0, 179 * metres, 0, 30000, 30000, 6, 4)
    header = wrf_header(grid, MAP_PROJ=3, TRUELAT1=0.0, STAND_LON=0.0)
    write_netcdf(path, header, names, centres(grid))
    assert read_grid(path).values == pytest.approx(grid.values, abs=3)


@pytest.mark.parametrize(
    ("system", "wrong"),
    [((7, 20, 0, 100, 100, 0), {"P_ALP": 0}), ((6, 1, 60, -98, -98, 90), {"YCENT": 70})],
)
def test_the_wrong_headers_of_mcip_are_refused(tmp_path, system, wrong):
    grid = Grid("G", *system, 1e5, 2e6, 12000, 12000, 5, 4)
    keys = "GDNAM GDTYP P_ALP P_BET P_GAM XCENT YCENT XORIG YORIG XCELL YCELL NCOLS NROWS NTHIK"
    header, path = dict(zip(keys.split(), grid.values, strict=True)), tmp_path / "GRIDCRO2D"
    assert read_grids(write_netcdf(path, header, ("LON", "LAT"), centres(grid))) == [grid]
    with pytest.raises(SrgflowError, match="MCIP has written wrong headers"):
        read_grids(write_netcdf(path, header | wrong, ("LON", "LAT"), centres(grid)))


def test_trimming():
    assert trimmed(GRIDS[2], 3) == Grid("d03", *LAMBERT, -73500, -34500, 1500, 1500, 6, 2)
    assert trimmed(replace(GRIDS[2], ycell=1000), 3).bounds == (-73500, -36000, -64500, -34000)
    for cells in (-1, 4):
        with pytest.raises(SrgflowError, match="Trim 0 to 3"):
            trimmed(GRIDS[2], cells)


def test_the_griddesc_that_is_written_keeps_every_digit(read):
    assert griddesc_text(GRIDS[0]) == (
        "' '\n'LAM_d01'\n2 33.000000 45.000000 -97.000000 -97.000000 39.000000\n' '\n"
        "'d01'\n'LAM_d01' -180000.000000 -90000.000000 9000.000000 9000.000000 40 20 1\n' '\n"
    )
    for grid in read(edited("dx = 9000", "dx = 4000").replace("39.0", "35.7")):
        assert read(griddesc_text(grid)) == [grid]
        assert griddesc_text(grid).split()[-9:-2] == grid.header_line().split()[2:9]


def own_centres(path):
    with netCDF4.Dataset(path) as file:
        names = ("XLONG_M", "XLAT_M") if "XLAT_M" in file.variables else ("XLONG", "XLAT")
        return [np.squeeze(file[name][:]) for name in names]


def test_real_wrf_files_lie_on_their_own_cell_centres(reference):
    folder = reference / "data/world/wrf"
    paths = [*folder.glob("*/geo_em*"), *folder.glob("*/wrfinput*")]
    assert len(paths) >= 16
    for path in paths:
        (grid,) = read_grids(path)
        assert grid.name in path.name
        assert cells_away(grid, *own_centres(path)) < 0.01, path


@pytest.mark.parametrize(
    ("namelist", "files"),
    [
        ("australia/namelist.wps", "australia/geo_em*"),
        ("salem/namelist_lambert.wps", "salem/*_lambert.nc"),
        ("salem/namelist_mercator.wps", "salem/*_mercator.nc"),
        ("salem/namelist_polar.wps", "salem/*_polarstereo.nc"),
        ("salem/namelist_tutorial.wps", "salem/*_tutorial.nc"),
    ],
)
def test_real_namelists_give_the_cells_that_geogrid_made(reference, namelist, files):
    folder = reference / "data/world/wrf"
    for grid, path in zip(read_grids(folder / namelist), sorted(folder.glob(files)), strict=True):
        assert cells_away(grid, *own_centres(path)) < 0.01, path
        assert grid.same_projection(read_grid(path))


def test_a_trimmed_domain_is_the_grid_that_mcip_made(reference):
    folder = reference / "data/world/wrf/australia"
    grid = trimmed(read_grid(folder / "namelist.wps"), 2)
    for name in ("GRIDDESC", "GRIDCRO2D_au-test_v1"):
        (mcip,) = read_grids(folder / name)
        assert grid.same_projection(mcip)
        assert grid.values[1:] == pytest.approx(mcip.values[1:], abs=1)
