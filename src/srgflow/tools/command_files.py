"""Reading the input files of the Java tools' stand-alone merge and gap-fill programs."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from srgflow.errors import SrgflowError, shorten
from srgflow.spec.merges import Reference, check_factors
from srgflow.text.decode import read_text
from srgflow.text.values import NUMBER, find_path, to_number, to_path

log = logging.getLogger(__name__)

Kind = Literal["merge", "gapfill"]

_FACTOR = rf"(?:\d+,\d+|{NUMBER})"
_TERM = re.compile(rf"\s*({_FACTOR})\s*\*\s*\(?\s*\{{([^{{}}]*)\}}\s*\)?\s*(\+|$)")
_OUTSRG = re.compile(rf"(?i)(.+?)\s*;[\s\"]*(?:GAPFILL\s*=(.*)|({_FACTOR}\s*\*.*))")
_FORMS = {
    "merge": "OUTSRG=Mixed; 0.75*({a.txt|Airports})+0.25*({b.txt|Population})",
    "gapfill": "OUTSRG=Filled; GAPFILL=a.txt|Airports;b.txt|Population",
}


@dataclass(frozen=True)
class Command:
    """One OUTSRG line. A gap-fill has no factors."""

    place: str
    text: str
    name: str
    sources: tuple[Reference, ...]
    factors: tuple[float, ...] = ()


@dataclass(frozen=True)
class CommandFile:
    """`base` is the folder at which the file's paths start."""

    path: Path
    base: Path
    output: Path
    code_file: Path | None
    commands: tuple[Command, ...]

    def find(self, file: str, place: str) -> Path:
        return _find(file, self.base, place)


def read_command_file(path: Path, kind: Kind) -> CommandFile:
    commands = []
    settings: dict[str, tuple[str, str]] = {}
    for number, raw in enumerate(read_text(path).split("\n"), 1):
        place, line = f"{path}, line {number}", raw.strip(' \t,;"')
        match = re.fullmatch(r'(?i)(OUTFILE|XREFFILE|OUTSRG)\s*=[\s"]*(.*)', line)
        if not match:
            if line and not line.startswith("#"):
                _pass_over(line, place, kind)
        elif (key := match[1].upper()) == "OUTSRG":
            commands.append(_parse_command(match[2], place, kind))
        elif settings.setdefault(key, (match[2], place))[0] != match[2]:
            raise SrgflowError(f"{place}: a second {key}. Keep one.")
    if not commands:
        raise SrgflowError(f"{path}: has no OUTSRG line. Add one such as {_FORMS[kind]}")
    if not to_path(settings.get("OUTFILE", ("", ""))[0]).name:
        raise SrgflowError(f"{path}: names no output. Add a line such as OUTFILE=out.txt")
    # The Java tools start at the working directory; a file moved with its inputs works too.
    first = commands[0].sources[0].file
    base = next((folder for folder in (Path(), path.parent) if find_path(first, [folder])), Path())
    code_file, place = settings.get("XREFFILE", ("", ""))
    return CommandFile(
        path=path,
        base=base,
        output=base / to_path(settings["OUTFILE"][0]),
        code_file=_find(code_file, base, place) if code_file else None,
        commands=tuple(commands),
    )


def _pass_over(line: str, place: str, kind: Kind) -> None:
    # A wrapped OUTSRG line would otherwise lose its last sources.
    if "|" in line:
        raise SrgflowError(
            f'{place}: "{shorten(line)}" names a source outside any OUTSRG line. '
            f"Write each command on one line, as in {_FORMS[kind]}"
        )
    log.warning('%s: "%s" is not OUTFILE, XREFFILE or OUTSRG; ignored.', place, shorten(line))


def _parse_command(text: str, place: str, kind: Kind) -> Command:
    malformed = SrgflowError(f'{place}: "{shorten(text)}" is not of the form {_FORMS[kind]}')
    match = _OUTSRG.fullmatch(text)
    if not match:
        raise malformed
    name, chain, weighted = match[1].strip(' "'), match[2], match[3]
    if (found := "merge" if chain is None else "gapfill") != kind:
        raise SrgflowError(f"{place}: this is a {found} command. Use srgflow {found}.")
    if chain is not None:
        sources, factors = [source for source in chain.split(";") if source.strip()], []
    else:
        terms = _TERM.findall(weighted)
        if _TERM.sub("", weighted) or terms[-1][2]:
            raise malformed
        sources, factors = [term[1] for term in terms], [to_number(term[0]) or 0 for term in terms]
        try:
            check_factors(factors)
        except SrgflowError as error:
            raise SrgflowError(f"{place}: {error}") from error
    pairs = [[part.strip(' \t"') for part in source.split("|")] for source in sources]
    if not pairs or not all(len(pair) == 2 and all(pair) for pair in pairs):
        raise malformed
    references = tuple(Reference(name=source_name, file=file) for file, source_name in pairs)
    return Command(place, text, name, references, tuple(factors))


def _find(file: str, base: Path, place: str) -> Path:
    if found := find_path(file, [base]):
        return found
    raise SrgflowError(
        f"{place}: {shorten(file, 200)} does not exist. Paths start at {base.resolve()}."
    )
