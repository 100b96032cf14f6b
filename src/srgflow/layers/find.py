"""From a name in the specification to the files, or the database table, that hold the layer."""

import filecmp
import fnmatch
import functools
import logging
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from srgflow.errors import SrgflowError, describe, list_some, nearest, shorten
from srgflow.layers.sources import (
    FILE_TYPES,
    HASHED_BYTES,
    Format,
    Layer,
    MissingLayerError,
    Source,
    codec_of,
    companions,
    file_source,
)
from srgflow.spec.catalog import CatalogEntry, layer_key, read_catalog
from srgflow.spec.control import CATALOG, Control
from srgflow.text.values import find_path, to_path

log = logging.getLogger(__name__)

_DATABASE = re.compile(r"(?i)PG:|postgres(ql)?://")
_WILDCARD = re.compile(r"[*?]")
# Layers and archives that users may have. A message names these, though not every stray file.
_UNREAD = (".tab", ".mif", ".gml", ".dxf", ".e00", ".mdb", ".sqlite", ".xls", ".gz", ".7z", ".rar")


def layer_at(text: str, bases: Sequence[Path], *, encoding: str = "", place: str = "") -> Layer:
    """The layer at a path, under the first of `bases` that has it, in its own projection.

    The path may hold `*` and `?`, and need not have its extension. `FILE/LAYER` is one layer of a
    file that has several. `place` says, for messages, where the user wrote the path.
    """
    parts = to_path(text).parts
    codec = _stated_codec(encoding, f'layer "{shorten(text, 200)}"')
    # A folder may be named like a file, so the whole path is tried first.
    lengths = [len(parts), *(n for n in range(1, len(parts)) if _has_layers(Path(parts[n - 1])))]
    seen: list[Path] = []
    try:
        for base in bases if parts else ():
            for length in lengths:
                path, member = Path(*parts[:length]), "/".join(parts[length:])
                seen += (files := _files_beside(path, base))
                if matches := _choose(str(path), files):
                    name = "/".join(parts[length - 1 :])
                    return Layer(_sources_of(matches, member, codec), name, place=place or text)
    except OSError as error:
        raise SrgflowError(f'layer "{text}" cannot be read: {describe(error)}') from error
    name = parts[lengths[-1] - 1] if parts else ""
    start = "" if to_path(text).is_absolute() else f" from {list_some(dict.fromkeys(bases))}"
    raise _not_found(text, f"found{start}", name, seen)


class LayerFinder:
    def __init__(self, control: Control, use_postgis: bool) -> None:
        self._control, self._use_postgis = control, use_postgis
        self._catalog_path = control.input_path(CATALOG)
        self._catalog = read_catalog(self._catalog_path)
        root = control.text("SHAPEFILE DIRECTORY")
        self._root = find_path(root, control.bases) if root else None
        self._layers: dict[CatalogEntry, Layer] = {}

    def find(self, name: str) -> Layer:
        entry = self._entry(name)
        if entry not in self._layers:
            try:
                sources = self._sources(entry)
            except OSError as error:
                raise SrgflowError(f'layer "{name}" cannot be read: {describe(error)}') from error
            # No one projection can be right for a table whose rows have several.
            is_mixed = sources[0].format == Format.POSTGIS and len(sources) > 1
            self._layers[entry] = Layer(
                name=entry.name,
                sources=sources,
                ellipsoid=entry.ellipsoid,
                projection=entry.projection,
                prefers_own_projection=self._control.is_tools_db or is_mixed,
                place=entry.place,
            )
        return self._layers[entry]

    def _entry(self, name: str) -> CatalogEntry:
        entries = self._catalog.get(layer_key(name), [])
        entries = [entry for entry in entries if entry.name == name] or entries
        # Tools DB never read the rest of a catalog row, so its repeats do no harm.
        if len(entries) > 1 and not self._control.is_tools_db:
            raise SrgflowError(
                f'layer "{name}" is in the catalog more than once '
                f"({'; '.join(entry.place for entry in entries)}). Keep one row."
            )
        if entries:
            return entries[0]
        if not self._control.is_tools_db:
            known = [entry.name for entries in self._catalog.values() for entry in entries]
            raise MissingLayerError(
                f'{self._catalog_path.name} has no layer "{shorten(name)}".{nearest(name, known)} '
                "Add a row for it, or mend the name."
            )
        unlisted = CatalogEntry(name, "", "", "", f"{self._catalog_path.name}, which lacks it")
        return next((e for e in self._layers if layer_key(e.name) == layer_key(name)), unlisted)

    def _sources(self, entry: CatalogEntry) -> tuple[Source, ...]:
        codec = _stated_codec(entry.encoding, entry.place)
        if _DATABASE.match(entry.directory):
            return self._table(entry.name, re.sub(r"(?i)^PG:", "", entry.directory), codec)
        bases = (*self._control.bases, self._catalog_path.parent, *filter(None, [self._root]))
        is_unplaced = self._control.is_tools_db and not entry.directory
        named = None if is_unplaced else find_path(entry.directory, bases)
        if named and _has_layers(named) and _is_layer(named):
            return _sources_of([named], entry.name, codec)
        folders = list(dict.fromkeys(filter(None, [named, self._root])))
        seen: list[Path] = []
        for folder in folders:
            seen += (files := _files_beside(to_path(entry.name), folder))
            if matches := _choose(entry.name, files):
                return _sources_of(matches, "", codec)
        if any(map(_has_layers, to_path(entry.name).parents)):
            return layer_at(entry.name, folders, encoding=entry.encoding, place=entry.place).sources
        if self._control.is_tools_db and (matches := _choose(entry.name, self._files_under_root)):
            return _sources_of(matches, "", codec)
        if self._use_postgis:
            schema = entry.directory.strip("./").split("/")[0] or "public"
            return self._table(f"{schema}.{entry.name}", "", codec)
        if self._control.is_tools_db:
            seen += self._files_under_root
            folder_name = self._control.text("SHAPEFILE DIRECTORY")
            where = f'under SHAPEFILE DIRECTORY "{folder_name}"'
        else:
            folder_name = entry.directory
            where = f'in "{shorten(folder_name, 200)}" ({entry.place})'
        if folder_name and not folders:  # one cause for all its layers, so the message names none
            raise MissingLayerError(
                f'its folder "{shorten(folder_name, 200)}" does not exist. Mend the path.'
            )
        raise _not_found(entry.name, where, to_path(entry.name).name, seen)

    def _table(self, name: str, address: str, codec: str) -> tuple[Source, ...]:
        from srgflow.layers.formats.postgis import table_sources

        variables = {"host": "PG_SERVER", "user": "PG_USER", "dbname": "DBNAME"}
        defaults = {key: self._control.text(variable) for key, variable in variables.items()}
        sources = table_sources(name, address, {} if address else defaults)
        return tuple(replace(source, encoding=codec) for source in sources)

    @functools.cached_property
    def _files_under_root(self) -> list[Path]:
        paths, visited = [], set()
        for folder, folders, files in os.walk(self._root, followlinks=True) if self._root else ():
            paths += [Path(folder, name) for name in folders + files]
            visited.add(Path(folder).resolve())
            folders[:] = [
                name
                for name in folders
                if Path(folder, name).resolve() not in visited and not name.endswith(".gdb")
            ]
        return sorted({path.resolve(): path for path in _visible(paths)}.values())


def _stated_codec(encoding: str, place: str) -> str:
    if encoding and not codec_of(encoding):
        raise SrgflowError(
            f'{place}: "{shorten(encoding)}" is not an encoding that a layer can have. Write one '
            "such as UTF-8, Windows-1251, ISO-8859-2 or GBK."
        )
    return codec_of(encoding)


def _not_found(layer: str, where: str, name: str, seen: list[Path]) -> SrgflowError:
    """Either the layer is absent, or a file of its name is there in a format that is not read."""
    for file in seen:
        is_named = layer_key(name) in (layer_key(file.name), layer_key(file.stem))
        if is_named and file.is_file() and (name == file.name or file.suffix.lower() in _UNREAD):
            return SrgflowError(
                f'layer "{layer}": {file} is not in a format that srgflow reads. Convert it to a '
                f"GeoPackage or a GeoTIFF. The known endings are {', '.join(FILE_TYPES)}."
            )
    known = [file.name if Path(name).suffix else file.stem for file in seen if _is_layer(file)]
    return MissingLayerError(
        f'layer "{layer}" is not {where}.{nearest(name, known)} Mend the path or the name.'
    )


def _files_beside(path: Path, base: Path) -> list[Path]:
    """All that lies in the folder of `path`, or in each folder that matches it."""
    folders = path.parent.parts
    n_plain = next((n for n, name in enumerate(folders) if _WILDCARD.search(name)), len(folders))
    start = find_path(str(Path(*folders[:n_plain])), [base])
    return _visible(start.glob(str(Path(*folders[n_plain:], "*")))) if start else []


def _visible(paths: Iterable[Path]) -> list[Path]:
    return sorted(path for path in paths if not path.name.startswith("."))


def _has_layers(path: Path) -> bool:
    file_type = FILE_TYPES.get(path.suffix.lower())
    return bool(file_type and file_type.has_layers)


def _is_layer(path: Path) -> bool:
    if path.suffix.lower() == ".gdb" or not path.is_dir():
        return path.suffix.lower() in FILE_TYPES
    return bool(_parquet_parts(path))


def _parquet_parts(folder: Path) -> list[Path]:
    """The parts of a folder of GeoParquet, also those in subfolders such as `state=NC`."""
    parts = []
    for path in _visible(folder.glob("[!_]*")):
        file_type = FILE_TYPES.get(path.suffix.lower())
        if path.is_dir():
            parts += _parquet_parts(path) if "=" in path.name else []
        elif file_type and file_type.format == Format.PARQUET:
            parts.append(path)
    return parts


def _sources_of(paths: list[Path], member: str, codec: str) -> tuple[Source, ...]:
    sources = []
    for path in paths:
        if path.is_dir() and (parts := _parquet_parts(path)):
            # The subfolders hold the values of columns that the parts themselves lack.
            sources += [
                file_source(part, "/".join(part.relative_to(path).parts[:-1]), codec)
                for part in parts
            ]
        else:
            sources.append(file_source(path, member, codec))
    if len(sources) > 1 and sources[0].format == Format.OSM:
        log.warning(
            "%s: a feature that several of these extracts hold counts once for each, and "
            "neighbouring extracts overlap. Join them first, as osmium merge does.",
            list_some(path.name for path in paths),
        )
    return tuple(_without_copies(sources))


def _without_copies(sources: list[Source]) -> Iterator[Source]:
    """A pattern also finds a file that was downloaded twice. Rasters are compared by pixel."""
    suspects: dict[tuple[int, str, str], list[Path]] = {}
    for source in sources:
        content = source.fingerprint if source.size <= HASHED_BYTES else ""
        alike = suspects.setdefault((source.size, source.member, content), [])
        if first := next((path for path in alike if _is_copy(path, source.path)), None):
            log.warning("%s is a copy of %s, so only one of them counts.", source.path, first.name)
            continue
        if source.format != Format.RASTER and source.path.is_file():
            alike.append(source.path)
        yield source


def _is_copy(first: Path, second: Path) -> bool:
    pairs = zip([first, *companions(first)], [second, *companions(second)], strict=False)
    return all(filecmp.cmp(*pair, shallow=False) for pair in pairs)


def _choose(name: str, files: list[Path]) -> list[Path]:
    """The file of this name, with or without its extension, or all the files of a pattern."""
    is_pattern = bool(_WILDCARD.search(name))
    spans_folders = bool(_WILDCARD.search(str(to_path(name).parent)))
    name = to_path(name).name
    key = layer_key(name)

    def is_named(spelling: str) -> bool:
        if is_pattern:
            return fnmatch.fnmatchcase(spelling.lower(), name.lower())
        return layer_key(spelling) == key

    matches = [file for file in files if is_named(file.stem) or is_named(file.name)]
    matches = list(filter(_is_layer, matches))
    # A plain folder is a layer only if no file has the name.
    matches = [file for file in matches if file.suffix.lower() in FILE_TYPES] or matches
    by_stem: dict[tuple[Path | None, str], list[Path]] = {}
    for file in matches:
        folder = file.parent if spans_folders else None
        by_stem.setdefault((folder, layer_key(file.stem)), []).append(file)
    chosen = []
    for copies in by_stem.values():
        # A bare name has always meant the shapefile, whatever else lies beside it.
        copies = [file for file in copies if file.suffix.lower() == ".shp"] or copies
        copies = [file for file in copies if name in (file.stem, file.name)] or copies
        if len(copies) > 1:
            raise SrgflowError(
                f'layer "{name}" could be any of {list_some(copies)}. Give its extension, or its '
                "folder."
            )
        chosen += copies
    if len({file.suffix.lower() for file in chosen}) > 1:
        raise SrgflowError(
            f'layer "{name}" matches files of several formats: {list_some(chosen)}. '
            "End the pattern with one extension."
        )
    return chosen
