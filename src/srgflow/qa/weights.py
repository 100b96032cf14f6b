"""The weights behind a surrogate's fractions: each region's total, and each cell's."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from srgflow.arrays import Floats, Ints, Texts, run_starts
from srgflow.codes import find_codes, index_codes
from srgflow.qa.headers import Header
from srgflow.surrogates.files.metadata import REGION_TOTALS_KEY, REGRIDDED_KEY
from srgflow.surrogates.table import NOT_FILLED, Surrogate
from srgflow.text.columns import parse_numbers
from srgflow.text.values import plain_name

log = logging.getLogger(__name__)

_UNREADABLE = (OSError, ValueError, pa.ArrowException)
_NOTE_TOLERANCE = 1e-5  # notes have six decimals


@dataclass(frozen=True, eq=False)
class RegionTotals:
    """Regions' whole weights, on the grid and off it. The codes are distinct and in order."""

    codes: Texts
    names: Texts
    weights: Floats

    def on(self, regions: Texts) -> Floats:
        """The weights of these regions, with NaN for one that is not stated."""
        return np.append(self.weights, np.nan)[find_codes(regions, self.codes)]


def read_region_totals(header: Header) -> RegionTotals | None:
    """The table that the header names, if it is there."""
    path = header.entry.path.parent / header.text(REGION_TOTALS_KEY)
    if not path.is_file():
        return None
    try:
        codes, names, weights = _read_columns(path, ["string", "string", "float64"])
    except _UNREADABLE as error:
        log.warning("%s cannot be used, so its names and weights are left out (%s).", path, error)
        return None
    codes, place = index_codes(codes.astype(str))
    first = np.unique(place, return_index=True)[1]
    return RegionTotals(codes, names.astype(str)[first], weights[first])


def totals_from_notes(surrogate: Surrogate) -> RegionTotals | None:
    """The denominators that every tool can write after a row's `!`, following its numerator."""
    is_own = surrogate.filled_from[surrogate.region] == NOT_FILLED
    first = surrogate.take(run_starts(surrogate.region) & is_own)
    if not (len(first.region) and first.notes):
        return None
    found = pc.extract_regex(first.notes[0], r"^(?P<part>\S+)\s+(?P<whole>\S+)")
    part, whole = (parse_numbers(pc.struct_field(found, [index])) for index in (0, 1))
    if not (np.abs(part - first.fraction * whole) <= _NOTE_TOLERANCE * (whole + 1)).all():
        return None
    return RegionTotals(first.regions[first.region], np.full(len(whole), ""), whole)


def read_cell_weights(surrogate: Surrogate, header: Header) -> tuple[Ints, Texts, Floats] | None:
    """Cells, polygon IDs and weights, from the file of gridded sums if one lies beside."""
    grid, entry = surrogate.target.grid, header.entry
    path = entry.path.with_name(f"{surrogate.target.kind}_{plain_name(entry.key)}.csv")
    # Beside a merge or a regridded file, such a table is left from something else.
    if header.merge or REGRIDDED_KEY in header.lines or not path.is_file():
        return None
    try:
        if not grid:
            ids, weight = _read_columns(path, ["string", "float64"])
            polygons, cell = index_codes(np.strings.strip(ids.astype(str)))
            return cell, polygons, weight
        column, row, weight = _read_columns(path, ["int32", "int32", "float64"])
        if len(weight) != grid.n_cells:
            raise ValueError(f"it has {len(weight)} cells, and the grid {grid.n_cells}")
        cell = np.ravel_multi_index((row - 1, column - 1), (grid.nrows, grid.ncols))
        return cell, surrogate.polygons, weight
    except _UNREADABLE as error:
        log.warning("%s cannot be used, so its weights are left out (%s).", path, error)
        return None


def _read_columns(path: Path, types: list[str]) -> list[np.ndarray]:
    """A table that srgflow wrote, whose last column is a weight."""
    named = {str(number): kind for number, kind in enumerate(types)}
    table = pyarrow.csv.read_csv(
        path,
        pyarrow.csv.ReadOptions(column_names=list(named), skip_rows=1, use_threads=False),
        pyarrow.csv.ParseOptions(newlines_in_values=True),
        pyarrow.csv.ConvertOptions(column_types=named, null_values=[]),
    )
    columns = [column.to_numpy() for column in table.columns]
    if not np.isfinite(columns[-1]).all():
        raise ValueError("a weight is not a number")
    return columns
