"""A surrogate's weight, summed by cell and by region."""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from srgflow.arrays import Floats, sum_by
from srgflow.atomic import PARTIAL_PREFIX, replacing, unwritable
from srgflow.layers.attributes import NO_CODE
from srgflow.overlay.task import Overlay
from srgflow.surrogates.create import Numerators
from srgflow.targets.target import Target
from srgflow.text.columns import ROWS_PER_WRITE, decimal_text, join, write_lines

SUM_COLUMN = "NUMERSUM"
_DECIMALS = 8


def write_sums(numerators: Numerators, target: Target, path: Path) -> None:
    """Write every cell, also the empty ones, as the Surrogate Tool did."""
    sums = _cell_sums(numerators, target)
    with replacing(path) as partial, partial.open("wb") as file:
        file.write(f"{','.join(target.sum_columns)},{SUM_COLUMN}\n".encode())
        for start in range(0, len(sums), ROWS_PER_WRITE):
            part = sums[start : start + ROWS_PER_WRITE]
            cells = np.arange(start, start + len(part), dtype=np.int32)
            fields = target.cell_text(cells, numerators.polygons)
            write_lines(file, join(",", *fields, _sparse_text(part)))


def write_region_totals(numerators: Numerators, path: Path) -> None:
    """Write each region's name and whole weight."""
    # A spreadsheet would run a name that starts like a formula.
    names = pc.replace_substring_regex(
        pa.array(numerators.names, pa.string()), r"^[=+@\t\r -]+", ""
    )
    table = pa.table(
        {"REGION": numerators.regions, "NAME": names, "WEIGHT": numerators.denominators}
    )
    with replacing(path) as partial, partial.open("wb") as file:
        pyarrow.csv.write_csv(table.filter(numerators.regions != NO_CODE), file)


def write_sum_shapes(numerators: Numerators, task: Overlay, path: Path) -> None:
    """Write only the cells with weight: all those of a fine grid would pass a shapefile's 2 GB."""
    import pyogrio.raw
    import shapely
    from pyogrio.errors import DataLayerError, DataSourceError

    from srgflow.layers.formats.files import gdal_path
    from srgflow.overlay.prepare import target_polygons

    target, frame = task.target, task.target.frame(task.ellipsoid)
    sums = _cell_sums(numerators, target)
    cells = np.flatnonzero(sums)
    shapes = target.cell_shapes(cells, frame, target_polygons(task, frame))
    try:
        with tempfile.TemporaryDirectory(prefix=PARTIAL_PREFIX, dir=path.parent) as folder:
            pyogrio.raw.write(
                gdal_path(Path(folder, path.name)),
                shapely.to_wkb(shapes),
                [*target.cell_fields(cells, numerators.polygons.astype(object)), sums[cells]],
                [name[:10] for name in (*target.sum_columns, SUM_COLUMN)],
                geometry_type="MultiPolygon",
                crs=frame.crs.to_wkt(),
            )
            for part in sorted(Path(folder).iterdir(), key=lambda part: part.name == path.name):
                part.replace(path.with_name(part.name))
    except (DataLayerError, DataSourceError, OSError) as error:
        raise unwritable(path, OSError(error)) from error


def _cell_sums(numerators: Numerators, target: Target) -> Floats:
    return sum_by(numerators.cell, numerators.weight, target.count_cells(numerators.polygons))


def _sparse_text(sums: Floats) -> pa.Array:
    """Most cells are empty, and one text serves them all."""
    has_weight = sums > 0
    place = np.where(has_weight, np.cumsum(has_weight), 0)
    return decimal_text(np.append(0.0, sums[has_weight]), _DECIMALS).take(place)
