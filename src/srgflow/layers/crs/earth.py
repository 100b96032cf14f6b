"""Longitude and latitude, through which every projection passes."""

import warnings
from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.enums import TransformDirection

from srgflow.arrays import Floats
from srgflow.errors import SrgflowError
from srgflow.layers import shapes as sh
from srgflow.layers.features import POLYGONS, Box
from srgflow.layers.kernels.rings import Shapes

_MODERN_RADIUS = 6378137.0  # of GRS80 and WGS84
_LONGEST_EDGE = 300.0  # degrees; a longer step crosses the antimeridian the short way


class Geographic:
    """Conversion between a coordinate system and longitude and latitude.

    Those pass unchanged between spheres, NAD83 and WGS84, as in WRF and SMOKE. Other datums are
    shifted to WGS84.
    """

    def __init__(self, crs: CRS) -> None:
        own, ellipsoid = crs.geodetic_crs, crs.ellipsoid
        if own is None or ellipsoid is None or not (crs.is_geographic or crs.is_projected):
            raise SrgflowError(f'"{crs.name}" is not a map projection or a longitude and latitude.')
        is_modern = ellipsoid.semi_major_metre in (ellipsoid.semi_minor_metre, _MODERN_RADIUS)
        is_usual = own.axis_info[0].unit_name.lower() == "degree" and not (
            own.prime_meridian and own.prime_meridian.longitude
        )
        self._transformer = None
        if not (is_modern and is_usual):
            self._transformer = Transformer.from_crs(crs, 4326, always_xy=True)
        elif crs.is_projected:
            self._transformer = Transformer.from_crs(crs, own, always_xy=True, force_over=True)

    def to_degrees(self, x: Floats, y: Floats) -> None:
        """In place. What cannot be converted becomes infinite."""
        self._convert(x, y, TransformDirection.FORWARD)

    def from_degrees(self, x: Floats, y: Floats) -> None:
        self._convert(x, y, TransformDirection.INVERSE)

    def _convert(self, x: Floats, y: Floats, direction: TransformDirection) -> None:
        if self._transformer is None:
            return
        if len(x) == 1:  # pyproj takes an array of one for a single number
            x[0], y[0] = self._transformer.transform(x[0], y[0], direction=direction)
        else:
            self._transformer.transform(x, y, direction=direction, inplace=True)


@dataclass(frozen=True)
class Domain:
    """The part of the Earth that a projection draws in one piece and at a finite size."""

    meridian: float
    reach: float  # degrees east and west of the meridian
    south: float
    north: float

    @property
    def box(self) -> Box:
        return self.meridian - self.reach, self.south, self.meridian + self.reach, self.north

    def nearest_turn(self, longitude: Floats) -> Floats:
        """The whole turns to add to bring longitudes near the meridian."""
        return 360 * np.round((self.meridian - longitude) / 360)


def domain_of(crs: CRS, middle_longitude: float) -> Domain:
    """The domain of a target whose middle is at this longitude."""
    with warnings.catch_warnings(action="ignore"):  # that such terms drop names
        terms = crs.to_dict()
    meridian = float(
        terms.get("lon_0", 6 * terms["zone"] - 183 if "zone" in terms else middle_longitude)
    )
    latitude = float(terms.get("lat_1", terms.get("lat_0", 0)))
    match terms.get("proj"):
        case "longlat":
            return Domain(middle_longitude, 180, -90.001, 90.001)
        case "merc" | "eqc" | "cea" | "webmerc":
            return Domain(middle_longitude, 180, -89, 89)
        case "tmerc" | "utm" | "etmerc" | "omerc":
            return Domain(meridian, 70, -90, 90)
        case "stere" | "sterea" | "laea" | "aeqd":
            reach = np.inf if abs(latitude) > 60 else 150
        case _:
            reach = 180
    return Domain(meridian, reach, *((-60, 90.001) if latitude >= 0 else (-90.001, 60)))


def fit_to_domain(shapes: Shapes, domain: Domain) -> Shapes:
    """Shapes in degrees, moved by whole turns into the domain and cut where they leave it.

    Without this a shape across the antimeridian would be drawn around the world.
    """
    if not len(shapes.x):
        return shapes
    west, east = shapes.x.min(), shapes.x.max()
    if east - west > _LONGEST_EDGE:
        _join_across_antimeridian(shapes)
        west, east = shapes.x.min(), shapes.x.max()
    if west < domain.meridian - 180 or east > domain.meridian + 180:
        _turn_towards_meridian(shapes, domain)
    beyond = np.flatnonzero(~sh.within(sh.boxes_of(shapes), domain.box))
    if not len(beyond):
        return shapes
    return sh.substitute(shapes, beyond, _cut(sh.take(shapes, beyond), domain))


def _join_across_antimeridian(shapes: Shapes) -> None:
    step = np.diff(shapes.x, prepend=0.0)
    step[shapes.path_starts[:-1]] = 0
    # A step of a full turn is the side of a box around the world.
    is_crossing = (np.abs(step) > _LONGEST_EDGE) & (np.abs(step) < 360 - 1e-6)
    if not is_crossing.any():
        return
    turns, lengths = np.cumsum(-np.sign(step) * is_crossing), np.diff(shapes.path_starts)
    turns -= np.repeat(turns[shapes.path_starts[:-1]], lengths)
    if shapes.dimension == POLYGONS:  # a ring around a pole would no longer close
        turns *= np.repeat(turns[shapes.path_starts[1:] - 1] == 0, lengths)
    shapes.x[:] += 360 * turns


def _turn_towards_meridian(shapes: Shapes, domain: Domain) -> None:
    boxes = sh.boxes_of(shapes, by_path=True)
    middle = (boxes[:, 0] + boxes[:, 2]) / 2
    # A hole goes where its shell goes.
    shell = np.maximum.accumulate(np.where(shapes.is_hole, 0, np.arange(len(middle))))
    turned_shell = (middle + domain.nearest_turn(middle))[shell]
    shapes.x[:] += np.repeat(
        360 * np.round((turned_shell - middle) / 360), np.diff(shapes.path_starts)
    )


def _cut(shapes: Shapes, domain: Domain) -> sh.Geometries:
    west, south, east, north = np.clip(domain.box, -1000, 1000)
    geometries = sh.to_geos(shapes)
    if shapes.dimension == POLYGONS:
        geometries = sh.make_valid(geometries)
    parts = []
    for turn in (0,) if np.isinf(domain.reach) else (0, -360, 360):
        turned = shapely.transform(geometries, lambda xy, turn=turn: xy + np.array([turn, 0]))
        # The cut is a new, long edge, which must bend as the projection does.
        parts.append(shapely.segmentize(shapely.clip_by_rect(turned, west, south, east, north), 1))
    return shapely.geometrycollections(np.column_stack(parts))
