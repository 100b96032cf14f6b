"""Well-known binary, read straight into coordinate arrays.

Every shape inside a collection has a header of its own, so one forward scan reads any nesting.
Coordinates are copied as 64-bit patterns, which needs neither alignment nor a float conversion.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from srgflow.arrays import Bools, Ints
from srgflow.compiled import helper, inlined, kernel

NO_SHAPE, UNREADABLE = -1, -2
_POINT, _LINE, _POLYGON, _COLLECTION = 1, 2, 3, 7
_POLYHEDRON, _TRIANGLE = 15, 17  # with the TIN between them, the faces of a solid
_NAN_BITS = 0x7FF0 << 48
_HUGE_BITS = 0x47D0 << 48  # 2^126. Some programs write the lowest float for "no value".
Bytes = NDArray[np.uint8]


@inlined
def read_integer(data: Bytes, at: int, size: int, is_little: bool) -> Any:
    value, start = np.uint64(0), np.uint64(at)
    if is_little:
        for byte in range(size):
            value |= np.uint64(data[start + np.uint64(byte)]) << np.uint64(8 * byte)
    else:
        for byte in range(size):
            value = value << np.uint64(8) | np.uint64(data[start + np.uint64(byte)])
    return np.int64(value)


@inlined
def is_coordinate(bits: int) -> bool:
    return bits & _NAN_BITS < _HUGE_BITS


@inlined
def append_path(
    data: Bytes,
    first: int,
    count: int,
    stride: int,
    is_little: bool,
    is_ring: bool,
    x: Ints,
    y: Ints,
    start: int,
) -> int:
    """Copy vertices to `start` and close a ring. Give the end, or -1 if some are not numbers."""
    are_numbers = True
    for vertex in range(count):
        x[start + vertex] = x_bits = read_integer(data, first + vertex * stride, 8, is_little)
        y[start + vertex] = y_bits = read_integer(data, first + vertex * stride + 8, 8, is_little)
        are_numbers &= is_coordinate(x_bits) & is_coordinate(y_bits)
    stop = start + count
    if is_ring and (x[start] != x[stop - 1] or y[start] != y[stop - 1] or count == 3):
        x[stop], y[stop] = x[start], y[start]
        stop += 1
    return stop if are_numbers else -1


@helper
def _scan(
    data: Bytes,
    at: int,
    end: int,
    wanted: int,
    x: Ints,
    y: Ints,
    path_starts: Ints,
    is_hole: Bools,
    n_paths: int,
) -> tuple[int, int]:
    """Append one feature's paths of dimension `wanted`; give its highest and the path count."""
    highest = NO_SHAPE
    while at < end:
        if at + 9 > end or data[at] > 1:
            return UNREADABLE, n_paths
        is_little = data[at] == 1
        code = read_integer(data, at + 1, 4, is_little)
        # Z and M are marked by thousands (ISO) or by flags, beside one for an SRID (PostGIS).
        kind, thousands = (code & 0xFFFF) % 1000, (code & 0xFFFF) // 1000
        stride = 8 * (2 + (thousands + 1) // 2 + (code >> 31 & 1) + (code >> 30 & 1))
        at += 5 + 4 * (code >> 29 & 1)
        if _POLYHEDRON <= kind <= _TRIANGLE:
            kind = _POLYGON if kind == _TRIANGLE else _COLLECTION
        if kind < _POINT or kind > _COLLECTION or at + 4 > end:
            return UNREADABLE, n_paths
        n_rings = read_integer(data, at, 4, is_little) if kind == _POLYGON else int(kind < _POLYGON)
        at += 4 if kind >= _POLYGON else 0
        has_shell = True
        for ring in range(n_rings):
            if at + 4 > end:
                return UNREADABLE, n_paths
            count = 1 if kind == _POINT else read_integer(data, at, 4, is_little)
            first = at if kind == _POINT else at + 4
            at = first + count * stride
            if at > end:
                return UNREADABLE, n_paths
            is_empty_point = kind == _POINT and not (
                is_coordinate(read_integer(data, first, 8, is_little))
                and is_coordinate(read_integer(data, first + 8, 8, is_little))
            )
            if count < kind or is_empty_point or not has_shell:
                has_shell = has_shell and ring > 0
                continue
            highest = max(highest, kind - 1)
            if kind - 1 != wanted:
                continue
            start = path_starts[n_paths]
            stop = append_path(data, first, count, stride, is_little, kind == _POLYGON, x, y, start)
            if stop < 0:
                return UNREADABLE, n_paths
            is_hole[n_paths] = ring > 0
            n_paths += 1
            path_starts[n_paths] = stop
    return highest, n_paths


@kernel
def decode(
    data: Bytes,
    offsets: Ints,
    dimensions: Ints,
    x: Ints,
    y: Ints,
    path_starts: Ints,
    is_hole: Bools,
    feature_starts: Ints,
) -> None:
    """Fill the arrays of `Shapes`, and each feature's dimension, NO_SHAPE or UNREADABLE.

    A collection keeps only its parts of the highest dimension. Rings are closed; paths with too
    few vertices to have a length or an area are left out.
    """
    path_starts[0] = feature_starts[0] = n_paths = 0
    for feature in range(len(dimensions)):
        at, end = offsets[feature], offsets[feature + 1]
        highest = NO_SHAPE
        for _ in range(2):  # the first scan finds the dimension, the second copies
            highest, n_paths = _scan(data, at, end, highest, x, y, path_starts, is_hole, n_paths)
        dimensions[feature], feature_starts[feature + 1] = highest, n_paths
