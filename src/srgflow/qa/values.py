"""The values that a surrogate puts on a map."""

import logging
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.csv

from srgflow.arrays import Floats, Ints, Texts, sum_by
from srgflow.codes import index_codes
from srgflow.surrogates.files.metadata import REGRIDDED_KEY, is_egrid
from srgflow.surrogates.files.srgdesc import Entry
from srgflow.surrogates.table import Surrogate
from srgflow.targets.grid import Grid
from srgflow.text.values import plain_name

log = logging.getLogger(__name__)

FRACTION, WEIGHT = "fraction", "weight"


@dataclass(frozen=True, eq=False)
class CellValues:
    """The cells whose value is above 0, each once. `cell` and `polygons` are as in a Surrogate."""

    cell: Ints
    polygons: Texts
    value: Floats


def cell_values(surrogate: Surrogate, entry: Entry) -> dict[str, CellValues]:
    """Each cell's fractions summed over regions and, if a file of them lies beside, its weight."""
    found = {FRACTION: _totals(surrogate.cell, surrogate.polygons, surrogate.fraction)}
    if weights := _read_weights(surrogate, entry):
        found[WEIGHT] = weights
    return found


def _totals(cell: Ints, polygons: Texts, value: Floats) -> CellValues:
    cells, place = np.unique(cell[value > 0], return_inverse=True)
    return CellValues(cells, polygons, sum_by(place, value[value > 0], len(cells)))


def _read_weights(surrogate: Surrogate, entry: Entry) -> CellValues | None:
    grid, metadata = surrogate.target, surrogate.metadata
    prefix = "poly" if not isinstance(grid, Grid) else "egrid" if is_egrid(metadata) else "grid"
    path = entry.path.with_name(f"{prefix}_{plain_name(entry.key)}.csv")
    # Beside a merge or a regridded file, such a table is left from something else.
    if metadata.get("MERGE FUNCTION", "") not in ("", "NONE") or REGRIDDED_KEY in metadata:
        return None
    if not path.is_file():
        return None
    names = ["column", "row", "weight"] if isinstance(grid, Grid) else ["polygon", "weight"]
    types = {"column": "int32", "row": "int32", "polygon": "string", "weight": "float64"}
    try:
        table = pyarrow.csv.read_csv(
            path,
            pyarrow.csv.ReadOptions(column_names=names, skip_rows=1, use_threads=False),
            convert_options=pyarrow.csv.ConvertOptions(column_types=types, null_values=[]),
        )
        weight = table["weight"].to_numpy()
        if not np.isfinite(weight).all():
            raise ValueError("a weight is not a number")
        if not isinstance(grid, Grid):
            polygons, cell = index_codes(np.strings.strip(table["polygon"].to_numpy().astype(str)))
            return _totals(cell, polygons, weight)
        place = (table["row"].to_numpy() - 1, table["column"].to_numpy() - 1)
        if len(weight) != grid.n_cells:
            raise ValueError(f"it has {len(weight)} cells, and the grid {grid.n_cells}")
        cell = np.ravel_multi_index(place, (grid.nrows, grid.ncols))
        return _totals(cell, surrogate.polygons, weight)
    except (OSError, ValueError, pa.ArrowException) as error:
        log.warning("%s cannot be used, so no map of weights is drawn (%s).", path, error)
        return None
