"""Filling the regions that a surrogate lacks from its fallbacks."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from srgflow.errors import list_some
from srgflow.surrogates.files.metadata import FILLED_OFF_GRID_KEY
from srgflow.surrogates.merge import stack_regions
from srgflow.surrogates.table import Surrogate, align

log = logging.getLogger(__name__)


def gapfill(
    primary: Surrogate, fallbacks: Sequence[Surrogate], *, fill_off_grid: bool = True
) -> Surrogate:
    """Give each region with no rows all those of the first fallback that has it.

    Filling a region whose own weight lies wholly off the grid pulls its emissions onto the grid.
    Such regions are named in the header; without `fill_off_grid` they stay empty.
    """
    first, *others = align([primary, *fallbacks])
    is_missing = ~first.has_rows
    is_off_grid = is_missing & (first.remainder > 0)
    is_open = is_missing & (fill_off_grid | ~is_off_grid)
    parts = [first]
    for fallback in others:
        takes = is_open & fallback.has_rows
        is_open &= ~takes
        marks = np.full(len(first.regions), fallback.code)
        parts.append(replace(fallback.take(takes[fallback.region]), filled_from=marks))
        log.info("%d regions filled from %s (%d).", takes.sum(), fallback.name, fallback.code)
    metadata = dict(primary.metadata)
    is_available = np.any([other.has_rows for other in others], axis=0)
    if len(pulled := first.regions[is_off_grid & is_available]):
        outcome = "are filled all the same" if fill_off_grid else "are left unfilled"
        log.warning(
            "%s (%d): the weight of these regions lies wholly off the grid, and they %s (see the "
            "fill_off_grid setting): %s.",
            *(primary.name, primary.code, outcome),
            list_some(pulled, 100),
        )
        if fill_off_grid:
            metadata[FILLED_OFF_GRID_KEY] = " ".join(pulled)
    return replace(stack_regions(parts), metadata=metadata)
