"""Every problem of a run that can be found without an overlay."""

import contextlib
import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from pyproj import CRS

from srgflow.errors import SrgflowError, attempt, list_some
from srgflow.layers.attributes import Attributes
from srgflow.layers.crs.choose import extent_text, layer_crs
from srgflow.layers.crs.frame import Frame, Projector
from srgflow.layers.features import (
    KINDS,
    POLYGONS,
    Box,
    describe_until,
    preview_source,
    read_features,
)
from srgflow.layers.sources import Layer, Share
from srgflow.logs import collect_warnings
from srgflow.plan.definitions import Definition, External, Internal
from srgflow.plan.graph import JobGraph
from srgflow.plan.plan import make_plan
from srgflow.plan.request import NO_TARGET, Request, open_control, read_request
from srgflow.spec import control as variables
from srgflow.spec.code_file import read_code_file
from srgflow.spec.expressions import Attribute, attributes_of, parts_of
from srgflow.spec.rows import Key
from srgflow.spec.settings import Settings
from srgflow.spec.toolsdb import source_columns
from srgflow.surrogates.files.inputs import read_input
from srgflow.surrogates.selection import select
from srgflow.surrogates.weights import SIZES
from srgflow.targets.target import Target
from srgflow.text.columns import parse_numbers
from srgflow.text.values import fold

_SAMPLE_ROWS = 4096


@dataclass
class Findings:
    """`problems` would fail the run. `dormant` ones are in rows that it does not use."""

    problems: list[str] = field(default_factory=list)
    dormant: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    n_rows: int = 0


def check_run(settings: Settings) -> Findings:
    findings = Findings()
    with collect_warnings() as findings.warnings:
        control = open_control(settings)
        if request := attempt(
            findings.problems, lambda: read_request(settings, findings.problems), None
        ):
            if request.codes_by_name:
                findings.warnings += _code_file_faults(control.input_path(variables.CODES))
            _check_rows(request, findings)
    if not findings.problems:  # whatever only the plan as a whole can show
        findings.problems += attempt(findings.problems, lambda: make_plan(settings).faults, [])
    for messages in (findings.problems, findings.dormant, findings.warnings):
        messages[:] = _grouped(messages)
    return findings


def _code_file_faults(path: Path) -> Iterator[str]:
    rows_by_code: dict[int, tuple[int, str]] = {}
    rows_by_name: dict[str, tuple[int, int]] = {}
    for row, code, name in read_code_file(path):
        earlier, other_name = rows_by_code.setdefault(code, (row, name))
        if fold(other_name) != fold(name):
            yield f'{path.name}, row {row}: code {code} is also "{other_name}", in row {earlier}.'
        earlier, other_code = rows_by_name.setdefault(fold(name), (row, code))
        if other_code != code:
            yield f'{path.name}, row {row}: "{name}" is also code {other_code}, in row {earlier}.'


def _check_rows(request: Request, findings: Findings) -> None:
    graph, spec = JobGraph(request), request.spec
    checks = LayerChecks()
    if request.target is not NO_TARGET:
        attempt(
            findings.problems,
            lambda: checks.set_target(
                request.target, request.control.text("OUTPUT_FILE_ELLIPSOID")
            ),
            None,
        )
    used = _used_rows(request, graph)
    findings.n_rows = len(spec.rows)
    findings.problems += spec.stray_faults
    for key in spec.names:
        faults = [spec.faults[key]] if key in spec.faults else []
        if key in spec.rows:
            definition = graph.definition(key)
            faults += definition.faults + definition.missing_layers + definition.fallback_faults
            faults += checks.of_row(definition)
            faults += _external_faults(definition, graph, request)
            faults += filter(None, [graph.cycle_at(key)])
        (findings.problems if key in used else findings.dormant).extend(faults)


def _used_rows(request: Request, graph: JobGraph) -> set[Key]:
    requested = [key for key, row in request.spec.generation.items() if row.generate]
    used, queue = set(), list(requested)
    while queue:
        if (key := queue.pop()) in used:
            continue
        used.add(key)
        if key in request.spec.rows:
            definition = graph.definition(key)
            links = definition.terms
            links += definition.fallbacks if key in requested and request.is_on["gapfill"] else []
            queue += [link.key for link in links if isinstance(link, Internal)]

    def is_taken_as_it_stands(key: Key) -> bool:
        if key not in request.spec.rows or key in request.spec.faults:
            return False
        definition = graph.definition(key)
        is_not_made = not request.is_on[definition.rule] or (
            definition.missing_layers and key not in requested
        )
        return (
            bool(is_not_made)
            and request.folder.nofill(key).is_file()
            and not definition.fallback_faults
        )

    return {key for key in used if not is_taken_as_it_stands(key)}


def _external_faults(definition: Definition, graph: JobGraph, request: Request) -> Iterator[str]:
    for link in (*definition.terms, *definition.fallbacks):
        if isinstance(link, External) and request.target is not NO_TARGET:
            try:
                read_input(graph.need(link), request.target)
            except SrgflowError as error:
                yield f"{definition.row.place()}: {error}"


def _grouped(messages: list[str]) -> list[str]:
    """One message for each cause, with the other rows that have it."""
    places: dict[str, list[str]] = {}
    for message in dict.fromkeys(messages):
        place, _, cause = message.partition(": ")
        places.setdefault(cause if ", row " in place else message, []).append(message)
    grouped = []
    for first, *others in places.values():
        rows = dict.fromkeys(
            row for other in others for row in re.findall(r", row (\d+)", other)[:1]
        )
        grouped.append(first + (f" Also in rows {list_some(rows, 200)}." if rows else ""))
    return grouped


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
            descriptions = [preview_source(source) for source in layer.sources]
            look = _Look([description.fields for description in descriptions], POLYGONS, None, "")
            if not layer.is_raster:
                look = _with_sample(look, layer)
            systems = [layer_crs(layer, description) for description in descriptions]
            if not any(description.bounds for description in descriptions):
                raise SrgflowError(f'layer "{layer.name}" has no shapes.')
            if self._frame:
                _require_reach(layer, systems, self._frame)
        except SrgflowError as error:
            return replace(look, fault=str(error))
        return look


def _require_reach(layer: Layer, systems: list[CRS], frame: Frame) -> None:
    """Read on until some features may reach the target."""
    extents = []
    for source, crs in zip(layer.sources, systems, strict=True):
        reaches = Projector(crs, frame).reaches
        if bounds := describe_until(source, reaches).bounds:
            if reaches(bounds):
                return
            extents.append((crs, bounds))
    raise SrgflowError(_missing_the_grid(layer, *extents[0]))


def _with_sample(look: _Look, layer: Layer) -> _Look:
    with contextlib.closing(read_features(Share(layer.sources[0]), _SAMPLE_ROWS)) as batches:
        undecoded = next(batches, None)
    if undecoded is None:
        return replace(look, dimension=-1)
    first = undecoded()
    sample = Attributes(layer.name, first.ids, first.attributes)
    return replace(look, dimension=first.shapes.dimension, sample=sample)


def _try_on_sample(found: Definition, definition: Definition, sample: Attributes) -> None:
    weighing = definition.weighing
    with found.reading("FILTER FUNCTION"):
        if not any(name.startswith("$") for name in attributes_of(weighing.filter)):
            select(weighing.filter, sample)
    factors = (part.name for part in parts_of(weighing.weight) if isinstance(part, Attribute))
    for name in (name for name in factors if not name.startswith("$")):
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
