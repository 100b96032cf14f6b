"""What a look at a layer's header and its first features can show to be wrong."""

import contextlib
import functools
from dataclasses import dataclass, replace

import numpy as np
import shapely
from pyproj import CRS

from srgflow.errors import SrgflowError
from srgflow.layers.attributes import Attributes
from srgflow.layers.crs.choose import extent_text, layer_crs
from srgflow.layers.crs.frame import Frame, Projector
from srgflow.layers.features import KINDS, POLYGONS, Box, describe_source, read_features
from srgflow.layers.sources import Layer, Share
from srgflow.plan.definitions import Definition
from srgflow.spec.expressions import attributes_of
from srgflow.spec.toolsdb import source_columns
from srgflow.surrogates.selection import select
from srgflow.surrogates.weights import SIZES
from srgflow.targets.target import Target
from srgflow.text.columns import parse_numbers


@dataclass(frozen=True)
class _Look:
    """`fields` has a list for each source. `sample` is the first features of the first."""

    fields: list[list[str]]
    dimension: int
    sample: Attributes | None
    fault: str


class LayerChecks:
    def __init__(self) -> None:
        self._frame: Frame | None = None
        self._look = functools.cache(self._take_a_look)

    def set_target(self, target: Target, ellipsoid: str) -> None:
        self._frame = target.frame(ellipsoid)
        if not target.regular_grid:
            target.read_polygons(self._frame, threads=1)

    def of_row(self, definition: Definition) -> list[str]:
        """The faults of a row's layers, and of the attributes that it names in them."""
        found = Definition(definition.row)
        weights, data, weighing = definition.weights, definition.regions, definition.weighing
        for column, layer in (("DATA SHAPEFILE", data), ("WEIGHT SHAPEFILE", weights)):
            with found.reading(column):
                if layer and (fault := self._look(layer).fault):
                    raise SrgflowError(fault)
                if (
                    layer
                    and layer is data
                    and (kind := self._look(layer).dimension) in range(POLYGONS)
                ):
                    raise SrgflowError(
                        f'layer "{layer.name}" has {KINDS[kind]}. Name one of polygons.'
                    )
        regions = data or (weights if definition.has_own_codes else None)
        with found.reading("DATA ATTRIBUTE") as attribute:
            if regions and attribute:
                self._require_attribute(regions, attribute)
        if weights:
            for column, tree in (
                (weighing.weight_column, weighing.weight),
                ("FILTER FUNCTION", weighing.filter),
            ):
                for name in dict.fromkeys(attributes_of(tree)):
                    with found.reading(column):
                        self._require_attribute(weights, name)
            if not found.faults and (sample := self._look(weights).sample):
                _try_on_sample(found, definition, sample)
        return found.faults

    def _require_attribute(self, layer: Layer, name: str) -> None:
        look = self._look(layer)
        for fields in look.fields:
            source_columns(name, [*fields, *SIZES[look.dimension]], layer.name)

    def _take_a_look(self, layer: Layer) -> _Look:
        look = _Look([], -1, None, "")
        try:
            descriptions = [describe_source(source) for source in layer.sources]
            look = _Look([description.fields for description in descriptions], POLYGONS, None, "")
            if not layer.is_raster:
                look = _with_sample(look, layer, descriptions[0].count)
            systems = [layer_crs(layer, description) for description in descriptions]
            extents = [
                (crs, d.bounds) for crs, d in zip(systems, descriptions, strict=True) if d.bounds
            ]
            if not extents:
                raise SrgflowError(f'layer "{layer.name}" has no shapes.')
            if self._frame and not any(
                Projector(crs, self._frame).reaches(bounds) for crs, bounds in extents
            ):
                raise SrgflowError(_missing_the_grid(layer, *extents[0]))
        except SrgflowError as error:
            return replace(look, fault=str(error))
        return look


def _with_sample(look: _Look, layer: Layer, count: int) -> _Look:
    with contextlib.closing(read_features(Share(layer.sources[0]), count)) as batches:
        first = next(batches, None)
    if first is None:
        return replace(look, dimension=-1)
    shapes = shapely.from_wkb(first.wkb[:100].to_pylist(), on_invalid="ignore")
    dimension = int(shapely.get_dimensions(shapes).max(initial=-1))
    return replace(
        look, dimension=dimension, sample=Attributes(layer.name, first.ids, first.attributes)
    )


def _try_on_sample(found: Definition, definition: Definition, sample: Attributes) -> None:
    weighing = definition.weighing
    with found.reading("FILTER FUNCTION"):
        if not any(name.startswith("$") for name in attributes_of(weighing.filter)):
            select(weighing.filter, sample)
    for name in (name for name in attributes_of(weighing.weight) if not name.startswith("$")):
        with found.reading(weighing.weight_column):
            # One odd value may lie where the run never looks, but a column of words cannot weigh.
            if np.isnan(parse_numbers(sample.text(name))).all():
                sample.numbers(name)


def _missing_the_grid(layer: Layer, crs: CRS, bounds: Box) -> str:
    looks_like_degrees = crs.is_projected and max(map(abs, bounds)) <= 360
    fix = (
        "Those look like degrees: write proj=latlong"
        if looks_like_degrees
        else "Check its projection"
    )
    extent = extent_text(bounds)
    return f'layer "{layer.name}" ({layer.place}) misses the target: it spans {extent}. {fix}.'
