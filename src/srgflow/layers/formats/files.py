"""Opening a source's files, which may lie in a folder or in a zip."""

import contextlib
import os
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO
from urllib.parse import urlparse

from srgflow.errors import SrgflowError
from srgflow.layers.sources import Source, companions

_BLOCK_BYTES = 2**24


@dataclass(frozen=True)
class File:
    """An open file, and its name in messages. In a zip, going back starts the unpacking again."""

    stream: IO[bytes]
    size: int
    title: str

    def read(self, start: int, size: int) -> bytes:
        data = b""
        if start + size <= self.size:
            self.stream.seek(start)
            data = self.stream.read(size)
        if len(data) < size:
            raise self.truncated(start + size)
        return data

    def truncated(self, size: int) -> SrgflowError:
        return SrgflowError(
            f"{self.title}: truncated, with {self.size} bytes where {size} are promised. "
            "Copy it again."
        )

    def finish(self) -> None:
        """Read the rest of a zipped file, since only then is its checksum tested."""
        while isinstance(self.stream, zipfile.ZipExtFile) and self.stream.read(_BLOCK_BYTES):
            pass


@contextlib.contextmanager
def open_files(source: Source) -> Iterator[dict[str, File]]:
    """The source's file and those beside it that belong to it, by extension in lower case.

    Empty ones are left out. The files of a folder, such as a geodatabase, go by their names.
    """
    files = {}
    with reporting_damage(source), contextlib.ExitStack() as stack:
        if source.inner:
            archive, main = stack.enter_context(open_zip(source)), PurePosixPath(source.inner)
            for name, entry in zip_entries(archive).items():
                is_beside = name.parent == main.parent and name.stem.lower() == main.stem.lower()
                if entry.file_size and (is_beside or name.parent == main):
                    key = name.suffix.lower() if is_beside else name.name
                    stream = stack.enter_context(_open_entry(source, archive, entry))
                    files[key] = File(stream, entry.file_size, f"{source.path}/{name}")
        else:
            for path in (source.path, *companions(source.path)):
                stream = stack.enter_context(path.open("rb"))
                if size := os.fstat(stream.fileno()).st_size:
                    files[path.suffix.lower()] = File(stream, size, str(path))
        yield files


@contextlib.contextmanager
def reporting_damage(source: Source, *errors: type[Exception]) -> Iterator[None]:
    errors = (*errors, OSError, EOFError, zipfile.BadZipFile, zlib.error)
    try:
        yield
    except errors as error:
        raise SrgflowError(
            f"{source.title}: cannot be read ({str(error) or 'it ends too soon'}). If it is "
            "damaged, copy it again."
        ) from error


def gdal_path(path: Path) -> str:
    """pyogrio reads a path as an address. Refuse one for which it would open another file."""
    whole = str(path.absolute())
    address = urlparse(whole, allow_fragments=False)
    if "!" in whole or "?".join(filter(None, [address.path, address.query])) != whole:
        raise SrgflowError(f"{whole}: GDAL cannot use a path that holds ! or ;. Rename or move it.")
    return whole


def gdal_address(source: Source) -> str:
    path = gdal_path(source.path)
    return f"/vsizip/{{{path}}}/{source.inner}" if source.inner else path


def open_zip(source: Source) -> zipfile.ZipFile:
    with reporting_damage(source, NotImplementedError, ValueError):
        return zipfile.ZipFile(source.path)


def zip_entries(archive: zipfile.ZipFile) -> dict[PurePosixPath, zipfile.ZipInfo]:
    """The files of a zip, without those that macOS adds. Windows may write backslashes."""
    paths = {PurePosixPath(item.filename.replace("\\", "/")): item for item in archive.infolist()}
    return {
        path: entry
        for path, entry in paths.items()
        if not (entry.filename.endswith(("/", "\\")) or path.name.startswith("."))
        and "__MACOSX" not in path.parts
    }


def _open_entry(source: Source, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes]:
    try:
        return archive.open(entry)
    except (RuntimeError, ValueError) as error:  # a password, or a rare way of packing
        cause = "it needs a password" if entry.flag_bits & 1 else error
        raise SrgflowError(
            f"{source.title}: cannot be unpacked ({cause}). Unzip it, and name the layer itself."
        ) from error
