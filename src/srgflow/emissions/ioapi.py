"""Writing gridded netCDF files in the layout of the I/O API."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import netCDF4
import numpy as np
from numpy.typing import NDArray

from srgflow.atomic import replacing, unwritable
from srgflow.errors import SrgflowError
from srgflow.targets.grid import NAME_LENGTH, Grid
from srgflow.text.values import to_ascii
from srgflow.version import __version__

MOST_VARIABLES = 2048
# To the I/O API, ALL means every variable. The others name its time flags and dimensions.
_RESERVED = {"ALL", "TFLAG", "TSTEP", "LAY", "VAR", "ROW", "COL"}
_LINE_LENGTH = 80
_MOST_LINES = 60
_ROWS_PER_CHUNK = 32
_HEADER_BYTES_PER_VARIABLE = 300


@dataclass(frozen=True)
class Variable:
    name: str
    units: str
    description: str


@dataclass(frozen=True)
class Layout:
    """All of a file but its values.

    With no `start` it is time-independent. `rows` makes it compressed netCDF-4 in which only
    those rows of the grid hold emissions; otherwise it is netCDF-3.
    """

    grid: Grid
    variables: Sequence[Variable]
    description: str
    start: datetime | None = None
    n_steps: int = 1
    step_hours: int = 1
    rows: slice | None = None
    vertical_type: int = -9999
    top: float = 0
    levels: tuple[float, float] = (0, 0)


def variable_names(labels: Sequence[str]) -> list[str]:
    """Distinct names that the I/O API allows. A label that is already one keeps it."""
    taken = {label for label in labels if _legal(label) == label} | _RESERVED
    names = []
    for label in labels:
        name = stem = _legal(label)
        repeat = 1
        while name in taken and (name != label or name in _RESERVED):
            repeat += 1
            name = f"{stem[: NAME_LENGTH - 1 - len(str(repeat))]}_{repeat}"
        taken.add(name)
        names.append(name)
    return names


def write_ioapi(path: Path, layout: Layout, values: Iterable[NDArray[np.floating]]) -> None:
    """Write one array for each variable: steps by rows by columns, or those flattened."""
    if not 0 < len(layout.variables) <= MOST_VARIABLES:
        raise SrgflowError(
            f"{path}: an I/O API file holds 1 to {MOST_VARIABLES} variables, "
            f"and this one would have {len(layout.variables)}."
        )
    form = "NETCDF4_CLASSIC" if layout.rows else "NETCDF3_64BIT_OFFSET"
    with replacing(path) as partial:
        try:
            with netCDF4.Dataset(partial, "w", format=form) as file:  # type: ignore[arg-type]
                _fill(file, layout, values)
        except RuntimeError as error:  # how the netCDF library reports a full disk
            raise unwritable(path, OSError(str(error))) from error


def _fill(file: netCDF4.Dataset, layout: Layout, values: Iterable[NDArray[np.floating]]) -> None:
    grid, n_steps = layout.grid, layout.n_steps
    sizes = (None if layout.start else 1, 2, 1, len(layout.variables), grid.nrows, grid.ncols)
    for name, size in zip(("TSTEP", "DATE-TIME", "LAY", "VAR", "ROW", "COL"), sizes, strict=True):
        file.createDimension(name, size)
    file.setncatts(_attributes(layout))
    if not layout.rows:
        file.set_fill_off()
        # netCDF-3 moves all its data whenever the header outgrows its room, so claim that first.
        file.setncattr("room", " " * _HEADER_BYTES_PER_VARIABLE * (len(layout.variables) + 1))
    flags = file.createVariable("TFLAG", "i4", ("TSTEP", "VAR", "DATE-TIME"))
    if not layout.rows:
        file.delncattr("room")
    _describe(flags, Variable("TFLAG", "<YYYYDDD,HHMMSS>", "Date (YYYYDDD) and time (HHMMSS), UTC"))
    arrays = [_define(file, layout, variable) for variable in layout.variables]
    stamps = [(0, 0)]
    if layout.start:
        stamps = [
            _stamp(layout.start + timedelta(hours=layout.step_hours) * n) for n in range(n_steps)
        ]
    flags[:] = np.repeat(np.array(stamps, np.int32)[:, None], len(arrays), axis=1)
    for array, value in zip(arrays, values, strict=True):
        if not np.abs(value).max(initial=0) < np.finfo(np.float32).max:
            raise SrgflowError(f"{array.name} is too large for a netCDF file. Check its inputs.")
        block = value.astype(np.float32, copy=False).reshape(n_steps, 1, -1, grid.ncols)
        array[:, :, layout.rows or slice(None)] = block


def _define(file: netCDF4.Dataset, layout: Layout, variable: Variable) -> netCDF4.Variable:
    dimensions = ("TSTEP", "LAY", "ROW", "COL")
    if layout.rows:
        # Chunks that are never written cost nothing, and read as the fill value. Its attribute
        # is then removed, or readers would take each zero for a missing value.
        array = file.createVariable(
            variable.name,
            "f4",
            dimensions,
            compression="zlib",
            complevel=1,
            shuffle=False,
            chunksizes=(1, 1, min(_ROWS_PER_CHUNK, layout.grid.nrows), layout.grid.ncols),
            fill_value=0,
            chunk_cache=1,
        )
        array.delncattr("_FillValue")
    else:
        array = file.createVariable(variable.name, "f4", dimensions)
    _describe(array, variable)
    array.set_auto_maskandscale(False)
    return array


def _describe(array: netCDF4.Variable, variable: Variable) -> None:
    array.setncatts(
        {
            "long_name": _padded(variable.name, NAME_LENGTH),
            "units": _padded(variable.units, NAME_LENGTH),
            "var_desc": _padded(variable.description, _LINE_LENGTH),
        }
    )


def _attributes(layout: Layout) -> dict[str, object]:
    grid, now, program = layout.grid, _stamp(datetime.now(UTC)), f"srgflow {__version__}"
    times = (*now, *now, *(_stamp(layout.start) if layout.start else (0, 0)))
    integers = {
        "FTYPE": 1,
        **dict(zip(("CDATE", "CTIME", "WDATE", "WTIME", "SDATE", "STIME"), times, strict=True)),
        "TSTEP": layout.step_hours * 10000 if layout.start else 0,
        "NTHIK": grid.nthik,
        "NCOLS": grid.ncols,
        "NROWS": grid.nrows,
        "NLAYS": 1,
        "NVARS": len(layout.variables),
        "GDTYP": grid.gdtyp,
    }
    names = ("P_ALP", "P_BET", "P_GAM", "XCENT", "YCENT", "XORIG", "YORIG", "XCELL", "YCELL")
    reals = (*grid.parameters, grid.xorig, grid.yorig, grid.xcell, grid.ycell)
    lines = textwrap.wrap(layout.description, _LINE_LENGTH)[:_MOST_LINES]
    return {
        "IOAPI_VERSION": _padded("I/O API 3.2 layout", _LINE_LENGTH),
        "EXEC_ID": _padded(program, _LINE_LENGTH),
        **{name: np.int32(value) for name, value in integers.items()},
        **{name: np.float64(value) for name, value in zip(names, reals, strict=True)},
        "VGTYP": np.int32(layout.vertical_type),
        "VGTOP": np.float32(layout.top),
        "VGLVLS": np.array(layout.levels, np.float32),
        "GDNAM": _padded(grid.name, NAME_LENGTH),
        "UPNAM": _padded("SRGFLOW", NAME_LENGTH),
        "VAR-LIST": "".join(_padded(variable.name, NAME_LENGTH) for variable in layout.variables),
        "FILEDESC": "".join(_padded(line, _LINE_LENGTH) for line in lines),
        "HISTORY": _padded(f"Written by {program}", _LINE_LENGTH),
    }


def _legal(label: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_]", "_", to_ascii(label))
    return (name if name[:1].isalpha() else f"P_{name}")[:NAME_LENGTH]


def _stamp(time: datetime) -> tuple[int, int]:
    return int(f"{time:%Y%j}"), int(f"{time:%H%M%S}")


def _padded(text: str, length: int) -> str:
    return to_ascii(text)[:length].ljust(length)
