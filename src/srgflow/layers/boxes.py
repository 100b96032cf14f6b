"""Telling quickly which of millions of boxes touch any of a few thousand others."""

import functools

import numpy as np

from srgflow.arrays import Bools, Floats, Ints
from srgflow.layers.crs.earth import Geographic

_MOST_LINES = 1024


class BoxSet:
    """Boxes are rows of west, south, east and north.

    They are painted on a coarse mesh whose lines follow their own sides. So a box that touches one
    is never missed, and one that passes close to a crowd of them may be taken to touch.
    """

    def __init__(self, boxes: Floats) -> None:
        self._boxes = boxes[np.isfinite(boxes).all(axis=1)]
        self._lines = [_mesh_lines(self._boxes[:, axis::2]) for axis in (0, 1)]

    @functools.cached_property
    def _painted(self) -> Ints:
        """For each mesh cell, how many painted ones lie south-west of it."""
        west, south, east, north = self._spans(self._boxes)
        corners = np.zeros([2 * len(lines) + 2 for lines in self._lines], np.int32)
        for x, y, sign in (
            (west, south, 1),
            (east, north, 1),
            (west, north, -1),
            (east, south, -1),
        ):
            np.add.at(corners, (x, y), sign)
        is_painted = corners.cumsum(0, np.int32).cumsum(1, np.int32) > 0
        return np.pad(is_painted.cumsum(0, np.int32).cumsum(1, np.int32), (1, 0))

    def touches(self, boxes: Floats) -> Bools:
        """A box that is not finite touches nothing."""
        west, south, east, north = self._spans(boxes)
        total = self._painted
        painted = total[east, north] - total[west, north] - total[east, south] + total[west, south]
        return (painted > 0) & np.isfinite(boxes).all(axis=1)

    def _spans(self, boxes: Floats) -> list[Ints]:
        """Each box's first mesh cells, and those after its last. A line is a cell of its own."""
        spans = []
        for side, values in enumerate(boxes.T):
            lines = self._lines[side % 2]
            before = np.searchsorted(lines, values)
            is_on_line = np.append(lines, np.nan)[before] == values
            spans.append(2 * before + is_on_line + side // 2)
        return spans


def in_degrees(boxes: Floats, system: Geographic) -> Floats:
    """Boxes of longitude and latitude around the corners of these."""
    x, y = boxes.T[[0, 2, 2, 0]].ravel(), boxes.T[[1, 1, 3, 3]].ravel()
    system.to_degrees(x, y)
    corners = np.stack([x.reshape(4, -1), y.reshape(4, -1)])
    return np.vstack([corners.min(axis=1), corners.max(axis=1)]).T


def _mesh_lines(sides: Floats) -> Floats:
    lines = np.unique(sides)
    picked = np.linspace(0, len(lines) - 1, min(len(lines), _MOST_LINES // 2))
    return lines[picked.round().astype(int)]
