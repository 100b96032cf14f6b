"""The weights of a raster in some regions: pixels as points if they are small, else as polygons."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import shapely
from pyproj import CRS

from srgflow.arrays import Floats
from srgflow.checks.verify.areas import Cells, box_about
from srgflow.checks.verify.cut import WHOLE_REGION, Cutter, Pieces, Region, joined
from srgflow.checks.verify.earth import Plane, meets
from srgflow.checks.verify.layers import choose_crs
from srgflow.checks.verify.shapes import BEYOND, draw
from srgflow.checks.verify.sums import Sums
from srgflow.checks.verify.values import Columns, weigh
from srgflow.layers.formats.raster import VALUE, Raster, Tile, open_raster, squares
from srgflow.layers.formats.raster_overlaps import open_copies, without_copies
from srgflow.layers.sources import Layer
from srgflow.spec.expressions import Weighing

# The run finds small pixels' centres and areas by interpolation, in blocks.
CENTRES_TOLERANCE = 1e-4
_BLOCK_METRES, _CENTRE_METRES = 600, 0.05  # how far off that may put a centre in such a block
_SMALL_PIXEL = 1 / 20  # of a cell's width
_UNSURE = 1.25  # within this factor of that size, the run may have gone either way
_SIDE = 256


def ways_to_count(layer: Layer, plane: Plane, cells: Cells) -> list[tuple[bool, ...]]:
    """Each way in which the run may have taken the layer's files. True is by pixels' centres."""
    shares = np.array([_pixel_width(layer, n, plane) for n in range(len(layer.sources))])
    limits = _SMALL_PIXEL * cells.width * np.array([1, _UNSURE, 1 / _UNSURE])
    return list(dict.fromkeys(tuple((shares < limit).tolist()) for limit in limits))


def sum_pixels(
    layer: Layer,
    by_centres: Sequence[bool],
    weighings: Sequence[Weighing],
    regions: Mapping[str, Region],
    plane: Plane,
    cells: Cells,
) -> Sums:
    sums = Sums(cells)
    for number, source in enumerate(layer.sources):
        with (
            open_raster(source) as raster,
            open_copies(raster, source, layer.sources[:number]) as copies,
        ):
            crs = choose_crs(layer, raster.description)
            for key, region in regions.items():
                cutter = Cutter(plane, cells, region)
                for columns, rows in _tiles(raster, plane.windows(region.shape.bounds, crs)):
                    if not _may_reach(raster, columns, rows, crs, cutter):
                        continue
                    tile = without_copies(raster.read(columns, rows), copies)
                    if np.isnan(tile.values).all():
                        continue
                    cut = _by_centres if by_centres[number] else _by_area
                    pieces, values, areas, is_whole = cut(raster, tile, crs, cutter)
                    if not is_whole:
                        sums.unchecked[key] = BEYOND
                    if len(pieces.feature):
                        found = Columns(layer.name, {VALUE: raster.column(values)}, areas)
                        sums.add(key, pieces, np.array([weigh(w, found) for w in weighings]))
    return sums


def _tiles(raster: Raster, windows: Sequence[Sequence[float]]) -> Iterator[tuple[range, range]]:
    """Squares that cover the windows, with no pixel in two."""
    bounds = np.array(raster.description.bounds)
    low, high = np.tile(bounds[:2], 2), np.tile(bounds[2:], 2)
    boxes = np.array(windows)
    spans = [raster.pixels_in(tuple(box.clip(low, high))) for box in boxes[meets(boxes, bounds)]]
    if spans := [span for span in spans if all(span)]:
        columns, rows = (
            range(min(part.start for part in axis), max(part.stop for part in axis))
            for axis in zip(*spans, strict=True)
        )
        for across, down in squares(columns, rows, _SIDE):
            if any(across.start < span.stop and span.start < across.stop for span, _ in spans):
                yield across, down


def _may_reach(raster: Raster, columns: range, rows: range, crs: CRS, cutter: Cutter) -> bool:
    """Whether a tile comes near the region. It is judged by a lattice of places on it."""
    assert cutter.region
    column, row = (np.linspace(axis.start, axis.stop, 9) for axis in (columns, rows))
    xy = cutter.plane.place(_coordinates(raster, column, row[:, None]), crs)
    stride = max(np.abs(np.diff(xy, axis=axis)).max() for axis in (0, 1))
    if not np.isfinite(stride):
        return True
    return cutter.region.shape.intersects(shapely.box(*box_about(xy.reshape(-1, 2), stride / 2)))


def _coordinates(raster: Raster, column: Floats, row: Floats) -> Floats:
    a, b, c, d, e, f = raster.affine[:6]
    return np.stack(
        np.broadcast_arrays(a * column + b * row + c, d * column + e * row + f), axis=-1
    )


def _pixel_width(layer: Layer, number: int, plane: Plane) -> float:
    """The longer side of a typical pixel on the target."""
    with open_raster(layer.sources[number]) as raster:
        crs = choose_crs(layer, raster.description)
        corners = [(c[0], r[0]) for c, r in _tiles(raster, plane.windows(plane.box, crs))]
        column, row = np.reshape(corners, (-1, 2)).T
        steps = np.array([[0, 1, 0], [0, 0, 1]])[:, :, None]
        xy = plane.place(_coordinates(raster, column + steps[0], row + steps[1]), crs)
    sides = np.linalg.norm(xy[1:] - xy[0], axis=-1).max(axis=0)
    return float(np.nanmedian(sides)) if np.isfinite(sides).any() else math.inf


def _by_area(
    raster: Raster, tile: Tile, crs: CRS, cutter: Cutter
) -> tuple[Pieces, Floats, Floats, bool]:
    """The pieces, the pixels' values and areas, and whether the target could draw them all."""
    row, column = np.nonzero(~np.isnan(tile.values))
    corners = _coordinates(
        raster, tile.column + column[:, None] + [0, 1, 1, 0], tile.row + row[:, None] + [0, 0, 1, 1]
    )
    if crs.is_geographic:  # a row may be centred on a pole
        corners[..., 1] = corners[..., 1].clip(-90, 90)
    drawn = draw(shapely.polygons(corners), crs, cutter.plane, marks_holes=True)
    pieces = cutter.cut(drawn.shapes, drawn.dimension)
    return (
        pieces,
        tile.values[row, column],
        cutter.plane.areas(drawn.shapes),
        not drawn.is_cut.any(),
    )


def _by_centres(
    raster: Raster, tile: Tile, crs: CRS, cutter: Cutter
) -> tuple[Pieces, Floats, Floats, bool]:
    """The same. A pixel whose centre is very near a border is in doubt on both sides of it."""
    assert cutter.region
    plane, (n_rows, n_columns) = cutter.plane, tile.values.shape
    column, row = tile.column + np.arange(n_columns + 1), tile.row + np.arange(n_rows + 1)[:, None]
    corners = plane.place(_coordinates(raster, column, row), crs)
    first, second = corners[1:, 1:] - corners[:-1, :-1], corners[1:, :-1] - corners[:-1, 1:]
    quarters = itertools.product((slice(-1), slice(1, None)), repeat=2)
    has_value = ~np.isnan(tile.values)
    xy = (sum(corners[quarter] for quarter in quarters) / 4)[has_value]  # type: ignore[index]
    areas = np.abs(first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0])[has_value] / 2
    is_whole = bool(areas.max() < 16 * areas.min())  # not so at a seam, or with a NaN
    # The interpolation's error grows with the square of a block's width, which is 1 to 32 pixels.
    width = float(np.sqrt(np.median(areas))) * plane.metres if is_whole else 0
    block = min(max(width, _BLOCK_METRES), 32 * width)
    reach = _CENTRE_METRES * (block / _BLOCK_METRES) ** 2 / plane.metres + plane.rounding
    is_near = meets(np.hstack([xy - reach, xy + reach]), cutter.region.shape.bounds) & is_whole
    xy, values = xy[is_near], tile.values[has_value][is_near]
    areas = areas[is_near] * plane.area_scale(xy[:, 1])

    pixel, _, is_on_outline = cutter.region.alone.places(xy, reach)
    sure, unsure = pixel[~is_on_outline], pixel[is_on_outline]
    inside = Cutter(plane, cutter.cells, None).points(xy[sure], sure, areas[sure], 0 * areas[sure])
    on_outline = cutter.points(xy[unsure], unsure, areas[unsure], 0 * areas[unsure])
    which, cell, is_on_edge = cutter.cells.places(xy[pixel], reach)
    is_doubtful = is_on_edge | is_on_outline[which]
    doubtful = pixel[which[is_doubtful]]
    in_cells = Pieces(doubtful, cell[is_doubtful], 0 * areas[doubtful], areas[doubtful])
    in_region = Pieces(unsure, np.full(len(unsure), WHOLE_REGION), 0 * areas[unsure], areas[unsure])
    return joined(inside, on_outline, in_cells, in_region), values, areas, is_whole
