"""Filling the regions that a surrogate lacks from its fallbacks."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srgflow.errors import list_some
from srgflow.surrogates.files.metadata import FILLED_OFF_GRID_KEY
from srgflow.surrogates.merge import stack_regions
from srgflow.surrogates.table import NOT_FILLED, Surrogate, align

log = logging.getLogger(__name__)


def gapfill(
    primary: Surrogate, fallbacks: Sequence[Surrogate], *, fill_off_grid: bool = True
) -> Surrogate:
    """Give each region with no rows all those of the first fallback that has it.

    Filling a region whose own weight lies wholly off the grid pulls its emissions onto the grid.
    Such regions are named in the header; without `fill_off_grid` they stay empty.
    """
    first, *others = align([primary, *fallbacks])
    is_open, is_off_grid = ~first.has_rows, first.has_weight & ~first.has_rows
    is_pulled, parts = np.zeros(len(is_open), bool), [first]
    for fallback in others:
        has_rows = is_open & fallback.has_rows
        is_open &= ~has_rows
        is_pulled |= has_rows & is_off_grid
        takes = has_rows & (fill_off_grid | ~is_off_grid)
        # On a larger grid this fallback would fill these, so their weight too is off this one.
        is_off_grid |= is_open & fallback.has_weight
        marks, remainder = np.where(takes, fallback.code, NOT_FILLED), fallback.remainder * takes
        taken = fallback.take(takes[fallback.region])
        parts.append(replace(taken, filled_from=marks, remainder=remainder))
        log.info("%d regions filled from %s (%d).", takes.sum(), fallback.name, fallback.code)
    metadata = dict(primary.metadata)
    if len(pulled := first.regions[is_pulled]):
        outcome = "are filled all the same" if fill_off_grid else "are left unfilled"
        log.warning(
            "The weight of some regions lies wholly off the grid, and they %s (see the "
            "fill_off_grid setting).\n  %s (%d): %s.",
            *(outcome, primary.name, primary.code, list_some(pulled, 100)),
        )
        if fill_off_grid:
            metadata[FILLED_OFF_GRID_KEY] = " ".join(pulled)
    return replace(stack_regions(parts), metadata=metadata)
