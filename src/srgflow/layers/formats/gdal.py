"""Shapefiles, GeoPackages, geodatabases and GeoJSON, through pyogrio."""

import contextlib
import struct
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from urllib.parse import urlparse

import numpy as np
import pyarrow as pa
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from srgflow.errors import SrgflowError, list_some, nearest
from srgflow.layers.features import Box, Description, Features, plain_attributes
from srgflow.layers.sources import Share, Source, companions
from srgflow.spec.catalog import layer_key

_LAST_STRAIGHT_TYPE = 7


def describe(source: Source) -> Description:
    with _reading(source):
        path, layer = _address(source)
        info = pyogrio.read_info(path, layer, force_feature_count=True, force_total_bounds=True)
    bounds = info["total_bounds"] if info["features"] else None
    return Description(info["fields"].tolist(), info["crs"] or "", info["features"], bounds)


def read(share: Share, window: Box | None, batch_rows: int) -> Iterator[Features]:
    # GDAL counts skipped features after its window, so a shard reads its whole range.
    window = window if share.is_whole else None
    with _reading(share.source):
        path, layer = _address(share.source)
        rows = share.range_of(pyogrio.read_info(path, layer, force_feature_count=True)["features"])
        with pyogrio.open_arrow(
            path,
            layer=layer,
            bbox=window,
            skip_features=rows.start,
            batch_size=batch_rows,
            return_fids=True,
            use_pyarrow=True,
        ) as (meta, batches):
            geometry, position = meta["geometry_name"] or "wkb_geometry", rows.start
            # A database's index returns features in its own order, and sums must not depend on it.
            for batch in _in_order(batches, batch_rows) if window and layer else batches:
                ids = batch.column(0).to_numpy()
                # A shapefile's count includes its deleted records, and so do its feature numbers.
                places = ids if layer is None else position + np.arange(len(ids))
                position += len(ids)
                batch, ids = batch[: np.searchsorted(places, rows.stop)], ids[places < rows.stop]
                wkb = batch[geometry]
                if _has_curves(wkb):  # pyogrio's other reader turns them into straight edges
                    shapes = pyogrio.raw.read(path, layer=layer, columns=[], fids=ids)[2]
                    wkb = pa.array(shapes, pa.binary())
                yield Features(ids, wkb, plain_attributes(batch.remove_column(0), (geometry,)))
                if len(ids) < len(places):
                    return
    if position < rows.stop and layer is not None and not window:
        raise SrgflowError(f"{path}: ends after {position} of its features. Copy it again.")


def _in_order(batches: pa.RecordBatchReader, batch_rows: int) -> list[pa.RecordBatch]:
    table = batches.read_all()
    ids = table.column(0).to_numpy()
    return (table.take(np.argsort(ids)) if (np.diff(ids) < 0).any() else table).to_batches(
        batch_rows
    )


def _has_curves(wkb: pa.Array) -> bool:
    offsets = np.frombuffer(wkb.buffers()[1], np.int32, len(wkb) + 1, 4 * wkb.offset)
    starts = offsets[:-1][np.diff(offsets) > 4]
    data = np.frombuffer(wkb.buffers()[2] or b"", np.uint8)
    types = (data[starts + 1] + 256 * data[starts + 2].astype(int)) % 1000
    return bool((types > _LAST_STRAIGHT_TYPE).any())


@contextlib.contextmanager
def _reading(source: Source) -> Iterator[None]:
    try:
        # pyogrio warns of M values and of ring order, neither of which matters here.
        with warnings.catch_warnings(action="ignore"):
            yield
    except (
        DataSourceError,
        DataLayerError,
        zipfile.BadZipFile,
        pa.ArrowException,
        OSError,
    ) as error:
        raise SrgflowError(
            f"{source.path}: cannot be read ({error}). If it is damaged, copy it again."
        ) from error


def _address(source: Source) -> tuple[str, str | None]:
    """The path and the layer name that GDAL needs. A shapefile has no layer name."""
    path = gdal_path(source.path)
    if source.path.suffix.lower() == ".shp":
        _require_whole_shapefile(source.path)
        return path, None
    if source.path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            names = [PurePosixPath(name) for name in archive.namelist() if "__MACOSX" not in name]
        inside = [name for name in names if name.suffix.lower() in (".shp", ".gpkg")]
        if shapefiles := {name.stem: name for name in inside if name.suffix.lower() == ".shp"}:
            return f"/vsizip/{path}/{shapefiles[_member(source, list(shapefiles))]}", None
        inside += [name.parent for name in names if name.parent.suffix.lower() == ".gdb"]
        path = f"/vsizip/{path}/{inside[0] if inside else ''}"
    return path, _member(source, [name for name, kind in pyogrio.list_layers(path) if kind])


def _member(source: Source, names: list[str]) -> str:
    wanted = source.member or source.path.stem
    matches = [name for name in names if layer_key(name) == layer_key(wanted)]
    if matches or (len(names) == 1 and not source.member):
        return (matches or names)[0]
    raise SrgflowError(
        f'{source.path}: has no layer "{wanted}".{nearest(wanted, names)} It holds '
        f"{list_some(names) or 'none'}. In the catalog, give this file as DIRECTORY and the layer "
        "as SHAPEFILE NAME."
    )


def _require_whole_shapefile(path: Path) -> None:
    """GDAL reads past the end of a truncated part as features with no shape or no values."""
    parts = {file.suffix.lower(): file for file in (path, *companions(path))}
    counts: dict[str, int] = {}
    for suffix in (".shp", ".shx", ".dbf"):
        if suffix not in parts:
            raise SrgflowError(
                f"{path}: its {suffix} file is missing or empty. Copy all its parts."
            )
        with parts[suffix].open("rb") as file:
            header = file.read(32).ljust(32, b"\xff")
        if suffix == ".dbf":
            counts[suffix], header_size, row_size = struct.unpack_from("<IHH", header, 4)
            size = header_size + counts[suffix] * row_size
        else:
            size = 2 * struct.unpack_from(">I", header, 24)[0]
            counts[suffix] = (size - 100) // 8
        if parts[suffix].stat().st_size < size:
            raise SrgflowError(
                f"{parts[suffix]}: truncated, with {parts[suffix].stat().st_size} bytes where its "
                f"header promises {size}. Copy it again."
            )
    if counts[".shx"] != counts[".dbf"]:
        raise SrgflowError(
            f"{path}: has {counts['.shx']} shapes but {counts['.dbf']} rows of attributes, so its "
            "parts do not belong together. Copy them again."
        )


def gdal_path(path: Path) -> str:
    """pyogrio reads a path as an address. Refuse one for which it would open another file."""
    whole = str(path.absolute())
    address = urlparse(whole, allow_fragments=False)
    if "!" in whole or "?".join(filter(None, [address.path, address.query])) != whole:
        raise SrgflowError(f"{whole}: GDAL cannot use a path that holds ! or ;. Rename or move it.")
    return whole
