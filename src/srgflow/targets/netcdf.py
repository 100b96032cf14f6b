"""The grid of a netCDF file of the I/O API or of WRF, checked against its own cell centres."""

import logging
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from pyproj import Proj

from srgflow.errors import SrgflowError, list_some
from srgflow.targets.grid import Grid, GridType
from srgflow.targets.griddesc import GRID_FIELDS, SYSTEM_FIELDS, grid_from
from srgflow.targets.projections import grid_crs
from srgflow.targets.wrf import (
    EARTH_RADIUS,
    ROTATED_POLE,
    UNSET,
    Placement,
    domain_grid,
    domain_name,
)
from srgflow.text.values import to_number

log = logging.getLogger(__name__)

_PROJECTIONS = {1: "lambert", 2: "polar", 3: "mercator", 6: "lat-lon"}
_ROTATED_E_GRID = 203
_CENTRES = (("XLONG_M", "XLAT_M"), ("XLONG", "XLAT"), ("LON", "LAT"))
_METRES_PER_DEGREE = math.radians(EARTH_RADIUS)
_MOST_MISPLACED = 0.1  # of a cell
_SINGLE_PRECISION = 10.0  # metres by which stored longitudes and latitudes may err
_MOST_CHECKED = 200  # rows or columns


def netcdf_grid(path: Path, ellipsoid: str) -> tuple[Grid, bool]:
    """The file's grid, and whether it is a WRF domain."""
    try:
        with netCDF4.Dataset(path) as dataset:
            header = {key.upper(): dataset.getncattr(key) for key in dataset.ncattrs()}
            is_wrf = "MAP_PROJ" in header and "GDTYP" not in header
            grid = _wrf_grid(header) if is_wrf else _ioapi_grid(header, path.stem)
            _check_centres(path, dataset.variables, grid, ellipsoid, is_wrf)
    except (OSError, RuntimeError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise SrgflowError(f"{path}: not a readable netCDF file ({cause}).") from error
    except SrgflowError as error:
        raise SrgflowError(f"{path}: {error}") from error
    return grid, is_wrf


def _number(header: Mapping[str, Any], key: str) -> float | None:
    """By way of text, so that single precision's 133.302 does not become 133.302001953125."""
    number = to_number(str(header.get(key)))
    return None if number is None or abs(number) >= UNSET else number


def _numbers(header: Mapping[str, Any], keys: Sequence[str]) -> list[float]:
    if missing := [key for key in keys if _number(header, key) is None]:
        raise SrgflowError(
            f"lacks {list_some(missing)}. Use a GRIDDESC, GRIDCRO2D, namelist.wps, geo_em, "
            "wrfinput or wrfout file."
        )
    return [_number(header, key) or 0.0 for key in keys]


def _ioapi_grid(header: Mapping[str, Any], stem: str) -> Grid:
    name = str(header.get("GDNAM", "")).strip() or stem
    return grid_from(name, _numbers(header, SYSTEM_FIELDS + GRID_FIELDS))


def _wrf_grid(header: Mapping[str, Any]) -> Grid:
    sizes = ("WEST-EAST_GRID_DIMENSION", "SOUTH-NORTH_GRID_DIMENSION")
    code, longitude, latitude, dx, dy, e_we, e_sn = _numbers(
        header, ("MAP_PROJ", "CEN_LON", "CEN_LAT", "DX", "DY", *sizes)
    )
    projection, pole = _PROJECTIONS.get(int(code)), _number(header, "POLE_LAT")
    if code == _ROTATED_E_GRID or (
        projection == "lat-lon" and pole is not None and abs(pole) != 90
    ):
        raise SrgflowError(ROTATED_POLE)
    if projection is None:
        raise SrgflowError(
            f"MAP_PROJ is {code:g}, so the domain has no place on the Earth that srgflow knows. "
            "Use a Lambert, polar, Mercator or lat-lon domain."
        )
    if projection == "lat-lon":
        dx, dy = (float(f"{metres / _METRES_PER_DEGREE:.7g}") for metres in (dx, dy))
    placement = Placement(
        projection,
        _number(header, "TRUELAT1"),
        _number(header, "TRUELAT2"),
        _number(header, "STAND_LON"),
        *(longitude, latitude, e_we / 2, e_sn / 2, dx, dy),
        *(int(e_we) - 1, int(e_sn) - 1),
    )
    return domain_grid(domain_name(int(_number(header, "GRID_ID") or 1)), placement)


def _check_centres(
    path: Path, variables: Mapping[str, Any], grid: Grid, ellipsoid: str, is_wrf: bool
) -> None:
    names = next((pair for pair in _CENTRES if variables.keys() >= set(pair)), None)
    if names is None or "PERIM" in variables[names[0]].dimensions:
        log.warning(
            "%s has no longitudes and latitudes of cell centres, so its header cannot be checked. "
            "Prefer GRIDCRO2D or geo_em.%s",
            path.name,
            " GRIDDOT2D's cells lie half a cell off the model's." if "LATD" in variables else "",
        )
        return
    centres = [variables[name] for name in names]
    if any(axis.shape[-2:] != (grid.nrows, grid.ncols) or not axis.size for axis in centres):
        raise SrgflowError(
            f"its header gives {grid.ncols} columns and {grid.nrows} rows, which {names[0]} and "
            f"{names[1]} do not have. Use a file that was not cut to a window or cut short."
        )
    for step in (0, -1):  # a moving nest has left its place by the last step
        longitude, latitude = (axis[(step,) * (axis.ndim - 2) + (...,)] for axis in centres)
        if cells := _misplacement(grid, ellipsoid, longitude, latitude):
            fix = (
                "A moving nest has no fixed grid; otherwise use namelist.wps"
                if is_wrf
                else "MCIP has written wrong headers for Mercator and polar grids. Use WRF's "
                "geo_em file, or a corrected GRIDDESC"
            )
            raise SrgflowError(
                f"the cell centres in {names[0]} and {names[1]} lie up to {cells:.2f} cells from "
                f"where its header puts them. {fix}. Check OUTPUT_FILE_ELLIPSOID too."
            )


def _misplacement(grid: Grid, ellipsoid: str, longitude: Any, latitude: Any) -> float:
    """How many cells the worst centre lies from its place; 0 if all are near enough."""
    rows, columns = np.ix_(
        *(
            np.linspace(0, count - 1, min(count, _MOST_CHECKED), dtype=int)
            for count in latitude.shape
        )
    )
    x, y = (
        np.ma.filled(axis[rows, columns].astype(float), np.nan) for axis in (longitude, latitude)
    )
    expected_x = grid.xorig + (columns + 0.5) * grid.xcell
    expected_y = grid.yorig + (rows + 0.5) * grid.ycell
    noise: Any = _SINGLE_PRECISION
    if grid.gdtyp == GridType.LAT_LON:
        turn, noise = 360.0, noise / _METRES_PER_DEGREE
    else:
        project = Proj(grid_crs(grid, ellipsoid))
        x, y = project(x, y)
        is_cylinder = grid.gdtyp == GridType.EQUATORIAL_MERCATOR
        turn = 4 * (project(grid.gamma + 90, 0)[0] - project(grid.gamma, 0)[0]) * is_cylinder
    if grid.gdtyp == GridType.POLAR:
        # WPS finds longitudes by an arc cosine, which is coarse in the rows through the pole.
        noise += 5e-4 * np.abs(expected_x) * (np.abs(expected_y) < 0.01 * np.abs(expected_x))
    with np.errstate(invalid="ignore"):
        east = (x - expected_x + turn / 2) % turn - turn / 2 if turn else x - expected_x
        cells = np.hypot(east / grid.xcell, (y - expected_y) / grid.ycell)
    cells = np.nan_to_num(cells, nan=np.inf, posinf=np.inf)
    is_misplaced = cells > np.maximum(_MOST_MISPLACED, noise / grid.xcell)
    return float(cells[is_misplaced].max(initial=0))
