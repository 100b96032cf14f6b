"""SRGDESC, the list of a set's surrogate files."""

import csv
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from srgflow.atomic import write_text
from srgflow.errors import SrgflowError, shorten
from srgflow.targets.header import (
    Header,
    format_header,
    is_header,
    parse_header,
    require_same_target,
)
from srgflow.text.decode import read_text
from srgflow.text.values import find_path, to_ascii, to_integer, to_path

if TYPE_CHECKING:
    from srgflow.surrogates.table import Surrogate

FIELD_LENGTH = 60  # SMOKE cuts each field there


@dataclass(frozen=True)
class Entry:
    region: str
    code: int
    name: str
    path: Path
    line: int = 0

    @property
    def label(self) -> str:
        return f"{self.region}_{self.code}"


@dataclass(frozen=True)
class Srgdesc:
    path: Path
    target: Header
    entries: tuple[Entry, ...]

    def load(self, entry: Entry, *, notes: bool = False) -> "Surrogate":
        """Read an entry's surrogate, and check that it is on this set's grid."""
        from srgflow.surrogates.read import read_surrogate

        place = f"{self.path}, line {entry.line}"
        if not entry.path.is_file():
            raise SrgflowError(
                f"{place}: {entry.path} does not exist. Paths start at this file's folder, "
                "at SRGPRO_PATH or at the working directory."
            )
        surrogate = read_surrogate(entry.path, entry.code, notes=notes)
        require_same_target(surrogate.target, self.target, f"{entry.path}, line 1 (from {place})")
        return replace(surrogate, name=entry.name or surrogate.name)


def read_srgdesc(path: Path) -> Srgdesc:
    """Read the list. Files that it names are found, but need not exist."""
    target, entries = None, []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if target is None and is_header(line):
            target = parse_header(line, f"{path}, line {number}")
        elif target is not None and line.lstrip(' \t,;"')[:1] not in ("", "#", "!"):
            entries.append(_parse_entry(path, number, line))
    if target is None:
        raise SrgflowError(f"{path}, line 1: an SRGDESC starts with #GRID or #POLYGON.")
    return Srgdesc(path, target, tuple(entries))


def write_srgdesc(path: Path, target: Header, entries: Iterable[Entry]) -> None:
    """Write the list in order of region and code, with paths that start at its own folder."""
    lines = [format_header(target)]
    for entry in sorted(entries, key=lambda entry: entry.label):
        # SMOKE has no escape for a quote, and ends the line at any `!`.
        name = to_ascii(entry.name).replace('"', "'").replace("!", ".")[:120]
        file = listed_path(path, entry)
        quoted = f'"{file}"' if re.search(r"[\s,;']", file) else file
        lines.append(f'{entry.region},{entry.code},"{name}",{quoted}')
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
            return Entry(fields[0], code, fields[2], _locate(path, file), number)
    raise SrgflowError(
        f'{path}, line {number}: "{shorten(line)}" is not REGION,code,"name",file. '
        "If the line is cut short, copy the file again."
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
