"""Points from a table of longitudes and latitudes."""

import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow.arrays import Bools, Floats, Ints
from srgflow.errors import SrgflowError, shorten
from srgflow.layers.columns import numbered_twins
from srgflow.layers.features import Description, Undecoded, WkbBatch, wkb_features
from srgflow.layers.sources import Share, Source, companions
from srgflow.text.columns import parse_numbers
from srgflow.text.decode import read_blocks, read_text
from srgflow.text.large_tables import Columns, read_columns
from srgflow.text.numbers import (
    COMMA,
    POINT,
    could_be_thousands,
    decimal_marks,
    has_marks,
    plain_numbers,
    without_no_values,
)
from srgflow.text.tables import header_candidates, heading

_DEGREES = (("LONGITUDE", "LON", "LONG", "LNG"), ("LATITUDE", "LAT"))
_PLANE = (("X", "POINT X", "EASTING"), ("Y", "POINT Y", "NORTHING"))
_UNKNOWN = ("NA", "N/A", "#N/A", "<NA>", "NAN", "NULL", "NONE", "UNKNOWN", "\\N", "-", "?")
_NINES = [10**digits - 1 for digits in range(2, 10)]
_WKB_POINT = np.dtype([("order", "u1"), ("type", "<u4"), ("x", "<f8"), ("y", "<f8")])


@dataclass(frozen=True)
class _Points:
    """`x` and `y` are NaN for a row whose place is not known."""

    rows: Ints
    x: Floats
    y: Floats
    attributes: dict[str, pa.Array]
    crs: str
    has_both_pairs: bool


def describe(source: Source) -> Description:
    points = _load(source)
    x, y = (axis[~np.isnan(axis)] for axis in (points.x, points.y))
    bounds = (x.min(), y.min(), x.max(), y.max()) if len(x) else None
    return Description(
        list(points.attributes), points.crs, len(points.rows), bounds, points.has_both_pairs
    )


def read(share: Share, most_rows: int) -> Iterator[Undecoded]:
    table = _load(share.source)
    rows = share.range_of(len(table.rows))
    for start in rows[::most_rows]:
        part = slice(start, min(start + most_rows, rows.stop))
        wkb = _as_wkb(table.x[part], table.y[part])
        columns = {name: column[part] for name, column in table.attributes.items()}
        yield functools.partial(wkb_features, table.rows[part], wkb, columns)


def read_wkb(source: Source) -> Iterator[WkbBatch]:
    table = _load(source)
    yield _as_wkb(table.x, table.y), table.attributes


def _as_wkb(x: Floats, y: Floats) -> pa.Array:
    points = np.ones(len(x), _WKB_POINT)
    points["x"], points["y"] = x, y
    buffers = [None, pa.py_buffer(points.tobytes())]
    return pa.Array.from_buffers(pa.binary(points.itemsize), len(points), buffers)


@functools.lru_cache(maxsize=1)
def _load(source: Source) -> _Points:
    data = b"".join(read_blocks(source.path, source.encoding))
    separator, line, header = _find_header(source, data)
    beside = [file for file in companions(source.path) if file.suffix.lower() == ".prj"]
    crs = read_text(beside[0]).strip() if beside else ""
    degrees, plane = _pair(header, _DEGREES), _pair(header, _PLANE)
    axes = plane if plane and (crs.upper().startswith("PROJ") or not degrees) else degrees
    is_degrees = axes == degrees
    names = numbered_twins(
        cell.lstrip("# ") or f"column_{number}" for number, cell in enumerate(header, 1)
    )
    for axis in axes:
        if f"{names[axis]}$2" in names:
            raise SrgflowError(
                f"{source.path}, row {line}: two columns are named {names[axis]}. Rename one."
            )
    table = read_columns(source.path, data, separator, line, header)
    marks = {mark for axis in axes for mark in decimal_marks(table.cells[axis])}
    x, y = (_coordinates(table, axis, names[axis], is_degrees, marks) for axis in axes)
    if not marks:
        marks = {mark for column in table.cells for mark in decimal_marks(column)}
        marks = {POINT} if separator == "," else marks
    columns = [_numbers_mended(table, column, marks, separator) for column in table.cells]
    is_unknown = np.isnan(x + y) | _is_placeholder(x, y, is_degrees)
    x, y = np.where(is_unknown, np.nan, x), np.where(is_unknown, np.nan, y)
    if is_degrees:
        _require_degrees(table, x, y)
    attributes = dict(zip(names, columns, strict=True))
    if is_degrees and crs.upper().startswith("PROJ") and not (np.abs(x) > 360).any():
        crs = ""  # the .prj is that of a shapefile of the same name
    crs = crs or "EPSG:4326" * is_degrees
    return _Points(table.rows, x, y, attributes, crs, is_degrees and bool(plane))


def _find_header(source: Source, data: bytes) -> tuple[str, int, list[str]]:
    """The separator, line and cells of the header. A comment serves only if nothing else does."""
    found = [
        (separator, line, cells)
        for separator, line, cells in header_candidates(data[:1_000_000].decode(errors="ignore"))
        if _pair(cells, _DEGREES) or _pair(cells, _PLANE)
    ]
    if not found:
        raise SrgflowError(
            f"{source.path}: no header row names the coordinates. Call them LONGITUDE and "
            "LATITUDE, or X and Y."
        )
    return min(found, key=lambda header: (header[0] == " ", header[2][0].startswith("#")))


def _pair(header: list[str], axes: tuple[tuple[str, ...], ...]) -> tuple[int, ...]:
    """The columns of x and y, or nothing. A unit in brackets may follow a name."""
    names = [heading(re.sub(r"[(\[].*[)\]]$", "", cell[:100].lstrip("#"))) for cell in header]
    found = [[names.index(name) for name in axis if name in names] for axis in axes]
    return tuple(columns[0] for columns in found) if all(found) else ()


def _coordinates(table: Columns, axis: int, name: str, is_degrees: bool, marks: set[str]) -> Floats:
    written = table.cells[axis]
    text = pc.if_else(pc.is_in(pc.ascii_upper(written), pa.array(_UNKNOWN)), None, written)
    text = pc.replace_substring(text, "\N{MINUS SIGN}", "-")
    if is_degrees:
        text = pc.replace_substring(text, COMMA, POINT)
    elif has_marks(text) and len(marks) == 1:
        text = plain_numbers(text, *marks)
    values = parse_numbers(text)
    if (is_bad := ~np.isfinite(values) & np.asarray(text.is_valid())).any():
        row = int(is_bad.argmax())
        raise SrgflowError(
            f'{table.place(row)}: {name} is "{shorten(written[row].as_py())}". Write it as a '
            "decimal number with no thousands separator, such as -78.64, or leave it empty."
        )
    return values


def _is_placeholder(x: Floats, y: Floats, is_degrees: bool) -> Bools:
    """Which rows have -999 or its like for a place that is not known."""
    is_nines = np.isin(np.trunc(np.abs([x, y])), _NINES)
    if is_degrees:
        return (is_nines[0] & (np.abs(x) > 360)) | is_nines[1]
    return is_nines[0] & (x == y) & (x <= -999) & (x == np.trunc(x))


def _require_degrees(table: Columns, x: Floats, y: Floats) -> None:
    """Name a row that strays. If most do, the fault is the projection's, and is found later."""
    is_beyond = (np.abs(x) > 360) | (np.abs(y) > 90)
    if 0 < is_beyond.sum() <= np.isfinite(x).sum() / 2:
        row = int(is_beyond.argmax())
        raise SrgflowError(
            f"{table.place(row)}: longitude {x[row]:.10g}, latitude {y[row]:.10g} is no place on "
            "Earth. Check that the two are not swapped, or leave both empty."
        )


def _numbers_mended(table: Columns, column: pa.Array, marks: set[str], separator: str) -> pa.Array:
    """A column with its numbers written plainly. `marks` are the file's decimal marks.

    A number that can be read in two ways stays as it is, and is refused where it is used.
    """
    column = without_no_values(column)
    if not has_marks(column) and COMMA not in marks:
        return column
    own = decimal_marks(column)
    if own == {COMMA} and COMMA not in marks and separator != ";":
        return column  # lists such as 1,2
    if not own and marks == {COMMA}:
        row = pc.index(could_be_thousands(column, POINT), True).as_py()
        if row >= 0:
            raise SrgflowError(
                f'{table.place(row)}: the file has decimal commas, so "{column[row]}" may mean '
                "thousands. Save numbers with no thousands separator."
            )
    if len(own or marks) == 1:
        return plain_numbers(column, *(own or marks))
    is_unsure = pc.or_(could_be_thousands(column, COMMA), could_be_thousands(column, POINT))
    return pc.if_else(is_unsure, column, plain_numbers(plain_numbers(column, POINT), COMMA))
