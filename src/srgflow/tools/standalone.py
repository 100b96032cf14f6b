"""The command files of the Java tools' stand-alone merge and gap-fill programs."""

import functools
import logging
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from srgflow import limits
from srgflow.atomic import refuse_to_replace
from srgflow.errors import SrgflowError, nearest, shorten
from srgflow.spec.code_file import read_code_file
from srgflow.spec.merges import Reference, check_factors, loses_weight
from srgflow.surrogates.files.metadata import derived_metadata, target_metadata
from srgflow.surrogates.files.read import pick_surrogate, read_surrogates
from srgflow.surrogates.files.write import write_surrogates
from srgflow.surrogates.gapfill import gapfill
from srgflow.surrogates.merge import merge
from srgflow.surrogates.table import Surrogate
from srgflow.targets.target import Target, require_same_cells, require_same_target
from srgflow.text.decode import read_text
from srgflow.text.values import NUMBER, find_path, fold, to_integer, to_number, to_path

log = logging.getLogger(__name__)

_FILES_KEPT = 4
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

    base: Path
    output: Path
    code_file: Path | None
    commands: tuple[Command, ...]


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
    match = _OUTSRG.fullmatch(text) if len(text) <= limits.EXPRESSION_LENGTH else None
    if not match:
        raise malformed
    name, chain, weighted = match[1].strip(' "'), match[2], match[3]
    if (found := "merge" if chain is None else "gapfill") != kind:
        raise SrgflowError(f"{place}: this is a {found} command. Use srgflow {found}.")
    if chain is not None:
        sources, factors = [source for source in chain.split(";") if source.strip()], []
    else:
        terms, end = [], 0
        while term := _TERM.match(weighted, end):
            terms.append(term.groups())
            end = term.end()
        if end < len(weighted) or terms[-1][2]:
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


def run_merge_file(path: Path, *, rescale: bool = False) -> Path:
    """Write the merges that a command file asks for, and return its OUTFILE."""

    def combine(command: Command, sources: list[Surrogate]) -> Surrogate:
        if loses_weight(list(zip(command.factors, command.sources, strict=True))):
            log.warning("%s: the factors total under 1, so emissions are lost.", command.place)
        terms = list(zip(command.factors, sources, strict=True))
        merged = merge(terms, code=0, name=command.name, rescale=rescale, notes=len(terms) > 1)
        return replace(merged, metadata=target_metadata(sources[0].metadata))

    return _run(path, "merge", combine)


def run_gapfill_file(path: Path, *, fill_off_grid: bool = True) -> Path:
    """Write the gap-filled surrogates that a command file asks for, and return its OUTFILE."""

    def combine(command: Command, sources: list[Surrogate]) -> Surrogate:
        return gapfill(sources[0], sources[1:], fill_off_grid=fill_off_grid)

    return _run(path, "gapfill", combine)


def _run(path: Path, kind: Kind, combine: Callable[[Command, list[Surrogate]], Surrogate]) -> Path:
    file, notes = read_command_file(path, kind), kind == "gapfill"
    paths = {
        source: _find(source.file, file.base, command.place)
        for command in file.commands
        for source in command.sources
    }
    refuse_to_replace([path, *filter(None, [file.code_file]), *paths.values()], [file.output])
    listed = read_code_file(file.code_file) if file.code_file else []
    names = [(code, name) for _, code, name in listed]
    read = functools.lru_cache(_FILES_KEPT)(functools.partial(read_surrogates, notes=notes))

    def results() -> Iterator[Surrogate]:
        target: Target | None = None
        places: dict[int, str] = {}
        for command in file.commands:
            sources: list[Surrogate] = []
            for reference in command.sources:
                path = paths[reference]
                own = [(code, surrogate.name) for code, surrogate in read(path).items()]
                codes = _codes_named(reference.name, [*names, *own])
                source = pick_surrogate(path, read(path), reference.name, codes, command.place)
                target = target or source.target
                require_same_target(source.target, target, f"{path}, line 1 (from {command.place})")
                metadata = derived_metadata(source.metadata, path, file.output)
                sources.append(
                    replace(source, name=source.name or reference.name, metadata=metadata)
                )
                require_same_cells(source.target, sources[0].target, command.place)
            code = _output_code(command, [*names, *((s.code, s.name) for s in sources)])
            if places.setdefault(code, command.place) != command.place:
                raise SrgflowError(
                    f"{command.place}: surrogate {code} is already made by {places[code]}. "
                    "Give each OUTSRG a name of its own."
                )
            result = combine(command, sources)
            identity = {"SURROGATE CODE": str(code), "SURROGATE NAME": command.name}
            metadata = {**result.metadata, **identity, "OUTSRG": command.text}
            yield replace(result, code=code, name=command.name, metadata=metadata)

    write_surrogates(results(), file.output)
    return file.output


def _codes_named(name: str, names: Iterable[tuple[int, str]]) -> list[int]:
    """The codes that go by a name; or the name itself, if it is a code."""
    codes = [code for code, known in names if fold(known) == fold(name)]
    number = to_integer(name) if len(name) < 10 else None
    return codes or ([number] if number is not None and number >= 0 else [])


def _output_code(command: Command, names: list[tuple[int, str]]) -> int:
    if codes := _codes_named(command.name, names):
        return codes[0]
    raise SrgflowError(
        f'{command.place}: "{command.name}" has no code.'
        f"{nearest(command.name, (name for _, name in names))} "
        f"Add #SRGDESC=code,{command.name} to the file that XREFFILE names."
    )
