"""Reading and writing GRIDDESC files."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from srgflow.errors import SrgflowError, list_some, nearest, shorten
from srgflow.targets.grid import NAME_LENGTH, Grid, GridType, real_text
from srgflow.text.values import STRAIGHT_QUOTES, to_integer, to_number

log = logging.getLogger(__name__)

SYSTEM_FIELDS = ("GDTYP", "P_ALP", "P_BET", "P_GAM", "XCENT", "YCENT")
GRID_FIELDS = ("XORIG", "YORIG", "XCELL", "YCELL", "NCOLS", "NROWS", "NTHIK")
_WHOLE_FIELDS = ("GDTYP", "NCOLS", "NROWS", "NTHIK")
_MOST_LISTED = 1000  # the I/O API reads 256 grids
_CHECK_KIND = "Check that it is a GRIDDESC file or a namelist.wps."
_NAME = re.compile(r"""[\s,;]*(?:"?'([^']*)'"?|"([^"]*)"|([^\s,;!'"]+))(.*)""")
_QUOTED_NUMBER = re.compile(r'"([-+.\d][-+.,\dDdEe]*)"')


@dataclass(frozen=True)
class _Entry:
    """A coordinate system or, if it names one, a grid. Its values are read only if it is used."""

    name: str
    system: str | None
    line: int
    value_lines: list[str]


def griddesc_grid(path: Path, text: str, name: str) -> Grid:
    """The named grid. Faults in the file's other grids do no harm."""
    return _named_grid(path, list(_entries(text)), name)


def griddesc_grids(path: Path, text: str) -> list[Grid]:
    """Every grid. One with a fault is left out with a warning, as real files have such grids."""
    entries, grids, faults = list(_entries(text)), [], []
    if len(entries) > _MOST_LISTED:
        raise SrgflowError(f"{path}: has over {_MOST_LISTED} entries. Name the grids to use.")
    for name in dict.fromkeys(entry.name for entry in entries if entry.system is not None):
        try:
            grids.append(_named_grid(path, entries, name))
        except SrgflowError as error:
            faults.append((name, error))
    if not grids:
        raise faults[0][1] if faults else SrgflowError(f"{path}: has no grid. {_CHECK_KIND}")
    for name, fault in faults:
        log.warning("Grid %s is left out. %s", name, fault)
    return grids


def griddesc_text(grid: Grid) -> str:
    """A GRIDDESC file for the grid, with the name and the very digits of its surrogates' header."""
    name = grid.smoke_name
    system = f"{GridType(grid.gdtyp).name[:3]}_{name}"[:NAME_LENGTH]
    parameters = " ".join(map(real_text, grid.parameters))
    cells = " ".join(map(real_text, (grid.xorig, grid.yorig, grid.xcell, grid.ycell)))
    return (
        f"' '\n'{system}'\n{grid.gdtyp:d} {parameters}\n' '\n"
        f"'{name}'\n'{system}' {cells} {grid.ncols} {grid.nrows} {grid.nthik}\n' '\n"
    )


def grid_from(name: str, values: list[float]) -> Grid:
    """A grid from the values of SYSTEM_FIELDS and GRID_FIELDS."""
    return Grid(name, int(values[0]), *values[1:10], *map(int, values[10:]))  # type: ignore[arg-type]


def _named_grid(path: Path, entries: list[_Entry], name: str) -> Grid:
    grid = _pick(path, "grid", name, [entry for entry in entries if entry.system is not None])
    systems = [entry for entry in entries if entry.system is None]
    system = _pick(path, "coordinate system", grid.system or "", systems)
    values = _values(path, system, SYSTEM_FIELDS) + _values(path, grid, GRID_FIELDS)
    try:
        return _in_ioapi_order(grid_from(grid.name, values))
    except SrgflowError as error:
        raise SrgflowError(f"{path.name}, line {grid.line}: {error}") from error


def _entries(text: str) -> Iterator[_Entry]:
    """Tell entries by their shape, so that titles, comments and missing dividers do no harm."""
    records = []
    for number, line in enumerate(text.translate(STRAIGHT_QUOTES).split("\n"), 1):
        if len(_QUOTED_NUMBER.findall(line)) > 1:  # a spreadsheet that quotes every cell
            line = _QUOTED_NUMBER.sub(r"\1", line)
        match = _NAME.match(line)
        if match and not line.lstrip().startswith("#"):
            first = next(group for group in match.groups() if group is not None).strip()
            is_values = (
                match[3] is not None and to_number(first.split("*")[-1].rstrip("/")) is not None
            )
            records.append((number, None if is_values else first, line if is_values else match[4]))
    for index, (number, name, _) in enumerate(records[:-1]):
        if not name:
            continue
        _, system, rest = records[index + 1]
        value_lines = [rest]
        for _, other_name, line in records[index + 2 : index + 10]:
            if other_name is not None:
                break
            value_lines.append(line)
        continues_a_grid = bool(_fields(records[index][2])) and system is None
        if not continues_a_grid and (system is None or (system and _fields(rest))):
            yield _Entry(name, system, number, value_lines)


def _fields(line: str, commas_separate: bool = True) -> list[str]:
    """The numbers that open a line. Fortran's `3*0.0` is three of them."""
    fields = []
    for token in re.split(r"[\s;,]+" if commas_separate else r"[\s;]+", re.split("[!/]", line)[0]):
        if value := token.strip(',"'):
            repeat = re.fullmatch(r"([1-9])\*(.+)", value)
            if to_number(repeat[2] if repeat else value) is None:
                break
            fields += [repeat[2]] * int(repeat[1]) if repeat else [value]
    return fields


def _values(path: Path, entry: _Entry, names: tuple[str, ...]) -> list[float]:
    place = f"{path.name}, line {entry.line} ({shorten(entry.name)})"
    for commas_separate in (False, True):
        fields = [field for line in entry.value_lines for field in _fields(line, commas_separate)]
        if len(fields) == len(names):
            break
    else:
        raise SrgflowError(
            f"{place}: has {len(fields)} numbers where {len(names)} belong: {', '.join(names)}. "
            "Write decimals with a point, and separate values with blanks or commas."
        )
    values = []
    for name, field in zip(names, fields, strict=True):
        value = to_integer(field) if name in _WHOLE_FIELDS else to_number(field)
        if value is None:
            raise SrgflowError(f'{place}: {name} is "{field}", which is not a whole number.')
        values.append(float(value))
    return values


def _pick(path: Path, kind: str, name: str, entries: list[_Entry]) -> _Entry:
    """The first exact match, as the I/O API takes it; else one in another case or cut short."""
    for spelling in (str, str.upper, lambda text: text.upper()[:NAME_LENGTH]):
        matches = [entry for entry in entries if spelling(entry.name) == spelling(name)]
        if len({entry.name for entry in matches}) == 1:
            if len({(e.system, *_fields(" ".join(e.value_lines))) for e in matches}) > 1:
                log.warning("%s defines %s %s twice; the first is used.", path.name, kind, name)
            return matches[0]
    names = list(dict.fromkeys(entry.name for entry in entries))
    known = f"It has {list_some(names)}." if names else _CHECK_KIND
    raise SrgflowError(f'{path}: has no {kind} "{name}".{nearest(name, names)} {known}')


def _in_ioapi_order(grid: Grid) -> Grid:
    """Rewrite srgcreate's parameter order, where the I/O API's reading is impossible."""
    a, b, g, _, _ = grid.parameters
    if grid.gdtyp == GridType.POLAR and abs(a) != 1 and g == 1:
        pole = 90.0 if a > 0 else -90.0
        moved = replace(grid, alpha=pole / 90, beta=a, gamma=b, xcent=b, ycent=pole)
    elif grid.gdtyp == GridType.TRANSVERSE_MERCATOR and not 0 < b <= 1 and 0 < g <= 1:
        moved = replace(grid, beta=g, gamma=b, xcent=b, ycent=a)
    elif grid.gdtyp == GridType.LAMBERT_AZIMUTHAL and b != 0 and g == 0:
        moved = replace(grid, beta=0.0, gamma=b, xcent=b, ycent=a)
    elif grid.gdtyp == GridType.SINUSOIDAL and a != 0 and g == 0:
        moved = replace(grid, alpha=0.0, gamma=a, xcent=a, ycent=0.0)
    else:
        return grid
    # In that order XCENT and YCENT are a false easting and northing.
    moved = replace(moved, xorig=grid.xorig - grid.xcent, yorig=grid.yorig - grid.ycent)
    log.warning(
        "Grid %s has its parameters in srgcreate's order. Outputs use the I/O API's, which the "
        "GRIDDESC given to SMOKE must match: %s, with origin %s.",
        grid.name,
        moved.parameters,
        (moved.xorig, moved.yorig),
    )
    return moved
