"""Outlines as flat arrays of vertices, and as SVG paths."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from srgflow.arrays import Floats, Ints, offsets_of, run_starts
from srgflow.qa.canvas import Canvas
from srgflow.qa.shapes import Shapes
from srgflow.text.columns import integer_text, join

_SVG_UNITS = 20_000  # along the longer side; whole numbers keep the page small
_FAR = 100 * _SVG_UNITS


def ring_vertices(shapes: Shapes) -> tuple[Floats, Ints, Ints]:
    """Every vertex, with the number of its ring and of its shape."""
    parts, shape = shapely.get_parts(shapes.geometry, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    return xy, ring, shape[part][ring]


def to_svg(xy: Floats, canvas: Canvas) -> Floats:
    """Points in the page's units, from the north-west corner of the canvas's view."""
    west, south, east, north = canvas.view
    scale = _SVG_UNITS / max(east - west, (north - south) * canvas.stretch)
    return (xy - (west, north)) * (scale, -scale * canvas.stretch)


def svg_paths(shapes: Shapes, canvas: Canvas) -> list[str]:
    """One path for each shape, in relative steps."""
    xy, ring, shape = ring_vertices(shapes)
    points = np.rint(np.clip(to_svg(xy, canvas), -_FAR, _FAR)).astype(np.int64)
    is_first = run_starts(ring)
    steps = np.where(is_first[:, None], points, points - np.roll(points, 1, axis=0))
    pairs = join(",", integer_text(steps[:, 0]), integer_text(steps[:, 1]))
    commands = pc.if_else(is_first, join("", "M", pairs, "l"), join("", pairs, " "))
    offsets = offsets_of(np.bincount(shape, minlength=len(shapes.codes)))
    return pc.binary_join(pa.LargeListArray.from_arrays(offsets, commands), "").to_pylist()
