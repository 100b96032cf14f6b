"""What one specification row asks for, with the surrogates that it names and all its faults."""

import contextlib
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from srgflow.errors import SrgflowError, list_some, nearest, shorten
from srgflow.layers.sources import Layer, MissingLayerError
from srgflow.plan.folder import Folder
from srgflow.plan.request import Request
from srgflow.spec.catalog import layer_key
from srgflow.spec.expressions import Attribute, Weighing, Weight
from srgflow.spec.grammar import parse_filter, parse_weight
from srgflow.spec.merges import Reference, Term, loses_weight, parse_merge, parse_reference
from srgflow.spec.rows import FALLBACK_COLUMNS, MERGE_COLUMN, Key, Specification, SpecRow
from srgflow.spec.toolsdb import takes_own_codes, warn_of_differences
from srgflow.text.values import find_path, fold, to_integer, to_path

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class External:
    path: Path
    code: int | None
    name: str


@dataclass(frozen=True)
class Internal:
    """A file of the output directory. Only a reference by path can ask for the FILL file."""

    key: Key
    is_filled: bool = False


class Resolver:
    def __init__(
        self,
        spec: Specification,
        codes_by_name: Mapping[str, list[int]],
        folder: Folder,
        bases: Sequence[Path],
    ) -> None:
        self._spec, self._codes_by_name, self._folder, self._bases = (
            spec,
            codes_by_name,
            folder,
            bases,
        )
        self._labels = {key.label.upper(): key.label for key in spec.rows}
        self._keys_by_name: dict[str, list[Key]] = {}
        for key, row in spec.rows.items():
            self._keys_by_name.setdefault(fold(row.name), []).append(key)

    def is_name(self, text: str) -> bool:
        return fold(text) in self._keys_by_name or fold(text) in self._codes_by_name

    def resolve(self, reference: Reference, label: str, place: str) -> Internal | External:
        name = reference.name
        if reference.label and self.is_name(whole := f"{name} [{reference.label}]"):
            name = whole  # the brackets are part of the name
        elif reference.label:
            label = self._labels.get(reference.label.upper(), reference.label)
        if reference.file:
            return self._in_file(reference.file, name)
        in_spec = [key for key in self._keys_by_name.get(fold(name), []) if key.label == label]
        listed = [Key(label, code) for code in self._codes_by_name.get(fold(name), [])]
        # The old tools knew only the code file, so it wins wherever it leads to something.
        usable = [key for key in listed if key in self._spec.rows]
        keys = [key for key in usable if key in in_spec] or usable or in_spec or listed
        if not keys and (code := to_integer(name)) is not None:
            keys = [Key(label, code)]
        if len(keys) > 1:
            raise SrgflowError(
                f'"{name}" could be any of {list_some(keys)}. Write its code instead.'
            )
        if not keys or not (keys[0] in self._spec.rows or self._folder.nofill(keys[0]).is_file()):
            names = [row.name for key, row in self._spec.rows.items() if key.label == label]
            raise SrgflowError(
                f'{label} has no surrogate "{shorten(name)}".{nearest(name, names)} '
                "Mend the name, or add a row for it."
            )
        if in_spec and keys[0] not in in_spec:
            log.warning(
                '%s: "%s" is %s by the code file, which is used, but %s by the specification.',
                *(place, name, keys[0], in_spec[0]),
            )
        return Internal(keys[0])

    def _in_file(self, file: str, name: str) -> Internal | External:
        found = find_path(file, self._bases)
        path = found or (self._bases[0] / to_path(file)).resolve()
        codes = self._codes_by_name.get(fold(name), [])
        code = codes[0] if len(codes) == 1 else to_integer(name)
        own = re.fullmatch(r"(.+)_([0-9]{1,9})_(NO)?FILL\.txt", path.name)
        if own and path.parent == self._folder.root.resolve():
            key = Key(own[1], int(own[2]))
            if key in self._spec.rows:
                if code != key.code and fold(name) != fold(self._spec.rows[key].name):
                    raise SrgflowError(
                        f'"{file}" holds "{self._spec.rows[key].name}", not "{name}".'
                    )
                return Internal(key, is_filled=not own[3])
        if not path.is_file():
            raise SrgflowError(f'the file "{shorten(file, 200)}" does not exist. Check the path.')
        return External(path, code, name)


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


def define(row: SpecRow, template: str, request: Request, resolver: Resolver) -> Definition:
    definition = Definition(row)
    if definition.rule == "merge":
        _read_merge(definition, resolver)
    else:
        _read_layers(definition, template, request)
        _read_weighing(definition, request.prefers_sql)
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
    if row["FILTER FUNCTION"] and sums:
        log.warning("%s: a merge has no features, so the row's FILTER FUNCTION is not used.", place)
    for terms in sums:
        if loses_weight(terms):
            log.warning("%s: the factors total less than 1, so emissions will be lost.", place)
        links: list[tuple[float, Link]] = []
        definition.sums.append(links)
        for factor, reference in terms:
            with definition.reading(MERGE_COLUMN):
                links.append((factor, resolver.resolve(reference, row.key.label, place)))


def _read_layers(definition: Definition, template: str, request: Request) -> None:
    row = definition.row
    with definition.reading("WEIGHT SHAPEFILE") as name:
        if not name:
            raise MissingLayerError("is empty. Name a layer, or give a MERGE FUNCTION.")
        definition.weights = request.find_layer(name, row["ENCODING"])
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
            or bool(weights and request.find_layer(name, "").sources == weights.sources)
        )
        definition.regions = None if definition.has_own_codes else request.find_layer(name, "")
        regions = definition.regions or weights
        if regions and regions.is_raster:
            raise SrgflowError(f'layer "{regions.name}" is a raster. Name a layer of polygons.')


def _read_weighing(definition: Definition, prefers_sql: bool) -> None:
    row, test = definition.row, None
    weight: Weight | None = None
    column = "WEIGHT FUNCTION" if row["WEIGHT FUNCTION"] else "WEIGHT ATTRIBUTE"
    with definition.reading(column) as text:
        if text:
            is_function = column == "WEIGHT FUNCTION" or "*" in text or "{" in text
            weight = parse_weight(text) if is_function else Attribute(text.strip('"').lower())
    with definition.reading("FILTER FUNCTION") as text:
        test = parse_filter(text, prefers_sql) if text else None
    definition.weighing = Weighing(weight, test, row[column], column, row["FILTER FUNCTION"])
