"""The domains of a namelist.wps, by the rules of WPS's geogrid."""

import logging
from pathlib import Path

from srgflow.errors import SrgflowError, nearest, shorten
from srgflow.targets.grid import Grid
from srgflow.targets.namelist import Group, find_group, read_group
from srgflow.targets.wrf import (
    ROTATED_POLE,
    UNSET,
    Placement,
    domain_grid,
    domain_name,
    nest_grid,
)

log = logging.getLogger(__name__)

_PROJECTIONS = ("lambert", "polar", "mercator", "lat-lon")
_NEST_NEEDS = ("e_we", "e_sn", "parent_grid_ratio", "i_parent_start", "j_parent_start")
_NAMES = (
    *_NEST_NEEDS,
    *("parent_id", "s_we", "s_sn", "map_proj", "dx", "dy", "ref_lat", "ref_lon", "ref_x", "ref_y"),
    *("truelat1", "truelat2", "stand_lon", "pole_lat", "pole_lon"),
)


def is_namelist(text: str) -> bool:
    return find_group(text, "geogrid|share|domains") is not None


def namelist_grids(path: Path, text: str) -> list[Grid]:
    if find_group(text, "geogrid") is None:
        raise SrgflowError(
            f"{path}: has no &geogrid group, which says where the domains lie. Name namelist.wps "
            "(not namelist.input), or a geo_em, wrfinput or wrfout file."
        )
    share = read_group(path, text, "share", ("max_dom", "wrf_core"))
    geogrid = read_group(path, text, "geogrid", _NAMES)
    if _word(share, "wrf_core") == "nmm":
        raise share.fault("wrf_core", f"with wrf_core NMM {ROTATED_POLE}")
    placement = _first_domain(geogrid)
    try:
        grids = [domain_grid(domain_name(1), placement)]
    except SrgflowError as error:
        raise SrgflowError(f"{path}: {error}") from error
    for number in range(2, _count_domains(share, geogrid) + 1):
        grids.append(_nest(geogrid, number, grids))
    return grids


def _count_domains(share: Group, geogrid: Group) -> int:
    if share.single("max_dom") is not None:
        return _whole(share, "max_dom", 1)
    count = 1
    while all(count + 1 in geogrid.values.get(name, ()) for name in _NEST_NEEDS):
        count += 1
    if count > 1:
        log.warning(
            "%s has no max_dom, so srgflow takes all %d domains that it lists. geogrid would make "
            "only the first.",
            *(share.path.name, count),
        )
    return count


def _first_domain(geogrid: Group) -> Placement:
    projection = _word(geogrid, "map_proj") or "lambert"
    pole = _real(geogrid, "pole_lat")
    if projection == "rotated_ll":
        raise geogrid.fault("map_proj", ROTATED_POLE)
    if projection == "lat-lon" and pole is not None and abs(pole) != 90:
        raise geogrid.fault("pole_lat", f"pole_lat is {pole:g}, so {ROTATED_POLE}")
    if projection not in _PROJECTIONS:
        raise geogrid.fault(
            "map_proj",
            f'map_proj is "{shorten(projection)}".{nearest(projection, _PROJECTIONS)} Write one '
            f"of {', '.join(_PROJECTIONS)}.",
        )
    ncols, nrows = _size(geogrid, 1)
    ref_x, ref_y, dx, dy = (_real(geogrid, name) for name in ("ref_x", "ref_y", "dx", "dy"))
    if projection == "lat-lon" and dx is None and dy is None:  # the whole globe
        place = _needed(geogrid, "stand_lon"), -90.0, 0.5, 0.5, 360 / ncols, 180 / nrows
        return Placement(projection, None, None, None, *place, ncols, nrows)
    if (ref_x is None) != (ref_y is None):
        given = "ref_y" if ref_x is None else "ref_x"
        raise geogrid.fault(given, f"{given} stands alone. Give both ref_x and ref_y, or neither.")
    return Placement(
        projection,
        _real(geogrid, "truelat1"),
        _real(geogrid, "truelat2"),
        _real(geogrid, "stand_lon"),
        _needed(geogrid, "ref_lon"),
        _needed(geogrid, "ref_lat"),
        (ncols + 1) / 2 if ref_x is None else ref_x,
        (nrows + 1) / 2 if ref_y is None else ref_y,
        _needed(geogrid, "dx"),
        _needed(geogrid, "dy" if projection == "lat-lon" else "dx"),
        ncols,
        nrows,
    )


def _nest(geogrid: Group, number: int, earlier: list[Grid]) -> Grid:
    name, parent_id = domain_name(number), _whole(geogrid, "parent_id", number, default=1)
    if parent_id >= number:
        raise geogrid.fault(
            "parent_id", f"the parent_id of {name} is {parent_id}. Name an earlier domain."
        )
    parent, size = earlier[parent_id - 1], _size(geogrid, number)
    ratio = _whole(geogrid, "parent_grid_ratio", number)
    start = _whole(geogrid, "i_parent_start", number), _whole(geogrid, "j_parent_start", number)
    axes = zip(("e_we", "e_sn"), "ij", size, start, (parent.ncols, parent.nrows), strict=True)
    for end, axis, cells, first, parent_cells in axes:
        if cells % ratio:
            raise geogrid.fault(
                end,
                f"{name} covers part of a cell of {parent.name}, which geogrid refuses. Make its "
                f"{end} one more than a multiple of its parent_grid_ratio, {ratio}.",
            )
        if first - 1 + cells // ratio > parent_cells:
            raise geogrid.fault(
                end,
                f"{name} reaches beyond its parent, {parent.name}, which geogrid refuses. Lower "
                f"its {end} or its {axis}_parent_start.",
            )
    try:
        return nest_grid(name, parent, ratio, start, size)
    except SrgflowError as error:
        raise geogrid.fault("e_we", str(error)) from error


def _size(geogrid: Group, number: int) -> tuple[int, int]:
    """A domain's columns and rows."""

    def cells(start: str, end: str) -> int:
        count = _whole(geogrid, end, number) - _whole(geogrid, start, number, default=1)
        if count < 1:
            raise geogrid.fault(end, f"{domain_name(number)} has no cells. Raise its {end}.")
        return count

    return cells("s_we", "e_we"), cells("s_sn", "e_sn")


def _whole(group: Group, name: str, number: int, default: int | None = None) -> int:
    """A whole number above 0, at position `number` of a list."""
    value = group.values.get(name, {}).get(number, default)
    if value is None:
        fix = "Give one, or lower max_dom." if number > 1 else "Give one."
        raise group.fault(name, f"&{group.name} has no {name} for {domain_name(number)}. {fix}")
    count = _number(group, name, value)
    if count < 1 or not count.is_integer():
        raise group.fault(name, f"{name} has the value {count:g}. Give a whole number above 0.")
    return int(count)


def _real(group: Group, name: str) -> float | None:
    value = group.single(name)
    if value is None or abs(number := _number(group, name, value)) >= UNSET:
        return None
    return number


def _needed(group: Group, name: str) -> float:
    if (value := _real(group, name)) is None:
        raise group.fault(name, f"&{group.name} has no {name}. Give it before the closing /.")
    return value


def _number(group: Group, name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise group.fault(name, f'{name} has "{shorten(str(value))}" where a number belongs.')
    return float(value)


def _word(group: Group, name: str) -> str:
    value = group.single(name)
    return "" if value is None else str(value).strip().lower()
