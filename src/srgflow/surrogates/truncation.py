"""Telling a surrogate file that was cut short from one that is whole.

srgflow's files state how many rows they have. Other tools' files can be judged only by their end.
"""

import logging
import re
from collections.abc import Mapping

from srgflow.errors import SrgflowError
from srgflow.surrogates.lines import Lines, parse_rows
from srgflow.surrogates.write import DECIMALS, ROW_COUNT_KEY
from srgflow.targets.header import Header

log = logging.getLogger(__name__)

_ROWS_COMPARED = 20
_FEWEST_FIXED_DECIMALS = 6


def require_row_counts(last: Lines, found: Mapping[int, int], promised: Mapping[int, int]) -> None:
    for code, count in promised.items():
        if found.get(code, 0) != count:
            raise SrgflowError(
                f"{last.path}, line {last.number[-1]}: ends after {found.get(code, 0)} of the "
                f"{count} rows of surrogate {code}, so it is truncated or was edited. Copy or make "
                f"it again; after an edit, delete its #{ROW_COUNT_KEY} line."
            )


def check_ending(last: Lines, rows: Lines, target: Header, *, is_counted: bool) -> None:
    """Judge a file with no final line end by its last block, and the data rows in that block."""
    if last.text[-1].as_py().endswith("\n"):
        return
    ends_in_row = len(rows.number) and rows.number[-1] == last.number[-1]
    tail = rows.text[-_ROWS_COMPARED:].to_pylist()
    if ends_in_row and (
        _is_shorter_than_its_like(tail) or (is_counted and _lacks_decimals(tail[-1]))
    ):
        rows.require(rows.number < last.number[-1], "the file is cut off inside this row")
    if not len(rows.number) and last.number[0] == 1:
        raise SrgflowError(
            f"{last.path}, line {last.number[-1]}: ends inside its header, so it is truncated. "
            "Copy or make it again; if it is meant to have no rows, add a line end."
        )
    if ends_in_row and not is_counted:
        batch = parse_rows(rows, target, keep_notes=False)
        code, region = batch["code"].to_numpy(), batch["region"].indices.to_numpy()
        total = batch["fraction"].to_numpy()[(code == code[-1]) & (region == region[-1])].sum()
        if total < 0.9999:
            log.warning(
                "%s, line %d: has no line end, and its region sums to only %.4f. "
                "Check that the file is not truncated.",
                last.path,
                last.number[-1],
                total,
            )


def _lacks_decimals(row: str) -> bool:
    return "!" not in row and not re.search(rf"[.,]\d{{{DECIMALS}}}", row)


def _is_shorter_than_its_like(rows: list[str]) -> bool:
    """Whether the rows before the last agree on a layout that the last one stops short of."""
    if len(rows) < 4:
        return False
    fields = [re.split(r"[\s;]+", row.split("GF:")[0].strip()) for row in rows]
    *before, last = [(len(row), len(row[-1].partition(".")[2])) for row in fields]
    return len(set(before)) == 1 and last < before[0] and before[0][1] >= _FEWEST_FIXED_DECIMALS
