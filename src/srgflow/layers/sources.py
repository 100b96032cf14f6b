"""A layer as the plan knows it: where it is, and whether it has changed. No GIS library is used."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction
from pathlib import Path

from srgflow.errors import SrgflowError
from srgflow.recipes import in_recipe_as, outside_recipe
from srgflow.text.values import fold

_HASHED_BYTES = 4 * 2**20
_SHAPEFILE_COMPANIONS = (".shx", ".dbf", ".prj", ".cpg")


class Format(StrEnum):
    GDAL = "gdal"
    PARQUET = "parquet"
    POINTS = "points"
    RASTER = "raster"
    POSTGIS = "postgis"


FORMATS = {
    **dict.fromkeys((".shp", ".zip", ".gpkg", ".gdb", ".geojson", ".json", ".fgb"), Format.GDAL),
    **dict.fromkeys((".parquet", ".geoparquet"), Format.PARQUET),
    **dict.fromkeys((".csv", ".xlsx"), Format.POINTS),
    **dict.fromkeys((".tif", ".tiff", ".img", ".asc"), Format.RASTER),
}
CONTAINERS = (".gpkg", ".gdb", ".zip")


@dataclass(frozen=True)
class Source:
    """One file or database table. `member` names a layer within a file that may hold several."""

    format: Format
    fingerprint: str
    path: Path = outside_recipe()
    size: int = outside_recipe()
    member: str = in_recipe_as(str.lower, default="")
    connection: str = outside_recipe(default="", repr=False)  # may hold a password


@dataclass(frozen=True)
class Layer:
    """`ellipsoid` and `projection` are the catalog's, and win unless `prefers_own_projection`."""

    sources: tuple[Source, ...]
    name: str = outside_recipe()
    ellipsoid: str = in_recipe_as(fold, default="")
    projection: str = in_recipe_as(fold, default="")
    prefers_own_projection: bool = False
    place: str = outside_recipe(default="", compare=False)

    @property
    def size(self) -> int:
        return sum(source.size for source in self.sources)

    @property
    def is_raster(self) -> bool:
        return self.sources[0].format == Format.RASTER

    @property
    def files(self) -> list[Path]:
        return [source.path for source in self.sources if source.format != Format.POSTGIS]


@dataclass(frozen=True)
class Share:
    """The part of a source that one shard reads."""

    source: Source
    begin: Fraction = Fraction(0)
    end: Fraction = Fraction(1)

    @property
    def is_whole(self) -> bool:
        return self.end - self.begin == 1

    def range_of(self, count: int) -> range:
        return range(math.floor(self.begin * count), math.floor(self.end * count))


def shard_shares(layer: Layer, shard: int, n_shards: int) -> Iterator[Share]:
    """What shard number `shard`, from 0, reads: an equal part of the layer's bytes, in order."""
    sizes = [max(source.size, 1) for source in layer.sources]
    begin, end = (Fraction(sum(sizes) * number, n_shards) for number in (shard, shard + 1))
    for source, size in zip(layer.sources, sizes, strict=True):
        if begin < size and end > 0:
            yield Share(source, max(begin / size, Fraction(0)), min(end / size, Fraction(1)))
        begin, end = begin - size, end - size


def file_source(path: Path, member: str = "") -> Source:
    files = [path, *companions(path)] if path.is_file() else sorted(path.glob("*.gdbtabl*"))
    size = sum(file.stat().st_size for file in files)
    return Source(FORMATS[path.suffix.lower()], fingerprint(files), path, size, member)


def companions(path: Path) -> list[Path]:
    """The files beside `path` that change what it means."""
    suffixes = _SHAPEFILE_COMPANIONS if path.suffix.lower() == ".shp" else (".prj", ".tfw", ".ige")
    beside = [path.with_suffix(cased) for suffix in suffixes for cased in (suffix, suffix.upper())]
    beside += [Path(f"{path}{suffix}") for suffix in (".aux.xml", ".msk", "-wal")]
    return [file for file in beside if file.is_file() and file.stat().st_size]


def fingerprint(files: list[Path]) -> str:
    """Changes whenever a file does.

    Small files count by content. Reading large ones at every start would be slow, so they count
    by size and by both time stamps, of which one cannot be set back.
    """
    digest = hashlib.sha256()
    for file in files:
        status = file.stat()
        digest.update(f"{file.suffix.lower()} {status.st_size} ".encode())
        if status.st_size <= _HASHED_BYTES:
            digest.update(file.read_bytes())
        else:
            digest.update(f"{status.st_mtime_ns} {status.st_ctime_ns}".encode())
    return digest.hexdigest()


class MissingLayerError(SrgflowError):
    """The layer is not on this machine, as opposed to being described wrongly."""
