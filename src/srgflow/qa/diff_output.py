"""The result of a comparison, as a table to read and as a CSV file."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow.atomic import replacing
from srgflow.errors import list_some, shorten
from srgflow.qa.cells import quoted_cell, text_cell, text_column
from srgflow.qa.diff import Pair
from srgflow.qa.difference import Difference
from srgflow.text.columns import decimal_text, integer_text, join, write_lines
from srgflow.text.values import to_ascii

_HEADINGS = ("Surrogate", "Name", "Regions", "Only A", "Only B", "Mean", "Most", "In region", "")
_LEFT_ALIGNED = ("Surrogate", "Name", "In region", "")
_CSV_HEADINGS = "REGION,CODE,NAME,COUNTY,FOUND IN,MOVED,SUM A,SUM B,GAPFILL A,GAPFILL B\n"
_DECIMALS = 10


def summary(pairs: Sequence[Pair], tolerance: float) -> str:
    rows = [_HEADINGS, *(_row(pair, tolerance) for pair in pairs)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join(
            cell.ljust(width) if heading in _LEFT_ALIGNED else cell.rjust(width)
            for cell, width, heading in zip(row, widths, _HEADINGS, strict=True)
        ).rstrip()
        for row in rows
    ]
    lines += [
        "",
        "Mean, Most: the share of a region's weight that moved, where both sides have it.",
    ]
    for pair in pairs:
        if found := pair.difference:
            for side, is_alone in (("A", found.only_in_a), ("B", found.only_in_b)):
                if is_alone.any():
                    lines.append(
                        f"{pair.label}, only in {side}: {list_some(found.regions[is_alone])}"
                    )
    agreeing = sum(pair.agrees(tolerance) for pair in pairs)
    return "\n".join([*lines, f"{agreeing} of {len(pairs)} surrogates agree within {tolerance:g}."])


def write_regions(pairs: Sequence[Pair], path: Path) -> None:
    """A row for each region of each surrogate, and one for a surrogate that a side lacks."""
    with replacing(path) as partial, partial.open("wb") as file:
        file.write(_CSV_HEADINGS.encode())
        for pair in pairs:
            start = f"{text_cell(pair.region)},{pair.code},{quoted_cell(pair.name)}"
            if pair.difference is None:
                file.write(f"{start},,{pair.only_in},,,,,\n".encode())
            else:
                write_lines(file, _region_lines(start, pair.difference))


def _row(pair: Pair, tolerance: float) -> tuple[str, ...]:
    start = (to_ascii(pair.label), shorten(to_ascii(pair.name), 28))
    if (found := pair.difference) is None:
        return (*start, *[""] * 6, f"only in {pair.only_in}")
    counts = (found.a.has_rows | found.b.has_rows, found.only_in_a, found.only_in_b)
    moved, shares = found.moved[found.in_both], ["", "", ""]
    if len(moved):
        worst = found.regions[found.in_both][moved.argmax()] if moved.any() else ""
        shares = [f"{moved.mean():.2g}", f"{moved.max():.2g}", worst]
    differing = found.beyond(tolerance).sum()
    verdict = f"differs in {differing}" if differing else "agrees"
    return (*start, *(str(marks.sum()) for marks in counts), *shares, verdict)


def _region_lines(start: str, found: Difference) -> pa.Array:
    sides = (found.a, found.b)
    return join(
        ",",
        start,
        text_column(found.regions),
        pa.array(np.select([found.only_in_a, found.only_in_b], ["A", "B"], "both"), pa.string()),
        decimal_text(found.moved, _DECIMALS),
        *(pc.if_else(side.has_rows, decimal_text(side.sums, _DECIMALS), "") for side in sides),
        *(pc.if_else(side.is_filled, integer_text(side.filled_from), "") for side in sides),
    ).filter(found.a.has_rows | found.b.has_rows)
