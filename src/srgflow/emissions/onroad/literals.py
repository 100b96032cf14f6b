"""ESTA's .py tables. They are parsed as literals, and never run."""

import ast
import logging
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from srgflow.errors import SrgflowError, shorten
from srgflow.text.decode import read_text
from srgflow.text.values import fold

log = logging.getLogger(__name__)

K = TypeVar("K")
V = TypeVar("V")

_MOST_BYTES = 4 * 2**20


@dataclass(frozen=True)
class Region:
    number: int
    name: str
    county: int
    county_name: str
    air_basin: str
    district: str

    @property
    def long_code(self) -> str:
        """The 12 characters by which CARB's surrogate files know it."""
        return f"{self.air_basin:0>3}006{self.county:03}{self.district:0>3}".upper()


@dataclass(frozen=True)
class Category:
    """An EIC's row of `eic_info`."""

    temporal_class: str
    label: str
    scale: float
    is_diesel_pm: bool | None


def read_regions(path: Path) -> dict[int, Region]:
    def entry(number: Any, row: Any) -> tuple[int, Region]:
        name, county_name, basin, district = (
            _text(row[key]) for key in ("name", "county_name", "air_basin", "district")
        )
        region = Region(_code(number), name, _code(row["county"]), county_name, basin, district)
        return region.number, region

    keys = "'air_basin': text, 'county': number, 'district': text, 'county_name': text"
    return _read(path, entry, f"number: {{{keys}, 'name': text}}")


def read_eics(path: Path) -> dict[tuple[str, ...], int]:
    """The EIC of each folded vehicle, technology and process."""

    def entry(key: Any, eic: Any) -> tuple[tuple[str, ...], int]:
        vehicle, technology, process = (fold(_text(part)) for part in key)
        return (vehicle, technology, process), _code(eic)

    return _read(path, entry, "('vehicle', 'technology', 'process'): EIC")


def read_categories(path: Path) -> dict[int, Category]:
    def entry(eic: Any, row: Any) -> tuple[int, Category]:
        temporal_class, label, scale, *rest = row
        (flag,) = rest or [None]
        if not (math.isfinite(scale) and 0 <= scale < 1e15) or flag not in (None, True, False):
            raise ValueError
        return _code(eic), Category(_text(temporal_class), _text(label), float(scale), flag)

    form = "EIC: ('temporal class', 'spatial label', factor from 0 up[, True or False])"
    return _read(path, entry, form)


def _read(path: Path, entry: Callable[[Any, Any], tuple[K, V]], form: str) -> dict[K, V]:
    text = read_text(path, _MOST_BYTES)
    try:
        with warnings.catch_warnings(action="ignore"):  # about backslashes in strings
            # The brackets let the first line be indented.
            node = ast.parse(f"({text}\n)", mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        number = min(getattr(error, "lineno", None) or 1, text.count("\n") + 1)
        raise SrgflowError(
            f"{path}, line {number}: not a plain table. It must hold one {{...}} with entries "
            f"such as {form}, and is never run as code."
        ) from error
    if not isinstance(node, ast.Dict):
        raise SrgflowError(f"{path}: must hold one {{...}} with entries such as {form}.")
    table: dict[K, V] = {}
    for key_node, value_node in zip(node.keys, node.values, strict=True):
        try:
            key, value = entry(ast.literal_eval(key_node or ""), ast.literal_eval(value_node))
        except (ValueError, TypeError, KeyError, SyntaxError, OverflowError) as error:
            line = shorten(text.split("\n")[value_node.lineno - 1].strip())
            raise SrgflowError(
                f'{path}, line {value_node.lineno}: "{line}" is not {form}. '
                "Write plain numbers and text; the table is never run as code."
            ) from error
        if table.get(key, value) != value:
            log.warning(
                "%s, line %d: repeats an earlier key with another value, and replaces it.",
                path,
                value_node.lineno,
            )
        table[key] = value
    return table


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError
    return value.strip()


def _code(value: Any) -> int:
    number = int(value) if isinstance(value, str) else value
    if not isinstance(number, int) or not 0 <= number < 10**14:
        raise ValueError
    return number
