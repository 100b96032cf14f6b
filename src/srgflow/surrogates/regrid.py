"""Summing fine cells into the cells of an aligned coarser grid, with no overlay."""

import contextlib
import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from srgflow.arrays import run_starts, sum_by
from srgflow.atomic import replacing
from srgflow.errors import SrgflowError, listing
from srgflow.surrogates.about import (
    OUTSIDE_WEIGHT_KEY,
    REGRIDDED_KEY,
    TOTAL_WEIGHT_KEY,
    derived_about,
    is_egrid,
)
from srgflow.surrogates.gapfill import FILLED_OFF_GRID_KEY
from srgflow.surrogates.sets import distinct_names, map_in_threads, refuse_to_replace
from srgflow.surrogates.srgdesc import Entry, read_srgdesc, write_srgdesc
from srgflow.surrogates.table import NOT_FILLED, Surrogate, row_keys, split_keys
from srgflow.surrogates.write import write_surrogates
from srgflow.targets.grid import Grid, GridType
from srgflow.targets.header import Header

log = logging.getLogger(__name__)

_SLACK = 1e-4  # of a fine cell: how far a coarse grid line may lie from a fine one
_ROUNDING = 1e-6


@dataclass(frozen=True)
class _Axis:
    """The fine cells before the coarse grid starts, and those in each of its cells."""

    offset: int
    step: int


def regrid(surrogate: Surrogate, grid: Grid) -> Surrogate:
    """The surrogate on `grid`. What a smaller grid leaves out joins its region's remainder."""
    fine = _regular_grid(surrogate.target)
    if is_egrid(surrogate.about):
        raise SrgflowError(
            "an E-grid has irregular cells, which cannot be summed into another grid's. "
            "Make the surrogates on that grid with srgflow run."
        )
    across, up = _nesting(fine, grid)
    row, column = np.divmod(surrogate.cell, fine.ncols)
    row, column = (row - up.offset) // up.step, (column - across.offset) // across.step
    is_kept = (row >= 0) & (row < grid.nrows) & (column >= 0) & (column < grid.ncols)
    keys = row_keys(surrogate.region, row * grid.ncols + column)[is_kept]
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(run_starts(keys[order]))
    region, cell = split_keys(keys[order[starts]])
    fraction = np.add.reduceat(surrogate.fraction[is_kept][order], starts)
    # Rounded fractions can sum to a hair above 1, which no cell may hold.
    fraction[(fraction > 1) & (fraction < 1 + _ROUNDING)] = 1

    n_regions = len(surrogate.regions)
    left_out = sum_by(surrogate.region[~is_kept], surrogate.fraction[~is_kept], n_regions)
    has_rows = np.bincount(region, minlength=n_regions) > 0
    about = {**surrogate.about, REGRIDDED_KEY: fine.name}
    about.pop("GRIDDESC", None)
    if (grid.ncols * across.step, grid.nrows * up.step) != (fine.ncols, fine.nrows):
        about.pop(TOTAL_WEIGHT_KEY, None)  # these hold for the whole extent only
        about.pop(OUTSIDE_WEIGHT_KEY, None)
        pulled = about.pop(FILLED_OFF_GRID_KEY, "").split()
        if still_pulled := np.intersect1d(pulled, surrogate.regions[has_rows]).tolist():
            about[FILLED_OFF_GRID_KEY] = " ".join(still_pulled)
    return replace(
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
        about=about,
    )


def regrid_set(srgdesc: Path, grid: Grid, folder: Path, *, threads: int | None = None) -> Path:
    """Write each listed file, on `grid`, into `folder`, and return the new SRGDESC."""
    source = read_srgdesc(srgdesc)
    try:
        _nesting(_regular_grid(source.target), grid)
    except SrgflowError as error:
        raise SrgflowError(f"{srgdesc}, line 1: {error}") from error
    groups = source.by_file()
    originals = [group[0].path for group in groups]
    stems = distinct_names(["SRGDESC", *(path.stem for path in originals)])
    new_srgdesc, *results = (folder / f"{stem}.txt" for stem in stems)
    refuse_to_replace([srgdesc, *originals], [new_srgdesc, *results])

    def rewrite(job: tuple[list[Entry], Path]) -> list[Entry]:
        entries, result = job
        summed = []
        for fine in {s.code: s for s in source.load_together(entries)}.values():
            try:
                coarse = regrid(fine, grid)
            except SrgflowError as error:
                raise SrgflowError(f"{entries[0].path}, line 1: {error}") from error
            _log_losses(fine, coarse)
            about = derived_about(coarse.about, entries[0].path, result)
            summed.append(replace(coarse, about=about))
        write_surrogates(summed, together.enter_context(replacing(result)))
        return [replace(entry, path=result) for entry in entries]

    # The files take their names only once all are written, so that grids are never mixed.
    with contextlib.ExitStack() as together:
        done = list(map_in_threads(rewrite, zip(groups, results, strict=True), threads))
    write_srgdesc(new_srgdesc, grid, [entry for entries in done for entry in entries])
    return new_srgdesc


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
            listing(fine.regions[is_cut], 5) or "none",
        )


def _regular_grid(target: Header) -> Grid:
    if not isinstance(target, Grid):
        raise SrgflowError(
            "these surrogates are for polygons, which cannot be summed into grid cells. "
            "Make them on the grid with srgflow run."
        )
    return target


def _nesting(fine: Grid, coarse: Grid) -> tuple[_Axis, _Axis]:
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
) -> _Axis:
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
    axis = _Axis(round(offset), round(step))
    beyond = (-axis.offset, axis.offset + axis.step * count - n_fine)
    for side, cells in zip(sides, beyond, strict=True):
        if cells > 0:
            raise SrgflowError(
                f"it reaches {cells} cells beyond that grid's {side} edge, "
                "where the fractions are unknown"
            )
    return axis
