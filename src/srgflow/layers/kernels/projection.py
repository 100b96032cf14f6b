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
def _sine(angle: float) -> float:
    """Taylor's series, good to rounding within a quarter turn. Unlike `math.sin` it vectorises."""
    total = 1.0
    for power in range(20, 0, -2):
        total = 1 - total * (angle * angle * (1 / (power * (power + 1))))
    return angle * total


@inlined
def _tangent_squared(cone: Cone, latitude: float) -> float:
    """Of half the angle from the pole."""
    square = _sine((90 - cone.side * latitude) * (math.pi / 360)) ** 2
    return square / (1 - square)


@kernel
def project_on_cone(cone: Cone, x: Floats, y: Floats) -> None:
    """From longitudes and latitudes in degrees. Longitudes are not wrapped."""
    power = cone.constant / 2
    origin = cone.scale * math.exp(power * math.log(_tangent_squared(cone, cone.latitude)))
    # Each step has its own loop, so that the processor can work on several vertices at once.
    for at in range(len(y)):
        y[at] = _tangent_squared(cone, y[at])
    for at in range(len(y)):
        y[at] = math.log(y[at])
    for at in range(len(y)):
        y[at] = cone.scale * math.exp(power * y[at])
    for at in range(len(x)):
        turns, radius = (x[at] - cone.longitude) * (cone.constant / 360), y[at]
        half_angle = (turns - np.rint(turns)) * math.pi
        sine, cosine = _sine(half_angle), _sine(math.pi / 2 - abs(half_angle))
        x[at] = cone.x + radius * (2 * sine * cosine)
        y[at] = cone.y + cone.side * (origin - radius * (1 - 2 * sine * sine))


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
