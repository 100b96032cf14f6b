"""The part of the Earth that a projection draws in one piece and at a finite size."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from srgflow.arrays import Bools, Floats
from srgflow.layers.features import Box

PAST_POLE = 90.001  # degrees; rounding can put a pole a little beyond 90

_CYLINDERS = ("merc", "webmerc", "eqc", "cea", "mill")
_CONES = ("lcc", "aea", "eqdc", "leac")
_PLANES = ("stere", "sterea", "laea", "aeqd")
_ZONES = ("utm", "tmerc", "etmerc")
_WORLD_MAPS = (
    *("longlat", "ob_tran", "sinu", "moll", "robin", "eqearth", "natearth", "wintri", "hammer"),
    *("eck4", "eck6", "igh", "goode"),
)


@dataclass(frozen=True)
class Domain:
    """A box of longitude and latitude or, for a cylinder, of the cylinder's own x and y.

    Adding `turn` to x goes once round the Earth. `reach` is infinite if the map has no seam.
    """

    meridian: float
    reach: float  # east and west of the meridian
    south: float
    north: float
    turn: float = 360.0

    @property
    def box(self) -> Box:
        return self.meridian - self.reach, self.south, self.meridian + self.reach, self.north

    @property
    def pole(self) -> int:
        """1 or -1 for a map that lies round the North or the South Pole; otherwise 0."""
        return 0 if math.isfinite(self.reach) else 1 if self.north > 90 else -1

    @property
    def is_whole(self) -> bool:
        """Whether it is a map of the whole world."""
        return self.reach == 180 and self.south == -self.north

    def nearest_turn(self, x: Floats) -> Floats:
        """The whole turns to add to bring x near the meridian."""
        return self.turn * np.round((self.meridian - x) / self.turn)

    def holds(self, x: Floats, y: Floats) -> Bools:
        west, south, east, north = self.box
        return (x >= west) & (x <= east) & (y >= south) & (y <= north)


def is_cylinder(terms: dict[str, Any]) -> bool:
    return terms.get("proj") in _CYLINDERS


def domain_of(terms: dict[str, Any], prime_meridian: float) -> Domain:
    """The domain in degrees of a projection, given as PROJ's terms."""
    zone_meridian = 6 * terms["zone"] - 183 if "zone" in terms else 0
    meridian = float(terms.get("lon_0", terms.get("lonc", zone_meridian))) + prime_meridian
    latitude = float(terms.get("lat_1", terms.get("lat_0", 0))) + float(terms.get("lat_2", 0))
    name = terms.get("proj")
    one_pole = (-60, PAST_POLE) if latitude >= 0 else (-PAST_POLE, 60)
    if is_cylinder(terms):
        return Domain(meridian, 180, -89, 89)
    if name in _CONES:
        return Domain(meridian, 180, *one_pole)
    if name in _PLANES:
        return Domain(meridian, math.inf if abs(latitude) > 60 else 150, *one_pole)
    if name in _WORLD_MAPS or name in _ZONES:
        return Domain(meridian, 70 if name in _ZONES else 180, -PAST_POLE, PAST_POLE)
    # The rest are made for one country, and fold over or grow without bound far from it.
    reach, height = (15, 10) if name in ("krovak", "mod_krovak", "nzmg") else (40, 40)
    return Domain(meridian, reach, max(latitude - height, -90), min(latitude + height, 90))
