"""What a surrogate's header says of its making, and the files that it was made from."""

import contextlib
import functools
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from srgflow.errors import SrgflowError
from srgflow.spec.merges import parse_merge
from srgflow.spec.rows import MERGE_COLUMN
from srgflow.surrogates.files import metadata as keys
from srgflow.surrogates.files.read import read_metadata
from srgflow.surrogates.files.srgdesc import Entry
from srgflow.text.values import fold, to_number

LEDGER_PARTS = {
    keys.ON_GRID_KEY: "On the grid",
    keys.OFF_GRID_KEY: "Off the grid",
    keys.UNDER_THRESHOLD_KEY: "In regions under the threshold",
    keys.OUTSIDE_WEIGHT_KEY: "Outside every region",
    keys.SHAPELESS_KEY: "Without a usable shape",
    keys.COUNTED_TWICE_KEY: "Less what overlapping regions count twice",
}
_MEASURES = {
    "points": "count",
    "m": "length",
    "m2": "area",
    "degrees": "length",
    "degrees2": "area",
}
_UNUSED = (keys.UNDER_THRESHOLD_KEY, keys.OUTSIDE_WEIGHT_KEY, keys.SHAPELESS_KEY)


@dataclass(frozen=True, eq=False)
class Header:
    """Any line may be absent, as in the files of older versions and of other tools."""

    entry: Entry
    lines: Mapping[str, str]

    def text(self, key: str) -> str:
        """The Java tool writes NONE for an empty column."""
        text = self.lines.get(key, "")
        return "" if text.upper() == "NONE" else text

    def numbered(self, key: str) -> list[str]:
        """The values of `KEY 1`, `KEY 2` and on."""
        return [text for name, text in self.lines.items() if re.fullmatch(rf"{key} \d+", name)]

    @property
    def name(self) -> str:
        return self.entry.name or self.text("SURROGATE NAME")

    @property
    def merge(self) -> str:
        return self.text(MERGE_COLUMN) or self.text("OUTSRG")

    @property
    def weight(self) -> str:
        return self.text("WEIGHT FUNCTION") or self.text("WEIGHT ATTRIBUTE")

    @property
    def units(self) -> str:
        units = self.text(keys.UNITS_KEY) or self.weight
        return units.replace("2", "\N{SUPERSCRIPT TWO}") if self.measure == "area" else units

    @property
    def measure(self) -> str:
        """What features weigh if they have no weight column; empty if that is not stated."""
        return "" if self.weight else _MEASURES.get(self.text(keys.UNITS_KEY), "")

    @property
    def total(self) -> float | None:
        return to_number(self.text(keys.TOTAL_WEIGHT_KEY))

    @functools.cached_property
    def ledger(self) -> dict[str, float]:
        """The parts of the total weight that are stated, by their keys."""
        parts = {key: to_number(self.text(key)) for key in LEDGER_PARTS}
        if self.total is None:
            return {}
        return {key: part for key, part in parts.items() if part is not None}

    def share(self, key: str) -> float:
        """A part of the ledger over the total; 0 if either is 0 or unknown."""
        return self.ledger.get(key, 0) / self.total if self.total else 0

    @property
    def unused_share(self) -> float:
        """The share of the weight that is in no region's fractions, on the grid or off it."""
        return sum(map(self.share, _UNUSED))

    @property
    def credits(self) -> list[str]:
        return [
            text for key, text in self.lines.items() if key.startswith(keys.CREDIT_KEY) and text
        ]

    @property
    def inputs(self) -> dict[str, str]:
        """Each input file, and when it was last changed."""
        lines = (re.fullmatch(r"(.*?)(?:, changed ([^,]*))?", t) for t in self.numbered("INPUT"))
        return {line[1]: line[2] or "" for line in lines if line}


class Headers:
    """The headers of a set's files, and of the NOFILL files beside them, which it need not list."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        self._listed = list(entries)
        self._known: dict[Entry, Header] = {}
        self._beside = functools.cache(_nofill_files)

    def of(self, entry: Entry, lines: Mapping[str, str] | None = None) -> Header:
        """An entry's one header. Its file is read unless the `lines` are given."""
        if entry not in self._known:
            lines = read_metadata(entry.path, entry.code) if lines is None else lines
            self._known.setdefault(entry, Header(entry, lines))
        return self._known[entry]

    def find(self, user: Header, name: str, label: str = "") -> Header | None:
        """The surrogate with this name or code, as a merge or gap-fill in `user` reads it."""
        label = label or user.entry.label
        entries = [*self._beside(user.entry.path.parent), *self._listed]
        if name.isdecimal():
            entries = [entry for entry in entries if entry.code == int(name)]
        for entry in sorted(entries, key=lambda entry: fold(entry.label) != fold(label)):
            # A damaged file that the set does not list is no fault of the set.
            with contextlib.suppress(SrgflowError):
                if name.isdecimal() or fold(name) == fold(entry.name or self.of(entry).name):
                    return self.of(entry)
        return None

    def terms(
        self, header: Header, within: tuple[Header, ...] = ()
    ) -> Iterator[tuple[float, Header | None]]:
        """The created surrogates that a merge adds up, with their factors; None for one not found.

        A created surrogate is its own only term. `within` ends a cycle among edited files.
        """
        if not header.merge:
            yield 1.0, header
            return
        try:
            sums = parse_merge(header.merge) if header not in within else None
        except SrgflowError:
            sums = None
        if sums is None:
            yield 1.0, None
            return
        for factor, named in (term for terms in sums for term in terms):
            found = None if named.file else self.find(header, named.name, named.label)
            for inner, term in self.terms(found, (*within, header)) if found else [(1.0, None)]:
                yield factor * inner, term


def _nofill_files(folder: Path) -> list[Entry]:
    names = (
        re.fullmatch(r"(.+)_(\d+)_NOFILL\.txt", path.name) for path in sorted(folder.iterdir())
    )
    return [Entry(name[1], int(name[2]), "", folder / name[0]) for name in names if name]
