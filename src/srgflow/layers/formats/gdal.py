"""GeoPackages, geodatabases, GeoJSON, FlatGeobuf and KML, through pyogrio."""

import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyogrio

from srgflow.errors import SrgflowError, list_some, nearest
from srgflow.layers.columns import plain_attributes
from srgflow.layers.encodings import TextDecoder
from srgflow.layers.features import (
    Description,
    Features,
    Undecoded,
    WkbBatch,
    rows_per_batch,
    wkb_features,
)
from srgflow.layers.formats import geojson
from srgflow.layers.formats.domains import Domains
from srgflow.layers.formats.files import gdal_address, open_files
from srgflow.layers.formats.pyogrio_calls import calling_gdal, open_stream
from srgflow.layers.sources import HOW_TO_NAME_A_LAYER, Share, Source
from srgflow.spec.catalog import layer_key

_OPEN_OPTIONS = {"DATE_AS_STRING": "YES"}
_UNMARKED_HOLES = ("OpenFileGDB", "ESRIJSON")


@dataclass(frozen=True)
class _Layer:
    """It is read by `sql` if there is any. `stated_count` may be stale, so it only divides work."""

    name: str
    sql: str
    driver: str
    crs: str
    stated_count: int
    marks_holes: bool

    def options(self, first: int = 0) -> dict[str, Any]:
        """For pyogrio, to read from this feature on."""
        if self.driver == "GPKG":
            return {"sql": f"{self.sql} LIMIT -1 OFFSET {first}"}
        choice = {"sql": self.sql} if self.sql else {"layer": self.name}
        return {**choice, **_OPEN_OPTIONS, "skip_features": first}


def describe(source: Source) -> Description:
    layer = _find_layer(source)
    with open_stream(source, **layer.options()) as stream:
        geometry, empty = stream.geometry, pa.RecordBatch.from_pylist([], stream.schema)
    return Description(list(_Columns(source, layer, geometry).of(empty, 0)), layer.crs)


def read(share: Share, most_rows: int) -> Iterator[Undecoded]:
    source, layer = share.source, _find_layer(share.source)
    if share.begin == 0:
        _check_file(source, layer)
    rows = share.range_of(layer.stated_count)
    position, size = rows.start, rows_per_batch(source, layer.stated_count, most_rows)
    with open_stream(source, batch_size=size, **layer.options(position)) as stream:
        columns = _Columns(source, layer, stream.geometry)
        for batch in stream.batches:
            batch = batch if share.end == 1 else batch[: rows.stop - position]
            if not len(batch):
                return
            shapes = _shapes(source, layer, batch.column(0).to_numpy(), batch[stream.geometry])
            yield functools.partial(columns.added_to, shapes, batch, position)
            position += len(batch)
    if position < rows.stop and layer.driver != "GPKG":  # whose damage SQLite itself reports
        raise SrgflowError(f"{source.title}: ends after {position} of its features. Copy it again.")


def read_wkb(source: Source) -> Iterator[WkbBatch]:
    layer, position = _find_layer(source), 0
    with open_stream(source, **layer.options()) as stream:
        columns = _Columns(source, layer, stream.geometry)
        for batch in stream.batches:
            yield batch[stream.geometry], columns.of(batch, position)
            position += len(batch)


def marks_holes(source: Source) -> bool:
    return _find_layer(source).marks_holes


def layer_names(source: Source) -> list[str]:
    with calling_gdal(source):
        return [name for name, kind in pyogrio.list_layers(gdal_address(source)) if kind]


def stated_crs(source: Source) -> str:
    with calling_gdal(source):
        return pyogrio.read_info(gdal_address(source))["crs"] or ""


class _Columns:
    """A layer's attributes: its fields, its own key, and the descriptions of coded values."""

    def __init__(self, source: Source, layer: _Layer, geometry: str) -> None:
        self._geometry, self._text = geometry, TextDecoder(source)
        self._has_key = layer.driver in ("GPKG", "OpenFileGDB")
        self._ids = geojson.numeric_ids(source) if layer.driver == "GeoJSON" else None
        self._domains = Domains(layer.driver, functools.partial(_read_table, source))

    def of(self, batch: pa.RecordBatch, position: int) -> dict[str, pa.Array]:
        """The attributes of a batch that starts at this feature, from 0."""
        key, values = batch.schema.names[0], batch.column(0)
        if self._ids is not None:
            key, values = "id", self._ids[position : position + len(batch)]
        batch = self._domains.described(batch.remove_column(0))
        columns = plain_attributes(batch, (self._geometry,), self._text)
        if (self._has_key or self._ids is not None) and key.lower() not in map(str.lower, columns):
            columns[key] = values
        return columns

    def added_to(self, shapes: Features, batch: pa.RecordBatch, position: int) -> Features:
        return replace(shapes, attributes=self.of(batch, position))


def _shapes(source: Source, layer: _Layer, ids: np.ndarray, wkb: pa.Array) -> Features:
    from srgflow.layers.kernels.wkb import UNREADABLE

    features = wkb_features(ids, wkb, {})
    if (features.dimensions == UNREADABLE).any() and layer.name:
        with calling_gdal(source):  # pyogrio's other reader turns curves into straight edges
            straight = pyogrio.raw.read(gdal_address(source), layer.name, columns=[], fids=ids)[2]
        # It has nothing for a damaged shape, which must not pass for a missing one.
        mended = pc.coalesce(pa.array(straight, pa.binary()), wkb.view(pa.binary()))
        features = wkb_features(ids, mended, {})
    return replace(features, marks_holes=layer.marks_holes)


def _read_table(source: Source, sql: str) -> list[tuple[Any, ...]]:
    with calling_gdal(source):
        found = pyogrio.raw.read(
            gdal_address(source), sql=sql, read_geometry=False, LIST_ALL_TABLES="YES"
        )
    return list(zip(*found[3], strict=True))


@functools.lru_cache(maxsize=16)
def _find_layer(source: Source) -> _Layer:
    names, name, sql = layer_names(source), "", ""
    if source.suffix in (".kml", ".kmz") and len(names) > 1 and not source.member:
        # GDAL makes a layer of each folder.
        sql = _union([re.sub(r'(["\\])', r"\\\1", folder) for folder in names])
    else:
        name = _member(source, names)
    with calling_gdal(source):
        choice = {"layer": name or None, "sql": sql or None, **_OPEN_OPTIONS}
        info = pyogrio.read_info(gdal_address(source), force_feature_count=True, **choice)
    driver, count = info["driver"], max(info["features"], 0)
    if driver == "GPKG":
        sql = _select_as_stored(source, name, info)
    # A geodatabase's multipatch has no stated type, and does mark its holes.
    marks_holes = driver not in _UNMARKED_HOLES or "Polygon" not in info["geometry_type"]
    return _Layer(name, sql, driver, info["crs"] or "", count, marks_holes)


def _union(names: list[str]) -> str:
    return " UNION ALL ".join(f'SELECT * FROM "{name}"' for name in names)


def _select_as_stored(source: Source, table: str, info: dict[str, Any]) -> str:
    """SQL for all of a GeoPackage's table, with a column as text if its values defy its type.

    GDAL reads 2.5 in a column of integers as 2, and a word as 0. Without SQL it also finds rows by
    the stated count, and warns from a thread that pyogrio does not hear.
    """

    def quoted(name: str) -> str:
        return '"' + name.replace('"', '""') + '"'

    odd_types = {"int": "('real', 'text')", "float": "('text')", "bool": "('real', 'text')"}
    tests = {
        name: f"max(typeof({quoted(name)}) IN {odd})"
        for name, kind in zip(info["fields"], info["dtypes"], strict=True)
        if (odd := odd_types.get(kind.rstrip("0123456789")))
    }
    found = _read_table(
        source, f"SELECT {', '.join(['count(*)', *tests.values()])} FROM {quoted(table)}"
    )
    odd_columns = {name for name, is_odd in zip(tests, found[0][1:], strict=True) if is_odd == 1}
    columns = (
        f"CAST({quoted(name)} AS TEXT) AS {quoted(name)}" if name in odd_columns else quoted(name)
        for name in filter(None, [info["fid_column"], info["geometry_name"], *info["fields"]])
    )
    return f"SELECT {', '.join(columns)} FROM {quoted(table)}"


def _member(source: Source, names: list[str]) -> str:
    wanted = source.member or Path(source.inner or source.path).stem
    for name in (wanted, *([] if source.member else [source.path.stem])):
        if matches := [known for known in names if layer_key(known) == layer_key(name)]:
            return name if name in matches else matches[0]
    if len(names) == 1 and not source.member:
        return names[0]
    raise SrgflowError(
        f'{source.title}: has no layer "{wanted}".{nearest(wanted, names)} It holds '
        f"{list_some(names) or 'none'}. {HOW_TO_NAME_A_LAYER if names else ''}".rstrip()
    )


def _check_file(source: Source, layer: _Layer) -> None:
    """Look for the faults that GDAL passes over."""
    if source.inner:
        with open_files(source) as files:
            for file in files.values():
                file.finish()
    if layer.driver in ("GeoJSON", "ESRIJSON"):
        geojson.warn_if_partial(source)
