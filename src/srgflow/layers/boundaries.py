"""Polygons by code, prepared once for all overlays: the regions, or an irregular target's cells."""

import logging
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import shapely

from srgflow.arrays import Bools, Floats, Ints, Texts, offsets_of, ranges
from srgflow.atomic import locked, replacing
from srgflow.codes import index_codes
from srgflow.errors import SrgflowError
from srgflow.layers import shapes as sh
from srgflow.layers.attributes import Attributes
from srgflow.layers.batches import Batch, VectorSource, new_batch, project
from srgflow.layers.crs.frame import Frame, Projector
from srgflow.layers.features import KINDS, POLYGONS, Box
from srgflow.layers.kernels.rings import Shapes
from srgflow.layers.sources import Layer, Share
from srgflow.threads import map_in_order

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Boundaries:
    """One valid shape for each code, in the order of the codes."""

    codes: Texts
    shapes: Shapes

    def geometries(self, frame: Frame) -> sh.Geometries:
        """The shapes in the target's own coordinates."""
        x, y = frame.to_target(self.shapes.x, self.shapes.y)
        return sh.to_geos(self.shapes._replace(x=x, y=y))


def read_boundaries(
    layer: Layer, attribute: str, frame: Frame, near: Box | None, threads: int = 1
) -> Boundaries:
    """The layer's polygons by code. With `near`, only the codes that reach that box of cells."""
    if layer.is_raster:
        raise SrgflowError(f'layer "{layer.name}" is a raster, but regions must be polygons.')
    batches: list[tuple[Batch, Projector, Bools]] = []
    for source in (VectorSource(layer, Share(source), frame) for source in layer.sources):
        window = source.window(near) if near else None
        for batch in map(source.decode, source.read()):
            is_near = sh.overlaps(sh.boxes_of(batch.shapes), window) if window else True
            batches.append((batch, source.projector, sh.has_shape(batch.shapes) & is_near))
    return gather_boundaries(batches, attribute, near, threads)


def ring_boundaries(
    name: str, codes: Ints, counts: Ints, x: Floats, y: Floats, frame: Frame
) -> Boundaries:
    """Boundaries from rings of `counts` vertices each, in the target's own coordinates."""
    rings = shapely.linearrings(x, y, indices=np.repeat(np.arange(len(codes)), counts))
    attributes = Attributes(name, codes + 1, {"code": pa.array(codes)})
    batch = new_batch(sh.from_geos(shapely.polygons(rings), POLYGONS), attributes)
    everything = np.ones(len(codes), bool)
    return gather_boundaries([(batch, Projector(frame.crs, frame), everything)], "code", None, 1)


def gather_boundaries(
    batches: list[tuple[Batch, Projector, Bools]], attribute: str, near: Box | None, threads: int
) -> Boundaries:
    """Boundaries from unprojected batches, each with its projector and the rows that may matter."""
    for batch, _, _ in batches:
        if 0 <= batch.shapes.dimension < POLYGONS:
            raise SrgflowError(
                f'layer "{batch.attributes.layer}" has {KINDS[batch.shapes.dimension]}, but '
                "regions must be polygons. To use its features' own codes, make it the weight "
                "layer too."
            )
    if not batches:
        return dissolve(np.array([], str), sh.from_geos(np.array([], object), POLYGONS))
    codes, code = index_codes(_row_codes((batch for batch, _, _ in batches), attribute))
    # A region's far rows, such as islands, count in its denominator too.
    is_wanted = np.isin(code, code[np.concatenate([is_near for _, _, is_near in batches])])
    masks = np.split(is_wanted, np.cumsum([len(is_near) for _, _, is_near in batches])[:-1])

    def place(index: int) -> Batch:
        batch, projector, _ = batches[index]
        return project(batch.where(masks[index]), projector).repaired()

    placed = list(map_in_order(place, range(len(batches)), threads))
    shapes, code = sh.concatenate([batch.shapes for batch in placed]), code[is_wanted]
    name = placed[0].attributes.layer
    if n_repaired := sum(batch.is_repaired.sum() for batch in placed):
        log.info('Layer "%s": repaired %d invalid shapes.', name, n_repaired)
    n_empty = sum((~sh.has_shape(batch.shapes)).sum() for batch, _, _ in batches)
    if n_empty := n_empty + sum(
        (batch.is_repaired & ~sh.has_shape(batch.shapes)).sum() for batch in placed
    ):
        log.warning('Layer "%s": skipped %d rows with no shape or no area.', name, n_empty)
    boxes = sh.boxes_of(shapes)
    is_kept = (boxes[:, :2] < boxes[:, 2:]).all(axis=1)
    if near:
        is_kept &= np.isin(code, code[sh.overlaps(boxes, near)])
    rows = np.flatnonzero(is_kept)
    return dissolve(codes[code[rows]], shapes if is_kept.all() else sh.take(shapes, rows))


def _row_codes(batches: Iterable[Batch], attribute: str) -> Texts:
    coded = (batch.attributes.codes(attribute) for batch in batches)
    return np.concatenate([spellings[spelling] for spellings, spelling in coded])


def dissolve(row_codes: Texts, shapes: Shapes) -> Boundaries:
    """Join the valid polygons that share a code."""
    codes, code = index_codes(row_codes)
    order, counts = np.argsort(code, kind="stable"), np.bincount(code, minlength=len(codes))
    starts, several = offsets_of(counts)[:-1], np.flatnonzero(counts > 1)
    boundaries = sh.take(shapes._replace(dimension=POLYGONS), order[starts])
    if len(several):
        rows = sh.to_geos(sh.take(shapes, order[ranges(starts[several], counts[several])]))
        groups = shapely.geometrycollections(
            rows, indices=np.repeat(np.arange(len(several)), counts[several])
        )
        boundaries, _ = sh.repair(
            sh.substitute(boundaries, several, shapely.union_all(groups[:, None], axis=1))
        )
    return Boundaries(codes, boundaries)


def cached_boundaries(path: Path, frame: Frame, build: Callable[[], Boundaries]) -> Boundaries:
    """Load boundaries, or build them and keep them for the other overlays and for maps."""
    with locked(path.with_suffix(".lock")):
        table = _load(path)
        if table is None:
            table = _as_table(build(), frame)
            with replacing(path) as partial, pa.ipc.new_file(str(partial), table.schema) as file:
                file.write_table(table)
    # The file's coordinates are the target's. Always going through them keeps all jobs alike.
    shapes, _ = sh.from_wkb(table["wkb"].combine_chunks())
    frame.to_cells(shapes.x, shapes.y)
    return Boundaries(table["code"].to_numpy().astype(str), shapes._replace(dimension=POLYGONS))


def load_boundaries(path: Path) -> tuple[Texts, sh.Geometries] | None:
    """A cache's codes, and its shapes in the target's coordinates. None if it is damaged."""
    if (table := _load(path)) is None:
        return None
    return table["code"].to_numpy().astype(str), shapely.from_wkb(table["wkb"].to_numpy())


def _as_table(boundaries: Boundaries, frame: Frame) -> pa.Table:
    wkb = shapely.to_wkb(boundaries.geometries(frame))
    table = pa.table(
        {"code": pa.array(boundaries.codes, pa.string()), "wkb": pa.array(wkb, pa.binary())}
    )
    return table.replace_schema_metadata({"checksum": _checksum(table)})


def _load(path: Path) -> pa.Table | None:
    try:
        table = pa.ipc.open_file(pa.memory_map(str(path))).read_all()
        table.validate(full=True)
        return table if table.schema.metadata[b"checksum"] == _checksum(table) else None
    except (OSError, pa.ArrowException, KeyError, TypeError):
        return None


def _checksum(table: pa.Table) -> bytes:
    checksum = 0
    for column in table.columns:
        for chunk in filter(len, column.chunks):
            offsets = np.frombuffer(chunk.buffers()[1], np.int32, len(chunk) + 1)
            checksum = zlib.crc32(
                chunk.buffers()[2][: offsets[-1]], zlib.crc32(offsets.data, checksum)
            )
    return b"%d" % checksum
