"""What the tools that work through a whole set of surrogate files share."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeVar

from srgflow.errors import SrgflowError
from srgflow.threads import map_in_order

_MOST_THREADS = 4  # each holds a whole file in memory

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int | None = None
) -> Iterator[Result]:
    """Results in order. Reading and writing rows leaves Python's lock free, so threads gain."""
    return map_in_order(function, items, threads or min(_MOST_THREADS, os.cpu_count() or 1))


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


def require_share(value: float, name: str) -> None:
    if not 0 <= value <= 1:
        raise SrgflowError(f"the {name} is {value:g}. Give a number from 0 to 1.")


def refuse_to_replace(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    kept = {path.resolve() for path in inputs}
    for path in outputs:
        if path.resolve() in kept:
            raise SrgflowError(
                f"{path}: is an input, and writing the result would replace it. "
                "Name another place for the output."
            )
