"""The shapes of regions and target polygons, from a run's cache or from a layer."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from srgflow.arrays import Bools, Texts, run_starts
from srgflow.codes import COUNTY_DIGITS, county_codes, index_codes
from srgflow.errors import SrgflowError, list_some, shorten
from srgflow.layers.attributes import NO_CODE
from srgflow.layers.formats.gdal import gdal_path

log = logging.getLogger(__name__)

Bounds = tuple[float, float, float, float]


@dataclass(frozen=True)
class Layer:
    """A file of polygons, and its column of codes."""

    path: Path
    attribute: str


@dataclass(frozen=True, eq=False)
class Shapes:
    """One multipolygon for each code. The codes are distinct and in order."""

    codes: Texts
    geometry: NDArray[Any]

    @classmethod
    def gather(cls, codes: Texts, geometry: NDArray[Any]) -> "Shapes":
        """Join the polygons that share a code, and leave out whatever is not a polygon."""
        parts, owner = shapely.get_parts(geometry, return_index=True)
        parts, inner = shapely.get_parts(parts, return_index=True)  # inside collections
        is_polygon = shapely.get_type_id(parts) == shapely.GeometryType.POLYGON
        is_kept = is_polygon & np.isfinite(shapely.bounds(parts)).all(axis=1)
        ordered, place = index_codes(codes[owner[inner][is_kept]])
        if not len(ordered):
            return cls(ordered, parts[:0])
        order = np.argsort(place, kind="stable")
        return cls(ordered, shapely.multipolygons(parts[is_kept][order], indices=place[order]))

    @classmethod
    def pool(cls, several: "Sequence[Shapes]") -> "Shapes":
        """All the codes, each with its shape in the first that has it."""
        if not several:
            return cls(np.array([], dtype=str), np.array([], dtype=object))
        codes, place = index_codes(np.concatenate([each.codes for each in several]))
        order = np.argsort(place, kind="stable")
        geometry = np.concatenate([each.geometry for each in several])
        return cls(codes, geometry[order[run_starts(place[order])]])

    def coded_like(self, regions: Texts) -> "Shapes":
        """With SMOKE's country digit before each code, if only the regions have one."""
        digits = np.unique(regions.astype("U1"))
        lengths = [set(np.strings.str_len(codes).tolist()) for codes in (self.codes, regions)]
        if len(digits) == 1 and lengths == [{COUNTY_DIGITS}, {COUNTY_DIGITS + 1}]:
            return Shapes(np.strings.add(digits[0], self.codes), self.geometry)
        return self

    def meet(self, bounds: Bounds) -> Bools:
        return shapely.intersects(shapely.box(*bounds), self.geometry)

    def reach_beyond(self, bounds: Bounds) -> Bools:
        own = shapely.bounds(self.geometry)
        return (own[:, :2] < bounds[:2]).any(axis=1) | (own[:, 2:] > bounds[2:]).any(axis=1)

    def where(self, keep: Bools) -> "Shapes":
        return Shapes(self.codes[keep], self.geometry[keep])


def read_cached_shapes(path: Path) -> Shapes | None:
    """None if the cache has been deleted, or is damaged."""
    if not path.is_file():
        return None
    try:
        with pa.OSFile(str(path)) as file:
            table = pa.ipc.open_file(file).read_all()
        geometry = shapely.from_wkb(table["wkb"].to_numpy())
        codes = table["code"].to_numpy().astype(str)
        return Shapes.gather(county_codes(codes[codes != NO_CODE]), geometry[codes != NO_CODE])
    except (OSError, KeyError, pa.ArrowException, shapely.errors.GEOSException) as error:
        log.warning("%s cannot be read, so its shapes are not drawn (%s).", path, error)
        return None


def read_layer_shapes(
    layer: Layer, crs: CRS | None, middle: float = 0
) -> tuple[Shapes, CRS | None]:
    """A layer's polygons in `crs`, or in their own system if that is None, and the system used.

    Longitudes come out within half a turn of `middle`.
    """
    import geopandas

    if not layer.path.exists():
        raise SrgflowError(f"{layer.path}: does not exist. Check the path.")
    try:
        frame = geopandas.read_file(gdal_path(layer.path))
    except (RuntimeError, ValueError, shapely.errors.GEOSException) as error:
        cause = shorten(str(error), 200)
        raise SrgflowError(f"{layer.path}: not a readable layer ({cause}).") from error
    columns = {name.casefold(): name for name in frame.columns if name != "geometry"}
    if layer.attribute.casefold() not in columns:
        raise SrgflowError(
            f'{layer.path}: has no attribute "{layer.attribute}". '
            f"Use one of {list_some(columns.values(), 30)}."
        )
    no_polygons = SrgflowError(f"{layer.path}: has no polygons with a code. Name a polygon layer.")
    if not isinstance(frame, geopandas.GeoDataFrame):
        raise no_polygons
    if frame.crs is None:
        is_degrees = bool(np.abs(frame.total_bounds).max() <= 360)
        guess = "longitude and latitude" if is_degrees else "in the target's own plane"
        log.warning("%s states no projection, so it is taken to be %s.", layer.path, guess)
        frame = frame.set_crs("EPSG:4326" if is_degrees else crs)
    if crs is not None:
        frame = frame.to_crs(crs)
    geometry = np.asarray(frame.geometry.array)
    if crs is not None and crs.is_geographic:
        geometry = shapely.transform(geometry, lambda xy: _turn_towards(xy, middle))
    values = frame[columns[layer.attribute.casefold()]]
    has_code = values.notna().to_numpy()
    texts = values[has_code].astype(str).str.strip().str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    shapes = Shapes.gather(county_codes(texts.to_numpy(dtype=str)), geometry[has_code])
    if not len(shapes.codes):
        raise no_polygons
    return shapes, frame.crs


def _turn_towards(xy: NDArray[Any], middle: float) -> NDArray[Any]:
    return np.column_stack([xy[:, 0] - 360 * np.round((xy[:, 0] - middle) / 360), xy[:, 1]])
