"""The `#KEY = value` lines of a surrogate file that srgflow reads back."""

import os
from collections.abc import Mapping
from pathlib import Path

LABEL_KEY = "SURROGATE REGION"
REGION_SHAPES_KEY = "REGION SHAPES"
TARGET_SHAPES_KEY = "TARGET SHAPES"
TOTAL_WEIGHT_KEY = "TOTAL WEIGHT"
ON_GRID_KEY = "WEIGHT ON THE GRID"
OFF_GRID_KEY = "WEIGHT OFF THE GRID"
UNDER_THRESHOLD_KEY = "WEIGHT UNDER THE THRESHOLD"
OUTSIDE_WEIGHT_KEY = "WEIGHT OUTSIDE REGIONS"
SHAPELESS_KEY = "WEIGHT WITHOUT A SHAPE"
COUNTED_TWICE_KEY = "WEIGHT COUNTED TWICE"
UNITS_KEY = "WEIGHT UNITS"
SLIVERS_KEY = "REGIONS WITH ONLY SLIVERS"
REGION_TOTALS_KEY = "REGION TOTALS"
CREDIT_KEY = "CREDIT"
MADE_BY_KEY = "MADE BY"
RECIPE_KEY = "RECIPE"
FILLED_OFF_GRID_KEY = "FILLED THOUGH WEIGHT IS OFF THE GRID"
REGRIDDED_KEY = "REGRIDDED FROM"
_EGRID_KEY = "OUTPUT_POLY_FILE"


def target_metadata(metadata: Mapping[str, str]) -> dict[str, str]:
    """The header lines that describe the cells and regions, and so hold for a merge too."""
    kept = (_EGRID_KEY, "OUTPUT_FILE_ELLIPSOID", REGION_SHAPES_KEY, TARGET_SHAPES_KEY)
    return {key: value for key, value in metadata.items() if key.startswith(kept)}


def is_made_by_srgflow(metadata: Mapping[str, str]) -> bool:
    return metadata.get(MADE_BY_KEY, "").startswith("srgflow")


def derived_metadata(metadata: Mapping[str, str], source: Path, result: Path) -> dict[str, str]:
    """The header of a file made from another. No run may take it for an output of its own."""
    derived = {key: value for key, value in metadata.items() if key != RECIPE_KEY}
    for key in derived.keys() & {REGION_SHAPES_KEY, TARGET_SHAPES_KEY, REGION_TOTALS_KEY}:
        shapes = source.resolve().parent / derived[key]
        derived[key] = os.path.relpath(shapes, result.parent.resolve())
    return derived
