"""SRGDESC, the list of a set's surrogate files."""

import itertools
import logging
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from srgflow.atomic import write_text
from srgflow.errors import SrgflowError, list_some, shorten
from srgflow.recipes import outside_recipe
from srgflow.targets.header import agreed_header, is_header
from srgflow.targets.target import Target, require_same_target
from srgflow.text.decode import read_blocks, read_text
from srgflow.text.lines import NOT_DATA, PADDING, splits, without_note
from srgflow.text.values import find_path, to_ascii, to_integer, to_number, to_path

if TYPE_CHECKING:
    from srgflow.surrogates.table import Surrogate

log = logging.getLogger(__name__)

FIELD_LENGTH = 60  # SMOKE cuts each field there


@dataclass(frozen=True)
class Entry:
    label: str
    code: int
    name: str
    path: Path = outside_recipe()
    line: int = outside_recipe(default=0)

    @property
    def key(self) -> str:
        return f"{self.label}_{self.code}"


@dataclass(frozen=True)
class Srgdesc:
    path: Path
    target: Target
    entries: tuple[Entry, ...]

    def load(self, entry: Entry) -> "Surrogate":
        return self.load_together([entry])[0]

    def load_together(self, entries: Sequence[Entry], *, notes: bool = False) -> "list[Surrogate]":
        """The surrogates of entries that name one file. They must be on this set's target."""
        from srgflow.surrogates.files.read import pick_surrogate, read_surrogates

        self._require_files(entries[:1])
        path, codes = entries[0].path, {entry.code for entry in entries}
        found = read_surrogates(path, notes=notes, only=min(codes) if len(codes) == 1 else None)
        for entry in entries:
            place = f"{self.path}, line {entry.line}"
            target = pick_surrogate(path, found, str(entry.code), [entry.code], place).target
            require_same_target(target, self.target, f"{path}, line 1 (from {place})")
        return [replace(found[e.code], name=e.name or found[e.code].name) for e in entries]

    def by_file(self) -> list[list[Entry]]:
        """The entries, grouped by the file that they name. There must be some, and all exist."""
        if not self.entries:
            raise SrgflowError(
                f"{self.path}, line 2: lists no surrogates. If it is cut short, copy it again."
            )
        self._require_files(self.entries)
        groups: dict[Path, list[Entry]] = {}
        for entry in self.entries:
            groups.setdefault(entry.path, []).append(entry)
        return list(groups.values())

    def _require_files(self, entries: Sequence[Entry]) -> None:
        if missing := [entry for entry in entries if not os.path.isfile(entry.path)]:  # noqa: PTH113
            lines = list_some(entry.line for entry in missing[1:])
            raise SrgflowError(
                f"{self.path}, line {missing[0].line}: {missing[0].path} does not exist"
                f"{f', nor do the files on lines {lines}' if lines else ''}. "
                "Paths start at this file's folder, at SRGPRO_PATH or at the working directory."
            )


def read_srgdesc(path: Path) -> Srgdesc:
    """Read the list. Files that it names are found, but need not exist."""
    target = None
    entries: dict[tuple[str, int, Path], Entry] = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if is_header(line):
            target = agreed_header(line, f"{path}, line {number}", target)
        elif target is not None and line.lstrip(PADDING)[:1] not in ("", "#", "!"):
            entry = _parse_entry(path, number, line)
            first = entries.setdefault((entry.label, entry.code, entry.path), entry)
            if first is not entry:
                log.warning(
                    "%s, line %d repeats line %d; it counts once.", path, number, first.line
                )
    if target is None:
        raise SrgflowError(f"{path}, line 1: an SRGDESC starts with #GRID or #POLYGON.")
    return Srgdesc(path, target, tuple(entries.values()))


def is_srgdesc(path: Path) -> bool:
    """Whether a file is such a list, as opposed to a surrogate, whose rows start with a code."""
    lines = next(read_blocks(path), b"")[:1_000_000].decode(errors="ignore").split("\n")
    below = itertools.dropwhile(lambda line: not is_header(line), lines)
    row = next((without_note(x).strip(PADDING) for x in below if not re.match(NOT_DATA, x)), "0")
    return not row[:1].isdigit() or row.endswith(".txt")


def write_srgdesc(path: Path, target: Target, entries: Iterable[Entry]) -> None:
    """Write the list in order of label and code, with paths that start at its own folder."""
    lines = [target.header_line()]
    for entry in sorted(entries, key=lambda entry: entry.key):
        # SMOKE has no escape for a quote, and ends the line at any `!`.
        name = to_ascii(entry.name).replace('"', "'").replace("!", ".")[:120]
        file = listed_path(path, entry)
        quoted = f'"{file}"' if re.search(r"[\s,;']", file) else file
        label = f'"{entry.label}"' if re.search(r"[\s,;']", entry.label) else entry.label
        lines.append(f'{label},{entry.code},"{name}",{quoted}')
    write_text(path, "\n".join(lines) + "\n")


def listed_path(srgdesc: Path, entry: Entry) -> str:
    return os.path.relpath(entry.path.parent.resolve() / entry.path.name, srgdesc.parent.resolve())


def _parse_entry(path: Path, number: int, line: str) -> Entry:
    for fields in splits(without_note(line)):
        code = to_integer(fields[1]) if len(fields) == 4 else None
        if code is not None and to_number(fields[3]) is None:  # a surrogate's row ends in a number
            return Entry(fields[0], code, fields[2], _locate(path, fields[3]), number)
    raise SrgflowError(
        f'{path}, line {number}: "{shorten(line)}" is not REGION,code,"name",file. '
        "Check that this file is an SRGDESC; if the line is cut short, copy the file again."
    )


def _locate(srgdesc: Path, file: str) -> Path:
    """srgflow's paths start at the SRGDESC, SMOKE's at SRGPRO_PATH, the Java tool's anywhere."""
    folder = srgdesc.parent
    bases = [folder, *map(Path, filter(None, [os.environ.get("SRGPRO_PATH")])), Path.cwd()]
    found = find_path(file, bases)
    # A set that was moved whole: the listed folders are the last ones of the SRGDESC's own path.
    parts = to_path(file).parts
    if not found and folder.resolve().parts[-1:] == parts[-2:-1]:
        found = find_path(parts[-1], [folder])
    return found or folder / to_path(file)
