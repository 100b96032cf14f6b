"""A vector layer as batches of shapely geometries with their attributes.

For formats other than shapefiles, the run gets the same WKB from the same library. Here GEOS
decodes it.
"""

import functools
import importlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import shapely
from pyproj import CRS

from srgflow.arrays import Floats, Ints
from srgflow.checks.verify.results import NotCheckedError
from srgflow.checks.verify.shapefiles import Shapefile
from srgflow.checks.verify.values import Columns
from srgflow.errors import SrgflowError
from srgflow.layers.crs.parse import catalog_crs, parse_crs, proj_string
from srgflow.layers.features import Description
from srgflow.layers.formats.zip import locate
from srgflow.layers.sources import Format, Layer

_LONGEST_WITHOUT_SIZE = 64  # bytes of WKB; a line of one point, or a ring of two

# PROJ can take 50 ms to look up a name, and most layers of a run have the same.
_parse_crs, _catalog_crs = functools.cache(parse_crs), functools.cache(catalog_crs)


@dataclass(frozen=True)
class Batch:
    layer: str
    crs: CRS
    wkb: pa.Array
    fields: dict[str, pa.Array]
    marks_holes: bool

    def take(self, rows: Ints) -> "Batch":
        fields = {name: column.take(rows) for name, column in self.fields.items()}
        return Batch(self.layer, self.crs, self.wkb.take(rows), fields, self.marks_holes)

    def columns(self, sizes: Floats | None = None) -> Columns:
        return Columns(self.layer, self.fields, np.ones(len(self.wkb)) if sizes is None else sizes)

    @functools.cached_property
    def shapes(self) -> np.ndarray:
        """In the layer's own coordinates, with None for a feature that has no shape."""
        wkb = self.wkb.to_numpy(zero_copy_only=False)
        fault = NotCheckedError(
            f'layer "{self.layer}" has curves, surfaces or broken shapes, which GEOS cannot read'
        )
        try:
            shapes = shapely.from_wkb(wkb, on_invalid="fix")
        except NotImplementedError:
            raise fault from None
        if any(
            len(lost or b"") > _LONGEST_WITHOUT_SIZE for lost in wkb[shapely.is_missing(shapes)]
        ):
            raise fault
        return shapes


def read_layer(layer: Layer, names: Collection[str], with_shapes: bool = True) -> Iterator[Batch]:
    """Every feature, with at least these attributes. No index or stated extent is consulted."""
    for source in layer.sources:
        source = locate(source) if source.format == Format.ZIP else source
        if source.format == Format.SHAPEFILE:
            file = Shapefile(source)
            description, marks_holes = _describe(file), file.marks_holes
            batches = file.read(names, with_shapes)
        else:
            reader = importlib.import_module(f"srgflow.layers.formats.{source.format}")
            description, batches = reader.describe(source), reader.read_wkb(source)
            marks_holes = source.format != Format.GDAL or reader.marks_holes(source)
        crs = choose_crs(layer, description)
        for wkb, fields in batches:
            wkb = wkb.storage if isinstance(wkb, pa.ExtensionArray) else wkb
            yield Batch(layer.name, crs, wkb, fields, marks_holes)


def choose_crs(layer: Layer, description: Description) -> CRS:
    """The catalog's, unless it states none or the layer's own is preferred."""
    own = _parse_crs(description.crs) if description.crs else None
    earth = own.geodetic_crs if own else None
    if own and earth and layer.prefers_own_projection:
        return own
    stated = _catalog_crs(layer.ellipsoid, layer.projection)
    if earth and not stated:
        stated = catalog_crs(proj_string(earth).partition(" ")[2], layer.projection)
    if own and earth and (not stated or (description.has_projected_copy and stated.is_projected)):
        return own
    if not stated:
        raise NotCheckedError(f'the projection of layer "{layer.name}" is not known')
    return stated


def _describe(file: Shapefile) -> Description:
    try:
        _parse_crs(file.projection)
    except SrgflowError:  # GDAL also knows ArcInfo's older way of writing it
        return Description([], file.info["crs"] or "")
    return Description([], file.projection)
