"""Finding regions, or target polygons, near a box or under a point."""

from typing import NamedTuple

from srgflow.arrays import Floats, Ints
from srgflow.compiled import helper, inlined, kernel

OUTSIDE, BORDER, INSIDE = 0, 1, 2
NO_AREA, UNDECIDED = -1, -2

Box = tuple[float, float, float, float]


class Areas(NamedTuple):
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
    tile_areas: Ints
    tolerance: float  # a point this near an edge is on it


@inlined
def clamp_index(value: float, count: int) -> int:
    return int(min(max(value, 0.0), count - 1.0))


@inlined
def band_of(areas: Areas, area: int, x: float) -> int:
    first = areas.first_band[area]
    along = (x - areas.boxes[area, 0]) * areas.bands_per_unit[area]
    return first + clamp_index(along, areas.first_band[area + 1] - first)


@inlined
def _tile_of(areas: Areas, value: float, axis: int) -> int:
    return clamp_index((value - areas.tiling[axis]) * areas.tiling[axis + 2], areas.n_tiles)


@inlined
def padded(box: Box, margin: float) -> Box:
    return box[0] - margin, box[1] - margin, box[2] + margin, box[3] + margin


@kernel
def fill_bands(areas: Areas, path_starts: Ints, path_area: Ints, is_counting: bool) -> None:
    """A counting sort in two calls: count each band's edges, then fill from the bands' ends."""
    for path in range(len(path_area)):
        for edge in range(path_starts[path], path_starts[path + 1] - 1):
            west, east = (
                min(areas.x[edge], areas.x[edge + 1]),
                max(areas.x[edge], areas.x[edge + 1]),
            )
            area = path_area[path]
            for band in range(band_of(areas, area, west), band_of(areas, area, east) + 1):
                areas.band_starts[band] += 1 if is_counting else -1
                if not is_counting:
                    areas.band_edges[areas.band_starts[band]] = edge


@helper
def find_near(areas: Areas, box: Box, found: Ints) -> int:
    """List in `found` the areas whose boxes touch `box`, and count them."""
    west, south, east, north = padded(box, areas.tolerance)
    count = 0
    for row in range(_tile_of(areas, south, 1), _tile_of(areas, north, 1) + 1):
        for column in range(_tile_of(areas, west, 0), _tile_of(areas, east, 0) + 1):
            tile = row * areas.n_tiles + column
            for slot in range(areas.tile_starts[tile], areas.tile_starts[tile + 1]):
                area = areas.tile_areas[slot]
                left, bottom = max(west, areas.boxes[area, 0]), max(south, areas.boxes[area, 1])
                if (
                    left <= min(east, areas.boxes[area, 2])
                    and bottom <= min(north, areas.boxes[area, 3])
                    # Of the tiles that hold both boxes, only one holds this corner.
                    and _tile_of(areas, left, 0) == column
                    and _tile_of(areas, bottom, 1) == row
                ):
                    found[count] = area
                    count += 1
    return count


@helper
def relate(areas: Areas, area: int, box: Box) -> int:
    """INSIDE or OUTSIDE for a box that no edge comes near, else BORDER. A box may be a point."""
    west, south, east, north = padded(box, areas.tolerance)
    x, y, own_band, winding = box[0], box[1], band_of(areas, area, box[0]), 0
    middle_x, middle_y = (west + east) / 2, (south + north) / 2
    for band in range(band_of(areas, area, west), band_of(areas, area, east) + 1):
        for slot in range(areas.band_starts[band], areas.band_starts[band + 1]):
            edge = areas.band_edges[slot]
            x0, y0, x1, y1 = areas.x[edge], areas.y[edge], areas.x[edge + 1], areas.y[edge + 1]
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
def sole_area(areas: Areas, box: Box, found: Ints) -> int:
    """The one area that holds all of a box; NO_AREA if none touches it; else UNDECIDED."""
    sole = NO_AREA
    for index in range(find_near(areas, box, found)):
        relation = relate(areas, found[index], box)
        if relation == BORDER or (relation == INSIDE and sole != NO_AREA):
            return UNDECIDED
        if relation == INSIDE:
            sole = found[index]
    return sole


@helper
def find_owners(areas: Areas, x: float, y: float, found: Ints) -> int:
    """List the areas that a point counts for: those around it or, on a border, the lowest."""
    count, lowest = 0, len(areas.boxes)
    for index in range(find_near(areas, (x, y, x, y), found)):
        area = found[index]
        relation = relate(areas, area, (x, y, x, y))
        if relation == INSIDE:
            found[count] = area
            count += 1
        elif relation == BORDER:
            lowest = min(lowest, area)
    if count == 0 and lowest < len(areas.boxes):
        found[0] = lowest
        return 1
    return count
