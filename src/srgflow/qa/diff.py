"""Comparing two surrogate files or two whole sets."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from srgflow.errors import SrgflowError, require_share
from srgflow.qa.difference import Changes, Difference, compare
from srgflow.surrogates.files.read import read_surrogates
from srgflow.surrogates.files.srgdesc import Entry, is_srgdesc, read_srgdesc
from srgflow.surrogates.merge import concatenate
from srgflow.surrogates.table import Surrogate
from srgflow.targets.target import Target, require_same_cells, require_same_target
from srgflow.text.values import distinct_names, plain_name
from srgflow.threads import map_in_threads

log = logging.getLogger(__name__)

TOLERANCE = 1e-5  # fractions of 8 decimals, over a large county's cells, differ by less


@dataclass(frozen=True)
class Pair:
    """One surrogate of the comparison. `only_in` is "A" or "B" if there is no `difference`."""

    region: str
    code: int
    name: str
    difference: Difference | None
    only_in: str = ""

    @property
    def label(self) -> str:
        return f"{self.region}_{self.code}" if self.region else str(self.code)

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

    def work(match: tuple[list[Entry], list[Entry]]) -> tuple[Pair, Changes | None]:
        in_a, in_b = match
        entry = (in_a or in_b)[0]
        region = entry.label if first.is_set and second.is_set else ""
        if not (in_a and in_b):
            return Pair(region, entry.code, entry.name, None, "A" if in_a else "B"), None
        old, new = _pool(first, in_a), _pool(second, in_b)
        require_same_cells(new.target, old.target, f"{in_b[0].path} and {in_a[0].path}")
        difference, changes = compare(old, new)
        return Pair(region, entry.code, old.name or new.name, difference), changes

    pairs: list[Pair] = []
    draw = _map_drawer(first.target, [*second.entries, *first.entries]) if maps else None
    for pair, changes in map_in_threads(work, matches, threads):
        pairs.append(pair)
        if maps and draw and changes and not pair.agrees(tolerance):
            name = distinct_names(plain_name(each.label) for each in pairs)[-1]
            draw(maps / f"{name}_diff.png", f"{pair.label} {pair.name}", changes, tolerance)
    return pairs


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


def _map_drawer(
    target: Target, entries: list[Entry]
) -> Callable[[Path, str, Changes, float], None] | None:
    from srgflow.qa.backdrop import find_backdrop
    from srgflow.qa.picture import save_picture
    from srgflow.qa.scale import diverging_scale

    backdrop = find_backdrop(target, entries)
    canvas, outlines = backdrop.canvas, backdrop.outlines()
    if canvas is None:
        log.warning("No difference map is drawn: neither side has the polygons' shapes.")
        return None

    def draw(path: Path, title: str, changes: Changes, tolerance: float) -> None:
        image = canvas.paint(canvas.places(changes.cell, changes.polygons), changes.change)
        scale = diverging_scale(image, tolerance)
        caption = "Largest change of a region's fraction in the cell, B minus A"
        save_picture(path, title, caption, scale.classify(image), scale, canvas, outlines)

    return draw
