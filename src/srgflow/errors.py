"""The error that users see, and the phrases that its messages share."""

import difflib
from collections.abc import Callable, Iterable
from typing import TypeVar

Value = TypeVar("Value")


class SrgflowError(Exception):
    """A fault that the user can mend. The message gives the place, the cause and the fix."""


def describe(error: SrgflowError | OSError) -> str:
    """One message for a fault of the input or of the file system."""
    if isinstance(error, SrgflowError):
        return str(error)
    place = f"{error.filename}: " if error.filename else ""
    return f"{place}{error.strerror or error}."


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence, after a space, that offers the closest known name; empty if none is close."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    matches = difflib.get_close_matches(name.casefold()[:200], by_folded, n=1)
    return f' Did you mean "{by_folded[matches[0]]}"?' if matches else ""


def list_some(items: Iterable[object], most: int = 12) -> str:
    """The first few items, and how many more there are."""
    names = [str(item) for item in items]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def shorten(text: str, most: int = 80) -> str:
    """Text cut to a length that a message can quote."""
    return text if len(text) <= most else text[: most - 3] + "..."


def require_share(value: float, name: str) -> None:
    if not 0 <= value <= 1:
        raise SrgflowError(f"the {name} is {value:g}. Give a number from 0 to 1.")


def attempt(faults: list[str] | None, step: Callable[[], Value], stand_in: Value) -> Value:
    """A step's result. If there is a list of `faults`, its fault goes there and is not raised."""
    try:
        return step()
    except SrgflowError as error:
        if faults is None:
            raise
        faults.append(str(error))
        return stand_in
