"""Shapes across the antimeridian, round a pole, or beyond what a projection can hold.

Here x is a longitude, or a cylinder's own x. Without these steps a shape across a map's seam would
be drawn round the world.
"""

import math

import numpy as np
import shapely

from srgflow.arrays import Bools, Floats, Ints, offsets_of
from srgflow.layers import shapes as sh
from srgflow.layers.crs.domain import Domain
from srgflow.layers.crs.edges import edges_longer_than
from srgflow.layers.features import LINES, POLYGONS
from srgflow.layers.kernels.rings import Shapes

CROSSING = 300  # degrees; a longer step crosses the antimeridian the short way
_RIM_STEPS = 1440  # to a turn; a domain's rim must bend as the projection does


def is_crossing(step: Floats, turn: float) -> Bools:
    """Which steps in a layer's x cross the antimeridian. One of a full turn goes round."""
    degrees = np.abs(step) * (360 / turn)
    return np.isfinite(degrees) & (degrees > CROSSING) & (np.abs(degrees - 360) > 1e-6)


def join_across_seam(shapes: Shapes, edges: Ints, turn: float) -> None:
    """Add whole turns to x, so that these edges go the short way. A ring round a pole opens."""
    if not len(edges):
        return
    turns = np.zeros(len(shapes.x))
    turns[edges + 1] = np.round((shapes.x[edges] - shapes.x[edges + 1]) / turn)
    np.cumsum(turns, out=turns)
    turns -= np.repeat(turns[shapes.path_starts[:-1]], np.diff(shapes.path_starts))
    shapes.x[:] += turn * turns


def fit_to_domain(shapes: Shapes, domain: Domain, pole: int) -> Shapes:
    """The shapes, moved by whole turns into the domain and cut where they leave it.

    No edge may be as long as half a turn. A ring round the Earth encloses `pole` (1 north, -1
    south), or with 0 the nearer one.
    """
    join_across_seam(shapes, edges_longer_than(shapes, domain.turn / 2), domain.turn)
    boxes = sh.boxes_of(shapes, by_path=True)
    turns = domain.nearest_turn((boxes[:, 0] + boxes[:, 2]) / 2)
    if turns.any():
        shapes.x[:] += np.repeat(turns, np.diff(shapes.path_starts))
        boxes[:, ::2] += turns[:, None]
    poles = _enclosed_poles(shapes, domain, pole)
    is_beyond = ~sh.within(boxes, domain.box) | ((poles != 0) & (poles != domain.pole))
    if not is_beyond.any():
        return shapes
    features = np.unique(_owners(shapes.feature_starts)[is_beyond])
    beyond = sh.take(shapes, features)
    if shapes.dimension == POLYGONS:
        cut = _cut_polygons(beyond, domain, pole)
    elif shapes.dimension == LINES:
        cut = sh.to_geos(_cut_lines(beyond, domain))
    else:
        cut = sh.to_geos(keep_vertices(beyond, domain.holds(beyond.x, beyond.y)))
    return sh.substitute(shapes, features, cut)


def close_rings(shapes: Shapes) -> None:
    """Rounding may have parted the two ends of a ring that went round a pole."""
    if shapes.dimension == POLYGONS:
        first, last = shapes.path_starts[:-1], shapes.path_starts[1:] - 1
        shapes.x[last], shapes.y[last] = shapes.x[first], shapes.y[first]


def keep_vertices(shapes: Shapes, is_kept: Bools) -> Shapes:
    """The shapes without their other vertices. A path that is left with too few goes."""
    path, is_ring = _owners(shapes.path_starts), shapes.dimension == POLYGONS
    is_kept = is_kept.copy()
    is_kept[shapes.path_starts[1:] - 1] &= not is_ring  # each ring is closed anew below
    counts = np.bincount(path[is_kept], minlength=len(shapes.is_hole))
    has_size = counts > shapes.dimension
    has_size &= has_size[np.flatnonzero(~shapes.is_hole)[_shell_numbers(shapes)]]
    vertices, counts = np.flatnonzero(is_kept & has_size[path]), counts[has_size]
    if is_ring:
        starts = offsets_of(counts)
        vertices, counts = np.insert(vertices, starts[1:], vertices[starts[:-1]]), counts + 1
    return Shapes(
        shapes.dimension,
        shapes.x[vertices],
        shapes.y[vertices],
        offsets_of(counts),
        shapes.is_hole[has_size],
        offsets_of(has_size.astype(np.int64))[shapes.feature_starts],
    )


def _owners(starts: Ints) -> Ints:
    """For each item, the run that it is in."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def _shell_numbers(shapes: Shapes) -> Ints:
    """For each ring, which of the shells it is, or is a hole in."""
    return np.cumsum(~shapes.is_hole) - 1


def _enclosed_poles(shapes: Shapes, domain: Domain, pole: int) -> Ints:
    """For each path, 1 or -1 if it is a ring round the North or the South Pole; else 0."""
    first, last = shapes.path_starts[:-1], shapes.path_starts[1:] - 1
    opening = shapes.x[last] - shapes.x[first]
    is_round = (np.abs(opening) > domain.turn / 2) & (shapes.dimension == POLYGONS)
    if pole or not is_round.any():
        return pole * is_round
    equator = 0 if domain.turn == 360 else (domain.south + domain.north) / 2
    areas = np.append(np.diff(shapes.x) * ((shapes.y[1:] + shapes.y[:-1]) / 2 - equator), 0)
    areas[last] = 0
    return np.where(np.add.reduceat(areas, first) * opening >= 0, 1, -1) * is_round


def _cut_lines(shapes: Shapes, domain: Domain) -> Shapes:
    """Each edge's parts within the domain, as paths. GEOS would merge retraced ones."""
    edge = np.delete(np.arange(len(shapes.x)), shapes.path_starts[1:] - 1)
    west, east = np.sort([shapes.x[edge], shapes.x[edge + 1]], axis=0)
    # An edge across the seam is used twice, once from each side.
    turns = np.column_stack([domain.nearest_turn(west), domain.nearest_turn(east)])
    is_used = np.column_stack([np.ones(len(edge), bool), turns[:, 0] != turns[:, 1]])
    is_used[:, 1] &= math.isfinite(domain.reach)
    edge, turns = np.repeat(edge, is_used.sum(axis=1)), turns[is_used]
    start = np.array([shapes.x[edge] + turns, shapes.y[edge]])
    end = np.array([shapes.x[edge + 1] + turns, shapes.y[edge + 1]])
    low, high = np.reshape(domain.box, (2, 2, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        to_low, to_high = (low - start) / (end - start), (high - start) / (end - start)
    is_level, is_within = start == end, (start >= low) & (start <= high)
    enters = np.where(is_level, ~is_within, np.minimum(to_low, to_high)).max(axis=0).clip(0, 1)
    leaves = np.where(is_level, 1, np.maximum(to_low, to_high)).min(axis=0).clip(0, 1)
    is_kept = enters < leaves
    ends = np.stack([start + enters * (end - start), end - (1 - leaves) * (end - start)], axis=-1)
    x, y = np.clip(ends[:, is_kept].reshape(2, -1), low, high)
    feature_starts = np.searchsorted(edge[is_kept], shapes.path_starts[shapes.feature_starts])
    n_paths = len(x) // 2
    return Shapes(
        LINES,
        x.copy(),
        y.copy(),
        2 * np.arange(n_paths + 1),
        np.zeros(n_paths, bool),
        feature_starts,
    )


def _cut_polygons(shapes: Shapes, domain: Domain, pole: int) -> sh.Geometries:
    rings = _ring_polygons(shapes, domain, pole)
    parts, shell = rings[~shapes.is_hole], _shell_numbers(shapes)
    if shapes.is_hole.any():
        # A hole may be a turn away from its shell, or lie across the ends of a ring round a pole.
        holes = np.column_stack(
            [_moved(rings[shapes.is_hole], n * domain.turn) for n in (0, -1, 1)]
        )
        owners, owner = np.unique(shell[shapes.is_hole], return_inverse=True)
        grouped = shapely.geometrycollections(holes.ravel(), indices=np.repeat(owner, 3))
        parts[owners] = shapely.difference(
            parts[owners], shapely.union_all(grouped[:, None], axis=1)
        )
    west, south, east, north = domain.box
    turns = range(1)
    if domain.pole:
        west, east = math.floor(shapes.x.min() - 360), math.ceil(shapes.x.max() + 360)
    else:
        most = math.ceil(np.abs(shapes.x - domain.meridian).max() / domain.turn) + 1
        turns = range(-most, most + 1)
    rim = shapely.segmentize(shapely.box(west, south, east, north), domain.turn / _RIM_STEPS)
    pieces = np.column_stack([_within(_moved(parts, n * domain.turn), rim) for n in turns])
    polygons, part = shapely.get_parts(shapely.union_all(pieces, axis=1), return_index=True)
    has_area = shapely.area(polygons) > 0
    feature = _owners(shapes.feature_starts)[~shapes.is_hole][part]
    cut = np.full(sh.count(shapes), shapely.MultiPolygon(), dtype=object)
    if has_area.any():
        shapely.multipolygons(polygons[has_area], indices=feature[has_area], out=cut)
    return cut


def _within(polygons: sh.Geometries, rim: shapely.Polygon) -> sh.Geometries:
    """The parts inside the rim. Only those that cross it need the cost of its many vertices."""
    boxes = shapely.bounds(polygons)
    is_near = sh.overlaps(boxes, rim.bounds)
    is_cut, inside = is_near & ~sh.within(boxes, rim.bounds), polygons.copy()
    inside[~is_near] = None
    inside[is_cut] = shapely.intersection(polygons[is_cut], rim)
    return inside


def _moved(geometries: sh.Geometries, east: float) -> sh.Geometries:
    return shapely.transform(geometries, lambda xy: xy + np.array([east, 0]))


def _ring_polygons(shapes: Shapes, domain: Domain, pole: int) -> sh.Geometries:
    """What each ring encloses, as a valid polygon."""
    xy = np.column_stack([shapes.x, shapes.y])
    rings = shapely.linearrings(xy, indices=_owners(shapes.path_starts))
    poles = _enclosed_poles(shapes, domain, pole)
    for path in np.flatnonzero(poles):
        ring = xy[shapes.path_starts[path] : shapes.path_starts[path + 1]]
        # From its vertex nearest the pole, the way there cannot cross the ring.
        nearest = int((poles[path] * ring[:-1, 1]).argmax())
        ring = np.vstack([ring[nearest:], ring[1 : nearest + 1] + ring[-1] - ring[0]])
        beyond_all = np.abs([domain.south, domain.north, *ring[:, 1]]).max() + domain.turn
        closing = [(x, poles[path] * beyond_all) for x in ring[[-1, 0], 0]]
        rings[path] = shapely.linearrings(np.vstack([ring, closing]))
    return sh.make_valid(shapely.polygons(rings))
