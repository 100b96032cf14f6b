"""How the features of a layer give their region."""

import re
from dataclasses import dataclass

from srgflow.recipes import in_recipe_as, outside_recipe
from srgflow.text.values import fold


@dataclass(frozen=True)
class CodeColumn:
    """`attribute` holds the region codes or, with a `lookup`, values that it turns into codes.

    `names` is the column of the regions' names. If it is empty, a usual one is looked for.
    """

    attribute: str = in_recipe_as(fold)
    names: str = in_recipe_as(fold, default="")
    lookup: tuple[tuple[str, str], ...] = ()
    lookup_file: str = outside_recipe(default="")


def lookup_key(value: str) -> str:
    """The form in which a lookup matches. Spreadsheets drop leading zeros, and may add `.0`."""
    return re.sub(r"^(\d+)\.0+$", r"\1", fold(value)).lstrip("0")
