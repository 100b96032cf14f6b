"""The public API: surrogates from GeoDataFrames, with no files and no workflow."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from srgflow.errors import SrgflowError
from srgflow.layers.attributes import check_codes
from srgflow.layers.batches import Batch, decode, project
from srgflow.layers.boundaries import gather_boundaries
from srgflow.layers.crs.choose import require_fit
from srgflow.layers.crs.frame import Frame, Projector
from srgflow.layers.crs.parse import parse_crs
from srgflow.layers.features import Features, plain_attributes
from srgflow.layers.shapes import boxes_of, extent_of, has_shape
from srgflow.overlay.prepare import index_target
from srgflow.overlay.vectors import cut_batch
from srgflow.spec.control import DEFAULT_THRESHOLD
from srgflow.spec.expressions import Attribute, Weighing
from srgflow.spec.grammar import parse_filter, parse_weight
from srgflow.surrogates.create import to_surrogate, weigh_pieces
from srgflow.surrogates.files.read import read_surrogate as read_surrogate
from srgflow.surrogates.files.write import write_surrogate as write_surrogate
from srgflow.surrogates.gapfill import gapfill as gapfill
from srgflow.surrogates.merge import merge as merge
from srgflow.surrogates.table import Surrogate
from srgflow.targets.grid import Grid
from srgflow.targets.griddesc import read_grid as read_grid

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


def create_surrogate(
    weights: "GeoDataFrame",
    regions: "GeoDataFrame | None",
    grid: Grid,
    *,
    region_attribute: str,
    code: int,
    name: str,
    weight: str = "",
    filter: str = "",
    threshold: float = DEFAULT_THRESHOLD,
    ellipsoid: str = "",
) -> Surrogate:
    """The share of each region's weight that lies in each cell of a grid.

    Parameters
    ----------
    weights : points, lines or polygons.
    regions : polygons. With None, each feature of `weights` is in the region that it names itself.
    region_attribute : the column of region codes.
    weight : a column or a weight function. If empty, features weigh their count, length or area.
    filter : which features count, in either syntax of the specification.
    threshold : a region that weighs less is left without rows.
    ellipsoid : the grid's Earth, written as OUTPUT_FILE_ELLIPSOID is.
    """
    frame = grid.frame(ellipsoid)
    boundaries = None
    if regions is not None:
        batch, projector = _load(regions, "regions", frame)
        rows = [(batch, projector, has_shape(batch.shapes))]
        boundaries = gather_boundaries(rows, region_attribute, frame.box, threads=1)
        check_codes(boundaries.codes, "regions", region_attribute)
    prepared = index_target(frame, boundaries, None, planar_degrees=False)
    batch = project(*_load(weights, "weights", frame)).near(prepared.reach).repaired()
    pieces = [cut_batch(batch, prepared)] if boundaries is None or len(boundaries.codes) else []
    is_column = weight.lower() in map(str.lower, batch.attributes.columns)
    weighing = Weighing(
        Attribute(weight.lower()) if is_column else parse_weight(weight) if weight else None,
        parse_filter(filter, prefer_sql=False) if filter else None,
        weight_text=weight,
        filter_text=filter,
    )
    numerators = weigh_pieces(lambda: pieces, weighing, region_attribute, name, "weights")
    return to_surrogate(numerators, grid, code, name, threshold, notes=True)


def _load(table: "GeoDataFrame", name: str, frame: Frame) -> tuple[Batch, Projector]:
    if table.crs is None:
        raise SrgflowError(f"`{name}` has no coordinate system. Give it one with set_crs().")
    columns = {}
    for label, values in table.select_dtypes(exclude="geometry").items():
        try:
            column = pa.array(values, from_pandas=True)
        except pa.ArrowException:  # numbers and text in one column
            column = pa.array(values.astype("string"), from_pandas=True)
        columns[str(label)] = (
            column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
        )
    wkb = pa.array(table.geometry.to_wkb().to_numpy(), pa.binary(), from_pandas=True)
    features = Features(np.arange(len(table)), wkb, plain_attributes(pa.record_batch(columns), ()))
    batch, crs = decode(features, name), parse_crs(table.crs.to_wkt())
    try:
        require_fit(crs, extent_of(boxes_of(batch.shapes)) if len(batch.shapes.x) else None)
    except SrgflowError as error:
        raise SrgflowError(f"`{name}`: {error}") from error
    return batch, Projector(crs, frame)
