"""Comparing a file with the second opinion, and keeping the result."""

import csv
import io
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

import pandas as pd

from srgflow.atomic import write_text
from srgflow.checks.verify.files import KEY, Table, cell_text
from srgflow.errors import list_some

TOLERANCE = 1e-6
_COLUMNS = (
    *("FILE", "RECIPE", "REGIONS CHECKED", "REGIONS", "LARGEST DIFFERENCE"),
    *("REGION", "CELL", "TOLERANCE", "RESULT", "NOTE"),
)


class NotCheckedError(Exception):
    """The plain method cannot do this. The message says why."""


class Verdict(StrEnum):
    PASSED = "passed"
    FAILED = "failed"
    NOT_CHECKED = "not checked"


@dataclass(frozen=True)
class Result:
    """One file's. `is_fault` marks a file that is missing, damaged or out of date."""

    path: Path
    recipe: str = ""
    n_checked: int = 0
    n_regions: int = 0
    difference: float | None = None
    region: str = ""
    cell: str = ""
    tolerance: float = TOLERANCE
    note: str = ""
    is_fault: bool = False

    @property
    def verdict(self) -> Verdict:
        if self.difference is None:
            return Verdict.NOT_CHECKED
        return Verdict.PASSED if self.difference <= self.tolerance else Verdict.FAILED

    @property
    def place(self) -> str:
        cell = f"cell {self.cell}" if self.cell else "off the grid"
        return f"region {self.region}, {cell}" if self.region else ""


def compare(
    table: Table,
    expected: pd.DataFrame,
    regions: Collection[str],
    unchecked: Mapping[str, str] | None = None,
    tolerance: float = TOLERANCE,
) -> Result:
    """The largest difference in these regions, but for those that `unchecked` gives a reason for.

    `expected` has rows like the table's. Its `slack`, if any, is how far rounding at borders may
    move each fraction.
    """
    unchecked = unchecked or {}
    checked = set(regions) - set(unchecked)
    expected = expected.astype({"region": object})
    found, expected = (rows[rows.region.isin(checked)] for rows in (table.rows, expected))
    rows = pd.concat([found, expected.assign(fraction=-expected.fraction)])
    sums = rows.groupby(KEY, sort=False).sum()
    gaps = sums.fraction.abs()
    is_excused = (gaps > tolerance) & (gaps <= tolerance + sums.get("slack", 0))
    gaps = gaps.mask(is_excused, 0)
    region, cell = gaps.idxmax() if gaps.any() else ("", 0)

    notes = []
    wrong = set(gaps.index[gaps > tolerance].get_level_values("region"))
    for title, keys in (
        ("Regions that the file lacks", wrong - set(found.region.unique())),
        ("Regions that it should not have", wrong - set(expected.region.unique())),
        ("Regions that differ", wrong if len(wrong) > 1 else set()),
        *(
            (f"Regions not checked, since {why}", {k for k in unchecked if unchecked[k] == why})
            for why in dict.fromkeys(unchecked.values())
        ),
    ):
        if keys:
            notes.append(f"{title}: {list_some(sorted(map(table.spelling, keys)), 8)}.")
    if is_excused.any():
        notes.append(
            f"{is_excused.sum():,} fractions differ by more, but only through weight that lies "
            "within rounding of a border."
        )
    return Result(
        table.path,
        table.recipe,
        n_checked=len(checked),
        n_regions=len({*regions, *table.regions}),
        difference=float(gaps.max() if len(gaps) else 0) if checked or not unchecked else None,
        region=region and table.spelling(region),
        cell=cell_text(cell),
        tolerance=tolerance,
        note=" ".join(notes),
    )


def write_results(results: Iterable[Result], path: Path) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_COLUMNS)
    for row in results:
        difference = "" if row.difference is None else f"{row.difference:.3g}"
        counts = (row.path.name, row.recipe, row.n_checked, row.n_regions)
        writer.writerow(
            [*counts, difference, row.region, row.cell, f"{row.tolerance:g}", row.verdict, row.note]
        )
    write_text(path, text.getvalue())
