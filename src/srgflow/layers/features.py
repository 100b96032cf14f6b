"""Reading any vector source as batches of features."""

import contextlib
import functools
import importlib
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Protocol, cast

import pyarrow as pa

from srgflow.arrays import Ints
from srgflow.layers.sources import Format, Share, Source

if TYPE_CHECKING:
    from srgflow.layers.kernels.rings import Shapes

Box = tuple[float, float, float, float]

POINTS, LINES, POLYGONS = 0, 1, 2
KINDS = {POINTS: "points", LINES: "lines", POLYGONS: "polygons"}

BATCH_BYTES = 4 * 2**20
_BATCH_ROWS = 65_536
_PREVIEW_ROWS = 256


@dataclass(frozen=True)
class Description:
    """`crs` is empty where the source does not say.

    `count` and `bounds` come from the features, never from a header, so a reader may leave them
    to `describe_source`. `bounds` is None if no feature has a shape.
    """

    fields: list[str]
    crs: str
    count: int = 0
    bounds: Box | None = None
    # Degrees were read, but the source has X and Y too, which a stated projection may be for.
    has_projected_copy: bool = False


@dataclass(frozen=True)
class Features:
    """A batch, in the source's own coordinates.

    `ids` are the numbers by which a user finds the features in their file. `dimensions` has each
    one's own, or NO_SHAPE or UNREADABLE. Without `marks_holes`, the holes are still to be found.
    """

    ids: Ints
    shapes: "Shapes"
    dimensions: Ints
    attributes: dict[str, pa.Array]
    marks_holes: bool = True


# A batch that has been fetched. Calling it does the rest of the work, on any thread.
Undecoded = Callable[[], Features]


# Shapes as WKB, and attributes.
WkbBatch = tuple[pa.Array, dict[str, pa.Array]]


class Reader(Protocol):
    """What the module of each format provides. `read` gives every feature of the share.

    A format that a library reads also has `read_wkb`, which uses no kernel, for `verify`.
    """

    def describe(self, source: Source) -> Description: ...

    def read(self, share: Share, most_rows: int) -> Iterator[Undecoded]: ...


def read_features(share: Share, most_rows: int | None = None) -> Generator[Undecoded]:
    """Every feature of the share, in order. The shares of a source never overlap or leave a gap."""
    source = _unzipped(share.source)
    yield from _reader(source).read(replace(share, source=source), most_rows or _BATCH_ROWS)


@functools.lru_cache(maxsize=256)
def describe_source(source: Source) -> Description:
    """With the count and the bounds of all its features, which takes a pass over them."""
    return describe_until(source, lambda _: False, _BATCH_ROWS)


@functools.lru_cache(maxsize=256)
def preview_source(source: Source) -> Description:
    """Quickly, with the count and the bounds of the first features only."""
    return describe_until(source, lambda _: True, _PREVIEW_ROWS)


def describe_until(
    source: Source, is_enough: Callable[[Box], bool], most_rows: int = _BATCH_ROWS
) -> Description:
    """With the count and the bounds of the features up to a batch whose own box is enough."""
    source = _unzipped(source)
    description = _reader(source).describe(source)
    if description.bounds:
        return description
    count, west, south, east, north = 0, math.inf, math.inf, -math.inf, -math.inf
    with contextlib.closing(read_features(Share(source), most_rows)) as batches:
        for features in (decode() for decode in batches):
            count, x, y = count + len(features.ids), features.shapes.x, features.shapes.y
            if len(x):
                box = float(x.min()), float(y.min()), float(x.max()), float(y.max())
                west, south = min(west, box[0]), min(south, box[1])
                east, north = max(east, box[2]), max(north, box[3])
                if is_enough(box):
                    break
    return replace(
        description, count=count, bounds=(west, south, east, north) if west <= east else None
    )


def rows_per_batch(source: Source, count: int, most_rows: int) -> int:
    """For a reader that cannot batch by bytes. `count` need only be a guess."""
    return min(max(BATCH_BYTES * count // max(source.size, 1), 64), most_rows)


def wkb_features(ids: Ints, wkb: pa.Array, attributes: dict[str, pa.Array]) -> Features:
    from srgflow.layers.shapes import from_wkb

    return Features(ids, *from_wkb(wkb), attributes)


def _unzipped(source: Source) -> Source:
    if source.format != Format.ZIP:
        return source
    from srgflow.layers.formats.zip import locate

    return locate(source)


def _reader(source: Source) -> Reader:
    return cast(Reader, importlib.import_module(f"srgflow.layers.formats.{source.format}"))
