"""OpenStreetMap files, through GDAL's driver. All of a feature's tags stand in one column."""

import functools
import logging
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from srgflow.arrays import offsets_of, ranges
from srgflow.errors import SrgflowError, nearest
from srgflow.layers.features import Description, Features, Undecoded, WkbBatch, wkb_features
from srgflow.layers.formats.files import open_files
from srgflow.layers.formats.pyogrio_calls import Stream, open_stream
from srgflow.layers.sources import HOW_TO_NAME_A_LAYER, Share, Source
from srgflow.spec.toolsdb import TAGS

log = logging.getLogger(__name__)

# With the kind of element that each one's osm_id stands for.
_LAYERS = {
    "points": "node",
    "lines": "way",
    "multipolygons": "relation",
    "multilinestrings": "relation",
}
_CONFIG = Path(__file__).with_name("osmconf.ini")
_BATCH_ROWS = 16_384
# With its stock settings, GDAL makes no polygon of a way that has no other tags than these.
_IDLE_TAGS = r'^("(area|created_by|converted_by|note|todo|fixme|FIXME)"=>"([^"\\]|\\.)*",?)*$'
_REMARKABLE = re.compile(
    rb"""<(?P<kind>node|way|relation)\s(?=[^>]*(?:action=.delete|visible=.false))"""
    rb"""(?:[^>]*\s)?id=.(?P<id>-?\d+)|(?P<cut><remark>\s*runtime error)"""
)
_SIGNS = (b"action=", b"false", b"<remark")
_BLOCK_BYTES = 2**22


def describe(source: Source) -> Description:
    keys = ["osm_id", "osm_way_id"] if _layer(source) == "multipolygons" else ["osm_id"]
    return Description([*keys, TAGS], "EPSG:4326")


def read(share: Share, most_rows: int) -> Iterator[Undecoded]:
    """GDAL must pass all nodes to build any way, so the first share of a file is all of it."""
    if share.begin > 0:
        return
    source, layer, n_broken = share.source, _layer(share.source), 0
    with _open(source, most_rows) as stream:
        for batch in _batches(stream, source):
            shapes = wkb_features(batch.column(0).to_numpy(), batch[stream.geometry], {})
            n_broken += _count_broken_rings(shapes) if layer == "multipolygons" else 0
            yield functools.partial(_with_attributes, shapes, batch)
        n_broken += sum(n for kind, n in stream.heard.items() if "Non closed ring" in kind)
    if n_broken:  # every extract cuts some at its edge, so this is no warning
        log.info("%s: skipped %d broken rings.", source.title, n_broken)


@functools.lru_cache(maxsize=16)
def _deleted_ids(source: Source) -> dict[str, list[str]]:
    """By kind, the elements that an editor's XML keeps only to say that they are gone.

    GDAL reads them as any other. Nor does it heed Overpass's remark that it gave up.
    """
    deleted: dict[str, list[str]] = {}
    with open_files(source) as files:
        stream = files[source.suffix].stream
        while block := stream.read(_BLOCK_BYTES) + stream.readline(_BLOCK_BYTES):
            for found in _REMARKABLE.finditer(block) if any(s in block for s in _SIGNS) else ():
                if found["cut"]:
                    raise SrgflowError(
                        f"{source.title}: is incomplete, since it ends with the server's runtime "
                        "error. Download it again, with a longer timeout or a smaller area."
                    )
                deleted.setdefault(found["kind"].decode(), []).append(found["id"].decode())
    return deleted


def read_wkb(source: Source) -> Iterator[WkbBatch]:
    with _open(source, _BATCH_ROWS) as stream:
        for batch in _batches(stream, source):
            yield batch[stream.geometry], _attributes(batch)


def _open(source: Source, most_rows: int) -> AbstractContextManager[Stream]:
    return open_stream(
        source,
        layer=_layer(source),
        batch_size=min(most_rows, _BATCH_ROWS),
        CONFIG_FILE=str(_CONFIG),
        # The quicker index needs nodes in order, which editors and Overpass do not keep to.
        USE_CUSTOM_INDEXING="YES" if source.suffix == ".pbf" else "NO",
    )


def _batches(stream: Stream, source: Source) -> Iterator[pa.RecordBatch]:
    layer = _layer(source)
    deleted = _deleted_ids(source) if source.suffix == ".osm" else {}
    keys = {"osm_id": _LAYERS[layer], "osm_way_id": "way"}
    for batch in stream.batches:
        for key, kind in keys.items():
            if kind in deleted and key in batch.schema.names:
                batch = batch.filter(pc.invert(pc.is_in(batch[key], pa.array(deleted[kind]))))
        if layer == "multipolygons":
            is_idle = pc.match_substring_regex(batch["all_tags"], _IDLE_TAGS).fill_null(False)
            batch = batch.filter(pc.invert(is_idle))
        yield batch


def _layer(source: Source) -> str:
    if (name := source.member.lower()) not in _LAYERS:
        fault = f'has no layer "{source.member}"' if name else "holds several layers"
        raise SrgflowError(
            f"{source.title}: {fault}.{nearest(name, _LAYERS)} Name one of {', '.join(_LAYERS)}. "
            f"{HOW_TO_NAME_A_LAYER}"
        )
    return name


def _count_broken_rings(features: Features) -> int:
    """Those of which the file has only one or two corners, and which so have no area."""
    x, y, starts = features.shapes.x, features.shapes.y, features.shapes.path_starts
    first = starts[:-1][np.diff(starts) == 4]
    is_flat = (x[first] == x[first + 2]) & (y[first] == y[first + 2])
    return int(is_flat.sum() + (features.dimensions < 0).sum())


def _with_attributes(shapes: Features, batch: pa.RecordBatch) -> Features:
    return replace(shapes, attributes=_attributes(batch))


def _attributes(batch: pa.RecordBatch) -> dict[str, pa.Array]:
    keys = {name: batch[name] for name in batch.schema.names if name.startswith("osm_")}
    return {**keys, TAGS: _tag_map(batch["all_tags"])}


def _tag_map(hstore: pa.Array) -> pa.MapArray:
    r"""From `"key"=>"value","key"=>"value"`, in which `\"` and `\\` are escapes. Keys get small."""
    text = hstore.fill_null("")
    # Zero bytes cannot be in GDAL's text, so they can stand in for the escapes.
    for escape, stand_in in (("\\\\", "\0b"), ('\\"', "\0q")):
        text = pc.replace_substring(text, escape, stand_in)
    parts = pc.split_pattern(text, '"')
    starts = parts.offsets.to_numpy()
    counts = np.diff(starts) // 4
    keys = np.repeat(starts[:-1] + 1, counts) + 4 * ranges(np.zeros_like(counts), counts)
    words = parts.values.take(np.concatenate([keys, keys + 2]))
    for stand_in, letter in (("\0b", "\\"), ("\0q", '"')):
        words = pc.replace_substring(words, stand_in, letter)
    words = words.cast(pa.string())
    return pa.MapArray.from_arrays(
        offsets_of(counts).astype(np.int32),
        pc.utf8_lower(words[: len(keys)]),
        pa.concat_arrays([words[len(keys) :]]),
    )
