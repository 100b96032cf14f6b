"""A layer as the plan knows it: where it is, and whether it has changed. No GIS library is used."""

import codecs
import hashlib
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from srgflow.errors import SrgflowError
from srgflow.recipes import in_recipe_as, outside_recipe
from srgflow.text.values import fold

HASHED_BYTES = 4 * 2**20
_SHAPEFILE_COMPANIONS = (".shx", ".dbf", ".prj", ".cpg")
_OSM_CREDIT = "Contains data from OpenStreetMap contributors, ODbL (openstreetmap.org/copyright)"
HOW_TO_NAME_A_LAYER = (
    "Write FILE/LAYER; or, in a catalog, give the file as DIRECTORY and the layer as its name."
)


class Format(StrEnum):
    """Each value is the name of the module in `formats` that reads it."""

    SHAPEFILE = "shapefile"
    ZIP = "zip"
    GDAL = "gdal"
    OSM = "osm"
    PARQUET = "parquet"
    POINTS = "points"
    RASTER = "raster"
    POSTGIS = "postgis"


class FileType(NamedTuple):
    """What the plan needs to know of a kind of file."""

    format: Format
    has_layers: bool = False  # so FILE/LAYER names one of them
    expansion: int = 1  # how much larger than the file its layer is, as far as work goes
    is_held_whole: bool = False  # in memory, while it is read


FILE_TYPES = {
    ".shp": FileType(Format.SHAPEFILE),
    ".zip": FileType(Format.ZIP, has_layers=True, expansion=3),
    ".gpkg": FileType(Format.GDAL, has_layers=True),
    ".gdb": FileType(Format.GDAL, has_layers=True),
    ".fgb": FileType(Format.GDAL),
    ".geojson": FileType(Format.GDAL, is_held_whole=True),
    ".json": FileType(Format.GDAL, is_held_whole=True),
    ".kml": FileType(Format.GDAL, has_layers=True, is_held_whole=True),
    ".kmz": FileType(Format.GDAL, has_layers=True, expansion=5, is_held_whole=True),
    ".pbf": FileType(Format.OSM, has_layers=True, expansion=4),
    ".osm": FileType(Format.OSM, has_layers=True),
    ".parquet": FileType(Format.PARQUET, expansion=2),
    ".geoparquet": FileType(Format.PARQUET, expansion=2),
    ".csv": FileType(Format.POINTS, is_held_whole=True),
    ".xlsx": FileType(Format.POINTS, is_held_whole=True),
    ".tif": FileType(Format.RASTER, expansion=4),
    ".tiff": FileType(Format.RASTER, expansion=4),
    ".img": FileType(Format.RASTER),
    ".asc": FileType(Format.RASTER),
    ".bil": FileType(Format.RASTER),
    ".flt": FileType(Format.RASTER),
    ".nc": FileType(Format.RASTER, has_layers=True, expansion=4),
    ".nc4": FileType(Format.RASTER, has_layers=True, expansion=4),
}


@dataclass(frozen=True)
class Source:
    """One file or database table.

    `member` names a layer within a file that may hold several. `encoding` is the codec that the
    user has stated for its text, or empty. `inner` picks a part: a file of a zip, or a
    table's rows in one projection.
    """

    format: Format
    fingerprint: str
    path: Path = outside_recipe()
    size: int = outside_recipe()
    member: str = in_recipe_as(str.lower, default="")
    connection: str = outside_recipe(default="", repr=False)  # may hold a password
    encoding: str = ""
    inner: str = ""

    @property
    def title(self) -> str:
        """How messages name the file."""
        return f"{self.path}/{self.inner}" if self.inner else str(self.path)

    @property
    def suffix(self) -> str:
        return Path(self.inner or self.path).suffix.lower()

    @property
    def file_type(self) -> FileType:
        known = FILE_TYPES.get(self.suffix)
        return known if known and known.format == self.format else FileType(self.format)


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
    def expanded_size(self) -> int:
        """The bytes of a shapefile that would take as much work."""
        return sum(source.size * source.file_type.expansion for source in self.sources)

    @property
    def is_held_whole(self) -> bool:
        return self.sources[0].file_type.is_held_whole

    @property
    def is_slow_to_read(self) -> bool:
        """Whether a copy of its features on disk is much quicker to read than the layer is."""
        return self.sources[0].format not in (Format.SHAPEFILE, Format.PARQUET, Format.RASTER)

    @property
    def most_shards(self) -> float:
        """An OpenStreetMap file can only be read from its start, so it is never divided."""
        return len(self.sources) if self.sources[0].format == Format.OSM else math.inf

    @property
    def encoding(self) -> str:
        return self.sources[0].encoding

    @property
    def credit(self) -> str:
        """The notice that the layer's licence asks for; empty if none is known."""
        return _OSM_CREDIT if self.sources[0].format == Format.OSM else ""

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


def file_source(path: Path, member: str = "", encoding: str = "") -> Source:
    files = [path, *companions(path)] if path.is_file() else sorted(path.glob("*.gdbtabl*"))
    size = sum(file.stat().st_size for file in files)
    file_format = FILE_TYPES[path.suffix.lower()].format
    return Source(file_format, fingerprint(files), path, size, member, encoding=encoding)


def codec_of(encoding: str) -> str:
    """Python's name for an encoding or a code page such as `ANSI 1251`; empty if it is unknown."""
    name = re.sub(r"(?i)^(ansi|oem|windows|cp)?[ _-]*(?=\d+$)", "cp", encoding.strip())
    name = re.sub(r"(?i)^(cp|iso)?[ _-]*8859[ _-]*", "iso8859-", name)
    name = re.sub(r"^cp2859(?=\d$)", "iso8859-", name)
    try:
        # A table's blanks and digits are ASCII, which rules out UTF-16.
        return codecs.lookup(name).name if b"A 1".decode(name, "replace") == "A 1" else ""
    except (LookupError, ValueError):
        return ""


def companions(path: Path) -> list[Path]:
    """The files beside `path` that change what it means."""
    suffix = path.suffix.lower()
    suffixes: tuple[str, ...] = _SHAPEFILE_COMPANIONS if suffix == ".shp" else (".prj",)
    endings = [f"{path.suffix}{ending}" for ending in (".aux.xml", ".msk", "-wal")]
    if is_raster := suffix in FILE_TYPES and FILE_TYPES[suffix].format == Format.RASTER:
        world_files = (f"{suffix[:2]}{suffix[-1]}w", f"{suffix}w", ".wld", ".tab")
        suffixes += (*world_files, ".hdr", ".ige", ".aux", ".xml", f"{suffix}.hdr", f"{suffix}.aux")
    names = [path.stem + cased for ending in suffixes for cased in (ending, ending.upper())]
    names += [path.stem + ending for ending in endings]
    if is_raster:  # GDAL finds these in any letter case
        names += [cased for name in names for cased in (name.lower(), name.upper())]
    beside = map(path.with_name, dict.fromkeys(names))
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
        if status.st_size <= HASHED_BYTES:
            digest.update(file.read_bytes())
        else:
            digest.update(f"{status.st_mtime_ns} {status.st_ctime_ns}".encode())
    return digest.hexdigest()


class MissingLayerError(SrgflowError):
    """The layer is not on this machine, as opposed to being described wrongly."""
