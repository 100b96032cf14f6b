"""What GDAL does not tell of a GeoJSON file."""

import functools
import json
import logging
import re
from typing import Any

import pyarrow as pa

from srgflow.layers.formats.files import open_files
from srgflow.layers.sources import Source

log = logging.getLogger(__name__)

_END_BYTES = 2**20
_PARTIAL = re.compile(rb'"exceededTransferLimit"\s*:\s*true')
_NUMERIC_ID = re.compile(rb'"id"\s*:\s*\d')


def warn_if_partial(source: Source) -> None:
    if _PARTIAL.search(_ends(source)):
        log.warning(
            "%s: is incomplete. It says exceededTransferLimit, so the server sent only the first "
            "features. Download the whole layer.",
            source.title,
        )


@functools.lru_cache(maxsize=1)
def numeric_ids(source: Source) -> pa.Array | None:
    """Each feature's own `id`, if those are numbers; GDAL makes a column of any others.

    It takes numbers for its own keys, so it changes those that repeat and invents missing ones.
    """
    if not _NUMERIC_ID.search(_ends(source)):
        return None

    def without_shapes(item: dict[str, Any]) -> dict[str, Any]:
        return {key: item[key] for key in ("features", "id") if key in item}

    with open_files(source) as files:
        text = files[source.suffix].stream.read().decode("utf-8-sig", "replace")
    try:
        whole = json.loads(text, object_hook=without_shapes, strict=False)
        ids = pa.array([item.get("id") for item in whole.get("features", [whole])], pa.int64())
    except (ValueError, AttributeError, TypeError, OverflowError, RecursionError):
        return None
    return ids if ids.null_count < len(ids) else None


def _ends(source: Source) -> bytes:
    """The start and the end of the file, where all stands that is not a feature."""
    with open_files(source) as files:
        file = files[source.suffix]
        size = min(file.size, _END_BYTES)
        return file.read(0, size) + file.read(file.size - size, size)
