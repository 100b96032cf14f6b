"""Shapefiles. GDAL takes holes from the direction of rings, and is many times slower."""

import functools
import struct
from collections.abc import Iterator

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from srgflow.arrays import Ints, offsets_of
from srgflow.errors import SrgflowError
from srgflow.layers.features import BATCH_BYTES, Description, Features, Undecoded
from srgflow.layers.formats.dbf import Table
from srgflow.layers.formats.files import File, open_files
from srgflow.layers.kernels.rings import Shapes
from srgflow.layers.kernels.shapefile import MULTIPATCH, decode_records
from srgflow.layers.kernels.wkb import NO_SHAPE, UNREADABLE, Bytes
from srgflow.layers.sources import Share, Source

_HEADER_BYTES = 100
_FILE_CODE = 9994
_RECORD_HEADER_BYTES = 8
_SIDE_FILE_BYTES = 2**16
_GAP_BYTES = 2**16  # records farther apart than this are fetched separately


def describe(source: Source) -> Description:
    with open_files(source) as files:
        return Description(_Shapefile(source, files).table.names, _crs(source, files))


def read(share: Share, most_rows: int) -> Iterator[Undecoded]:
    with open_files(share.source) as files:
        shapefile = _Shapefile(share.source, files)
        rows = share.range_of(len(shapefile.starts))
        ends = offsets_of(shapefile.lengths[rows.start : rows.stop] + shapefile.table.row_bytes)
        done = 0
        while done < len(rows):
            fitting = int(np.searchsorted(ends, ends[done] + BATCH_BYTES)) - done
            yield shapefile.fetch(batch := rows[done : done + min(fitting, most_rows)])
            done += len(batch)
        if share.end == 1:
            shapefile.finish()


class _Shapefile:
    """The three parts of a shapefile, known to fit one another.

    `starts` and `lengths` place each record in the .shp, in bytes. Only the .shx can tell them,
    since an edit leaves the old record in the file. Each record is checked against them when read.
    """

    def __init__(self, source: Source, files: dict[str, File]) -> None:
        for suffix in (".shp", ".shx", ".dbf"):
            if suffix not in files:
                raise SrgflowError(
                    f"{source.title}: its {suffix} file is missing or empty. Copy all its parts."
                )
        self._files, self._shp, shx = files, files[".shp"], files[".shx"]
        self._is_multipatch = _header(self._shp)[1] == MULTIPATCH
        self.table = Table(source, files[".dbf"], _side_file(files, ".cpg"))
        stated = (_header(shx)[0] - _HEADER_BYTES) // 8
        index = np.frombuffer(shx.read(_HEADER_BYTES, (shx.size - _HEADER_BYTES) // 8 * 8), ">u4")
        count = len(index) // 2
        if count != self.table.count:  # a part may be padded, or else is cut or from elsewhere
            if count < stated:
                raise shx.truncated(_HEADER_BYTES + 8 * stated)
            if self.table.count < self.table.stated_count:
                raise files[".dbf"].truncated(self.table.size_for(self.table.stated_count))
            if stated != self.table.stated_count or index[2 * stated :].any():
                raise self._mismatch(f"{count} shapes but {self.table.count} rows of attributes")
            count = stated
        self.starts = 2 * index[0 : 2 * count : 2].astype(np.int64)
        self.lengths = 2 * index[1 : 2 * count : 2].astype(np.int64) + _RECORD_HEADER_BYTES
        self._end = int((self.starts + self.lengths).max(initial=_HEADER_BYTES))
        # Some programs count a record's header twice in the index.
        if self._end - _RECORD_HEADER_BYTES > self._shp.size:
            raise self._shp.truncated(self._end)
        if self.lengths.sum() - _RECORD_HEADER_BYTES * count > self._shp.size:
            raise self._mismatch("an index (.shx) that lists more than the .shp holds")

    def fetch(self, rows: range) -> Undecoded:
        table, kept = self.table.read(rows)
        ids = rows.start + kept
        data, starts = self._records(self.starts[ids], self.lengths[ids])
        return functools.partial(self._decode, ids, data, starts, table, kept)

    def finish(self) -> None:
        """Refuse a record that the index lacks, and a zipped part that fails its checksum."""
        if self._end + _RECORD_HEADER_BYTES < self._shp.size:
            (number,) = struct.unpack(">I", self._shp.read(self._end, 4))
            if number == len(self.starts) + 1:
                raise self._mismatch(f"more shapes than its {len(self.starts)} rows of attributes")
        for suffix in (".shp", ".shx", ".dbf"):
            self._files[suffix].finish()

    def _records(self, starts: Ints, lengths: Ints) -> tuple[Bytes, Ints]:
        """The bytes that hold these records, and where each starts in them."""
        order = np.argsort(starts, kind="stable")
        begins = np.minimum(starts[order], self._shp.size)
        ends = np.minimum(np.maximum.accumulate((starts + lengths)[order]), self._shp.size)
        runs = np.split(
            np.arange(len(order)), 1 + np.flatnonzero(begins[1:] > ends[:-1] + _GAP_BYTES)
        )
        blocks, places, size = [], np.empty(len(order), np.int64), 0
        for run in filter(len, runs):
            first, end = int(begins[run[0]]), int(ends[run[-1]])
            blocks.append(self._shp.read(first, end - first))
            places[order[run]] = size + begins[run] - first
            size += end - first
        return np.frombuffer(b"".join(blocks), np.uint8), places

    def _decode(self, ids: Ints, data: Bytes, starts: Ints, table: Bytes, rows: Ints) -> Features:
        lengths = self.lengths[ids]
        most_paths = int(lengths.sum()) // 16 + 1  # pages that stay unused cost nothing
        x, y = np.empty(4 * most_paths, np.int64), np.empty(4 * most_paths, np.int64)
        path_starts, is_hole = np.empty(most_paths + 1, np.int64), np.empty(most_paths, bool)
        dimensions, feature_starts = np.empty(len(ids), np.int64), np.empty(len(ids) + 1, np.int64)
        decode_records(
            data, starts, lengths, ids + 1, dimensions, x, y, path_starts, is_hole, feature_starts
        )
        if (dimensions == UNREADABLE).any():
            feature = ids[dimensions.argmin()]
            if self.starts[feature] + self.lengths[feature] > self._shp.size:
                raise self._shp.truncated(self._end)
            raise SrgflowError(
                f"{self._shp.title}, feature {feature}: its shape is damaged, or "
                "the .shx file belongs to another version of the layer. Copy all its parts again."
            )
        n_paths = feature_starts[-1]
        shapes = Shapes(
            int(dimensions.max(initial=NO_SHAPE)),
            x[: path_starts[n_paths]].view(np.float64),
            y[: path_starts[n_paths]].view(np.float64),
            path_starts[: n_paths + 1],
            is_hole[:n_paths],
            feature_starts,
        )
        columns = self.table.columns(table, rows)
        return Features(ids, shapes, dimensions, columns, marks_holes=self._is_multipatch)

    def _mismatch(self, what: str) -> SrgflowError:
        return SrgflowError(
            f"{self._shp.title}: has {what}, so its parts do not belong together. Copy them again."
        )


def _header(file: File) -> tuple[int, int]:
    """The length in bytes that a .shp or .shx states for itself, and its type of shape."""
    header = file.read(0, _HEADER_BYTES)
    code, words = struct.unpack_from(">I20xI", header)
    if code != _FILE_CODE:
        raise SrgflowError(f"{file.title}: damaged, or not part of a shapefile. Copy it again.")
    return 2 * words, header[32]


def _side_file(files: dict[str, File], suffix: str) -> str:
    data = files[suffix].stream.read(_SIDE_FILE_BYTES) if suffix in files else b""
    is_wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    return data.decode("utf-16" if is_wide else "utf-8-sig", "replace").strip("\0\x1a \t\r\n")


def _crs(source: Source, files: dict[str, File]) -> str:
    if text := _side_file(files, ".prj"):
        try:
            CRS.from_wkt(text)
        except CRSError:  # GDAL also knows ArcInfo's older way of writing it
            from srgflow.layers.formats.gdal import stated_crs

            return stated_crs(source)
    return text
