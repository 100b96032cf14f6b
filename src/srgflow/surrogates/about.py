"""The `#KEY = value` lines of a surrogate file that srgflow reads back."""

import os
from collections.abc import Mapping
from pathlib import Path

from srgflow.errors import SrgflowError

REGION_SHAPES_KEY = "REGION SHAPES"
TARGET_SHAPES_KEY = "TARGET SHAPES"
TOTAL_WEIGHT_KEY = "TOTAL WEIGHT"
OUTSIDE_WEIGHT_KEY = "WEIGHT OUTSIDE REGIONS"
MADE_BY_KEY = "MADE BY"
RECIPE_KEY = "RECIPE"
REGRIDDED_KEY = "REGRIDDED FROM"
_EGRID_KEY = "OUTPUT_POLY_FILE"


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
    return about.get(MADE_BY_KEY, "").startswith("srgflow")


def derived_about(about: Mapping[str, str], source: Path, result: Path) -> dict[str, str]:
    """The header of a file made from another. No run may take it for an output of its own."""
    derived = {key: value for key, value in about.items() if key != RECIPE_KEY}
    for key in derived.keys() & {REGION_SHAPES_KEY, TARGET_SHAPES_KEY}:
        shapes = source.resolve().parent / derived[key]
        derived[key] = os.path.relpath(shapes, result.parent.resolve())
    return derived
