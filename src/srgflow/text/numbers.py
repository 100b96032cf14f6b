"""Columns of numbers as a country's spreadsheets write them: 12,500.5 or 12.500,5 or 12 500,5."""

import re

import pyarrow as pa
import pyarrow.compute as pc

POINT, COMMA = ".", ","

_SAMPLE = 1000
_HAS_MARK = r"^[+-]?[0-9][0-9.]*[,' \x{2019}][0-9]|^[+-]?[0-9]+\.[0-9]+\.[0-9]"
_EITHER = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
# What R, Python and databases write in a column of numbers for an empty cell.
NO_VALUE = ("NA", "NAN", "NULL", "NONE", "<NA>", "\\N")


def decimal_marks(column: pa.Array) -> set[str]:
    """The decimal marks that a column is seen to use. A cell such as 12,500 shows none."""
    if (
        len(column) > _SAMPLE
        and not has_marks(column)
        and (seen := decimal_marks(column[:_SAMPLE]))
    ):
        return seen  # the rest cannot show a comma
    column = column.filter(pc.match_substring_regex(column, "[.,]"))
    telling = column.filter(pc.invert(pc.match_substring_regex(column, _EITHER)))
    return {mark for mark in (POINT, COMMA) if _any(telling, _pattern(mark))}


def has_marks(column: pa.Array) -> bool:
    """Whether any cell looks like a number that has more in it than a decimal point."""
    return _any(column, _HAS_MARK)


def could_be_thousands(column: pa.Array, mark: str) -> pa.Array:
    """Which cells have one `mark`, before three digits."""
    return pc.and_(pc.match_substring_regex(column, _EITHER), pc.match_substring(column, mark))


def plain_numbers(column: pa.Array, mark: str) -> pa.Array:
    """Each cell that is a number with this decimal mark, written as 12500.5. Others are kept."""
    bare = pc.replace_substring_regex(column, rf"[^0-9eE+\-{mark}]", "")
    is_number = pc.match_substring_regex(column, _pattern(mark))
    return pc.if_else(is_number, pc.replace_substring(bare, mark, POINT), column)


def without_no_values(column: pa.Array) -> pa.Array:
    """Null for NA and its like, in a column that is otherwise numbers. Elsewhere NA is Namibia."""
    is_missing = pc.is_in(pc.ascii_upper(column), pa.array(NO_VALUE))
    if not pc.any(is_missing).as_py():
        return column
    rest = pc.if_else(is_missing, None, column)
    is_number = pc.match_substring_regex(rest, f"{_pattern(POINT)}|{_pattern(COMMA)}")
    return rest if pc.all(is_number).as_py() else column


def _pattern(mark: str) -> str:
    groups = "|".join(
        f"(?:{re.escape(other)}[0-9]{{3}})+" for other in ".,' \u2019" if other != mark
    ).replace("\\ ", " ")
    whole = f"(?:[1-9][0-9]{{0,2}}(?:{groups})|[0-9]+)"
    return rf"^[+-]?{whole}(?:[{mark}][0-9]+)?(?:[eE][+-]?[0-9]+)?$"


def _any(column: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(column, pattern)).as_py())
