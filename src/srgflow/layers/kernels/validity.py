"""A proof, in n log n steps, that a polygon needs no repair.

It needs none if its rings meet only at points, cross nowhere, and nest as they claim: each hole
directly in its own shell, and each shell in no ring or directly in a hole. GEOS calls some such
polygons invalid, such as a ring that touches itself, but its repair would cover the same ground.

Each ring is cut where it turns from east to west or back, into *strands* that run west to east.
Due north counts as east. An upright line sweeps eastwards, with a list of the strands that it
meets, from south to north.

          :  _______        face: none      A *face* is named by the innermost ring around it.
        __:_/  ___  \\       face: shell     Strands that are neighbours in the list must agree
       /  :___/   \\  |      face: hole      on the face between them, and the lower must stay
       \\  :\\______/ /       face: shell     under the upper for as long as they are neighbours.
        \\_:________/        face: none

Those two checks are the whole proof. A strand put in the wrong place in the list can only make
them fail. A vertex within rounding of an edge counts as touching it.
"""

from typing import NamedTuple

from srgflow.arrays import Bools, Floats, Ints
from srgflow.compiled import helper, inlined, kernel
from srgflow.layers.kernels.rings import Shapes, runs_backwards
from srgflow.layers.kernels.sorting import precedes, set_row, sort_rows

LEVELS = 10
_ROUNDING = 1e-14
_NO_RING, _UNKNOWN = -1, -2

# Columns of `Sweep.rings`.
_FIRST_VERTEX, _LAST_VERTEX, _LAST_STRAND, _FACE_OUTSIDE = range(4)
# Columns of `Sweep.strands`: where it begins in its ring's order, and its place in the list.
_BEGINS, _RING, _PLACE = range(3)
# Columns of `Sweep.places`. The strand's edge at the line runs from vertex AT to AT + STEP. It
# has had its upper neighbour since vertex SINCE, when their edges were OWN_AT and UPPER_AT.
_AT, _STEP, _FACE_BELOW, _FACE_ABOVE, _SINCE, _OWN_AT, _UPPER_AT, _HEIGHT = range(8)


class Sweep(NamedTuple):
    """Working space for a feature of up to n vertices.

    The strands at the line are in a circular skip list. Its place 0 stands for both ends.
    """

    xy: Floats  # (n, 2): the rings, oriented, each from its westmost vertex and without repeats
    strands: Ints  # (n, 3): in ring order, so even ones run with their ring and odd ones against
    turns: Floats  # (2, n, 3): x, y and the strand that begins there; and room to sort them
    rings: Ints  # (n, 4)
    places: Ints  # (n + 1, 8)
    links: Ints  # (n + 1, LEVELS, 2): the places below and above, at each level of the list


@inlined
def _before(xy: Floats, first: int, second: int) -> bool:
    return precedes(xy[first, 0], xy[first, 1], xy[second, 0], xy[second, 1])


@inlined
def _side(xy: Floats, start: int, end: int, vertex: int) -> int:
    """1 for a vertex above an eastward edge, -1 for one below it, and 0 within rounding."""
    left = (xy[end, 0] - xy[start, 0]) * (xy[vertex, 1] - xy[start, 1])
    right = (xy[end, 1] - xy[start, 1]) * (xy[vertex, 0] - xy[start, 0])
    doubt = _ROUNDING * (abs(left) + abs(right))
    return int(left - right > doubt) - int(right - left > doubt)


@inlined
def _edge_leaving(xy: Floats, at: int, step: int, vertex: int) -> int:
    """Go along a strand, which must end east of the vertex, to its edge just east of it."""
    while not _before(xy, vertex, at + step):
        at += step
    return at


@inlined
def _cut_into_strands(shapes: Shapes, feature: int, sweep: Sweep) -> int:
    """Fill `xy`, `strands` and `rings`, and count the strands; 0 if a ring is a point or open."""
    x, y, xy, strands, rings = shapes.x, shapes.y, sweep.xy, sweep.strands, sweep.rings
    first_path, n_vertices, n_strands, shell = shapes.feature_starts[feature], 0, 0, _UNKNOWN
    for ring in range(shapes.feature_starts[feature + 1] - first_path):
        first = shapes.path_starts[first_path + ring]
        last = shapes.path_starts[first_path + ring + 1] - 1
        if last - first < 3 or x[first] != x[last] or y[first] != y[last]:
            return 0
        at = first
        for other in range(first + 1, last):
            at = other if precedes(x[other], y[other], x[at], y[at]) else at
        xy[n_vertices, 0], xy[n_vertices, 1], rings[ring, _FIRST_VERTEX] = x[at], y[at], n_vertices
        step = last - first - 1 if runs_backwards(shapes, first_path + ring) else 1
        for _ in range(last - first):
            at += step if at + step < last else step - (last - first)
            if x[at] == xy[n_vertices, 0] and y[at] == xy[n_vertices, 1]:
                continue
            xy[n_vertices + 1, 0], xy[n_vertices + 1, 1] = x[at], y[at]
            strands[n_strands, _BEGINS], strands[n_strands, _RING] = n_vertices, ring
            n_strands += _before(xy, n_vertices, n_vertices + 1) == (n_strands % 2 == 0)
            n_vertices += 1
        if n_vertices == rings[ring, _FIRST_VERTEX]:
            return 0
        is_hole = shapes.is_hole[first_path + ring]
        rings[ring, _FACE_OUTSIDE], shell = (shell, shell) if is_hole else (_UNKNOWN, ring)
        rings[ring, _LAST_VERTEX], rings[ring, _LAST_STRAND] = n_vertices, n_strands - 1
        n_vertices += 1
    return n_strands


@inlined
def _list_turns(sweep: Sweep, n_strands: int) -> None:
    """Sort the turns from west to east. At one point, strands end before others start.

    A turn holds the strand that begins there in ring order. Its partner is the one before it.
    """
    for strand in range(n_strands):
        vertex = sweep.strands[strand, _BEGINS]
        row = strand // 2 + (0 if strand % 2 else n_strands // 2)
        set_row(sweep.turns[0], row, sweep.xy[vertex, 0], sweep.xy[vertex, 1], strand)
    sort_rows(sweep.turns[0], n_strands, sweep.turns[1])


@helper
def _kept_apart(xy: Floats, places: Ints, lower: int, upper: int, until: int) -> bool:
    """Check two neighbours from where they met to the vertex `until`, where they part."""
    since = places[lower, _SINCE]
    if not _before(xy, since, until):
        return True
    if places[lower, _FACE_ABOVE] != places[upper, _FACE_BELOW]:
        return False
    if lower == 0 or upper == 0:
        return True
    low_step, high_step = places[lower, _STEP], places[upper, _STEP]
    low = _edge_leaving(xy, places[lower, _OWN_AT], low_step, since)
    high = _edge_leaving(xy, places[lower, _UPPER_AT], high_step, since)
    if _before(xy, low, high):
        gap = _side(xy, low, low + low_step, high)
    else:
        gap = -_side(xy, high, high + high_step, low)
    while gap >= 0:
        was_touching, low_end, high_end = gap == 0, low + low_step, high + high_step
        if _before(xy, high_end, low_end):
            gap, reached = _side(xy, low, low_end, high_end), high_end
        else:
            gap, reached = -_side(xy, high, high_end, low_end), low_end
        if was_touching and gap == 0:  # they run along each other
            return False
        if not _before(xy, reached, until):
            break
        low = low if _before(xy, reached, low_end) else low_end
        high = high if _before(xy, reached, high_end) else high_end
    places[lower, _AT], places[upper, _AT] = low, high
    return gap >= 0


@inlined
def _meet(places: Ints, lower: int, upper: int, vertex: int) -> None:
    places[lower, _SINCE] = vertex
    places[lower, _OWN_AT], places[lower, _UPPER_AT] = places[lower, _AT], places[upper, _AT]


@inlined
def _insert(sweep: Sweep, place: int, n_levels: int) -> None:
    """Link a place, whose strand starts at the line, above all the strands that are below it."""
    xy, places, links = sweep.xy, sweep.places, sweep.links
    start, lower = places[place, _AT], 0
    for level in range(n_levels - 1, -1, -1):
        upper = links[lower, level, 1]
        while upper != 0:
            step = places[upper, _STEP]
            at = _edge_leaving(xy, places[upper, _AT], step, start)
            places[upper, _AT], side = at, _side(xy, at, at + step, start)
            if (side or _side(xy, at, at + step, start + places[place, _STEP])) < 0:
                break
            lower, upper = upper, links[upper, level, 1]
        if level < places[place, _HEIGHT]:
            links[place, level, 0], links[place, level, 1] = lower, upper
            links[lower, level, 1] = links[upper, level, 0] = place


@inlined
def _remove(sweep: Sweep, place: int) -> None:
    for level in range(sweep.places[place, _HEIGHT]):
        lower, upper = sweep.links[place, level, 0], sweep.links[place, level, 1]
        sweep.links[lower, level, 1], sweep.links[upper, level, 0] = upper, lower


@inlined
def _height(strand: int, n_levels: int) -> int:
    """As if by chance, a quarter of the strands at each level of the list reach the next."""
    chance, height = (strand * 0x9E3779B1) & 0xFFFFFFFF, 1
    while height < n_levels and chance >> (32 - 2 * height) == 0:
        height += 1
    return height


@inlined
def _is_sound(shapes: Shapes, feature: int, sweep: Sweep) -> bool:
    xy, strands, places, links = sweep.xy, sweep.strands, sweep.places, sweep.links
    rings, is_hole = sweep.rings, shapes.is_hole[shapes.feature_starts[feature] :]
    n_strands = _cut_into_strands(shapes, feature, sweep)
    _list_turns(sweep, n_strands)
    n_levels = 1
    while n_levels < LEVELS and n_strands >> (2 * n_levels + 3):
        n_levels += 1
    for level in range(n_levels):
        links[0, level, 0] = links[0, level, 1] = 0
    places[0, _FACE_BELOW] = places[0, _FACE_ABOVE] = _NO_RING
    places[0, _AT] = places[0, _SINCE] = 0
    n_places, free = 0, 0  # places are used again, so that few are in the processor's cache
    for turn in range(n_strands):
        begun = int(sweep.turns[0, turn, 2])
        ring, vertex = strands[begun, _RING], strands[begun, _BEGINS]
        partner, partner_vertex = begun - 1, vertex
        if vertex == rings[ring, _FIRST_VERTEX]:
            partner, partner_vertex = rings[ring, _LAST_STRAND], rings[ring, _LAST_VERTEX]
        for strand in (begun, partner):
            if begun % 2:
                place = strands[strand, _PLACE]
                lower, upper = links[place, 0, 0], links[place, 0, 1]
                if not (
                    _kept_apart(xy, places, lower, place, vertex)
                    and _kept_apart(xy, places, place, upper, vertex)
                ):
                    return False
                _remove(sweep, place)
                _meet(places, lower, upper, vertex)
                places[place, _AT], free = free, place
                continue
            place, free = (free, places[free, _AT]) if free else (n_places + 1, 0)
            strands[strand, _PLACE], n_places = place, max(n_places, place)
            places[place, _AT] = vertex if strand == begun else partner_vertex
            places[place, _STEP] = 1 if strand == begun else -1
            places[place, _HEIGHT] = _height(strand, n_levels)
            _insert(sweep, place, n_levels)
            lower, upper = links[place, 0, 0], links[place, 0, 1]
            if rings[ring, _FACE_OUTSIDE] == _UNKNOWN:
                around = rings[ring, _FACE_OUTSIDE] = places[lower, _FACE_ABOVE]
                if is_hole[ring] or (around != _NO_RING and not is_hole[around]):
                    return False
            faces = (
                ring,
                rings[ring, _FACE_OUTSIDE],
            )  # a clockwise ring runs east above its inside
            below, above = faces if is_hole[ring] != (strand == begun) else faces[::-1]
            places[place, _FACE_BELOW], places[place, _FACE_ABOVE] = below, above
            if not _kept_apart(xy, places, lower, upper, vertex):
                return False
            _meet(places, lower, place, vertex)
            _meet(places, place, upper, vertex)
    return n_strands > 0


@kernel
def find_doubtful(shapes: Shapes, sweep: Sweep, is_doubtful: Bools) -> None:
    """Mark the polygons that cannot be proved to need no repair.

    Parameters
    ----------
    shapes : Shapes
        Polygons with finite vertices. Their rings may run either way.
    sweep : Sweep
        Working space for the largest feature.
    is_doubtful : bool array, (n_features,)
        Filled. A feature with no shape is not doubtful.
    """
    for feature in range(len(is_doubtful)):
        has_shape = shapes.feature_starts[feature] < shapes.feature_starts[feature + 1]
        is_doubtful[feature] = has_shape and not _is_sound(shapes, feature, sweep)
