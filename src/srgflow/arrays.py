"""Array types, and the few array operations that NumPy lacks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]
Texts = NDArray[np.str_]


def run_starts(values: NDArray[Any]) -> Bools:
    """Mark the first of each run of equal values."""
    first = np.ones(len(values), dtype=bool)
    first[1:] = values[1:] != values[:-1]
    return first


def distinct(values: NDArray[Any]) -> NDArray[Any]:
    """Sorted distinct values. For millions of integers, sorting beats `np.unique`'s hashing."""
    ordered = np.sort(values)
    return ordered[run_starts(ordered)]


def offsets_of(counts: Ints) -> Ints:
    """Where each group starts, and after them the total."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def ranges(starts: Ints, counts: Ints) -> Ints:
    """The integers of `range(start, start + count)` for each pair, end to end."""
    offsets = offsets_of(counts)
    return np.repeat(starts - offsets[:-1], counts) + np.arange(offsets[-1])


def sum_by(group: Ints, values: Floats, n_groups: int) -> Floats:
    """Totals by group, added in row order."""
    return np.bincount(group, values, n_groups).astype(np.float64, copy=False)


def is_whole(numbers: Floats, most: int) -> Bools:
    """Which are whole numbers from 0 to `most`. NaN is not."""
    return (numbers >= 0) & (numbers <= most) & (numbers == np.floor(numbers))


def add_repeats(keys: Ints, values: Floats) -> tuple[Ints, Floats]:
    """The distinct keys in order, with the values of equal keys added along the last axis."""
    if (keys[1:] > keys[:-1]).all():
        return keys, values
    order = np.argsort(keys, kind="stable")
    first = np.flatnonzero(run_starts(keys[order]))
    return keys[order[first]], np.add.reduceat(values[..., order], first, axis=-1)
