"""Writing files safely: no partial one ever has its final name, and processes take turns."""

import contextlib
import fcntl
import logging
import uuid
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from srgflow.errors import SrgflowError, list_some

log = logging.getLogger(__name__)

PARTIAL_PREFIX = ".partial-"


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path, with the same suffix, that replaces `path` if the block succeeds."""
    partial = path.with_name(f"{PARTIAL_PREFIX}{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        partial.replace(path)
    except OSError as error:
        raise unwritable(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")


def write_new_files(files: Mapping[Path, bytes]) -> None:
    """Write all of them or, if one exists already, none."""
    if existing := [path for path in files if path.exists()]:
        raise SrgflowError(f"{list_some(existing, 3)} would be replaced. Choose an empty folder.")
    for path, content in files.items():
        with replacing(path) as partial:
            partial.write_bytes(content)


def checksum(path: Path) -> int:
    """The file's CRC-32, by which a later reader knows that it is still as it was written."""
    crc = 0
    with path.open("rb") as file:
        while block := file.read(2**20):
            crc = zlib.crc32(block, crc)
    return crc


def unwritable(path: Path, error: OSError) -> SrgflowError:
    return SrgflowError(
        f"{path}: cannot be written ({error.strerror or error}). "
        "Check the free space and the folder's permissions, then run again."
    )


def refuse_to_replace(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    kept = {path.resolve() for path in inputs}
    for path in outputs:
        if path.resolve() in kept:
            raise SrgflowError(
                f"{path}: is an input, and writing the result would replace it. "
                "Name another place for the output."
            )


@contextlib.contextmanager
def locked(path: Path, *, wait: bool = True) -> Iterator[None]:
    """Hold a lock until the block or the process ends. Without `wait`, BlockingIOError."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BlockingIOError:
            raise
        except OSError as error:  # some cluster file systems are mounted without locks
            log.info("%s cannot be locked (%s); going on without.", path, error.strerror)
        yield
