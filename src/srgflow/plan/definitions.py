"""What one specification row asks for, with every fault that it has."""

import contextlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass, field

from srgflow.errors import SrgflowError
from srgflow.layers.find import LayerFinder
from srgflow.layers.sources import Layer, MissingLayerError
from srgflow.plan.references import External, Internal, Resolver
from srgflow.spec.catalog import layer_key
from srgflow.spec.expressions import Attribute, Weighing, Weight
from srgflow.spec.grammar import parse_filter, parse_weight
from srgflow.spec.merges import Term, loses_weight, parse_merge, parse_reference
from srgflow.spec.rows import FALLBACK_COLUMNS, MERGE_COLUMN, SpecRow
from srgflow.spec.toolsdb import takes_own_codes, warn_of_differences

log = logging.getLogger(__name__)

Link = Internal | External


@dataclass
class Definition:
    """A row is a merge if it has a merge function, and is otherwise created from layers.

    `faults` and `missing_layers` stop its NOFILL file, `fallback_faults` only its FILL file.
    """

    row: SpecRow
    weights: Layer | None = None
    regions: Layer | None = None
    has_own_codes: bool = False
    weighing: Weighing = field(default_factory=Weighing)
    sums: list[list[tuple[float, Link]]] = field(default_factory=list)
    fallbacks: list[Link] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    missing_layers: list[str] = field(default_factory=list)
    fallback_faults: list[str] = field(default_factory=list)

    @property
    def rule(self) -> str:
        return rule_of(self.row)

    @property
    def terms(self) -> list[Link]:
        return [link for terms in self.sums for _, link in terms]

    @contextlib.contextmanager
    def reading(self, column: str) -> Iterator[str]:
        """Give a cell, and note a fault that is found in it."""
        try:
            yield self.row[column]
        except SrgflowError as error:
            faults = self.fallback_faults if column in FALLBACK_COLUMNS else self.faults
            faults = self.missing_layers if isinstance(error, MissingLayerError) else faults
            faults.append(f"{self.row.place(column)}: {error}")


def rule_of(row: SpecRow) -> str:
    return "merge" if row[MERGE_COLUMN] else "create"


def has_fallbacks(row: SpecRow) -> bool:
    return any(row[column] for column in FALLBACK_COLUMNS)


def define(
    row: SpecRow, template: str, layers: LayerFinder, resolver: Resolver, is_tools_db: bool
) -> Definition:
    definition = Definition(row)
    if definition.rule == "merge":
        _read_merge(definition, resolver)
    else:
        _read_layers(definition, template, layers)
        _read_weighing(definition, is_tools_db)
        if template:
            warn_of_differences(row, template)
    for column in filter(row.__getitem__, FALLBACK_COLUMNS):
        with definition.reading(column) as text:
            link = resolver.resolve(parse_reference(text), row.key.label, row.place(column))
            definition.fallbacks.append(link)
    return definition


def _read_merge(definition: Definition, resolver: Resolver) -> None:
    row, place = definition.row, definition.row.place(MERGE_COLUMN)
    sums: tuple[tuple[Term, ...], ...] = ()
    with definition.reading(MERGE_COLUMN) as text:
        if row["WEIGHT SHAPEFILE"]:
            raise SrgflowError(
                f'is "{text}", but the row has a WEIGHT SHAPEFILE too. Keep one. If the text '
                "belongs to a filter with commas, put quotes around the filter."
            )
        sums = parse_merge(text, resolver.is_name)
    for terms in sums:
        if loses_weight(terms):
            log.warning("%s: the factors total less than 1, so emissions will be lost.", place)
        links: list[tuple[float, Link]] = []
        definition.sums.append(links)
        for factor, reference in terms:
            with definition.reading(MERGE_COLUMN):
                links.append((factor, resolver.resolve(reference, row.key.label, place)))


def _read_layers(definition: Definition, template: str, layers: LayerFinder) -> None:
    row = definition.row
    with definition.reading("WEIGHT SHAPEFILE") as name:
        if not name:
            raise MissingLayerError("is empty. Name a layer, or give a MERGE FUNCTION.")
        definition.weights = layers.find(name)
    with definition.reading("DATA ATTRIBUTE") as name:
        if not name:
            raise SrgflowError("is empty. Name the column that holds the region codes.")
    with definition.reading("DATA SHAPEFILE") as name:
        if not name:
            raise SrgflowError("is empty. Name the layer of regions.")
        weights = definition.weights
        definition.has_own_codes = (
            layer_key(name) == layer_key(row["WEIGHT SHAPEFILE"])
            or takes_own_codes(template)
            or bool(weights and layers.find(name).sources == weights.sources)
        )
        definition.regions = None if definition.has_own_codes else layers.find(name)
        regions = definition.regions or weights
        if regions and regions.is_raster:
            raise SrgflowError(f'layer "{regions.name}" is a raster. Name a layer of polygons.')


def _read_weighing(definition: Definition, is_tools_db: bool) -> None:
    row, test = definition.row, None
    weight: Weight | None = None
    column = "WEIGHT FUNCTION" if row["WEIGHT FUNCTION"] else "WEIGHT ATTRIBUTE"
    with definition.reading(column) as text:
        if text:
            is_function = column == "WEIGHT FUNCTION" or "*" in text
            weight = parse_weight(text) if is_function else Attribute(text.lower())
    with definition.reading("FILTER FUNCTION") as text:
        test = parse_filter(text, is_tools_db) if text else None
    definition.weighing = Weighing(weight, test, row[column], column, row["FILTER FUNCTION"])
