"""Polygons as chains of signed edges, and their intersection.

A polygon is the signed sum of the spaces between a floor and its edges: plus under its tops, minus
under its bottoms. A list of such edges is a *chain*, with rows (x0, y0, x1, y1, sign), x0 < x1.

        ____            Two chains intersect in the chain that has, for each pair of their edges
       /    \\  +        over the same x, the lower of the two, signed with the product of their
       \\____/  -        signs. Nothing depends on how edges connect, so shared borders and
    ........... floor   slivers cannot break it.
"""

import math

from srgflow.arrays import Floats
from srgflow.compiled import helper, inlined
from srgflow.overlay.kernels.index import Box, PolygonIndex, band_of

Origin = tuple[int, int]
Edge = tuple[float, float, float, float]

_BANDS_PER_STRIP = 16


@inlined
def edge_at(chain: Floats, index: int) -> Edge:
    return chain[index, 0], chain[index, 1], chain[index, 2], chain[index, 3]


@inlined
def height_at(edge: Edge, x: float) -> float:
    x0, y0, x1, y1 = edge
    return y1 if x == x1 else y0 + (x - x0) / (x1 - x0) * (y1 - y0)


@inlined
def append(chain: Floats, count: int, edge: Edge, sign: float, floor: float) -> int:
    """Add the part of an edge above the floor. The count goes on past the chain's capacity."""
    x0, y0, x1, y1 = edge
    if x1 <= x0 or max(y0, y1) <= floor:
        return count
    if min(y0, y1) < floor:
        x = x0 + (floor - y0) / (y1 - y0) * (x1 - x0)
        x0, y0, x1, y1 = (x, floor, x1, y1) if y0 < floor else (x0, y0, x, floor)
    if count < len(chain):
        chain[count, 0], chain[count, 1], chain[count, 2], chain[count, 3] = x0, y0, x1, y1
        chain[count, 4] = sign
    return count + 1


@inlined
def eastward(x: Floats, y: Floats, at: int, origin: Origin) -> tuple[Edge, float]:
    x0, y0, x1, y1 = (
        x[at] - origin[0],
        y[at] - origin[1],
        x[at + 1] - origin[0],
        y[at + 1] - origin[1],
    )
    return ((x0, y0, x1, y1), 1.0) if x0 <= x1 else ((x1, y1, x0, y0), -1.0)


@helper
def _gather(polygons: PolygonIndex, polygon: int, origin: Origin, strip: Box, chain: Floats) -> int:
    """Fill `chain` with what stands for an area within a box; give its length.

    Edges above the box matter only by the sum of their signs. That changes only where they meet
    an edge that comes down into the box, so a few level edges along its top replace them all.
    """
    west, floor, east, top = strip
    count, winding = 0, 0.0
    first_band = band_of(polygons, polygon, west + origin[0] - polygons.tolerance)
    for band in range(
        first_band, band_of(polygons, polygon, east + origin[0] + polygons.tolerance) + 1
    ):
        for slot in range(polygons.band_starts[band], polygons.band_starts[band + 1]):
            at = polygons.band_edges[slot]
            edge, sign = eastward(polygons.x, polygons.y, at, origin)
            x0, y0, x1, y1 = edge
            if x0 >= east or x1 <= west or max(y0, y1) <= floor:
                continue
            begins = min(polygons.x[at], polygons.x[at + 1])
            if band > first_band and band > band_of(polygons, polygon, begins):
                continue  # already met in an earlier band
            if min(y0, y1) >= top:
                winding += sign if x0 <= west else 0.0
                continue
            count = append(chain, count, edge, sign, -math.inf)
            if y0 >= top and x0 > west:
                count = append(chain, count, (x0, top, east, top), -sign, floor)
            if y1 >= top:
                count = append(chain, count, (x1, top, east, top), sign, floor)
    return append(chain, count, (west, top, east, top), winding, floor) if winding else count


@inlined
def _append_lower(
    chain: Floats, count: int, first: Edge, second: Edge, sign: float, strip: Box
) -> int:
    """Add the lower of two edges, over the x that they and the strip share."""
    west, east = max(first[0], second[0], strip[0]), min(first[2], second[2], strip[2])
    first_west, first_east = height_at(first, west), height_at(first, east)
    second_west, second_east = height_at(second, west), height_at(second, east)
    gap_west, gap_east = first_west - second_west, first_east - second_east
    low_west, low_east = min(first_west, second_west), min(first_east, second_east)
    if gap_west * gap_east < 0:
        share = gap_west / (gap_west - gap_east)
        x, y = west + share * (east - west), first_west + share * (first_east - first_west)
        count = append(chain, count, (west, low_west, x, y), sign, strip[1])
        west, low_west = x, y
    return append(chain, count, (west, low_west, east, low_east), sign, strip[1])


@helper
def intersect(
    chain: Floats,
    count: int,
    polygons: PolygonIndex,
    polygon: int,
    origin: Origin,
    window: Box,
    nearby: Floats,
    result: Floats,
) -> int:
    """Fill `result` with the chain of chain ∩ area, on the floor of `window`; give its length.

    It goes by upright strips, narrow enough that few of the area's edges are `nearby` in each.
    """
    if window[0] >= window[2] or window[1] >= window[3]:
        return 0
    length, width = 0, window[2] - window[0]
    n_strips = int(width * polygons.bands_per_unit[polygon] / _BANDS_PER_STRIP) + 1
    for number in range(n_strips):
        west = window[0] + width * number / n_strips
        east = window[0] + width * (number + 1) / n_strips if number + 1 < n_strips else window[2]
        strip = (west, window[1], east, window[3])
        n_nearby = _gather(polygons, polygon, origin, strip, nearby)
        if n_nearby > len(nearby):
            return len(result) + 1
        for index in range(count if n_nearby else 0):
            own = edge_at(chain, index)
            if own[2] <= west or own[0] >= east:
                continue
            for near in range(n_nearby):
                if (nearby[near, 0] < own[2]) & (nearby[near, 2] > own[0]):
                    other, sign = edge_at(nearby, near), chain[index, 4] * nearby[near, 4]
                    length = _append_lower(result, length, own, other, sign, strip)
    return length
