"""Shapefiles through GDAL, where the run has a reader of its own."""

import contextlib
import itertools
import struct
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyogrio

from srgflow.checks.verify.results import NotCheckedError
from srgflow.checks.verify.rings import Rings
from srgflow.layers.columns import plain_attributes
from srgflow.layers.encodings import TextDecoder
from srgflow.layers.features import WkbBatch
from srgflow.layers.formats.files import File, gdal_address, open_files
from srgflow.layers.formats.pyogrio_calls import calling_gdal, open_stream
from srgflow.layers.sources import Source, codec_of
from srgflow.spec.toolsdb import source_columns

_WESTERN_MARKS = (0, 3, 87, 88, 89)  # in a .dbf's header
_MULTIPATCH = 31
_ROWS_PER_READ = 2**15


class Shapefile:
    """`projection` is the text of its .prj file."""

    def __init__(self, source: Source) -> None:
        self._source = source
        with open_files(source) as files:
            self.projection, page = _side_file(files, ".prj"), _side_file(files, ".cpg")
            self.marks_holes = files[".shp"].read(32, 1)[0] == _MULTIPATCH
            is_western = files[".dbf"].read(29, 1)[0] in _WESTERN_MARKS
        # Latin-1 passes any bytes, to be decoded by the run's rule. Other marks are left to GDAL.
        self._encoding = source.encoding or codec_of(page)
        self._options: dict[str, Any] = (
            {"encoding": "ISO-8859-1"} if self._encoding or is_western else {}
        )
        with calling_gdal(source):
            self.info = pyogrio.read_info(gdal_address(source), **self._options)

    def read(self, names: Collection[str], with_shapes: bool) -> Iterator[WkbBatch]:
        source, stored = self._source, self.info["fields"].tolist()
        fields = dict(zip(self._decoded(stored), stored, strict=True))
        wanted = {
            f: fields[f] for name in names for f in source_columns(name, fields, source.title)
        }
        self._require_plain_columns({stored.index(field) for field in wanted.values()})
        rings = self._many_rings() if with_shapes else None
        from_gdal = with_shapes and not rings
        options = {**self._options, "columns": list(wanted.values()), "read_geometry": from_gdal}
        with _rings_as_stored(), open_stream(source, **options) as stream:
            for batch in stream.batches:
                if any("parsed incompletely" in warning for warning in stream.heard):
                    raise self._misread()
                columns = plain_attributes(batch.select(list(wanted.values())))
                if rings:
                    wkb = rings.wkb(batch[0].to_numpy())
                else:
                    wkb = batch[stream.geometry] if with_shapes else pa.nulls(len(batch))
                yield wkb, {name: self._text(columns[field]) for name, field in wanted.items()}

    def _many_rings(self) -> Rings | None:
        if self._source.inner:
            return None
        with open_files(self._source) as files:
            rings = Rings(files[".shp"].stream, files[".shx"].stream)
        return rings if rings.are_many() else None

    def _require_plain_columns(self, wanted: Collection[int]) -> None:
        """With no warning, GDAL misreads FoxPro's columns and drops undeclared decimals."""
        with open_files(self._source) as files:
            table = files[".dbf"]
            start, width = struct.unpack("<8xHH", table.read(0, 12))
            fields = struct.iter_unpack("c10xc4xBB14x", table.read(32, (start - 33) // 32 * 32))
            fields = itertools.takewhile(lambda field: field[0] != b"\r", fields)
            end, whole_numbers = 1, []
            for number, (_, kind, size, decimals) in enumerate(fields):
                if (kind == b"C" and decimals) or (number in wanted and kind in b"IBY"):
                    raise self._misread()
                if number in wanted and kind in b"NF" and not decimals:
                    whole_numbers.append(slice(end, end + size))
                end += size
            table.stream.seek(start)
            while whole_numbers and (data := table.stream.read(_ROWS_PER_READ * width)):
                rows = np.frombuffer(data, np.uint8, len(data) // width * width).reshape(-1, width)
                cells = b"".join(rows[:, column].tobytes() for column in whole_numbers)
                if cells.translate(None, b"0123456789+-* \0"):
                    raise self._misread()

    def _misread(self) -> NotCheckedError:
        return NotCheckedError(f"GDAL cannot read all the values of {self._source.path.name}")

    def _text(self, column: pa.Array) -> pa.Array:
        if not pa.types.is_string(column.type):
            return column
        encoded = column.dictionary_encode()
        words = self._decoded(encoded.dictionary.to_pylist())
        return pa.array(words, pa.string()).take(encoded.indices)

    def _decoded(self, texts: list[str]) -> list[str]:
        if not self._options or all(map(str.isascii, texts)):
            return texts
        words = [text.encode("latin-1") for text in texts]
        sample = [word for word in words if not word.isascii()]
        return list(map(TextDecoder(self._source, self._encoding, lambda: sample).word, words))


def _side_file(files: dict[str, File], suffix: str) -> str:
    data = files[suffix].stream.read() if suffix in files else b""
    is_wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    return data.decode("utf-16" if is_wide else "utf-8-sig", "replace").strip("\0\x1a \t\r\n")


@contextlib.contextmanager
def _rings_as_stored() -> Iterator[None]:
    """GDAL would find holes by the rings' direction."""
    option = "OGR_ORGANIZE_POLYGONS"
    before = pyogrio.get_gdal_config_option(option)
    pyogrio.set_gdal_config_options({option: "SKIP"})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({option: before})
