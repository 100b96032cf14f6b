"""The coordinate system of a grid."""

from pyproj import CRS, Proj
from pyproj.exceptions import ProjError

from srgflow.errors import SrgflowError, shorten
from srgflow.layers.crs.parse import WRF_SPHERE, earth_terms, parse_crs
from srgflow.targets.grid import Grid, GridType


def grid_crs(grid: Grid, ellipsoid: str = "") -> CRS:
    """The plane of a grid. Its Earth is the 6370000 m sphere, or GRS80 for UTM, unless given."""
    default = "+ellps=GRS80" if grid.gdtyp == GridType.UTM else WRF_SPHERE
    earth = earth_terms(ellipsoid) if ellipsoid else default
    if earth is None:
        raise SrgflowError(
            f'OUTPUT_FILE_ELLIPSOID "{shorten(ellipsoid)}" is not an Earth. '
            'Write it as "+a=6370000.0,+b=6370000.0", +ellps=GRS80 or SPHERE.'
        )
    definition = f"{_projection_terms(grid)} {earth}"
    crs = parse_crs(definition)
    if grid.gdtyp in (GridType.LAT_LON, GridType.UTM):
        return crs
    # (XCENT, YCENT) is the longitude and latitude of x = y = 0.
    try:
        x, y = Proj(crs)(grid.xcent, grid.ycent, errcheck=True)
    except ProjError as error:
        raise SrgflowError(
            f"grid {grid.name}: its projection cannot hold XCENT {grid.xcent}, YCENT {grid.ycent}. "
            "They must be the longitude and latitude of x = y = 0."
        ) from error
    return crs if max(abs(x), abs(y)) < 1e-6 else parse_crs(f"{definition} +x_0={-x} +y_0={-y}")


def _projection_terms(grid: Grid) -> str:
    a, b, g, xcent, ycent = grid.parameters
    if grid.gdtyp not in (GridType.LAT_LON, GridType.UTM) and max(map(abs, (a, b, g))) > 360:
        raise SrgflowError(f"grid {grid.name}: P_ALP, P_BET or P_GAM is over 360. Give degrees.")
    match grid.gdtyp:
        case GridType.LAT_LON:
            return "+proj=longlat"
        case GridType.LAMBERT:
            return f"+proj=lcc +lat_1={a} +lat_2={b} +lon_0={g} +lat_0={ycent}"
        case GridType.ALBERS:
            return f"+proj=aea +lat_1={a} +lat_2={b} +lon_0={g} +lat_0={ycent}"
        case GridType.STEREOGRAPHIC if g == 0:
            return f"+proj=stere +lat_0={a} +lon_0={b}"
        case GridType.UTM if 1 <= abs(round(a)) <= 60:
            meridian, y_0 = 6 * abs(round(a)) - 183, (10_000_000 if a < 0 else 0) - ycent
            return f"+proj=tmerc +lon_0={meridian} +k=0.9996 +x_0={500000 - xcent} +y_0={y_0}"
        case GridType.POLAR if abs(a) == 1:
            return f"+proj=stere +lat_0={90 * a} +lat_ts={a * abs(b)} +lon_0={g}"
        case GridType.EQUATORIAL_MERCATOR:
            return f"+proj=merc +lat_ts={a} +lon_0={g}"
        case GridType.TRANSVERSE_MERCATOR if 0 < b <= 1:
            return f"+proj=tmerc +lat_0={a} +k={b} +lon_0={g}"
        case GridType.LAMBERT_AZIMUTHAL:
            return f"+proj=laea +lat_0={a} +lon_0={g}"
        case GridType.SINUSOIDAL:
            return f"+proj=sinu +lon_0={g}"
    needs: dict[int, str] = {
        GridType.STEREOGRAPHIC: "P_GAM must be 0",
        GridType.UTM: "P_ALP must be a zone from 1 to 60, negative in the south",
        GridType.POLAR: "P_ALP must be 1 (north) or -1 (south)",
        GridType.TRANSVERSE_MERCATOR: "P_BET must be a scale factor above 0 and at most 1",
    }
    fix = needs.get(grid.gdtyp, "the I/O API cannot transform it either; use type 7 or 8")
    raise SrgflowError(f"grid {grid.name}: cannot use this type {grid.gdtyp} projection: {fix}.")
