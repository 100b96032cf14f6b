"""The records of a .shp file and the cells of a .dbf file, read straight into arrays.

A record is its number and length (big-endian), its type, and then (little-endian):

    point        x y
    multipoint   box, n_points, points
    line, ring   box, n_parts, n_points, each part's first point, points
    multipatch   box, n_parts, n_points, each part's first point, each part's type, points

Z and M values follow the points, so they are never reached. The box is not read.
"""

from srgflow.arrays import Bools, Floats, Ints
from srgflow.compiled import helper, inlined, kernel
from srgflow.layers.kernels.wkb import (
    NO_SHAPE,
    UNREADABLE,
    Bytes,
    append_path,
    is_coordinate,
    read_integer,
)

MULTIPATCH = 31
_POINT, _LINE, _POLYGON, _MULTIPOINT = 1, 3, 5, 8
_STRIP, _FAN, _OUTER_RING, _INNER_RING, _FIRST_RING, _RING = range(6)
_SPACE, _STAR, _PLUS, _MINUS, _DOT, _ZERO = b" *+-.0"
_SPACES = int.from_bytes(b" " * 8)
_EXACT_DIGITS = 10**15


@helper
def _append_triangles(
    data: Bytes,
    first: int,
    count: int,
    is_fan: bool,
    x: Ints,
    y: Ints,
    path_starts: Ints,
    is_hole: Bools,
    n_paths: int,
) -> int:
    """Give the new number of paths, or -1 if some coordinates are not numbers."""
    for triangle in range(count - 2):
        start, at = path_starts[n_paths], first + 16 * triangle
        if (
            append_path(data, first if is_fan else at, 1, 16, True, False, x, y, start) < 0
            or append_path(data, at + 16, 2, 16, True, False, x, y, start + 1) < 0
        ):
            return -1
        x[start + 3], y[start + 3] = x[start], y[start]
        is_hole[n_paths] = False
        n_paths += 1
        path_starts[n_paths] = start + 4
    return n_paths


@helper
def _append_record(
    data: Bytes,
    at: int,
    end: int,
    x: Ints,
    y: Ints,
    path_starts: Ints,
    is_hole: Bools,
    n_paths: int,
) -> tuple[int, int]:
    """Append the shape whose type stands at `at`. Give its dimension and the number of paths."""
    code = read_integer(data, at, 4, True)
    kind = code if code >= 30 else code % 10  # Z adds 10, and M adds 20
    if code == 0:
        return NO_SHAPE, n_paths
    if kind in (_POINT, _MULTIPOINT):
        first = at + (4 if kind == _POINT else 40)
        count = 1 if kind == _POINT or first > end else read_integer(data, at + 36, 4, True)
        if first + 16 * count > end:
            return UNREADABLE, n_paths
        for point in range(count):
            start = path_starts[n_paths]
            x[start] = read_integer(data, first + 16 * point, 8, True)
            y[start] = read_integer(data, first + 16 * point + 8, 8, True)
            if is_coordinate(x[start]) and is_coordinate(y[start]):
                is_hole[n_paths] = False
                n_paths += 1
                path_starts[n_paths] = start + 1
        return 0, n_paths
    if kind not in (_LINE, _POLYGON, MULTIPATCH) or at + 44 > end:
        return UNREADABLE, n_paths
    n_parts, n_points = read_integer(data, at + 36, 4, True), read_integer(data, at + 40, 4, True)
    points = at + 44 + (8 if kind == MULTIPATCH else 4) * n_parts
    if points + 16 * n_points > end:
        return UNREADABLE, n_paths
    dimension, stop, shell_type = 1 if kind == _LINE else 2, 0, -1
    for part in range(n_parts):
        begin = stop
        stop = n_points if part + 1 == n_parts else read_integer(data, at + 48 + 4 * part, 4, True)
        part_type = _OUTER_RING
        if kind == MULTIPATCH:
            part_type = read_integer(data, at + 44 + 4 * (n_parts + part), 4, True)
        if stop < begin or stop > n_points or part_type > _RING:
            return UNREADABLE, n_paths
        first, count = points + 16 * begin, stop - begin
        is_inner = (part_type == _INNER_RING and shell_type >= _OUTER_RING) or (
            part_type == _RING and shell_type == _FIRST_RING
        )
        if not is_inner:
            shell_type = part_type if count > dimension else -1
        if part_type <= _FAN:
            n_after = _append_triangles(
                data, first, count, part_type == _FAN, x, y, path_starts, is_hole, n_paths
            )
            if n_after < 0:
                return UNREADABLE, n_paths
            n_paths = n_after
        elif count > dimension:
            start = path_starts[n_paths]
            after = append_path(data, first, count, 16, True, dimension == 2, x, y, start)
            if after < 0:
                return UNREADABLE, n_paths
            is_hole[n_paths] = is_inner
            n_paths += 1
            path_starts[n_paths] = after
    return dimension, n_paths


@kernel
def decode_records(
    data: Bytes,
    starts: Ints,
    lengths: Ints,
    numbers: Ints,
    dimensions: Ints,
    x: Ints,
    y: Ints,
    path_starts: Ints,
    is_hole: Bools,
    feature_starts: Ints,
) -> None:
    """Fill the arrays of `Shapes`, and each record's dimension, NO_SHAPE or UNREADABLE.

    `starts`, `lengths` (in bytes, with the record's header) and `numbers` (from 1) are the
    index's. A record must confirm its length or its number. Only a multipatch marks its holes.
    Each 16 bytes of the records may need one path and four vertices.
    """
    path_starts[0] = feature_starts[0] = n_paths = 0
    for record in range(len(starts)):
        at, dimension = starts[record], UNREADABLE
        end = min(at + lengths[record], len(data))
        if at + 12 <= end and (
            read_integer(data, at, 4, False) == numbers[record]
            or 8 + 2 * read_integer(data, at + 4, 4, False) == lengths[record]
        ):
            dimension, n_paths = _append_record(
                data, at + 8, end, x, y, path_starts, is_hole, n_paths
            )
        is_empty = dimension >= 0 and n_paths == feature_starts[record]
        dimensions[record] = NO_SHAPE if is_empty else dimension
        feature_starts[record + 1] = n_paths


@inlined
def _trimmed(table: Bytes, first: int, width: int) -> tuple[int, int]:
    """Where a cell's text starts and stops, without its blanks or what follows a zero byte."""
    end = first + width
    while first + 8 <= end and read_integer(table, first, 8, True) == _SPACES:
        first += 8
    while first + 8 <= end and read_integer(table, end - 8, 8, True) == _SPACES:
        end -= 8
    while first < end and table[first] == _SPACE:
        first += 1
    stop = first
    for at in range(first, end):
        if table[at] == 0:
            break
        stop = stop if table[at] == _SPACE else at + 1
    return first, stop


@kernel
def copy_cells(table: Bytes, cells: Ints, width: int, offsets: Ints, text: Bytes) -> None:
    """Put the trimmed cells that start at `cells` end to end, as Arrow keeps text."""
    offsets[0] = size = 0
    for row in range(len(cells)):
        first, stop = _trimmed(table, cells[row], width)
        for at in range(first, stop):
            text[size + at - first] = table[at]
        size += stop - first
        offsets[row + 1] = size


@kernel
def parse_cells(table: Bytes, cells: Ints, width: int, numbers: Floats, is_left: Bools) -> None:
    """Read the cells that are plain decimals of up to 15 digits, which one division rounds rightly.

    A blank cell, or one of stars, gives NaN. Any other is marked in `is_left`.
    """
    for row in range(len(cells)):
        first, stop = _trimmed(table, cells[row], width)
        if first == stop or table[first] == _STAR:
            numbers[row], is_left[row] = float("nan"), False
            continue
        sign = -1.0 if table[first] == _MINUS else 1.0
        at = first + (table[first] == _MINUS or table[first] == _PLUS)
        digits, scale, is_plain = 0, 1.0, at < stop and stop - at > (table[at] == _DOT)
        while at < stop and _ZERO <= table[at] <= _ZERO + 9 and digits < _EXACT_DIGITS:
            digits = 10 * digits + (table[at] - _ZERO)
            at += 1
        if at < stop and table[at] == _DOT:
            at += 1
            while stop > at and table[stop - 1] == _ZERO:
                stop -= 1
            while at < stop and _ZERO <= table[at] <= _ZERO + 9 and digits < _EXACT_DIGITS:
                digits, scale = 10 * digits + (table[at] - _ZERO), 10 * scale
                at += 1
        numbers[row] = sign * digits / scale
        is_left[row] = not (is_plain and at == stop and digits < _EXACT_DIGITS and scale <= 1e22)
