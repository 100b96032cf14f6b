"""Gridded sums as a shapefile. Apart from the CSV, so that other jobs import no GIS library."""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyogrio.raw
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from srgflow.arrays import Ints
from srgflow.atomic import PARTIAL_PREFIX, unwritable
from srgflow.layers.frame import Frame
from srgflow.layers.gdal_paths import gdal_path
from srgflow.overlay.stage import prepare_cells, target_frame
from srgflow.overlay.task import Overlay
from srgflow.surrogates.create import Numerators
from srgflow.surrogates.sums import SUM_COLUMN, cell_sums
from srgflow.targets.grid import Grid


def write_sum_shapes(numerators: Numerators, task: Overlay, path: Path) -> None:
    """Only the cells with weight: all those of a fine grid would pass the format's 2 GB."""
    grid, frame = task.target.header, target_frame(task.target)
    sums = cell_sums(numerators, task.target)
    cells = np.flatnonzero(sums)
    if isinstance(grid, Grid):
        row, column = np.divmod(cells, grid.ncols)
        fields = {"COL": column + 1, "ROW": row + 1}
    else:
        fields = {task.target.attribute[:10]: numerators.polygons[cells].astype(object)}
    if task.target.is_regular:
        corners = (*frame.to_target(column, row), *frame.to_target(column + 1, row + 1))
        wkb = shapely.to_wkb(shapely.box(*corners))
    else:
        wkb = _target_shapes(task, frame, cells).to_numpy()
    fields[SUM_COLUMN] = sums[cells]
    try:
        with tempfile.TemporaryDirectory(prefix=PARTIAL_PREFIX, dir=path.parent) as folder:
            pyogrio.raw.write(
                gdal_path(Path(folder, path.name)),
                wkb,
                list(fields.values()),
                list(fields),
                geometry_type="MultiPolygon",
                crs=frame.crs.to_wkt(),
            )
            for part in sorted(Path(folder).iterdir(), key=lambda part: part.name == path.name):
                part.replace(path.with_name(part.name))
    except (DataLayerError, DataSourceError, OSError) as error:
        raise unwritable(path, OSError(error)) from error


def _target_shapes(task: Overlay, frame: Frame, cells: Ints) -> pa.ChunkedArray:
    prepare_cells(task, frame)
    table = pa.ipc.open_file(task.target_shapes).read_all()
    if task.target.egrid:
        cells = np.searchsorted(table["code"].cast(pa.int64()).to_numpy(), cells)
    return table["wkb"].take(cells)
