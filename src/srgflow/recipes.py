"""Recipes: all that decides a result, taken from the fields of the dataclass that describes it.

Every field counts unless it is declared with `outside_recipe`, so a new one cannot be forgotten.
"""

import dataclasses
import hashlib
import json
from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

# Raise this when a change alters any number that srgflow writes. All results are then redone.
ALGORITHM_VERSION = 2
# Raise this when the layout of a cache file changes. Old ones are then rebuilt.
CACHE_VERSION = 2


def outside_recipe(**options: Any) -> Any:
    """A field that decides no number, such as a title or the place where a file is kept."""
    return dataclasses.field(metadata={"form": None}, **options)


def in_recipe_as(form: Callable[[Any], object], **options: Any) -> Any:
    """A field that counts only in this form, such as a name in lower case."""
    return dataclasses.field(metadata={"form": form}, **options)


def recipe_of(item: Any) -> dict[str, Any]:
    """The fields of a dataclass that decide numbers, by name."""
    forms = {
        field.name: field.metadata.get("form", _as_it_is) for field in dataclasses.fields(item)
    }
    return {name: form(getattr(item, name)) for name, form in forms.items() if form}


def digest(*parts: object) -> str:
    """A short name for plain values and dataclasses, the same on every machine and in every run."""
    return hashlib.sha256(json.dumps(parts, default=_plain).encode()).hexdigest()[:24]


def _as_it_is(value: object) -> object:
    return value


def _plain(value: object) -> object:
    if dataclasses.is_dataclass(value):
        return recipe_of(value)
    if isinstance(value, Mapping | date):
        return dict(value) if isinstance(value, Mapping) else value.isoformat()
    raise TypeError(f"{value!r} cannot be in a recipe. Let a fingerprint stand for a file.")
