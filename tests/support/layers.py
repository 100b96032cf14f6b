"""Layers written byte by byte, as no careful program would write them, and read back."""

import struct
import zipfile
from pathlib import Path

import numpy as np

from srgflow.layers import shapes as sh
from srgflow.layers.batches import decode
from srgflow.layers.features import read_features
from srgflow.layers.find import layer_at
from srgflow.layers.sources import shard_shares

POLYGON, MULTIPATCH = 5, 31


def square(west, south, east, north):
    """A clockwise ring."""
    return [(west, south), (west, north), (east, north), (east, south), (west, south)]


def record(parts, kind=POLYGON, part_types=()):
    """A shapefile's record of these lists of vertices. Its box is all zeros."""
    starts = np.cumsum([0, *map(len, parts)])
    numbers = [len(parts), starts[-1], *starts[:-1], *part_types]
    points = np.concatenate(parts).astype("<f8")
    return struct.pack(f"<i32x{len(numbers)}i", kind, *numbers) + points.tobytes()


def write_shapefile(path, records, columns=(), mark=0):
    """`columns` has each one's name, type, width, decimals and cells. The box is all zeros."""
    shp, shx = b"", b""
    for number, content in enumerate(records, 1):
        shx += struct.pack(">ii", 50 + len(shp) // 2, len(content) // 2)
        shp += struct.pack(">ii", number, len(content) // 2) + content
    for suffix, body in ((".shp", shp), (".shx", shx)):
        header = struct.pack(">i20xi", 9994, 50 + len(body) // 2) + struct.pack("<i", 1000)
        path.with_suffix(suffix).write_bytes(header + records[0][:4] + bytes(64) + body)
    sizes = 33 + 32 * len(columns), 1 + sum(column[2] for column in columns)
    table = struct.pack("<B3xIHH17xB2x", 3, len(records), *sizes, mark)
    table += b"".join(struct.pack("11sc4xBB14x", *column[:4]) for column in columns) + b"\r"
    for row in range(len(records)):
        table += b" " + b"".join(cells[row].ljust(width) for _, _, width, _, cells in columns)
    path.with_suffix(".dbf").write_bytes(table + b"\x1a")
    return path


def zip_up(archive, files, folder="", compression=zipfile.ZIP_DEFLATED):
    """Zip files and folders, under `folder`."""
    files = list(files)  # before the archive is among them
    with zipfile.ZipFile(archive, "a", compression) as packed:
        for top in files:
            for file in filter(Path.is_file, [top, *top.rglob("*")]):
                packed.write(file, folder + str(file.relative_to(top.parent)))
    return archive


def read_batches(path, shards=1, is_geographic=False, **options):
    layer = layer_at(str(path), [Path()], **options)
    shares = (share for shard in range(shards) for share in shard_shares(layer, shard, shards))
    fetched = (undecoded for share in shares for undecoded in read_features(share))
    return [decode(undecoded(), layer.name, is_geographic) for undecoded in fetched]


def read_shapes(path, **options):
    """Each feature's shape, in GEOS."""
    return np.concatenate([sh.to_geos(batch.shapes) for batch in read_batches(path, **options)])


def read_column(path, name, **options):
    columns = (batch.attributes.column(name) for batch in read_batches(path, **options))
    return [value for column in columns for value in column.to_pylist()]
