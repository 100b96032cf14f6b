"""Reading grids from any file that defines them. Its content tells its kind, not its name."""

import logging
import re
from dataclasses import replace
from pathlib import Path

from srgflow.errors import SrgflowError, list_some, shorten
from srgflow.targets.grid import Grid, GridType
from srgflow.targets.griddesc import griddesc_grid, griddesc_grids
from srgflow.targets.wps import is_namelist, namelist_grids
from srgflow.targets.wrf import EARTH_RADIUS
from srgflow.text.decode import read_text

log = logging.getLogger(__name__)

_NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def read_grids(path: str | Path, *, ellipsoid: str = "") -> list[Grid]:
    """Every grid of a GRIDDESC, GRIDCRO2D, namelist.wps, geo_em, wrfinput or wrfout file.

    WRF's domains are named d01, d02 and so on. `ellipsoid` is the Earth on which the grids will be
    used, written as OUTPUT_FILE_ELLIPSOID is; the file is checked against it.
    """
    return _read(Path(path), None, ellipsoid)


def read_grid(path: str | Path, name: str = "", *, ellipsoid: str = "") -> Grid:
    """The named grid of any file that `read_grids` reads.

    A netCDF file has one grid, which takes the name if one is given. A namelist of one domain
    needs no name either.
    """
    (grid,) = _read(Path(path), name, ellipsoid)
    return grid


def _read(path: Path, name: str | None, ellipsoid: str) -> list[Grid]:
    if _is_netcdf(path):
        from srgflow.targets.netcdf import netcdf_grid

        grid, is_wrf = netcdf_grid(path, ellipsoid)
        if name and not (is_wrf and re.fullmatch(r"(?i)d\d+", name)):
            grid = replace(grid, name=name)
        grids = [grid]
    elif is_wrf := is_namelist(text := read_text(path)):
        grids = namelist_grids(path, text)
    else:
        return griddesc_grids(path, text) if name is None else [griddesc_grid(path, text, name)]
    if is_wrf:
        _advise_on_wrf(path, grids[0], ellipsoid)
    if name is None or (not name and len(grids) == 1):
        return grids
    if named := [grid for grid in grids if grid.name.lower() == name.lower()]:
        return named
    raise SrgflowError(
        f'{path}: has no domain "{shorten(name)}". Name one of its own: '
        f"{list_some(grid.name for grid in grids)}."
    )


def _is_netcdf(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in _NETCDF_MARKS
    except OSError:
        return False  # the text reader says what is wrong


def _advise_on_wrf(path: Path, grid: Grid, ellipsoid: str) -> None:
    log.info(
        "The grids come from WRF's %s. If you have MCIP's own GRIDDESC, use that instead: MCIP "
        "trims the domain and may choose other parameters, and SMOKE needs them to match.",
        path.name,
    )
    if ellipsoid and grid.gdtyp != GridType.LAT_LON:
        from srgflow.targets.projections import grid_crs

        earth = grid_crs(grid, ellipsoid).ellipsoid
        if earth and {earth.semi_major_metre, earth.semi_minor_metre} != {EARTH_RADIUS}:
            log.warning(
                'OUTPUT_FILE_ELLIPSOID is "%s", but WRF\'s Earth is a sphere of 6370000 m, so the '
                "cells will not lie where WRF has them. Leave it empty.",
                ellipsoid,
            )
