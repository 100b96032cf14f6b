"""Which of a layer's features are too far from a box of cells to be worth projecting."""

import math
from dataclasses import dataclass

import numpy as np

from srgflow.arrays import Bools, Floats
from srgflow.layers.crs.earth import Geographic
from srgflow.layers.crs.seams import CROSSING
from srgflow.layers.features import Box
from srgflow.layers.shapes import overlaps

EVERYWHERE = (-math.inf, -math.inf, math.inf, math.inf)
_WIDEST_IN_METRES = 1e6
_ROUND_TRIP = 1e-3  # degrees


@dataclass(frozen=True)
class Window:
    """A box in a layer's own coordinates. If they have a `turn`, it repeats along x.

    A feature wider than `widest` may cross the layer's seam or enclose a pole, and then lies
    outside its own box.
    """

    box: Box = EVERYWHERE
    turn: float | None = None
    widest: float = math.inf

    def may_reach(self, boxes: Floats) -> Bools:
        """For rows of features' west, south, east and north: False for those surely outside."""
        return self._overlaps(boxes) | (boxes[:, 2] - boxes[:, 0] > self.widest)

    def _overlaps(self, boxes: Floats) -> Bools:
        west, south, east, north = self.box
        if self.turn is None or math.isinf(east):
            return overlaps(boxes, self.box)
        # Each box meets the first repeat that does not end before it starts, or none.
        shift = self.turn * np.ceil((boxes[:, 0] - east) / self.turn)
        return (west + shift <= boxes[:, 2]) & (boxes[:, 1] <= north) & (boxes[:, 3] >= south)

    def within(self, bounds: Box) -> Box | None:
        """One box round all that the window takes from these bounds; None if that may be all."""
        west, south, east, north = self.box
        if self.box == EVERYWHERE:
            return None
        if self.turn is None:
            return self.box
        if math.isinf(east):
            return bounds[0], south, bounds[2], north
        first = math.ceil((bounds[0] - east) / self.turn)
        last = max(first, math.floor((bounds[2] - west) / self.turn))
        return west + first * self.turn, south, east + last * self.turn, north


def window_over(source: Geographic, longitude: Floats, latitude: Floats) -> Window:
    """The window that holds a lattice of places, and all that lies between them."""
    with np.errstate(invalid="ignore"):
        x, y = source.projected(longitude + source.domain.nearest_turn(longitude), latitude)
        back_x, back_y = source.degrees(x, y)
        eastward = ((back_x - longitude + 180) % 360 - 180) * np.cos(np.radians(latitude))
        if not (np.hypot(eastward, back_y - latitude) < _ROUND_TRIP).all():
            return Window()  # the layer's projection cannot draw all of it
    if source.turn:
        x = np.unwrap(np.unwrap(x, period=source.turn, axis=0), period=source.turn, axis=1)
    # Between neighbours the lattice bulges by less than their distance, however it bends.
    step_x, step_y = (max(np.abs(np.diff(v, axis=a)).max() for a in (0, 1)) for v in (x, y))
    step = max(step_x, step_y)
    west, south, east, north = x.min() - step, y.min() - step, x.max() + step, y.max() + step
    if source.turn and step_x > source.turn / 8:  # it holds a pole, or nearly so
        west, east = -math.inf, math.inf
    widest = _WIDEST_IN_METRES / source.metres if source.domain.is_whole else math.inf
    widest = source.turn * CROSSING / 360 if source.turn else widest
    return Window((west, south, east, north), source.turn, widest)
