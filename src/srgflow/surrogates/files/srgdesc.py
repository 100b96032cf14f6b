"""SRGDESC, the list of a set's surrogate files."""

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
from srgflow.targets.header import agreed_header, is_header, parse_header
from srgflow.targets.target import Target, require_same_target
from srgflow.text.decode import first_lines, read_text
from srgflow.text.lines import NOT_DATA, PADDING, split_as_smoke, splits, without_note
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
        """The surrogates of entries that name one file. They must be on this set's target.

        As in SMOKE, a listed code need have no rows. But a file whose rows are all of unlisted
        codes is the wrong file.
        """
        from srgflow.surrogates.files.read import empty_surrogate, pick_surrogate, read_surrogates

        _require_files(self.path, entries[:1])
        path, codes = entries[0].path, {entry.code for entry in entries}
        found = read_surrogates(path, notes=notes, only=min(codes) if len(codes) == 1 else None)
        if absent := sorted(codes - found.keys()):
            held = found or read_surrogates(path)
            if not held or any(e.path == path and e.code in held for e in self.entries):
                log.warning("%s has no rows for surrogate %s.", path, list_some(absent))
                found |= {code: empty_surrogate(code, read_target(path)) for code in absent}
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
        _require_files(self.path, self.entries)
        groups: dict[Path, list[Entry]] = {}
        for entry in self.entries:
            groups.setdefault(entry.path, []).append(entry)
        return list(groups.values())


def read_srgdesc(path: Path) -> Srgdesc:
    """Read the list. Files that it names are found, but need not exist.

    With no header line, the target is that of the first file, as in SMOKE.
    """
    target = None
    entries: dict[tuple[str, int, Path], Entry] = {}
    lines = read_text(path).split("\n")
    for number, line in enumerate(lines, 1):
        if is_header(line):
            target = agreed_header(line, f"{path}, line {number}", target)
        elif line.lstrip(PADDING)[:1] in ("", "#", "!"):
            continue
        elif (fields := _entry_fields(line)) and (target or re.search(r"[.,;\t]", line)):
            entry = Entry(*fields[:3], _locate(path, fields[3]), number)
            first = entries.setdefault((entry.label, entry.code, entry.path), entry)
            if first is not entry:
                log.warning(
                    "%s, line %d repeats line %d; it counts once.", path, number, first.line
                )
        elif target or entries or re.search(r"(?i)\d.*\.txt", line):  # otherwise it is a title
            raise SrgflowError(
                f'{path}, line {number}: "{shorten(line)}" is not REGION,code,"name",file. Check '
                "that this file is an SRGDESC; if the line is cut short, copy the file again."
            )
    listed = tuple(entries.values())
    if not (target or listed):
        raise SrgflowError(
            f'{path}, line 1: an SRGDESC has a #GRID line, then lines of REGION,code,"name",file.'
        )
    if not target:
        _require_files(path, listed[:1])
    return Srgdesc(path, target or read_target(listed[0].path), listed)


def read_target(path: Path) -> Target:
    """The target of a surrogate file's header line. No row is read."""
    for number, line in enumerate(first_lines(path), 1):
        if is_header(line):
            return parse_header(line, f"{path}, line {number}")
    raise SrgflowError(f"{path}, line 1: a surrogate file starts with #GRID or #POLYGON.")


def is_srgdesc(path: Path) -> bool:
    """Whether a file is such a list, as opposed to a surrogate, whose rows start with a code."""
    is_below_header = False
    for line in first_lines(path):
        if not re.match(NOT_DATA, line):
            if _entry_fields(line):
                return True
            if is_below_header or re.match(r"\W*\d+\W+\w+\W+\d", line):
                return not line.lstrip(PADDING)[:1].isdigit()
        is_below_header |= is_header(line)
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


def _require_files(srgdesc: Path, entries: Sequence[Entry]) -> None:
    if missing := [entry for entry in entries if not os.path.isfile(entry.path)]:  # noqa: PTH113
        lines = list_some(entry.line for entry in missing[1:])
        raise SrgflowError(
            f"{srgdesc}, line {missing[0].line}: {missing[0].path} does not exist"
            f"{f', nor do the files on lines {lines}' if lines else ''}. "
            "Paths start at this file's folder, at SRGPRO_PATH or at the working directory."
        )


def _entry_fields(line: str) -> tuple[str, int, str, str] | None:
    """The label, code, name and file, if the line is an entry."""
    line = without_note(line)
    for fields in (split_as_smoke(line), *splits(line)):
        code = to_integer(fields[1]) if len(fields) == 4 else None
        if code is not None and to_number(fields[3]) is None:  # a surrogate's row ends in a number
            return fields[0], code, fields[2], fields[3]
    return None


def _locate(srgdesc: Path, file: str) -> Path:
    """srgflow's paths start at the SRGDESC, SMOKE's at SRGPRO_PATH, the Java tool's anywhere."""
    folder = srgdesc.parent
    prefix = os.environ.get("SRGPRO_PATH", "")
    found = find_path(file, [folder, Path(prefix), Path.cwd()])
    found = found or find_path(prefix + file, [Path.cwd()])  # SMOKE puts no slash between them
    # A set that was moved whole: the listed folders are the last ones of the SRGDESC's own path.
    parts = to_path(file).parts
    if not found and folder.resolve().parts[-1:] == parts[-2:-1]:
        found = find_path(parts[-1], [folder])
    return found or folder / to_path(file)
