"""Finding regions, or target polygons, near a box or under a point."""

from typing import NamedTuple

from srgflow.arrays import Floats, Ints
from srgflow.compiled import helper, inlined, kernel

OUTSIDE, BORDER, INSIDE = 0, 1, 2
NO_POLYGON, UNDECIDED = -1, -2

Box = tuple[float, float, float, float]


class PolygonIndex(NamedTuple):
    """Valid, oriented polygons with two indexes. Edge e runs from vertex e to vertex e + 1.

    Tiles, in a square of `n_tiles` a side, list the areas whose boxes reach them. Each area's box
    is cut into upright bands, `first_band[a]:first_band[a + 1]`, which list the edges in them.
    """

    x: Floats
    y: Floats
    boxes: Floats
    first_band: Ints
    bands_per_unit: Floats
    band_starts: Ints
    band_edges: Ints
    tiling: Floats  # west, south, and tiles per unit along x and y
    n_tiles: int
    tile_starts: Ints
    tile_polygons: Ints
    tolerance: float  # a point this near an edge is on it


@inlined
def clamp_index(value: float, count: int) -> int:
    return int(min(max(value, 0.0), count - 1.0))


@inlined
def band_of(polygons: PolygonIndex, polygon: int, x: float) -> int:
    first = polygons.first_band[polygon]
    along = (x - polygons.boxes[polygon, 0]) * polygons.bands_per_unit[polygon]
    return first + clamp_index(along, polygons.first_band[polygon + 1] - first)


@inlined
def _tile_of(polygons: PolygonIndex, value: float, axis: int) -> int:
    return clamp_index(
        (value - polygons.tiling[axis]) * polygons.tiling[axis + 2], polygons.n_tiles
    )


@inlined
def padded(box: Box, margin: float) -> Box:
    return box[0] - margin, box[1] - margin, box[2] + margin, box[3] + margin


@kernel
def fill_bands(
    polygons: PolygonIndex, path_starts: Ints, path_polygon: Ints, is_counting: bool
) -> None:
    """A counting sort in two calls: count each band's edges, then fill from the bands' ends."""
    for path in range(len(path_polygon)):
        for edge in range(path_starts[path], path_starts[path + 1] - 1):
            west, east = (
                min(polygons.x[edge], polygons.x[edge + 1]),
                max(polygons.x[edge], polygons.x[edge + 1]),
            )
            polygon = path_polygon[path]
            for band in range(
                band_of(polygons, polygon, west), band_of(polygons, polygon, east) + 1
            ):
                polygons.band_starts[band] += 1 if is_counting else -1
                if not is_counting:
                    polygons.band_edges[polygons.band_starts[band]] = edge


@helper
def find_near(polygons: PolygonIndex, box: Box, found: Ints) -> int:
    """List in `found` the areas whose boxes touch `box`, and count them."""
    west, south, east, north = padded(box, polygons.tolerance)
    count = 0
    for row in range(_tile_of(polygons, south, 1), _tile_of(polygons, north, 1) + 1):
        for column in range(_tile_of(polygons, west, 0), _tile_of(polygons, east, 0) + 1):
            tile = row * polygons.n_tiles + column
            for slot in range(polygons.tile_starts[tile], polygons.tile_starts[tile + 1]):
                polygon = polygons.tile_polygons[slot]
                left, bottom = (
                    max(west, polygons.boxes[polygon, 0]),
                    max(south, polygons.boxes[polygon, 1]),
                )
                if (
                    left <= min(east, polygons.boxes[polygon, 2])
                    and bottom <= min(north, polygons.boxes[polygon, 3])
                    # Of the tiles that hold both boxes, only one holds this corner.
                    and _tile_of(polygons, left, 0) == column
                    and _tile_of(polygons, bottom, 1) == row
                ):
                    found[count] = polygon
                    count += 1
    return count


@helper
def relate(polygons: PolygonIndex, polygon: int, box: Box) -> int:
    """INSIDE or OUTSIDE for a box that no edge comes near, else BORDER. A box may be a point."""
    west, south, east, north = padded(box, polygons.tolerance)
    x, y, own_band, winding = box[0], box[1], band_of(polygons, polygon, box[0]), 0
    middle_x, middle_y = (west + east) / 2, (south + north) / 2
    for band in range(band_of(polygons, polygon, west), band_of(polygons, polygon, east) + 1):
        for slot in range(polygons.band_starts[band], polygons.band_starts[band + 1]):
            edge = polygons.band_edges[slot]
            x0, y0, x1, y1 = (
                polygons.x[edge],
                polygons.y[edge],
                polygons.x[edge + 1],
                polygons.y[edge + 1],
            )
            if max(y0, y1) < south or max(x0, x1) < west or min(x0, x1) > east:
                continue
            dx, dy = x1 - x0, y1 - y0
            reach = abs(dx) * (north - middle_y) + abs(dy) * (east - middle_x)
            if min(y0, y1) <= north and abs(dx * (middle_y - y0) - dy * (middle_x - x0)) <= reach:
                return BORDER
            if band == own_band and (x0 <= x) != (x1 <= x) and y0 + (x - x0) / dx * dy > y:
                winding += 1 if dx > 0 else -1
    return INSIDE if winding else OUTSIDE


@helper
def sole_polygon(polygons: PolygonIndex, box: Box, found: Ints) -> int:
    """The one area that holds all of a box; NO_AREA if none touches it; else UNDECIDED."""
    sole = NO_POLYGON
    for index in range(find_near(polygons, box, found)):
        relation = relate(polygons, found[index], box)
        if relation == BORDER or (relation == INSIDE and sole != NO_POLYGON):
            return UNDECIDED
        if relation == INSIDE:
            sole = found[index]
    return sole


@helper
def find_owners(polygons: PolygonIndex, x: float, y: float, found: Ints) -> int:
    """List the areas that a point counts for: those around it or, on a border, the lowest."""
    count, lowest = 0, len(polygons.boxes)
    for index in range(find_near(polygons, (x, y, x, y), found)):
        polygon = found[index]
        relation = relate(polygons, polygon, (x, y, x, y))
        if relation == INSIDE:
            found[count] = polygon
            count += 1
        elif relation == BORDER:
            lowest = min(lowest, polygon)
    if count == 0 and lowest < len(polygons.boxes):
        found[0] = lowest
        return 1
    return count
