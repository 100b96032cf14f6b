"""The syntax of an .ini file: its sections, keys, lists and paths."""

import configparser
import logging
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from srgflow.errors import SrgflowError, list_some, nearest, shorten
from srgflow.text.decode import read_text
from srgflow.text.values import find_path, to_integer, to_path

log = logging.getLogger(__name__)

_QUOTES = "\"'\N{LEFT DOUBLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}"


@dataclass(frozen=True)
class Setting:
    """One key's value, which is empty if the file lacks it."""

    place: str
    value: str
    root: Path

    def __bool__(self) -> bool:
        return bool(self.value)

    def error(self, fault: str) -> SrgflowError:
        return SrgflowError(f"{self.place}: {fault}")

    @property
    def text(self) -> str:
        if not self.value:
            raise self.error("is missing or empty. Add it.")
        return self.value.strip(_QUOTES)

    @property
    def words(self) -> list[str]:
        """A list that may be empty. Quotes keep a name with spaces whole."""
        words = re.findall(r""""[^"\n]*"|'[^'\n]*'|\S+""", self.value)
        return [word for word in (word.rstrip(",").strip(_QUOTES) for word in words) if word]

    @property
    def integer(self) -> int:
        if (number := to_integer(self.text)) is None:
            raise self.error(f'"{shorten(self.text)}" is not a whole number.')
        return number

    @property
    def path(self) -> Path:
        return locate(self.text, self.root)

    def choices(self, known: Collection[str]) -> list[str]:
        """The words, each spelt as one of `known`."""
        by_folded = {name.casefold(): name for name in known}
        words = " ".join(self.words).replace(",", " ").split()
        for word in words:
            if word.casefold() not in by_folded:
                raise self.error(
                    f'srgflow does not know "{shorten(word)}".{nearest(word, known)} '
                    f"It knows {list_some(known)}."
                )
        return [by_folded[word.casefold()] for word in words]

    def choice(self, known: Collection[str], default: str = "") -> str:
        chosen = set(self.choices(known)) or {default or self.text}
        if len(chosen) > 1:
            raise self.error(f"give only one of {list_some(known)}.")
        return chosen.pop()


@dataclass(frozen=True)
class Ini:
    path: Path
    root: Path
    values: Mapping[tuple[str, str], str]

    def __call__(self, section: str, key: str) -> Setting:
        value = self.values.get((section.lower(), key), "")
        return Setting(f"{self.path}, [{section}] {key}", value, self.root)


def locate(text: str, folder: Path) -> Path:
    """A file in any letter case, or where it will be once it is made."""
    plain = folder / to_path(text)
    return plain if plain.exists() else find_path(text, [folder]) or plain


def read_ini(path: Path, root: Path, known: Mapping[str, str]) -> Ini:
    """`known` lists each section's keys; any other key draws a warning."""
    lines = read_text(path).split("\n")
    starts = [index for index, line in enumerate(lines) if line.lstrip().startswith("[")]
    if not starts:
        raise SrgflowError(f"{path}: has no [section], so it is not an .ini file.")
    title = [line for line in lines[: starts[0]] if line.strip()[:1] not in ("", "#", ";")]
    if any(re.match(r"\s*\w+\s*[:=]", line) for line in title):
        log.warning("%s: the lines above the first [section] are not read.", path)
    text = "\n" * starts[0] + "\n".join(lines[starts[0] :])
    try:
        parser = _parse(text, path, strict=True)
    except (configparser.DuplicateOptionError, configparser.DuplicateSectionError) as error:
        name = getattr(error, "option", error.section)
        log.warning(
            '%s, line %s: "%s" is repeated; the last value counts.', path, error.lineno, name
        )
        parser = _parse(text, path, strict=False)
    values = {
        (section.strip().lower(), key): value.strip()
        for section in parser.sections()
        for key, value in parser.items(section)
    }
    keys = {(name.lower(), key): name for name, words in known.items() for key in words.split()}
    for section, key in values:
        if (section, key) not in keys and key not in parser.defaults():
            homes = [name for (_, other), name in keys.items() if other == key]
            hint = f" It belongs in [{homes[0]}]." if homes else nearest(key, (k for _, k in keys))
            log.warning('%s, [%s]: the key "%s" is not used.%s', path, section, key, hint)
    return Ini(path, root, values)


def _parse(text: str, path: Path, strict: bool) -> configparser.ConfigParser:
    parser = configparser.ConfigParser(
        interpolation=None, strict=strict, inline_comment_prefixes=("#", ";")
    )
    try:
        parser.read_string(text, str(path))
    except configparser.ParsingError as error:
        number = getattr(error, "lineno", None) or error.errors[0][0]
        line = shorten(text.split("\n")[number - 1].strip())
        raise SrgflowError(
            f'{path}, line {number}: "{line}" is not "key: value". '
            "Indent a line that continues a list, and start a comment with #."
        ) from error
    return parser
