"""What the tools that work through a whole set of surrogate files share."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TypeVar

from srgflow.errors import SrgflowError
from srgflow.threads import map_in_order

REGION_SHAPES_KEY = "REGION SHAPES"
TARGET_SHAPES_KEY = "TARGET SHAPES"
TOTAL_WEIGHT_KEY = "TOTAL WEIGHT"
OUTSIDE_WEIGHT_KEY = "WEIGHT OUTSIDE REGIONS"
REGRIDDED_KEY = "REGRIDDED FROM"
_EGRID_KEY = "OUTPUT_POLY_FILE"
_MOST_THREADS = 4  # each holds a whole file in memory

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int | None = None
) -> Iterator[Result]:
    """Results in order. Reading and writing rows leaves Python's lock free, so threads gain."""
    return map_in_order(function, items, threads or min(_MOST_THREADS, os.cpu_count() or 1))


def is_egrid(about: Mapping[str, str]) -> bool:
    """Whether a file with a #GRID line has irregular cells. The Java tool's key is longer."""
    return any(key.startswith(_EGRID_KEY) and value for key, value in about.items())


def require_same_cells(found: Mapping[str, str], expected: Mapping[str, str], place: str) -> None:
    """An E-grid and a regular grid can have the same #GRID line."""
    if is_egrid(found) != is_egrid(expected):
        raise SrgflowError(
            f"{place}: one file is for an E-grid (it has #{_EGRID_KEY}) and the other is not. "
            "Name files that were made for the same cells."
        )


def about_target(about: Mapping[str, str]) -> dict[str, str]:
    """The header lines that describe the cells and regions, and so hold for a merge too."""
    kept = (_EGRID_KEY, "OUTPUT_FILE_ELLIPSOID", REGION_SHAPES_KEY, TARGET_SHAPES_KEY)
    return {key: value for key, value in about.items() if key.startswith(kept)}


def is_made_by_srgflow(about: Mapping[str, str]) -> bool:
    return about.get("MADE BY", "").startswith("srgflow")


def derived_about(about: Mapping[str, str], source: Path, result: Path) -> dict[str, str]:
    """The header of a file made from another. No run may take it for an output of its own."""
    derived = {key: value for key, value in about.items() if key != "RECIPE"}
    for key in derived.keys() & {REGION_SHAPES_KEY, TARGET_SHAPES_KEY}:
        shapes = source.resolve().parent / derived[key]
        derived[key] = os.path.relpath(shapes, result.parent.resolve())
    return derived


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
