"""Which file of a zip holds the layer. That file's own reader does the rest."""

from dataclasses import replace
from pathlib import PurePosixPath

from srgflow.errors import SrgflowError, list_some, nearest
from srgflow.layers.formats.files import open_zip, zip_entries
from srgflow.layers.sources import FILE_TYPES, HOW_TO_NAME_A_LAYER, Format, Source
from srgflow.spec.catalog import layer_key

_READ_IN_PLACE = (Format.SHAPEFILE, Format.GDAL, Format.OSM, Format.PARQUET)


def locate(source: Source) -> Source:
    """The source with its `inner` file and that file's format.

    `member` may be a file, with or without its folders and extension; a layer within one of the
    files; or FILE/LAYER. Without it, the layer is the only one, or the one named like the zip.
    """
    with open_zip(source) as archive:
        paths = {p.parent if _suffix(p.parent) == ".gdb" else p for p in zip_entries(archive)}
    files = sorted(path for path in paths if _suffix(path) in FILE_TYPES)
    wanted = PurePosixPath(source.member.replace("\\", "/") or source.path.stem)
    if not source.member:
        files = _best(files)
    found = [(file, "") for file in _best([file for file in files if _is_named(file, wanted)])]
    containers = [file for file in files if FILE_TYPES[_suffix(file)].has_layers]
    found = found or [(file, wanted.name) for file in containers if _is_named(file, wanted.parent)]
    if not found and len(lone := containers if source.member else files) == 1:
        found = [(lone[0], source.member)]
    found = found or [(file, str(wanted)) for file in containers if _holds(source, file, wanted)]
    if len(found) > 1:
        raise SrgflowError(
            f'{source.path}: layer "{wanted}" could be in any of '
            f"{list_some(file for file, _ in found)}. Name one, with its folder and extension. To "
            "read them as one layer, unzip them and use a pattern."
        )
    if not found:
        names = [str(file.with_suffix("")) for file in files]
        raise SrgflowError(
            f'{source.path}: has no layer "{wanted}".{nearest(str(wanted), names)} It holds '
            f"{list_some(files or sorted(paths)) or 'nothing'}. {HOW_TO_NAME_A_LAYER}"
        )
    inner = _inner(source, *found[0])
    if inner.format not in _READ_IN_PLACE:
        raise SrgflowError(f"{inner.title}: this kind of file is not read from a zip. Unzip it.")
    return inner


def _suffix(path: PurePosixPath) -> str:
    return path.suffix.lower()


def _inner(source: Source, file: PurePosixPath, member: str) -> Source:
    return replace(source, format=FILE_TYPES[_suffix(file)].format, inner=str(file), member=member)


def _best(files: list[PurePosixPath]) -> list[PurePosixPath]:
    """Downloads hold previews and notes too, such as a .kml or a .json beside the shapefile."""
    for suffixes in ((".shp",), (".gpkg", ".gdb"), (".fgb", ".geojson", ".parquet", ".pbf")):
        if best := [file for file in files if _suffix(file) in suffixes]:
            return best
    return files


def _is_named(file: PurePosixPath, name: PurePosixPath) -> bool:
    spellings = (file, file.with_suffix(""))
    return any(layer_key(f"/{path}").endswith(layer_key(f"/{name}")) for path in spellings)


def _holds(source: Source, file: PurePosixPath, layer: PurePosixPath) -> bool:
    from srgflow.layers.formats.gdal import layer_names

    inner = _inner(source, file, "")
    names = layer_names(inner) if inner.format == Format.GDAL else []
    return layer_key(str(layer)) in map(layer_key, names)
