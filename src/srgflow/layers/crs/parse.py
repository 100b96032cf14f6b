"""Coordinate systems as the catalog's ELLIPSOID and PROJECTION columns write them."""

import re
import warnings

from pyproj import CRS, get_ellps_map
from pyproj.exceptions import CRSError

from srgflow.errors import SrgflowError, shorten

WRF_SPHERE = "+R=6370000"
_ARCINFO_SPHERE = "+R=6370997"
_NAMED_EARTHS = {
    "SPHERE": _ARCINFO_SPHERE,
    "D_SPHERE_ARC_INFO": _ARCINFO_SPHERE,
    "D_SPHERE_EMEP": WRF_SPHERE,
    "SPHERE_EMEP": WRF_SPHERE,
    "WGS84": "+datum=WGS84",
    "NAD83": "+datum=NAD83",
    "NAD27": "+datum=NAD27",
    "GRS80": "+ellps=GRS80",
}
_EARTH_TERM = r"\+(R|a|ellps|datum)="
_DATUMS = "WGS84 GGRS87 NAD83 NAD27 OSGB36 potsdam carthage hermannskogel ire65 nzgd49"
_TERMS = "lat_0 lat_1 lat_2 lat_ts lon_0 k_0 x_0 y_0 to_meter"
# Misspelt terms, without their underscores.
_SLIPS = {
    **{term.replace("_", ""): term for term in _TERMS.split()},
    **dict.fromkeys(("long0", "lono"), "lon_0"),
    "lato": "lat_0",
    "unit": "units",
    **dict.fromkeys(("elps", "elips", "ellip", "ellips", "ellipse", "ellipsoid"), "ellps"),
}
# PROJ minds the letter case of these names.
_SPELLINGS = {
    key: {name.lower(): name for name in names}
    for key, names in (("ellps", get_ellps_map()), ("datum", _DATUMS.split()))
}


def proj_terms(text: str) -> str:
    """PROJ terms joined by commas, in any letter case, as a PROJ string."""
    terms = []
    for key, value in re.findall(r"([A-Za-z]\w*)\s*(?:=\s*([-+\d.,eE]*\d(?!\w)|[^\s,;+]+))?", text):
        key = "R" if key.lower() == "r" else key.lower()
        if (meant := _SLIPS.get(key.replace("_", ""), key)) != key:
            raise SrgflowError(f'PROJ would pass over the term "{key}". Write "{meant}".')
        value = _SPELLINGS.get(key, {}).get(
            value.lower(), value.lower() if key in ("proj", "units") else value
        )
        terms.append(f"+{key}={value}" if value else f"+{key}")
    return " ".join(terms)


def earth_terms(ellipsoid: str) -> str | None:
    """An ELLIPSOID value as PROJ terms, or None if it does not describe an Earth."""
    terms = _NAMED_EARTHS.get(ellipsoid.strip().upper()) or proj_terms(ellipsoid)
    return terms if re.search(_EARTH_TERM, terms) else None


def catalog_crs(ellipsoid: str, projection: str) -> CRS | None:
    """The system that the catalog states, or None if it leaves out the projection or the Earth."""
    if code := re.fullmatch(r"(?i)(?:\+?init=)?(?:(epsg|esri)[: ]*)?(\d+)", projection):
        return parse_crs(f"{code[1] or 'EPSG'}:{code[2]}")
    if re.match(r"(?i)\w+CR?S\[", projection):  # the text of a .prj file
        return parse_crs(projection)
    terms = proj_terms(projection)
    earth = "" if re.search(_EARTH_TERM, terms) else earth_terms(ellipsoid)
    return parse_crs(f"{terms} {earth}") if "+proj=" in terms and earth is not None else None


def parse_crs(definition: str) -> CRS:
    try:
        crs = CRS.from_user_input(definition)
        if crs.is_projected and is_sphere(crs) and "+proj=utm" in proj_string(crs):
            crs = _spherical_utm(crs)
    except CRSError as error:
        raise SrgflowError(
            f'PROJ does not accept the projection "{shorten(definition, 200)}". Check its terms.'
        ) from error
    return crs.to_2d() if len(crs.axis_info) > 2 else crs


def is_sphere(crs: CRS) -> bool:
    earth = crs.ellipsoid
    return earth is not None and earth.semi_major_metre == earth.semi_minor_metre


def _spherical_utm(crs: CRS) -> CRS:
    """PROJ takes a transverse Mercator with UTM's numbers for UTM, which it refuses on a sphere.

    A tenth of a micrometre in the false easting keeps it from doing so.
    """
    with warnings.catch_warnings(action="ignore"):  # that such terms drop names
        terms = crs.to_dict()
    y_0 = 10_000_000 if terms.pop("south", False) is not False else 0
    meridian = 6 * terms.pop("zone") - 183
    zone = {"proj": "tmerc", "lon_0": meridian, "k": 0.9996, "x_0": 500_000.0000001, "y_0": y_0}
    return CRS.from_dict(terms | zone)


def proj_string(crs: CRS) -> str:
    with warnings.catch_warnings(action="ignore"):  # that such a string drops names
        return crs.to_proj4().removesuffix(" +type=crs").removesuffix(" +no_defs")
