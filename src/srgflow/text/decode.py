"""The one reader of users' text files: any usual encoding or line end, or an Excel workbook."""

import codecs
import csv
import gzip
import io
import logging
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, cast

from srgflow import limits
from srgflow.errors import SrgflowError
from srgflow.text.values import INVISIBLE

log = logging.getLogger(__name__)

_BLOCK_BYTES = 16 * 2**20
# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOK = b"PK\x03\x04"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


def read_text(path: Path, most_bytes: int = limits.TABLE_BYTES) -> str:
    """A small file's text, with LF line ends. A workbook's cells are separated by tabs."""
    blocks, size = [], 0
    for block in read_blocks(path):
        size += len(block)
        if size > most_bytes:
            raise SrgflowError(
                f"{path}: larger than the limit of {most_bytes // 2**20} MB for this kind of "
                "file. Check that it is the right file."
            )
        blocks.append(block)
    return b"".join(blocks).decode()


def first_lines(path: Path) -> list[str]:
    """The lines of a file's first megabyte, in which to look for its header."""
    return next(read_blocks(path), b"")[: 2**20].decode(errors="ignore").split("\n")


def read_blocks(path: Path, stated_encoding: str = "", first_bytes: int = 0) -> Iterator[bytes]:
    """A file of any size as UTF-8 blocks of whole lines. Only the last may lack its final LF.

    A byte-order mark wins over the `stated_encoding`. `first_bytes` makes the first block small.
    """
    try:
        opener = gzip.open if path.suffix.lower() == ".gz" else open
        with cast(IO[bytes], opener(path, "rb")) as file:
            start = file.read(512)
            file.seek(0)
            if start.startswith(_OLD_WORKBOOK):
                raise SrgflowError(f"{path}: an old .xls workbook. Save it as .xlsx or CSV.")
            if start.startswith(_WORKBOOK):
                yield from _workbook_blocks(path, file)
            elif encoding := _wide_encoding(start) or (
                not start.startswith(codecs.BOM_UTF8) and stated_encoding
            ):
                with io.TextIOWrapper(file, encoding) as text:
                    while lines := text.readlines(_BLOCK_BYTES):
                        yield _tidy("".join(lines).encode(), path)
            else:
                while block := file.read(first_bytes or _BLOCK_BYTES):
                    yield _tidy(block + file.readline(_BLOCK_BYTES), path)
                    first_bytes = 0
    except UnicodeError as error:
        raise SrgflowError(f"{path}: not text in a known encoding. Save it as UTF-8.") from error
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise SrgflowError(f"{path}: not a whole gzip file ({error}). Copy it again.") from error
    except OSError as error:
        raise SrgflowError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start[1::2].count(0) > len(start) // 4:
        return "utf-16-le"
    if start[0::2].count(0) > len(start) // 4:
        return "utf-16-be"
    return None


def _tidy(block: bytes, path: Path) -> bytes:
    block = block.rstrip(b"\x1a")  # the end-of-file mark of DOS
    if b"\0" in block:
        raise SrgflowError(f"{path}: holds zero bytes, so it is damaged or is not a text file.")
    if b"\r" in block:
        block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if block.isascii():
        return block
    try:
        text = block.decode()
    except UnicodeDecodeError:
        log.warning("%s is not UTF-8, so it is read as Windows-1252.", path)
        text = block.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    return text.translate(INVISIBLE).encode()


def _workbook_blocks(path: Path, file: IO[bytes]) -> Iterator[bytes]:
    from srgflow.text.workbooks import workbook_rows  # openpyxl is slow to import

    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in workbook_rows(path, file):
        writer.writerow(row)
        if text.tell() > _BLOCK_BYTES:
            yield _tidy(text.getvalue().encode(), path)
            text.seek(0)
            text.truncate()
    yield _tidy(text.getvalue().encode(), path)
