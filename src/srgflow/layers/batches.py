"""A vector source, batch by batch, on its way into a frame."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from srgflow.arrays import Bools
from srgflow.errors import SrgflowError
from srgflow.layers import shapes as sh
from srgflow.layers.attributes import Attributes
from srgflow.layers.crs.choose import layer_crs, require_fit, warn_of_degrees
from srgflow.layers.crs.frame import Frame, Projector
from srgflow.layers.features import (
    KINDS,
    POLYGONS,
    Box,
    Features,
    Undecoded,
    preview_source,
    read_features,
)
from srgflow.layers.holes import find_holes
from srgflow.layers.kernels.rings import Shapes
from srgflow.layers.kernels.wkb import UNREADABLE
from srgflow.layers.read_cache import read_once
from srgflow.layers.sources import Layer, Share


@dataclass(frozen=True)
class Batch:
    """Features with their shapes. `is_far` marks those that the projection cannot hold."""

    shapes: Shapes
    attributes: Attributes
    is_repaired: Bools
    is_far: Bools

    def where(self, keep: Bools) -> "Batch":
        if keep.all():
            return self
        mask = pa.array(keep)
        columns = {name: column.filter(mask) for name, column in self.attributes.columns.items()}
        attributes = replace(self.attributes, ids=self.attributes.ids[keep], columns=columns)
        shapes = sh.take(self.shapes, np.flatnonzero(keep))
        return Batch(shapes, attributes, self.is_repaired[keep], self.is_far[keep])

    def near(self, box: Box | None) -> "Batch":
        """Those that overlap a box, and those with no shape, which are still to be reported."""
        if box is None:
            return self
        is_shapeless = ~sh.has_shape(self.shapes) & ~self.is_far
        return self.where(sh.overlaps(sh.boxes_of(self.shapes), box) | is_shapeless)

    def repaired(self) -> "Batch":
        shapes, is_repaired = sh.repair(self.shapes)
        return replace(self, shapes=shapes, is_repaired=is_repaired)


def new_batch(shapes: Shapes, attributes: Attributes) -> Batch:
    unmarked = np.zeros(sh.count(shapes), bool)
    return Batch(shapes, attributes, unmarked, unmarked)


def decode(features: Features, name: str, is_geographic: bool = False) -> Batch:
    shapes, dimensions = features.shapes, features.dimensions
    attributes = Attributes(name, features.ids, features.attributes)
    if (dimensions == UNREADABLE).any():
        raise SrgflowError(
            f"{attributes.feature(int(dimensions.argmin()))}: its shape is damaged, or is a "
            "curve or a surface. Convert the layer to points, lines or polygons."
        )
    if (is_other := (dimensions >= 0) & (dimensions < shapes.dimension)).any():
        first = int(is_other.argmax())
        raise SrgflowError(
            f"{attributes.feature(first)}: the layer mixes {KINDS[dimensions[first]]} with "
            f"{KINDS[shapes.dimension]}, whose sizes cannot be added. Split it by kind."
        )
    if shapes.dimension == POLYGONS and not features.marks_holes:
        shapes = find_holes(shapes, is_geographic)
    return new_batch(shapes, attributes)


def project(batch: Batch, projector: Projector) -> Batch:
    try:
        shapes = projector.shapes(batch.shapes)
    except SrgflowError as error:
        raise SrgflowError(
            f'layer "{batch.attributes.layer}": {error}. Check its projection in the catalog.'
        ) from error
    return replace(batch, shapes=shapes, is_far=sh.has_shape(batch.shapes) & ~sh.has_shape(shapes))


def source_name(layer: Layer, share: Share) -> str:
    """How messages name a layer, or one file of it."""
    return layer.name if len(layer.sources) == 1 else share.source.path.name


class VectorSource:
    """One share of a layer. `read` belongs to one thread; the other steps may run on many.

    Sources that name the same `read_cache` folder read the share only once between them.
    """

    def __init__(
        self, layer: Layer, share: Share, frame: Frame, read_cache: Path | None = None
    ) -> None:
        self.name = source_name(layer, share)
        self._place = f'layer "{layer.name}" ({layer.place})'
        if read_cache:
            preview, self._features = read_once(share, read_cache)
        else:
            preview, self._features = preview_source(share.source), read_features(share)
        self._crs = layer_crs(layer, preview)
        self.projector = Projector(self._crs, frame)
        if share.begin == 0 and share.source == layer.sources[0]:
            warn_of_degrees(layer, self._crs, preview_source(share.source).bounds, frame)

    def read(self) -> Iterator[Undecoded]:
        return self._features

    def decode(self, undecoded: Undecoded) -> Batch:
        features = undecoded()
        x, y = features.shapes.x, features.shapes.y
        if self._crs.is_geographic and len(x):  # so far only the first features have been tried
            try:
                require_fit(self._crs, (x.min(), y.min(), x.max(), y.max()))
            except SrgflowError as error:
                raise SrgflowError(f"{self._place}: {error}") from error
        return decode(features, self.name, self._crs.is_geographic)
