"""Which variable of a netCDF file is the raster, and what GDAL does not tell of its axes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import netCDF4
import numpy as np

from srgflow.errors import SrgflowError, list_some, nearest
from srgflow.layers.sources import Source
from srgflow.text.values import fold

_LONGITUDES = {"lon", "longitude", "degrees_east", "degree_east", "degrees_e", "degree_e"}
_LATITUDES = {"lat", "latitude", "degrees_north", "degree_north", "degrees_n", "degree_n"}
_XS = _LONGITUDES | {"x", "rlon", "projection_x_coordinate", "grid_longitude"}
_YS = _LATITUDES | {"y", "rlat", "projection_y_coordinate", "grid_latitude"}
_UNEVEN = 0.1  # of a pixel


class Variable(NamedTuple):
    """`is_transposed` if its last dimension runs north, which GDAL takes for east all the same.

    On longitude and latitude, `degrees` is the affine that places its values as they are stored.
    """

    name: str
    is_transposed: bool
    degrees: tuple[float, ...] | None


def find_variable(source: Source) -> Variable:
    """The variable that `source.member` names, or else the file's only map."""
    try:
        with netCDF4.Dataset(source.path) as file:
            if file.disk_format == "NETCDF3" and source.path.stat().st_size < _least_size(file):
                raise OSError("it is cut short")  # the library would read the rest as zeros
            maps = dict(_maps(file))
            name = _choose(source, list(maps))
            return Variable(name, *_read_axes(f"{source.path}: {name}", maps[name]))
    except (OSError, RuntimeError) as error:
        raise SrgflowError(
            f"{source.path}: not a whole netCDF file ({error}). Copy it again."
        ) from error


def _least_size(file: Any) -> int:
    """The bytes of a classic file's header and data, as the format lays them out."""

    def text(value: Any) -> int:
        size = len(value) if isinstance(value, str | bytes) else np.asarray(value).nbytes
        return 4 + size + -size % 4

    def attributes(owner: Any) -> int:
        return 8 + sum(4 + text(name) + text(value) for name, value in owner.__dict__.items())

    size = 24 + attributes(file) + sum(4 + text(name) for name in file.dimensions)
    for name, variable in file.variables.items():
        size += 16 + text(name) + 4 * variable.ndim + attributes(variable)
        size += variable.size * variable.dtype.itemsize
    return size


def _maps(group: Any) -> Iterator[tuple[str, Any]]:
    """The variables of numbers with two dimensions or more, other than coordinates and bounds."""
    helpers = {
        name
        for variable in group.variables.values()
        for key in ("bounds", "climatology", "coordinates")
        for name in str(getattr(variable, key, "")).split()
    }
    for name, variable in group.variables.items():
        is_numeric = np.dtype(variable.dtype).kind in "iuf"
        if variable.ndim >= 2 and is_numeric and name not in helpers:
            yield f"{group.path}/{name}".lstrip("/"), variable
    for inner in group.groups.values():
        yield from _maps(inner)


def _choose(source: Source, names: list[str]) -> str:
    matches = [name for name in names if not source.member or fold(name) == fold(source.member)]
    if source.member in names or len(matches) == 1:
        return source.member if source.member in names else matches[0]
    if not names:
        raise SrgflowError(f"{source.path}: has no variable with two dimensions to weigh by.")
    fault = f'no variable "{source.member}"' if source.member else "several variables"
    raise SrgflowError(
        f"{source.path}: has {fault}.{nearest(source.member, names)} Name one of "
        f"{list_some(names, 40)}, as in {source.path.name}/{names[0]}."
    )


def _read_axes(place: str, variable: Any) -> tuple[bool, tuple[float, ...] | None]:
    *others, rows, columns = variable.get_dims()
    if steps := [dimension for dimension in others if dimension.size != 1]:
        raise SrgflowError(
            f"{place} has {steps[0].size} values of {steps[0].name}. Save the one to weigh by, or "
            "their sum, as a file of its own."
        )
    row_words, row_edge, row_step = _read_axis(place, rows)
    column_words, column_edge, column_step = _read_axis(place, columns)
    is_transposed = bool(row_words & _XS and column_words & _YS)
    if not (row_step and column_step and (row_words | column_words) & _LONGITUDES):
        return is_transposed, None
    across, down = (column_step, 0, column_edge), (0, row_step, row_edge)
    return is_transposed, down + across if is_transposed else across + down


def _read_axis(place: str, dimension: Any) -> tuple[set[str], float, float]:
    """The words that say what an axis is, its first edge, and its step; 0 if that is not known."""
    words, axis = {dimension.name.lower()}, dimension.group().variables.get(dimension.name)
    if axis is None or axis.ndim != 1 or len(axis) < 2 or np.dtype(axis.dtype).kind not in "iuf":
        return words, 0, 0
    words |= {str(getattr(axis, key, "")).lower() for key in ("units", "standard_name", "axis")}
    centres = np.asarray(axis[:]).astype(str).astype(float)  # by way of text: 0.1 stays 0.1
    centres = np.unwrap(centres, period=360) if words & _LONGITUDES else centres
    even, step = np.linspace(centres[0], centres[-1], len(centres), retstep=True)
    if not np.abs(centres - even).max() < _UNEVEN * abs(step):
        raise SrgflowError(
            f"{place} has unevenly spaced values of {dimension.name}. Put it on a regular grid."
        )
    return words, float(centres[0] - step / 2), float(step)
