"""Points from a table of longitudes and latitudes."""

import functools
import io
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from srgflow.arrays import Floats
from srgflow.errors import SrgflowError, shorten
from srgflow.layers.features import Description, Undecoded, wkb_features
from srgflow.layers.sources import Share, Source, companions
from srgflow.text.columns import parse_decimals
from srgflow.text.decode import read_blocks, read_text
from srgflow.text.tables import header_candidates, heading

_LONGITUDES = ("LONGITUDE", "LON", "LONG", "LNG")
_LATITUDES = ("LATITUDE", "LAT")
_WKB_POINT = np.dtype([("order", "u1"), ("type", "<u4"), ("x", "<f8"), ("y", "<f8")])


def describe(source: Source) -> Description:
    table, x, y, _, is_degrees = _load(source)
    crs = "EPSG:4326" if is_degrees else ""
    for file in companions(source.path):
        crs = read_text(file) if file.suffix.lower() == ".prj" else crs
    x, y = x[np.isfinite(x + y)], y[np.isfinite(x + y)]
    bounds = (x.min(), y.min(), x.max(), y.max()) if len(x) else None
    return Description(table.column_names, crs, len(table), bounds)


def read(share: Share, batch_rows: int) -> Iterator[Undecoded]:
    table, x, y, first_row, _ = _load(share.source)
    rows = share.range_of(len(table))
    for start in rows[::batch_rows]:
        part = slice(start, min(start + batch_rows, rows.stop))
        points = np.ones(part.stop - start, _WKB_POINT)
        points["x"], points["y"] = x[part], y[part]
        buffers = [None, pa.py_buffer(points.tobytes())]
        wkb = pa.Array.from_buffers(pa.binary(points.itemsize), len(points), buffers)
        columns = {name: table[name][part].combine_chunks() for name in table.column_names}
        yield functools.partial(wkb_features, first_row + np.arange(start, part.stop), wkb, columns)


@functools.lru_cache(maxsize=1)
def _load(source: Source) -> tuple[pa.Table, Floats, Floats, int, bool]:
    """The table as text, its coordinates, its first row's number, and whether they are degrees."""
    data = b"".join(read_blocks(source.path))
    for separator, line, cells in header_candidates(data[:1_000_000].decode(errors="ignore")):
        names = {heading(cell): index for index, cell in enumerate(cells)}
        xs, ys = ([names[n] for n in axis if n in names] for axis in (_LONGITUDES, _LATITUDES))
        if (is_degrees := bool(xs and ys)) or {"X", "Y"} <= set(names):
            x, y = (xs[0], ys[0]) if is_degrees else (names["X"], names["Y"])
            table = _parse(source, data, separator, line, cells)
            x_values, y_values = (_coordinates(source, table, axis, line + 1) for axis in (x, y))
            return table, x_values, y_values, line + 1, is_degrees
    raise SrgflowError(
        f"{source.path}: no header row names the coordinates. Call them LONGITUDE and LATITUDE, "
        "or X and Y."
    )


def _parse(source: Source, data: bytes, separator: str, line: int, cells: list[str]) -> pa.Table:
    names = [cell or f"column_{index + 1}" for index, cell in enumerate(cells)]
    if len({name.lower() for name in names}) < len(names):
        raise SrgflowError(f"{source.path}, row {line}: two columns have one name. Rename one.")
    try:
        table = pyarrow.csv.read_csv(
            io.BytesIO(data),
            pyarrow.csv.ReadOptions(skip_rows=line, column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=True,
                invalid_row_handler=lambda row: (
                    "error" if row.text.strip(f" {separator}") else "skip"
                ),
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid as error:
        raise SrgflowError(
            f"{source.path}: {shorten(str(error), 300)}. Give each row as many cells as the header."
        ) from error
    columns = [_trimmed(column) for column in table.columns]
    if separator == ";":  # spreadsheets that separate with semicolons write decimal commas
        columns = _with_decimal_points(source, columns, line + 1)
    is_filled = functools.reduce(pc.or_, [column.is_valid() for column in columns])
    return pa.table(columns, names).filter(is_filled)


def _trimmed(column: pa.ChunkedArray) -> pa.ChunkedArray:
    column = pc.utf8_trim_whitespace(column)
    return pc.if_else(pc.equal(column, ""), None, column)


def _with_decimal_points(
    source: Source, columns: list[pa.ChunkedArray], first_row: int
) -> list[pa.ChunkedArray]:
    decimal = r"^([+-]?\d+),(\d+([eE][+-]?\d+)?)$"
    if not any(pc.any(pc.match_substring_regex(column, decimal)).as_py() for column in columns):
        return columns
    for column in columns:
        row = pc.index(pc.match_substring_regex(column, r"^-?[1-9]\d{0,2}\.\d{3}$"), True).as_py()
        if row >= 0:
            raise SrgflowError(
                f"{source.path}, row {first_row + row}: the file has decimal commas, so "
                f'"{column[row]}" may mean thousands. Save numbers with no thousands separator.'
            )
    return [pc.replace_substring_regex(column, decimal, r"\1.\2") for column in columns]


def _coordinates(source: Source, table: pa.Table, index: int, first_row: int) -> Floats:
    text = table.column(index).combine_chunks()
    values = parse_decimals(text)
    if (is_bad := ~np.isfinite(values) & np.asarray(text.is_valid())).any():
        row = int(is_bad.argmax())
        raise SrgflowError(
            f"{source.path}, row {first_row + row}: {table.column_names[index]} is "
            f'"{shorten(text[row].as_py())}". Write it as a decimal number.'
        )
    return values
