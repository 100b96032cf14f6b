"""The values in one group of a Fortran namelist, read as a program built with gfortran reads them.

f90nml reads each list of values. It cannot be given the whole file: it stops at text that Fortran
passes over, drops the later values of `e_we(1) = 40, 43`, and keeps no line numbers.
"""

import difflib
import logging
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from srgflow.errors import SrgflowError, shorten
from srgflow.text.values import STRAIGHT_QUOTES

log = logging.getLogger(__name__)

_LONGEST_LIST = 10_000  # characters
# What f90nml is given. Other text can make it fail obscurely, or print its own tables.
_LIST = re.compile(
    r"""(?>([1-9]\d?\*)?
          ([-+]?(\d+\.?\d*|\.\d+)([de][-+]?\d+|[-+]\d+)? | '[\w -]*' | "[\w -]*" | [a-z]\w*)?
          [ ,])*+""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_TOKEN = re.compile(
    r"""(?P<text>'[^'\n]*(?:\n[^'=]*)?'|"[^"\n]*(?:\n[^"=]*)?")
      | (?P<comment>[!\#].*)
      | (?P<end>/|[&$]end\b|^[ \t]*&|\$(?![\w{]))
      | (?<![\w.])(?P<name>[a-z]\w*+)\s*+(?:\((?P<index>[^()=]*)\)\s*)?=
      | (?P<quote>['"])
      | \w+ | [ \t]+ | [\s\S]""",
    re.VERBOSE | re.IGNORECASE | re.MULTILINE,
)


@dataclass
class Group:
    """For each name, its values by position from 1, and the line that last set any of them."""

    path: Path
    name: str
    values: dict[str, dict[int, object]] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)

    def fault(self, name: str, message: str) -> SrgflowError:
        line = f", line {self.lines[name]}" if name in self.lines else ""
        return SrgflowError(f"{self.path}{line}: {message}")

    def single(self, name: str) -> object:
        """The value of a name that takes only one; None if it has none."""
        values = self.values.get(name, {})
        if values.keys() - {1}:
            raise self.fault(
                name,
                f"{name} takes one value, and has {max(values)}. Give one for all domains, and "
                "write decimals with a point.",
            )
        return values.get(1)


def find_group(text: str, name: str) -> int | None:
    """Where the first group of this name has its body."""
    marks = re.finditer(rf"!.*|[&$]({name})(?![\w-])", text, re.IGNORECASE)
    return next((mark.end() for mark in marks if mark[1]), None)


def read_group(path: Path, text: str, name: str, wanted: Collection[str]) -> Group:
    """The `wanted` names of a group, which is empty if the file lacks it."""
    group, others = Group(path, name), []
    text = text.translate(STRAIGHT_QUOTES).replace("\N{MINUS SIGN}", "-")
    for variable, index, values in _assignments(group, text):
        if variable in wanted:
            group.values.setdefault(variable, {}).update(_placed(group, variable, index, values))
        else:
            others.append(variable)
    unset = [variable for variable in wanted if variable not in group.values]
    for other in dict.fromkeys(others):
        # Forks of WPS add names, but a misspelt one would leave a default in force.
        if meant := difflib.get_close_matches(other[:40], unset, n=1, cutoff=0.78):
            raise group.fault(other, f'&{name} has no "{other}". Did you mean "{meant[0]}"?')
    return group


def _assignments(group: Group, text: str) -> Iterator[tuple[str, str, str]]:
    """Each name in lower case, its subscript, and the text of its values."""
    start = find_group(text, group.name)
    if start is None:
        return
    line, name, index, values = text.count("\n", 0, start) + 1, "", "", [""]
    for token in _TOKEN.finditer(text, start):
        if token["quote"]:
            raise SrgflowError(f"{group.path}, line {line}: a quote is never closed. Close it.")
        if token["name"] or token["end"]:
            if name:
                yield name, index, "".join(values)
            if token["end"] == "/" and re.match(r"[\w/]", text[token.end() : token.end() + 1]):
                log.warning(
                    "%s, line %d: as in geogrid, the / here ends &%s, and the rest is not read. "
                    "Put quotes around a path, start a comment with !, and write no arithmetic.",
                    *(group.path.name, line, group.name),
                )
            if token["end"]:
                return
            name, index, values = token["name"].lower(), token["index"] or "", []
            group.lines[name] = line
        elif not token["comment"]:
            values.append("," if token[0] == ";" else token[0])
        line += token[0].count("\n")
    raise SrgflowError(f"{group.path}: &{group.name} does not end with /, so it may be truncated.")


def _placed(group: Group, name: str, index: str, text: str) -> dict[int, object]:
    """The values by position. An empty one leaves its position as it was."""
    import f90nml

    text = " ".join(text.split())
    subscript = re.fullmatch(r"([1-9]\d?)?(?::\d*(?::([1-9]\d?))?)?", "".join(index.split()))
    if not subscript:
        raise group.fault(name, f"{name} can have values only at positions 1 to 99.")
    if len(text) > _LONGEST_LIST or not _LIST.fullmatch(f"{text} "):
        raise group.fault(
            name, f'{name} is "{shorten(text)}". Give plain numbers, or a word in quotes.'
        )
    values = f90nml.reads(f"&group values = {text} /\n")["group"]["values"]
    first, step = int(subscript[1] or 1), int(subscript[2] or 1)
    listed = enumerate(values if isinstance(values, list) else [values])
    return {first + step * count: value for count, value in listed if value is not None}
