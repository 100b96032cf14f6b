"""Single values as people type them: numbers, names and paths."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

DATE_FORMAT = "%a %b %d %H:%M:%S %Z %Y"  # as EPA's tools write it
# What a word processor or a spreadsheet makes of typed quotes.
STRAIGHT_QUOTES = str.maketrans("\u2018\u2019\u201c\u201d", "''\"\"")
# Spaces that look ordinary, and marks that do not show at all.
INVISIBLE = {0xA0: " ", 0x202F: " ", 0x2009: " ", 0x3000: " ", 0xFEFF: None, 0x200B: None}
NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
# With commas between its thousands. In much of the world 12,500 is twelve and a half instead.
GROUPED_NUMBER = r"[+-]?[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]+)?"


def to_number(text: str) -> float | None:
    """A finite number, with a decimal point or comma and an E or D exponent; else None."""
    plain = text.strip().upper().replace(",", ".").replace("D", "E").replace("\N{MINUS SIGN}", "-")
    if not re.fullmatch(NUMBER, plain):
        return None
    number = float(plain)
    return number if math.isfinite(number) else None


def to_integer(text: str) -> int | None:
    """A whole number, also when a spreadsheet wrote it as `100.0`; else None."""
    if re.fullmatch(r"\s*[1-9][0-9]{0,2}[.,][0-9]{3}\s*", text):
        return None  # 1,000 is one in some countries and a thousand in others
    number = to_number(text)
    return int(number) if number is not None and number.is_integer() else None


def one_spelling(text: str) -> str:
    """Text that looks alike made equal: an accent apart from its letter, a curly quote, a space."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text).translate(INVISIBLE).translate(STRAIGHT_QUOTES)


@functools.lru_cache(maxsize=4096)  # a layer's column names come again with every batch
def fold(name: str) -> str:
    """The form in which names are compared: letter case and runs of spaces do not count."""
    return " ".join(one_spelling(name).casefold().split())


def to_ascii(text: str) -> str:
    """One line of printable ASCII, which is all that SMOKE reads. Accents are dropped."""
    if text.isascii() and text.isprintable():
        return text
    letters = unicodedata.normalize("NFKD", re.sub(r"\s", " ", text))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[^ -~]", "?", bare)


def to_slug(text: str) -> str:
    """A user's text as part of a job's name: short, and only letters, digits and `-`."""
    return re.sub(r"[^A-Za-z0-9]+", "-", to_ascii(text))[:40]


def to_path(text: str) -> Path:
    """A path written with either kind of slash."""
    path = Path(text.strip().replace("\\", "/"))
    return path.expanduser() if path.parts[:1] == ("~",) else path


def find_path(text: str, bases: Sequence[Path]) -> Path | None:
    """The existing file or folder that `text` names under the first base that has it.

    Letter case is ignored where no path matches exactly, as it is on Windows.
    """
    candidates = [base / to_path(text) for base in bases]
    try:
        exact = next((path for path in candidates if path.exists()), None)
        found = exact or next(filter(None, map(_in_any_case, candidates)), None)
    except OSError:
        return None
    return found.resolve() if found else None


def _in_any_case(path: Path) -> Path | None:
    if path.exists():
        return path
    parent = _in_any_case(path.parent) if path.parent != path else None
    if parent is None or not parent.is_dir():
        return None
    if (parent / path.name).exists():
        return parent / path.name
    matches = [child for child in parent.iterdir() if fold(child.name) == fold(path.name)]
    return matches[0] if len(matches) == 1 else None


def plain_name(text: str) -> str:
    """A user's text as part of a file name, where it cannot steer the path."""
    return re.sub(r"[^A-Za-z0-9_.-]|^\.", "_", text)[:100] or "_"


def distinct_names(names: Iterable[str]) -> list[str]:
    """The names, with a number added to any that repeats in some letter case."""
    taken: dict[str, str] = {}
    for name in names:
        numbered, copies = name, 1
        while numbered.lower() in taken:
            copies += 1
            numbered = f"{name}-{copies}"
        taken[numbered.lower()] = numbered
    return list(taken.values())
