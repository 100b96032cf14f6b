"""SRGDESC, the list of a set's surrogate files."""

import csv
import io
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
from srgflow.targets.header import is_header, parse_header
from srgflow.targets.target import Target, require_same_target
from srgflow.text.decode import read_blocks, read_text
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

    def load(self, entry: Entry, *, notes: bool = False) -> "Surrogate":
        """Read an entry's surrogate, and check that it is on this set's grid."""
        return self.load_together([entry], notes=notes)[0]

    def load_together(self, entries: Sequence[Entry], *, notes: bool = False) -> "list[Surrogate]":
        """The surrogates of entries that name one file, which is read once."""
        from srgflow.surrogates.files.read import read_surrogates

        self._require_files(entries[:1])
        path, codes = entries[0].path, {entry.code for entry in entries}
        found = read_surrogates(path, notes=notes, only=min(codes) if len(codes) == 1 else None)
        for entry in entries:
            place = f"{self.path}, line {entry.line}"
            if entry.code not in found:
                raise SrgflowError(
                    f"{place}: {path} has no surrogate {entry.code}. "
                    f"The codes in it are: {list_some(read_surrogates(path)) or 'none'}."
                )
            target = found[entry.code].target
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
            header = parse_header(line, f"{path}, line {number}")
            target = target or header
            require_same_target(header, target, f"{path}, line {number}")
        elif target is not None and line.lstrip(' \t,;"')[:1] not in ("", "#", "!"):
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
    is_below_header = False
    for line in io.BytesIO(next(read_blocks(path), b"")):
        row = line.decode().split("!")[0].strip(' \t\n,;"')
        if is_below_header and row and not row.startswith("#"):
            return not row[0].isdigit() or row.endswith(".txt")
        is_below_header |= is_header(row)
    return False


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
    for separator in ",;\t ":
        cells = next(
            csv.reader([line.strip()[:10_000]], delimiter=separator, skipinitialspace=True)
        )
        fields = [cell.strip() for cell in cells]
        while fields and not fields[-1]:
            fields.pop()
        is_whole = len(fields) == 4 or (len(fields) > 4 and fields[4].startswith("!"))
        if is_whole and (code := to_integer(fields[1])) is not None:
            file = fields[3].split("!")[0].strip()
            if to_number(file) is not None:
                break  # a surrogate's row
            return Entry(fields[0], code, fields[2], _locate(path, file), number)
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
