"""The outlines of regions and of a target's polygons, from a run's cache or from a layer."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS

from srgflow.arrays import Bools, Ints, Texts
from srgflow.codes import COUNTY_DIGITS, county_codes, index_codes
from srgflow.errors import SrgflowError
from srgflow.layers.attributes import NO_CODE
from srgflow.layers.boundaries import read_boundaries
from srgflow.layers.boundary_cache import load_boundaries
from srgflow.layers.crs.choose import layer_crs
from srgflow.layers.crs.frame import Frame
from srgflow.layers.crs.parse import proj_string
from srgflow.layers.features import Box, describe_source
from srgflow.layers.shapes import Geometries
from srgflow.layers.sources import FILE_TYPES, Layer, file_source
from srgflow.spec.code_column import CodeColumn

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Outlines:
    """A shape for each code, in the target's coordinates. The codes are distinct and in order."""

    codes: Texts
    geometry: Geometries
    names: Texts  # empty unless they were read from a layer that has them

    def where(self, keep: Bools | Ints) -> "Outlines":
        return Outlines(self.codes[keep], self.geometry[keep], self.names[keep])

    def coded_like(self, regions: Texts) -> "Outlines":
        """With SMOKE's country digit before each code, if only the regions have one."""
        digits = np.unique(regions.astype("U1"))
        lengths = [set(np.strings.str_len(codes).tolist()) for codes in (self.codes, regions)]
        if len(digits) == 1 and lengths == [{COUNTY_DIGITS}, {COUNTY_DIGITS + 1}]:
            return replace(self, codes=np.strings.add(digits[0], self.codes))
        return self

    def meet(self, box: Box) -> Bools:
        return shapely.intersects(shapely.box(*box), self.geometry)


def cached_outlines(paths: Iterable[Path]) -> Outlines:
    """Each code's shape in the first of these caches that has it. Deleted ones are passed over."""
    found = []
    for path in filter(Path.is_file, dict.fromkeys(paths)):
        if loaded := load_boundaries(path):
            found.append((*loaded, np.full(len(loaded[0]), "")))
        else:
            log.warning("%s cannot be read, so its shapes are not drawn.", path)
    return _pool(found)


def read_outlines(
    path: Path, attribute: str, crs: CRS | None, middle: tuple[float, float] = (0, 0)
) -> tuple[Outlines, CRS]:
    """A file's polygons in `crs`, or else in their own system, and the system used.

    Longitudes come out within half a turn of `middle`.
    """
    if not path.exists():
        raise SrgflowError(f"{path}: does not exist. Check the path.")
    if path.suffix.lower() not in FILE_TYPES:
        raise SrgflowError(f"{path}: not a readable layer. Name a file of polygons.")
    layer = Layer((file_source(path),), path.name, place=str(path))
    stated = describe_source(layer.sources[0])
    if not stated.crs and stated.bounds:
        is_degrees = max(map(abs, stated.bounds)) <= 360
        guess = "longitude and latitude" if is_degrees else "in the target's own plane"
        log.warning("%s states no projection, so it is taken to be %s.", path, guess)
        plane = proj_string(crs) if crs else ""
        layer = replace(layer, projection="EPSG:4326" if is_degrees else plane)
    frame = Frame(crs or layer_crs(layer, stated), middle, (1, 1), (1, 1))
    found = read_boundaries(layer, CodeColumn(attribute), frame, None)
    outlines = _pool([(found.codes, found.geometries(frame), found.names)])
    if not len(outlines.codes):
        raise SrgflowError(f"{path}: has no polygons with a code. Name a polygon layer.")
    return outlines, frame.crs


def _pool(parts: list[tuple[Texts, Geometries, Texts]]) -> Outlines:
    nothing = np.array([], str), np.array([], object), np.array([], str)
    pooled = Outlines(*map(np.concatenate, zip(nothing, *parts, strict=True)))
    pooled = pooled.where(pooled.codes != NO_CODE)
    codes, place = index_codes(county_codes(pooled.codes))
    return replace(pooled.where(np.unique(place, return_index=True)[1]), codes=codes)
