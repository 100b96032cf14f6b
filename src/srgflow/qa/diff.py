"""Comparing two surrogate files or two whole sets."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow.arrays import Bools, Floats, Texts, run_starts, sum_by
from srgflow.atomic import replacing
from srgflow.errors import SrgflowError, list_some, require_share, shorten
from srgflow.qa.cells import quoted_cell, text_cell, text_column
from srgflow.qa.sums import RegionSums
from srgflow.surrogates.files.read import read_surrogates
from srgflow.surrogates.files.srgdesc import Entry, is_srgdesc, read_srgdesc
from srgflow.surrogates.merge import concatenate
from srgflow.surrogates.table import Surrogate, align, row_keys, split_keys
from srgflow.targets.target import Target, require_same_cells, require_same_target
from srgflow.text.columns import decimal_text, integer_text, join, write_lines
from srgflow.text.values import distinct_names, plain_name, to_ascii
from srgflow.threads import map_in_threads

log = logging.getLogger(__name__)

TOLERANCE = 1e-5  # fractions of 8 decimals, over a large county's cells, differ by less
_HEADINGS = ("Surrogate", "Name", "Regions", "Only A", "Only B", "Mean", "Most", "In region", "")
_LEFT_ALIGNED = ("Surrogate", "Name", "In region", "")
_CSV_HEADINGS = "REGION,CODE,NAME,COUNTY,FOUND IN,MOVED,SUM A,SUM B,GAPFILL A,GAPFILL B\n"
_DECIMALS = 10
_CAPTION = "Largest change of a region's fraction in the cell, B minus A"


@dataclass(frozen=True, eq=False)
class Difference:
    """Two surrogates' sums on one list of regions, and the share of each region that moved.

    The share is the least weight that must be carried to turn A into B, where off the grid counts
    as one more place. It is 0 for equal fractions and 1 for those with no cell in common.
    """

    a: RegionSums
    b: RegionSums
    moved: Floats

    @property
    def found_in(self) -> Texts:
        """Which side has rows for each region: "A", "B", "both", or "" for neither."""
        return np.array(["", "A", "B", "both"])[self.a.has_rows + 2 * self.b.has_rows]

    def beyond(self, tolerance: float) -> Bools:
        """The regions that differ. One that a side lacks always does."""
        return (self.moved > tolerance) | (self.a.has_rows != self.b.has_rows)


@dataclass(frozen=True)
class Pair:
    """One surrogate of the comparison. `only_in` is "A" or "B" if there is no `difference`."""

    label: str
    code: int
    name: str
    difference: Difference | None
    only_in: str = ""

    @property
    def key(self) -> str:
        return f"{self.label}_{self.code}" if self.label else str(self.code)

    def agrees(self, tolerance: float) -> bool:
        return self.difference is not None and not self.difference.beyond(tolerance).any()


@dataclass(frozen=True)
class _Side:
    target: Target
    entries: tuple[Entry, ...]
    load: Callable[[Entry], Surrogate]
    is_set: bool


def diff(
    a: Path,
    b: Path,
    *,
    tolerance: float = TOLERANCE,
    maps: Path | None = None,
    threads: int | None = None,
) -> list[Pair]:
    """Compare surrogates of the same code and, between sets, the same region label.

    `maps` is a folder for a picture of each pair that differs by more than the tolerance.
    """
    require_share(tolerance, "tolerance")
    first, second = _open(a), _open(b)
    require_same_target(second.target, first.target, f"{b}, line 1 (compared with {a})")
    matches = list(_match(first, second))

    def work(match: tuple[list[Entry], list[Entry]]) -> tuple[Pair, Surrogate | None]:
        in_a, in_b = match
        entry = (in_a or in_b)[0]
        label = entry.label if first.is_set and second.is_set else ""
        if not (in_a and in_b):
            return Pair(label, entry.code, entry.name, None, "A" if in_a else "B"), None
        old, new = _pool(first, in_a), _pool(second, in_b)
        require_same_cells(new.target, old.target, f"{in_b[0].path} and {in_a[0].path}")
        difference, changes = compare(old, new)
        return Pair(label, entry.code, old.name or new.name, difference), changes

    pairs: list[Pair] = []
    if maps:  # only these need the GIS libraries
        from srgflow.maps.base import open_base_map
        from srgflow.maps.colours import diverging_legend
        from srgflow.maps.picture import Painter, save_picture

        if base := open_base_map(first.target, [*second.entries, *first.entries]):
            painter = Painter(base, list(base.regions))
        else:
            log.warning("No difference map is drawn: neither side has the polygons' shapes.")
    for pair, changes in map_in_threads(work, matches, threads):
        pairs.append(pair)
        if maps and base and changes and not pair.agrees(tolerance):
            name = distinct_names(plain_name(each.key) for each in pairs)[-1]
            image = base.paint(base.places(changes.cell, changes.polygons), changes.fraction)
            legend, title = diverging_legend(image, tolerance), f"{pair.key} {pair.name}"
            save_picture(maps / f"{name}_diff.png", painter.draw(image, legend, title, _CAPTION))
    return pairs


def compare(a: Surrogate, b: Surrogate) -> tuple[Difference, Surrogate]:
    """Also returns B less A, with a row wherever either has one."""
    a, b = align([a, b])
    keys = np.concatenate([row_keys(a.region, a.cell), row_keys(b.region, b.cell)])
    order = np.argsort(keys, kind="stable")  # two sorted runs, which this merges in one pass
    starts = np.flatnonzero(run_starts(keys[order]))
    change = np.add.reduceat(np.concatenate([-a.fraction, b.fraction])[order], starts)
    region, cell = split_keys(keys[order[starts]])
    gained = sum_by(region, np.maximum(change, 0), len(a.regions))
    lost = sum_by(region, np.maximum(-change, 0), len(a.regions))
    difference = Difference(RegionSums.of(a), RegionSums.of(b), np.maximum(gained, lost))
    return difference, replace(a, region=region, cell=cell, fraction=change)


def _open(path: Path) -> _Side:
    if not is_srgdesc(path):
        found = read_surrogates(path)
        if not found:
            raise SrgflowError(
                f"{path}, line 2: neither holds nor lists a surrogate. "
                "If it is cut short, copy it again."
            )
        entries = tuple(Entry("", code, each.name, path) for code, each in found.items())
        return _Side(found[entries[0].code].target, entries, lambda e: found[e.code], False)
    source = read_srgdesc(path)
    shared: dict[Entry, Surrogate] = {}  # of files that several entries name, to read each once
    for group in source.by_file():
        if len(group) > 1:
            shared.update(zip(group, source.load_together(group), strict=True))
    return _Side(source.target, source.entries, lambda e: shared.get(e) or source.load(e), True)


def _match(a: _Side, b: _Side) -> Iterator[tuple[list[Entry], list[Entry]]]:
    if not (a.is_set or b.is_set) and len(a.entries) == len(b.entries) == 1:
        if (codes := (a.entries[0].code, b.entries[0].code))[0] != codes[1]:
            log.warning("A holds surrogate %d and B holds %d; they are compared.", *codes)
        yield list(a.entries), list(b.entries)
        return
    matches: dict[tuple[str, int], tuple[list[Entry], list[Entry]]] = {}
    for index, side in enumerate((a, b)):
        for entry in side.entries:
            label = entry.label.upper() if a.is_set and b.is_set else ""
            matches.setdefault((label, entry.code), ([], []))[index].append(entry)
    yield from (matches[key] for key in sorted(matches))


def _pool(side: _Side, entries: list[Entry]) -> Surrogate:
    """SMOKE pools all the files of one code."""
    parts = [side.load(entry) for entry in {entry.path: entry for entry in entries}.values()]
    try:
        return concatenate(parts)
    except SrgflowError as error:
        files = " and ".join(f"{entry.path} (line {entry.line})" for entry in entries)
        raise SrgflowError(
            f"{files} give surrogate {entries[0].code} for some of the same regions. "
            "Compare them one at a time."
        ) from error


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
            for side in "AB":
                if len(alone := found.a.codes[found.found_in == side]):
                    lines.append(f"{pair.key}, only in {side}: {list_some(alone)}")
    agreeing = sum(pair.agrees(tolerance) for pair in pairs)
    return "\n".join([*lines, f"{agreeing} of {len(pairs)} surrogates agree within {tolerance:g}."])


def write_regions(pairs: Sequence[Pair], path: Path) -> None:
    """A row for each region of each surrogate, and one for a surrogate that a side lacks."""
    with replacing(path) as partial, partial.open("wb") as file:
        file.write(_CSV_HEADINGS.encode())
        for pair in pairs:
            start = f"{text_cell(pair.label)},{pair.code},{quoted_cell(pair.name)}"
            if pair.difference is None:
                file.write(f"{start},,{pair.only_in},,,,,\n".encode())
            else:
                write_lines(file, _region_lines(start, pair.difference))


def _row(pair: Pair, tolerance: float) -> tuple[str, ...]:
    start = (to_ascii(pair.key), shorten(to_ascii(pair.name), 28))
    if (found := pair.difference) is None:
        return (*start, *[""] * 6, f"only in {pair.only_in}")
    counts = (found.found_in != "", found.found_in == "A", found.found_in == "B")
    in_both = found.found_in == "both"
    moved, shares = found.moved[in_both], ["", "", ""]
    if len(moved):
        worst = found.a.codes[in_both][moved.argmax()] if moved.any() else ""
        shares = [f"{moved.mean():.2g}", f"{moved.max():.2g}", worst]
    differing = found.beyond(tolerance).sum()
    verdict = f"differs in {differing}" if differing else "agrees"
    if not counts[0].any():
        verdict += ", but both are empty"
    return (*start, *(str(marks.sum()) for marks in counts), *shares, verdict)


def _region_lines(start: str, found: Difference) -> pa.Array:
    sides = (found.a, found.b)
    return join(
        ",",
        start,
        text_column(found.a.codes),
        pa.array(found.found_in, pa.string()),
        decimal_text(found.moved, _DECIMALS),
        *(pc.if_else(side.has_rows, decimal_text(side.sums, _DECIMALS), "") for side in sides),
        *(pc.if_else(side.is_filled, integer_text(side.filled_from), "") for side in sides),
    ).filter(found.found_in != "")
