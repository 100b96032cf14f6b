"""Summing fine cells into the cells of an aligned coarser grid, with no overlay."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from srgflow.arrays import add_repeats, sum_by
from srgflow.errors import SrgflowError, list_some
from srgflow.surrogates.files.metadata import (
    COUNTED_TWICE_KEY,
    FILLED_OFF_GRID_KEY,
    OFF_GRID_KEY,
    ON_GRID_KEY,
    OUTSIDE_WEIGHT_KEY,
    REGRIDDED_KEY,
    SHAPELESS_KEY,
    TOTAL_WEIGHT_KEY,
    UNDER_THRESHOLD_KEY,
)
from srgflow.surrogates.files.srgdesc import read_srgdesc
from srgflow.surrogates.table import NOT_FILLED, Surrogate, row_keys, split_keys
from srgflow.targets.grid import Grid, GridType
from srgflow.targets.target import Target
from srgflow.tools.rewrite import rewrite_set

log = logging.getLogger(__name__)

_SLACK = 1e-4  # of a fine cell: how far a coarse grid line may lie from a fine one
_ROUNDING = 1e-6
# A window moves weight off the grid, so the ledger holds for the whole extent only.
_LEDGER_KEYS = (
    TOTAL_WEIGHT_KEY,
    ON_GRID_KEY,
    OFF_GRID_KEY,
    UNDER_THRESHOLD_KEY,
    OUTSIDE_WEIGHT_KEY,
    SHAPELESS_KEY,
    COUNTED_TWICE_KEY,
)


def regrid(surrogate: Surrogate, grid: Grid) -> Surrogate:
    """The surrogate on `grid`. What a smaller grid leaves out joins its region's remainder."""
    fine = _regular_grid(surrogate.target)
    (west, across), (south, up) = _nesting(fine, grid)
    row, column = np.divmod(surrogate.cell, fine.ncols)
    row, column = (row - south) // up, (column - west) // across
    is_kept = (row >= 0) & (row < grid.nrows) & (column >= 0) & (column < grid.ncols)
    keys = row_keys(surrogate.region, row * grid.ncols + column)[is_kept]
    keys, fraction = add_repeats(keys, surrogate.fraction[is_kept])
    region, cell = split_keys(keys)
    # Rounded fractions can sum to a hair above 1, which no cell may hold.
    fraction[(fraction > 1) & (fraction < 1 + _ROUNDING)] = 1

    n_regions = len(surrogate.regions)
    left_out = sum_by(surrogate.region[~is_kept], surrogate.fraction[~is_kept], n_regions)
    has_rows = np.bincount(region, minlength=n_regions) > 0
    metadata = {**surrogate.metadata, REGRIDDED_KEY: fine.name}
    metadata.pop("GRIDDESC", None)
    if (grid.ncols * across, grid.nrows * up) != (fine.ncols, fine.nrows):
        metadata = {key: value for key, value in metadata.items() if key not in _LEDGER_KEYS}
        pulled = metadata.pop(FILLED_OFF_GRID_KEY, "").split()
        if still_pulled := np.intersect1d(pulled, surrogate.regions[has_rows]).tolist():
            metadata[FILLED_OFF_GRID_KEY] = " ".join(still_pulled)
    coarse = replace(
        surrogate,
        target=grid,
        remainder=surrogate.remainder + left_out,
        filled_from=np.where(has_rows, surrogate.filled_from, NOT_FILLED),
        region=region,
        cell=cell,
        fraction=fraction,
        notes=(),
        denominator=None,
        skipped=None,
        metadata=metadata,
    )
    _log_losses(surrogate, coarse)
    return coarse


def regrid_set(srgdesc: Path, grid: Grid, folder: Path) -> Path:
    """Write each listed file, on `grid`, into `folder`, and return the new SRGDESC."""
    source = read_srgdesc(srgdesc)
    try:
        _nesting(_regular_grid(source.target), grid)
    except SrgflowError as error:
        raise SrgflowError(f"{srgdesc}, line 1: {error}") from error

    return rewrite_set(
        source,
        lambda surrogates: [regrid(surrogate, grid) for surrogate in surrogates],
        lambda _, stem: folder / f"{stem}.txt",
        target=grid,
        srgdesc_stem="SRGDESC",
        notes=False,
    )


def _log_losses(fine: Surrogate, coarse: Surrogate) -> None:
    is_gone = fine.has_rows & ~coarse.has_rows
    is_cut = (coarse.remainder > fine.remainder) & coarse.has_rows
    if is_gone.any() or is_cut.any():
        log.info(
            "%s (%d): %d regions have no weight on the new grid; its edge cuts %d: %s.",
            fine.name,
            fine.code,
            is_gone.sum(),
            is_cut.sum(),
            list_some(fine.regions[is_cut], 5) or "none",
        )


def _regular_grid(target: Target) -> Grid:
    if grid := target.regular_grid:
        return grid
    kind = "an E-grid" if target.grid else "polygons"
    raise SrgflowError(
        f"these surrogates are for {kind}, whose irregular shapes cannot be summed into grid "
        "cells. Make them on the grid with srgflow run."
    )


def _nesting(fine: Grid, coarse: Grid) -> tuple[tuple[int, int], tuple[int, int]]:
    """How the coarse grid's columns and rows are made of the fine grid's."""
    try:
        if not fine.same_projection(coarse):
            projections = (f"{GridType(g.gdtyp).name} {g.parameters}" for g in (coarse, fine))
            raise SrgflowError("its projection is {}, not {}".format(*projections))
        east = coarse.xorig - fine.xorig
        if fine.gdtyp == GridType.LAT_LON:
            east -= 360 * round((east - (fine.ncols - 1) * fine.xcell / 2) / 360)
        north = coarse.yorig - fine.yorig
        return (
            _axis(("west", "east"), east, fine.xcell, fine.ncols, coarse.xcell, coarse.ncols),
            _axis(("south", "north"), north, fine.ycell, fine.nrows, coarse.ycell, coarse.nrows),
        )
    except SrgflowError as error:
        raise SrgflowError(
            f"grid {coarse.name} cannot be made from the cells of {fine.name}: {error}. "
            "Choose an aligned grid, or make the surrogates on this one with srgflow run."
        ) from error


def _axis(
    sides: tuple[str, str], shift: float, fine_size: float, n_fine: int, size: float, count: int
) -> tuple[int, int]:
    """The fine cells before the coarse grid starts, and those in each of its cells."""
    offset, step = shift / fine_size, size / fine_size
    if step < 1 - _SLACK:
        raise SrgflowError(f"its cells are finer ({size:.10g} against {fine_size:.10g})")
    if step > n_fine + 1 or abs(offset) > 1e12:
        raise SrgflowError("it lies outside that grid, where the fractions are unknown")
    if abs(step - round(step)) * count > _SLACK:
        raise SrgflowError(f"its cell size, {size:.10g}, is not a multiple of {fine_size:.10g}")
    if abs(offset - round(offset)) > _SLACK:
        raise SrgflowError(
            f"its {sides[0]} edge lies {offset:.10g} cells from that grid's, not a whole number"
        )
    beyond = (-round(offset), round(offset) + round(step) * count - n_fine)
    for side, cells in zip(sides, beyond, strict=True):
        if cells > 0:
            raise SrgflowError(
                f"it reaches {cells} cells beyond that grid's {side} edge, "
                "where the fractions are unknown"
            )
    return round(offset), round(step)
