"""From a name in the specification to the files, or the database table, that hold the layer."""

import fnmatch
import functools
import os
import re
from collections.abc import Iterable
from pathlib import Path

from srgflow.errors import SrgflowError, describe, list_some, nearest, shorten
from srgflow.layers.sources import (
    CONTAINERS,
    FORMATS,
    Layer,
    MissingLayerError,
    Source,
    file_source,
)
from srgflow.spec.catalog import CatalogEntry, layer_key, read_catalog
from srgflow.spec.control import CATALOG, Control
from srgflow.text.values import find_path, to_path

_DATABASE = re.compile(r"(?i)PG:|postgres(ql)?://")


class LayerFinder:
    def __init__(self, control: Control, use_postgis: bool) -> None:
        self._control, self._use_postgis = control, use_postgis
        self._catalog_path = control.input_path(CATALOG)
        self._catalog = read_catalog(self._catalog_path)
        root = control.text("SHAPEFILE DIRECTORY")
        self._root = find_path(root, control.bases) if root else None
        self._layers: dict[str, Layer] = {}

    def find(self, name: str) -> Layer:
        if layer_key(name) not in self._layers:
            entry = self._entry(name)
            try:
                sources = self._sources(entry)
            except OSError as error:
                raise SrgflowError(f'layer "{name}" cannot be read: {describe(error)}') from error
            self._layers[layer_key(name)] = Layer(
                name=entry.name,
                sources=sources,
                ellipsoid=entry.ellipsoid,
                projection=entry.projection,
                prefers_own_projection=self._control.is_tools_db,
                place=entry.place,
            )
        return self._layers[layer_key(name)]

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
        return CatalogEntry(name, "", "", "", f"{self._catalog_path.name}, which lacks it")

    def _sources(self, entry: CatalogEntry) -> tuple[Source, ...]:
        if _DATABASE.match(entry.directory):
            return (self._table(entry.name, re.sub(r"(?i)^PG:", "", entry.directory)),)
        bases = (*self._control.bases, self._catalog_path.parent, *filter(None, [self._root]))
        is_unplaced = self._control.is_tools_db and not entry.directory
        named = None if is_unplaced else find_path(entry.directory, bases)
        if named and named.suffix.lower() in CONTAINERS:
            return (file_source(named, member=entry.name),)
        folders = list(dict.fromkeys(filter(None, [named, self._root])))
        subfolder, name = to_path(entry.name).parent, to_path(entry.name).name
        seen: list[Path] = []
        for folder in folders:
            seen += (files := _layer_files(folder.glob(f"{subfolder}/*")))
            if matches := _choose(entry.name, files):
                return tuple(map(file_source, matches))
        if self._control.is_tools_db and (matches := _choose(entry.name, self._files_under_root)):
            return tuple(map(file_source, matches))
        if self._use_postgis:
            schema = entry.directory.strip("./").split("/")[0] or "public"
            return (self._table(f"{schema}.{entry.name}", ""),)
        if self._control.is_tools_db:
            seen += self._files_under_root
            where = f'under SHAPEFILE DIRECTORY "{self._control.text("SHAPEFILE DIRECTORY")}"'
        else:
            where = f'in "{shorten(entry.directory, 200)}" ({entry.place})'
        raise MissingLayerError(
            f'layer "{entry.name}" is not {where}{"" if folders else ", which does not exist"}.'
            f"{nearest(name, [file.stem for file in seen])} Mend the path or the name."
        )

    def _table(self, name: str, address: str) -> Source:
        from srgflow.layers.formats.postgis import table_source

        variables = {"host": "PG_SERVER", "user": "PG_USER", "dbname": "DBNAME"}
        defaults = {key: self._control.text(variable) for key, variable in variables.items()}
        return table_source(name, address, {} if address else defaults)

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
        return _layer_files({path.resolve(): path for path in _layer_files(paths)}.values())


def _layer_files(paths: Iterable[Path]) -> list[Path]:
    return sorted(
        path for path in paths if path.suffix.lower() in FORMATS and not path.name.startswith(".")
    )


def _choose(name: str, files: list[Path]) -> list[Path]:
    """The file of this name, with or without its extension, or all the files of a pattern."""
    is_pattern = bool(re.search(r"[*?]", name))
    spans_folders = bool(re.search(r"[*?]", str(to_path(name).parent)))
    name = to_path(name).name
    key = layer_key(name)

    def is_named(spelling: str) -> bool:
        if is_pattern:
            return fnmatch.fnmatchcase(spelling.lower(), name.lower())
        return layer_key(spelling) == key

    matches = [file for file in files if is_named(file.stem) or is_named(file.name)]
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
                "folder, in the catalog."
            )
        chosen += copies
    if len({file.suffix.lower() for file in chosen}) > 1:
        raise SrgflowError(
            f'layer "{name}" matches files of several formats: {list_some(chosen)}. '
            "End the pattern with one extension."
        )
    return chosen
