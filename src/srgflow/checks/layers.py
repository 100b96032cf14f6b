"""What is wrong with a row's layers. The run's own code is tried on the first features of each."""

import contextlib
import functools
from collections.abc import Sequence
from dataclasses import dataclass

from pyproj import CRS

from srgflow.errors import SrgflowError, attempt
from srgflow.layers.attributes import check_codes
from srgflow.layers.batches import VectorSource
from srgflow.layers.crs.choose import extent_text, layer_crs
from srgflow.layers.crs.frame import Frame, Projector
from srgflow.layers.features import (
    KINDS,
    LINES,
    POINTS,
    POLYGONS,
    Box,
    Description,
    describe_source,
    read_features,
)
from srgflow.layers.region_codes import read_codes
from srgflow.layers.sources import Layer, Share
from srgflow.logs import collect_warnings
from srgflow.overlay.pieces import Pieces
from srgflow.overlay.prepare import PreparedTarget, index_target, read_regions
from srgflow.overlay.task import Overlay
from srgflow.overlay.vectors import overlay_batch
from srgflow.plan.definitions import Definition
from srgflow.plan.request import NO_TARGET, Request
from srgflow.spec.expressions import attributes_of
from srgflow.spec.toolsdb import source_columns
from srgflow.surrogates.create import Creation, create
from srgflow.surrogates.weights import SIZES

_SAMPLE_ROWS = 4096
_MEASURES = {POINTS: "number", LINES: "length", POLYGONS: "area"}


@dataclass(frozen=True)
class _Look:
    """A description and a coordinate system for each of the layer's sources."""

    descriptions: list[Description]
    systems: list[CRS]
    dimension: int


class LayerChecks:
    """Faults of a target itself go into `problems`."""

    def __init__(self, requests: Sequence[Request], problems: list[str]) -> None:
        self._look = functools.cache(_look_at)
        self._frames: dict[str, Frame] = {}
        self._prepared: dict[object, PreparedTarget | SrgflowError] = {}
        self._sample = functools.cache(self._overlay_sample)
        self._targets = " or ".join(request.target.title for request in requests)
        for request in (request for request in requests if request.target is not NO_TARGET):
            attempt(problems, functools.partial(self._add_target, request), None)

    def describe(self, layer: Layer) -> tuple[str, str]:
        """What its features weigh by themselves, and how many they are: "length", "12 lines"."""
        look = self._look(layer)
        count = sum(description.count for description in look.descriptions)
        kind = "pixels" if layer.is_raster else KINDS[look.dimension]
        return _MEASURES[look.dimension], f"{count:,} {kind.removesuffix('s' * (count == 1))}"

    def of_row(self, request: Request, definition: Definition) -> list[str]:
        """The faults of a row's layers, and of the attributes that it names in them."""
        found, weighing = Definition(definition.row), definition.weighing
        weights, regions, column = (
            definition.weights,
            definition.regions,
            request.code_column(definition.row),
        )
        coded = regions or (weights if definition.has_own_codes else None)
        named = [
            (
                coded,
                "DATA SHAPEFILE",
                "DATA ATTRIBUTE",
                filter(None, [column.attribute, column.names]),
            ),
            (weights, "WEIGHT SHAPEFILE", weighing.weight_column, attributes_of(weighing.weight)),
            (weights, "WEIGHT SHAPEFILE", "FILTER FUNCTION", attributes_of(weighing.filter)),
        ]
        for layer, layer_cell, cell, names in named:
            with found.reading(layer_cell):
                look = layer and self._look(layer)
                if regions and layer is regions and look and look.dimension != POLYGONS:
                    raise SrgflowError(
                        f'layer "{regions.name}" has {KINDS[look.dimension]}. Name one of polygons.'
                    )
                for name in dict.fromkeys(names) if look else ():
                    with found.reading(cell):
                        assert layer and look
                        for description in look.descriptions:
                            source_columns(
                                name, [*description.fields, *SIZES[look.dimension]], layer.name
                            )
        if (
            weights
            and coded
            and not (found.faults or definition.faults)
            and request.folder.grid in self._frames
        ):
            self._try(request, definition, found)
        return list(dict.fromkeys(found.faults))

    def _add_target(self, request: Request) -> None:
        frame = request.target.frame(request.ellipsoid)
        if not request.target.regular_grid:
            request.target.read_polygons(frame, threads=1)
        self._frames[request.folder.grid] = frame

    def _try(self, request: Request, definition: Definition, found: Definition) -> None:
        assert definition.weights
        row, frame = definition.row, self._frames[request.folder.grid]
        task = request.overlay(row, definition.weights, definition.regions)
        with found.reading("DATA SHAPEFILE"):
            self._prepare(task, frame)
        if found.faults:
            return
        with found.reading("WEIGHT SHAPEFILE"):
            self._require_reach(task.weights)
            sample = [] if task.weights.is_raster else self._sample(task, request.folder.grid)
        if found.faults:
            return
        how = Creation(
            code=row.key.code,
            name=row.name,
            title=row.name,
            layer=task.weights.name,
            region_layer="",
            target=request.target,
            weighing=definition.weighing,
            code_column=task.code_column,
            threshold=request.threshold,
            country_digit=request.country_digit(row),
        )
        with found.reading(""), collect_warnings():  # those of a sample would mislead
            create(lambda: sample, how)

    def _prepare(self, task: Overlay, frame: Frame) -> PreparedTarget:
        key = task.region_shapes or task.cache
        if key not in self._prepared:
            try:
                regions = read_regions(task, frame) if task.regions else None
                if task.regions and regions and not regions.is_near.any():
                    raise SrgflowError(self._missing_the_target(task.regions, task.target.title))
                self._prepared[key] = index_target(frame, regions, None, task.planar_degrees)
            except SrgflowError as error:
                self._prepared[key] = error
        if isinstance(prepared := self._prepared[key], SrgflowError):
            raise prepared
        return prepared

    def _overlay_sample(self, task: Overlay, grid: str) -> list[Pieces]:
        frame, share = self._frames[grid], Share(task.weights.sources[0])
        source = VectorSource(task.weights, share, frame)
        with contextlib.closing(read_features(share, _SAMPLE_ROWS)) as batches:
            if (first := next(batches, None)) is None:
                return []
            batch = source.decode(first)
        if not task.regions:
            codes, _ = read_codes(batch.attributes, task.code_column)
            check_codes(codes, task.weights.name, task.code_column.attribute)
        return overlay_batch(batch, source.projector, self._prepare(task, frame))[0]

    def _require_reach(self, layer: Layer) -> None:
        """A layer may well miss one nest, but not every grid."""
        for crs, bounds in self._extents(layer):
            if any(Projector(crs, frame).reaches(bounds) for frame in self._frames.values()):
                return
        raise SrgflowError(self._missing_the_target(layer, self._targets))

    def _extents(self, layer: Layer) -> list[tuple[CRS, Box]]:
        look = self._look(layer)
        pairs = zip(look.systems, look.descriptions, strict=True)
        return [(crs, description.bounds) for crs, description in pairs if description.bounds]

    def _missing_the_target(self, layer: Layer, target: str) -> str:
        crs, bounds = self._extents(layer)[0]
        fix = f"Check the layer's projection, and the origin and projection of {target}"
        if crs.is_projected and max(map(abs, bounds)) <= 360:
            fix = f"If those are degrees, write proj=latlong. Otherwise c{fix[1:]}"
        return (
            f'layer "{layer.name}" ({layer.place}) misses the target {target}: it spans '
            f"{extent_text(bounds)}. {fix}."
        )


def _look_at(layer: Layer) -> _Look:
    descriptions = [describe_source(source) for source in layer.sources]
    systems = [layer_crs(layer, description) for description in descriptions]
    if not any(description.bounds for description in descriptions):
        raise SrgflowError(f'layer "{layer.name}" has no shapes.')
    if layer.is_raster:
        return _Look(descriptions, systems, POLYGONS)
    source = next(
        source for source, about in zip(layer.sources, descriptions, strict=True) if about.bounds
    )
    with contextlib.closing(read_features(Share(source), _SAMPLE_ROWS)) as batches:
        dimensions = (decode().shapes.dimension for decode in batches)
        return _Look(descriptions, systems, next(kind for kind in dimensions if kind >= 0))
