"""A sort for kernels, which may not allocate and so cannot use NumPy's."""

from srgflow.arrays import Floats
from srgflow.compiled import helper, inlined

_SHORT_RUN = 16


@inlined
def precedes(x0: float, y0: float, x1: float, y1: float) -> bool:
    """Whether the first point is west of the second, or due south of it."""
    return (x0 < x1) | ((x0 == x1) & (y0 < y1))


@inlined
def set_row(rows: Floats, at: int, first: float, second: float, third: float) -> None:
    rows[at, 0], rows[at, 1], rows[at, 2] = first, second, third


@inlined
def _merge(source: Floats, begin: int, middle: int, end: int, merged: Floats) -> None:
    left, right = begin, middle
    for at in range(begin, end):
        takes_right = left == middle or (
            right < end
            and precedes(source[right, 0], source[right, 1], source[left, 0], source[left, 1])
        )
        row = right if takes_right else left
        set_row(merged, at, source[row, 0], source[row, 1], source[row, 2])
        left, right = left + 1 - takes_right, right + takes_right


@helper
def sort_rows(rows: Floats, count: int, spare: Floats) -> None:
    """Sort `rows[:count]` by their first column, then their second. Ties keep their order.

    Parameters
    ----------
    rows, spare : float64 arrays, (at least count, 3)
        The third column goes along with its row. `spare` is working space.
    """
    for row in range(count):
        x, y, carried = rows[row, 0], rows[row, 1], rows[row, 2]
        at = row
        while at % _SHORT_RUN and precedes(x, y, rows[at - 1, 0], rows[at - 1, 1]):
            set_row(rows, at, rows[at - 1, 0], rows[at - 1, 1], rows[at - 1, 2])
            at -= 1
        set_row(rows, at, x, y, carried)
    run, is_in_spare = _SHORT_RUN, False
    while run < count or is_in_spare:
        source, merged = (spare, rows) if is_in_spare else (rows, spare)
        for begin in range(0, count, 2 * run):
            _merge(source, begin, min(begin + run, count), min(begin + 2 * run, count), merged)
        run, is_in_spare = 2 * run, not is_in_spare
