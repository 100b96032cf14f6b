"""The public API: surrogates from GeoDataFrames, with no files and no workflow."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from srgflow.errors import SrgflowError
from srgflow.layers.attributes import check_codes
from srgflow.layers.batches import Batch, decode
from srgflow.layers.boundaries import gather_boundaries
from srgflow.layers.columns import plain_attributes
from srgflow.layers.crs.choose import require_fit
from srgflow.layers.crs.frame import Frame, Projector
from srgflow.layers.crs.parse import parse_crs
from srgflow.layers.features import wkb_features
from srgflow.layers.shapes import boxes_of, extent_of
from srgflow.overlay.prepare import index_target
from srgflow.overlay.vectors import overlay_batch
from srgflow.spec.code_column import CodeColumn
from srgflow.spec.control import DEFAULT_THRESHOLD
from srgflow.spec.expressions import Attribute, Weighing
from srgflow.spec.grammar import parse_filter, parse_weight
from srgflow.surrogates.create import Creation, create
from srgflow.surrogates.files.read import read_surrogate as read_surrogate
from srgflow.surrogates.files.write import write_surrogate as write_surrogate
from srgflow.surrogates.gapfill import gapfill as gapfill
from srgflow.surrogates.merge import merge as merge
from srgflow.surrogates.table import Surrogate
from srgflow.targets.grid import Grid
from srgflow.targets.grid_files import read_grid as read_grid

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
    frame, column, boundaries = grid.frame(ellipsoid), CodeColumn(region_attribute), None
    if regions is not None:
        boundaries = gather_boundaries(
            [_load(regions, "regions", frame)], column, frame, frame.box, 1
        )
        check_codes(boundaries.codes[boundaries.is_near], "regions", region_attribute)
    batch, projector = _load(weights, "weights", frame)
    pieces, _ = overlay_batch(batch, projector, index_target(frame, boundaries, None, False))
    is_column = weight.lower() in map(str.lower, batch.attributes.columns)
    weighing = Weighing(
        Attribute(weight.lower()) if is_column else parse_weight(weight) if weight else None,
        parse_filter(filter, prefer_sql=False) if filter else None,
        weight_text=weight,
        filter_text=filter,
    )
    how = Creation(
        code=code,
        name=name,
        title=name,
        layer="weights",
        region_layer="weights" if regions is None else "regions",
        target=grid,
        weighing=weighing,
        code_column=column,
        threshold=threshold,
    )
    return create(lambda: pieces, how)[0]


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
    features = wkb_features(np.arange(len(table)), wkb, plain_attributes(pa.record_batch(columns)))
    batch, crs = decode(features, name), parse_crs(table.crs.to_wkt())
    try:
        require_fit(crs, extent_of(boxes_of(batch.shapes)) if len(batch.shapes.x) else None)
    except SrgflowError as error:
        raise SrgflowError(f"`{name}`: {error}") from error
    return batch, Projector(crs, frame)
