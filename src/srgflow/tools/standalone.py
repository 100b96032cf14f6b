"""Carrying out a stand-alone merge or gap-fill command file."""

import functools
import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from srgflow.atomic import refuse_to_replace
from srgflow.errors import SrgflowError, list_some, nearest
from srgflow.spec.code_file import read_code_file
from srgflow.spec.merges import Reference, loses_weight
from srgflow.surrogates.files.metadata import derived_metadata, target_metadata
from srgflow.surrogates.files.read import read_surrogates
from srgflow.surrogates.files.write import write_surrogates
from srgflow.surrogates.gapfill import gapfill
from srgflow.surrogates.merge import merge
from srgflow.surrogates.table import Surrogate
from srgflow.targets.target import Target, require_same_cells, require_same_target
from srgflow.text.values import fold, to_integer
from srgflow.tools.command_files import Command, CommandFile, read_command_file

log = logging.getLogger(__name__)

_FILES_KEPT = 4


def run_merge_file(path: Path, *, rescale: bool = False) -> Path:
    """Write the merges that a command file asks for, and return its OUTFILE."""

    def combine(command: Command, sources: list[Surrogate]) -> Surrogate:
        if loses_weight(list(zip(command.factors, command.sources, strict=True))):
            log.warning("%s: the factors total under 1, so emissions are lost.", command.place)
        terms = list(zip(command.factors, sources, strict=True))
        merged = merge(terms, code=0, name=command.name, rescale=rescale, notes=len(terms) > 1)
        return replace(merged, metadata=target_metadata(sources[0].metadata))

    return _run(read_command_file(path, "merge"), combine, notes=False)


def run_gapfill_file(path: Path, *, fill_off_grid: bool = True) -> Path:
    """Write the gap-filled surrogates that a command file asks for, and return its OUTFILE."""

    def combine(command: Command, sources: list[Surrogate]) -> Surrogate:
        return gapfill(sources[0], sources[1:], fill_off_grid=fill_off_grid)

    return _run(read_command_file(path, "gapfill"), combine, notes=True)


def _run(
    file: CommandFile, combine: Callable[[Command, list[Surrogate]], Surrogate], *, notes: bool
) -> Path:
    paths = {
        source: file.find(source.file, command.place)
        for command in file.commands
        for source in command.sources
    }
    refuse_to_replace([file.path, *filter(None, [file.code_file]), *paths.values()], [file.output])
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
                source = _pick(read(path), reference, names, command.place)
                target = target or source.target
                require_same_target(source.target, target, f"{path}, line 1 (from {command.place})")
                metadata = derived_metadata(source.metadata, path, file.output)
                sources.append(replace(source, metadata=metadata))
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


def _pick(
    found: dict[int, Surrogate], reference: Reference, names: list[tuple[int, str]], place: str
) -> Surrogate:
    own_names = [(code, surrogate.name) for code, surrogate in found.items()]
    for code in _codes_named(reference.name, [*names, *own_names]):
        if code in found:
            return replace(found[code], name=found[code].name or reference.name)
    held = list_some(f"{code} {name}".strip() for code, name in own_names) or "none"
    raise SrgflowError(
        f'{place}: {reference.file} has no surrogate "{reference.name}". It holds: {held}.'
    )


def _output_code(command: Command, names: list[tuple[int, str]]) -> int:
    if codes := _codes_named(command.name, names):
        return codes[0]
    raise SrgflowError(
        f'{command.place}: "{command.name}" has no code.'
        f"{nearest(command.name, (name for _, name in names))} "
        f"Add #SRGDESC=code,{command.name} to the file that XREFFILE names."
    )
