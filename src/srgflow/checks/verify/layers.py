"""A vector layer as batches of shapely geometries with their attributes.

GDAL reads a shapefile here, where the run has a reader of its own. For the other formats both get
WKB from the same library, and GEOS decodes it here.
"""

import contextlib
import functools
import importlib
import itertools
import struct
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyogrio
import shapely
from pyproj import CRS

from srgflow.arrays import Floats, Ints
from srgflow.checks.verify.results import NotCheckedError
from srgflow.checks.verify.values import Columns
from srgflow.errors import SrgflowError
from srgflow.layers.columns import plain_attributes
from srgflow.layers.crs.parse import catalog_crs, parse_crs, proj_string
from srgflow.layers.encodings import TextDecoder
from srgflow.layers.features import Description, WkbBatch
from srgflow.layers.formats.files import gdal_address, open_files
from srgflow.layers.formats.pyogrio_calls import calling_gdal, open_stream
from srgflow.layers.formats.zip import locate
from srgflow.layers.sources import Format, Layer, Source, codec_of
from srgflow.spec.toolsdb import source_columns

_LONGEST_WITHOUT_SIZE = 64  # bytes of WKB; a line of one point, or a ring of two
_WESTERN_MARKS = (0, 3, 87, 88, 89)  # in a .dbf's header
_MULTIPATCH = 31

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
            description, encoding, marks_holes = _describe_shapefile(source)
            batches = _read_shapefile(source, encoding, names, with_shapes)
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


def _describe_shapefile(source: Source) -> tuple[Description, str | None, bool]:
    """Also its declared encoding, or None if only GDAL knows it, and whether it marks holes."""
    with open_files(source) as files:
        sides = (files[end].stream.read() if end in files else b"" for end in (".prj", ".cpg"))
        crs, page = (
            data.decode(
                "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace"
            ).strip("\0\x1a \t\r\n")
            for data in sides
        )
        kind, (size, mark) = (
            files[".shp"].read(32, 1)[0],
            struct.unpack("<8xH19xB", files[".dbf"].read(0, 30)),
        )
        header = files[".dbf"].read(32, (size - 33) // 32 * 32)
    fields = struct.iter_unpack("c10xc5xB14x", header)
    for _, letter, decimals in itertools.takewhile(lambda field: field[0] != b"\r", fields):
        if letter in b"IBY" or (letter == b"C" and decimals):
            raise NotCheckedError(f"GDAL cannot read the FoxPro columns of {source.path.name}")
    try:
        _parse_crs(crs)
    except SrgflowError:
        with calling_gdal(source):
            crs = crs and (pyogrio.read_info(gdal_address(source))["crs"] or "")
    encoding = source.encoding or codec_of(page) or ("" if mark in _WESTERN_MARKS else None)
    return Description([], crs), encoding, kind == _MULTIPATCH


def _read_shapefile(
    source: Source, encoding: str | None, names: Collection[str], with_shapes: bool
) -> Iterator[WkbBatch]:
    # Latin-1 passes any bytes, which can then be decoded by the run's rule.
    options: dict[str, Any] = {} if encoding is None else {"encoding": "ISO-8859-1"}
    with calling_gdal(source):
        stored = pyogrio.read_info(gdal_address(source), **options)["fields"].tolist()
    fields = dict(zip(_decoded(stored, source, encoding), stored, strict=True))
    wanted = {f: fields[f] for name in names for f in source_columns(name, fields, source.title)}
    options |= {"columns": list(wanted.values()), "read_geometry": with_shapes}
    with _rings_as_stored(), open_stream(source, **options) as stream:
        for batch in stream.batches:
            if any("parsed incompletely" in warning for warning in stream.heard):
                raise NotCheckedError(f"GDAL cannot read all the numbers of {source.path.name}")
            columns = plain_attributes(batch.select(list(wanted.values())))
            yield (
                batch[stream.geometry] if with_shapes else pa.nulls(len(batch)),
                {
                    name: _each_text(columns[field], lambda t: _decoded(t, source, encoding))
                    for name, field in wanted.items()
                },
            )


def _each_text(column: pa.Array, change: Callable[[list[str]], list[str]]) -> pa.Array:
    if not pa.types.is_string(column.type):
        return column
    encoded = column.dictionary_encode()
    return pa.array(change(encoded.dictionary.to_pylist()), pa.string()).take(encoded.indices)


def _decoded(texts: list[str], source: Source, encoding: str | None) -> list[str]:
    if encoding is None:
        return texts
    words = [text.encode("latin-1") for text in texts]
    decoder = TextDecoder(source, encoding, lambda: [word for word in words if not word.isascii()])
    return list(map(decoder.word, words))


@contextlib.contextmanager
def _rings_as_stored() -> Iterator[None]:
    """GDAL would find holes by the rings' direction, and slowly."""
    option = "OGR_ORGANIZE_POLYGONS"
    before = pyogrio.get_gdal_config_option(option)
    pyogrio.set_gdal_config_options({option: "SKIP"})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({option: before})
