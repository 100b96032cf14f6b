"""The steps of projection that touch every vertex. Each is one pass, in place."""

import math
from typing import NamedTuple

import numpy as np

from srgflow.arrays import Floats, Ints
from srgflow.compiled import inlined, kernel


class Cone(NamedTuple):
    """A Lambert conformal projection of a sphere. With a `constant` of 1 it is polar stereographic.

    A place at angle c from the pole lies `scale * tan(c / 2) ** constant` from the cone's apex.
    """

    side: float  # 1 for the North Pole, -1 for the South
    constant: float
    scale: float
    longitude: float  # of the central meridian, in degrees
    latitude: float  # of a place on that meridian, which lies at exactly (x, y)
    x: float
    y: float


@inlined
def _from_apex(cone: Cone, latitude: float) -> float:
    # A sine, a logarithm and an exponential cost less than a tangent and a power.
    square = math.sin((90 - cone.side * latitude) * (math.pi / 360)) ** 2
    return cone.scale * math.exp(cone.constant / 2 * math.log(square / (1 - square)))


@kernel
def project_on_cone(cone: Cone, x: Floats, y: Floats) -> None:
    """From longitudes and latitudes in degrees. Longitudes are not wrapped."""
    origin = _from_apex(cone, cone.latitude)
    # Short loops let the processor work on several vertices at once.
    for at in range(len(y)):
        y[at] = _from_apex(cone, y[at])
    for at in range(len(x)):
        angle, radius = (x[at] - cone.longitude) * (cone.constant * math.pi / 180), y[at]
        x[at] = cone.x + radius * math.sin(angle)
        y[at] = cone.y + cone.side * (origin - radius * math.cos(angle))


@kernel
def to_cells(values: Floats, origin: float, cell: float, snap: float) -> bool:
    """Count one coordinate in cells, and put what is within `snap` of a grid line on it.

    Returns whether all values are finite.
    """
    is_finite = True
    for at in range(len(values)):
        value = (values[at] - origin) / cell
        line = np.rint(value)
        values[at] = line if abs(value - line) < snap else value
        is_finite &= abs(value) < math.inf
    return is_finite


@kernel
def find_steps(x: Floats, y: Floats, path_starts: Ints, longest: float, found: Ints) -> int:
    """List the first vertex of each edge that spans more than `longest` in x or y; count them."""
    count = 0
    for path in range(len(path_starts) - 1):
        for at in range(path_starts[path], path_starts[path + 1] - 1):
            if max(abs(x[at + 1] - x[at]), abs(y[at + 1] - y[at])) > longest:
                found[count] = at
                count += 1
    return count
