"""Finding regions, or target polygons, near a box or under a point."""

from typing import NamedTuple

from srgflow.arrays import Floats, Ints
from srgflow.compiled import helper, inlined
from srgflow.overlay.kernels.trees import BORDER, INSIDE, Box, Tree, padded, relate

NO_POLYGON, UNDECIDED = -1, -2


class PolygonIndex(NamedTuple):
    """Polygons that `repair` has passed, with two indexes.

    Tiles, in a square of `n_tiles` a side, list the polygons whose boxes reach them. The edges of
    polygon p are in `tree`, under the node `roots[p]`.
    """

    tree: Tree
    roots: Ints
    boxes: Floats
    tiling: Box  # west, south, and tiles per unit along x and y
    n_tiles: int
    tile_starts: Ints
    tile_polygons: Ints
    tolerance: float  # a point this near an edge is on it


@inlined
def _tile_of(polygons: PolygonIndex, x: float, y: float) -> tuple[int, int]:
    """The column and row of the nearest tile."""
    west, south, per_x, per_y = polygons.tiling
    last = polygons.n_tiles - 1.0
    return int(min(max((x - west) * per_x, 0.0), last)), int(
        min(max((y - south) * per_y, 0.0), last)
    )


@helper
def find_near(polygons: PolygonIndex, box: Box, found: Ints) -> int:
    """List in `found` the polygons whose boxes touch `box`, and count them."""
    west, south, east, north = padded(box, polygons.tolerance)
    first, last = _tile_of(polygons, west, south), _tile_of(polygons, east, north)
    boxes, count = polygons.boxes, 0
    for row in range(first[1], last[1] + 1):
        for column in range(first[0], last[0] + 1):
            tile = row * polygons.n_tiles + column
            for slot in range(polygons.tile_starts[tile], polygons.tile_starts[tile + 1]):
                polygon = polygons.tile_polygons[slot]
                left, bottom = max(west, boxes[polygon, 0]), max(south, boxes[polygon, 1])
                right, top = min(east, boxes[polygon, 2]), min(north, boxes[polygon, 3])
                # Of the tiles that hold both boxes, only one holds this corner.
                if (left <= right) & (bottom <= top) and _tile_of(polygons, left, bottom) == (
                    column,
                    row,
                ):
                    found[count] = polygon
                    count += 1
    return count


@inlined
def relate_to(polygons: PolygonIndex, polygon: int, box: Box) -> int:
    return relate(polygons.tree, polygons.roots[polygon], box, polygons.tolerance)


@inlined
def sole_polygon(polygons: PolygonIndex, box: Box, found: Ints) -> int:
    """The one polygon that holds all of a box; NO_POLYGON if none touches it; else UNDECIDED."""
    sole = NO_POLYGON
    for index in range(find_near(polygons, box, found)):
        relation = relate_to(polygons, found[index], box)
        if relation == BORDER or (relation == INSIDE and sole != NO_POLYGON):
            return UNDECIDED
        if relation == INSIDE:
            sole = found[index]
    return sole


@helper
def find_owners(polygons: PolygonIndex, x: float, y: float, found: Ints) -> int:
    """List the polygons that a point counts for: those around it or, on a border, the lowest."""
    count, lowest = 0, len(polygons.boxes)
    for index in range(find_near(polygons, (x, y, x, y), found)):
        polygon = found[index]
        relation = relate_to(polygons, polygon, (x, y, x, y))
        if relation == INSIDE:
            found[count] = polygon
            count += 1
        elif relation == BORDER:
            lowest = min(lowest, polygon)
    if count == 0 and lowest < len(polygons.boxes):
        found[0] = lowest
        return 1
    return count
