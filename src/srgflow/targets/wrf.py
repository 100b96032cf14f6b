"""A WRF domain as an I/O API grid, with the parameters that MCIP gives it.

The projections are worked out here on WRF's sphere, so that planning needs no PROJ.
"""

import math
import struct
from dataclasses import dataclass, replace

from srgflow.errors import SrgflowError
from srgflow.targets.grid import Grid, GridType

EARTH_RADIUS = 6_370_000.0
UNSET = 1e19  # WPS writes 1e20 for a value that was not given
ROTATED_POLE = (
    "the domain has a rotated pole, which SMOKE and the I/O API cannot describe. Use a Lambert, "
    "polar, Mercator or unrotated lat-lon domain."
)


@dataclass(frozen=True)
class Placement:
    """What fixes a domain's cells, under the names of namelist.wps. Angles are in degrees.

    (`ref_lon`, `ref_lat`) lies at (`ref_x`, `ref_y`), where (1, 1) is the first cell's centre.
    """

    map_proj: str
    truelat1: float | None
    truelat2: float | None
    stand_lon: float | None
    ref_lon: float
    ref_lat: float
    ref_x: float
    ref_y: float
    dx: float
    dy: float
    ncols: int
    nrows: int


def domain_name(number: int) -> str:
    return f"d{number:02}"


def domain_grid(name: str, domain: Placement) -> Grid:
    """The grid of a domain. Errors name the value at fault, and leave the file to the caller."""
    for key in ("ref_lat", "truelat1"):
        if abs(getattr(domain, key) or 0) > 90:
            raise SrgflowError(f"{key} is {getattr(domain, key):g}. Give a latitude up to 90.")
    gdtyp, parameters = _projection(domain)
    try:
        x, y = _project(gdtyp, parameters, domain.ref_lon, domain.ref_lat)
    except (ArithmeticError, ValueError) as error:
        raise SrgflowError(
            f"the {domain.map_proj} projection cannot hold ref_lat {domain.ref_lat:g} with these "
            "true latitudes. Check their values and signs."
        ) from error
    dx, dy = domain.dx, domain.dy if gdtyp == GridType.LAT_LON else domain.dx
    origin = x - (domain.ref_x - 0.5) * dx, y - (domain.ref_y - 0.5) * dy
    grid = Grid(name, int(gdtyp), *parameters, *origin, dx, dy, domain.ncols, domain.nrows)
    west, south, east, north = grid.bounds
    if gdtyp == GridType.LAT_LON and (east - west > 360.01 or max(north, -south) > 90 + dy):
        raise SrgflowError(
            "the domain runs past a pole or more than once round the Earth. For lat-lon, give dx "
            "and dy in degrees."
        )
    if gdtyp == GridType.EQUATORIAL_MERCATOR and domain.stand_lon is None:
        antimeridian = math.pi * EARTH_RADIUS * math.cos(math.radians(grid.alpha))
        if max(-west, east) > antimeridian:
            return domain_grid(name, replace(domain, stand_lon=180.0))
    return _within_a_turn(grid)


def nest_grid(
    name: str, parent: Grid, ratio: int, start: tuple[int, int], size: tuple[int, int]
) -> Grid:
    """A nest whose south-west corner is that of its parent's cell `start`, counted from 1."""
    nest = replace(
        parent,
        name=name,
        xorig=parent.xorig + (start[0] - 1) * parent.xcell,
        yorig=parent.yorig + (start[1] - 1) * parent.ycell,
        xcell=parent.xcell / ratio,
        ycell=parent.ycell / ratio,
        ncols=size[0],
        nrows=size[1],
    )
    return _within_a_turn(nest)


def _within_a_turn(grid: Grid) -> Grid:
    if grid.gdtyp != GridType.LAT_LON or -180 <= grid.xorig < 180:
        return grid
    return replace(grid, xorig=(grid.xorig + 180) % 360 - 180)


def _projection(domain: Placement) -> tuple[GridType, tuple[float, float, float, float, float]]:
    """GDTYP, and P_ALP, P_BET, P_GAM, XCENT and YCENT."""
    if domain.map_proj == "lat-lon":
        return GridType.LAT_LON, (0.0, 0.0, 0.0, 0.0, 0.0)
    first, second = domain.truelat1, domain.truelat2
    # Mercator's cells are the same from any meridian, and with 0 all of a run's domains agree.
    meridian = (domain.stand_lon or 0.0) if domain.map_proj == "mercator" else domain.stand_lon
    if first is None or meridian is None:
        lacking = "truelat1" if first is None else "stand_lon"
        raise SrgflowError(f"the {domain.map_proj} projection needs {lacking}. Give it.")
    meridian = round(math.remainder(meridian, 360), 12)
    hemisphere = -1.0 if first < 0 else 1.0
    if domain.map_proj == "mercator":
        return GridType.EQUATORIAL_MERCATOR, (first, 0.0, meridian, meridian, 0.0)
    if domain.map_proj == "polar":
        return GridType.POLAR, (hemisphere, first, meridian, meridian, 90 * hemisphere)
    if second is None or abs(second) > 90 or abs(_single(first) - _single(second)) <= 0.1:
        second = first
    if first == -second or 90 in (abs(first), abs(second)):
        raise SrgflowError(
            f"true latitudes of {first:g} and {second:g} make no Lambert cone. Use the mercator "
            "projection at the equator, and polar at a pole."
        )
    # WRF takes the hemisphere from truelat1 alone.
    low, high = sorted((first, hemisphere * abs(second)))
    return GridType.LAMBERT, (low, high, meridian, meridian, round((low + high) / 2, 12))


def _single(value: float) -> float:
    """The number as WPS holds it, in single precision."""
    return struct.unpack("f", struct.pack("f", value))[0]


def _project(
    gdtyp: GridType, parameters: tuple[float, ...], longitude: float, latitude: float
) -> tuple[float, float]:
    if gdtyp == GridType.LAT_LON:
        return longitude, latitude
    alpha, beta, _, _, ycent = map(math.radians, parameters)
    east, north = (
        math.radians(math.remainder(longitude - parameters[2], 360)),
        math.radians(latitude),
    )
    if gdtyp == GridType.EQUATORIAL_MERCATOR:
        radius = EARTH_RADIUS * math.cos(alpha)
        return radius * east, radius * math.atanh(math.sin(north))
    side = math.copysign(1, ycent)
    if side * latitude == -90:
        raise ValueError("the far pole lies at infinity")

    def from_pole(angle: float) -> float:
        return math.tan(math.pi / 4 - side * angle / 2)

    if gdtyp == GridType.POLAR:
        cone, scale = 1.0, EARTH_RADIUS * (1 + math.sin(abs(beta)))
    else:
        cone = math.sin(abs(alpha))
        if alpha != beta:
            cone = math.log(math.cos(alpha) / math.cos(beta))
            cone /= math.log(from_pole(alpha) / from_pole(beta))
        scale = EARTH_RADIUS * math.cos(alpha) / cone / from_pole(alpha) ** cone
    radius, origin = (scale * from_pole(angle) ** cone for angle in (north, ycent))
    return radius * math.sin(cone * east), side * (origin - radius * math.cos(cone * east))
