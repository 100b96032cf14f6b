"""Where the library's messages go."""

import contextlib
import logging
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from srgflow.errors import SrgflowError, describe

log = logging.getLogger("srgflow")

PROGRESS = logging.INFO + 5  # shown while a job runs, unlike INFO
PROGRESS_PREFIX = "... "
WARNING_PREFIX = "WARNING: "
ERROR_PREFIX = "ERROR: "


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        prefix = {
            PROGRESS: PROGRESS_PREFIX,
            logging.WARNING: WARNING_PREFIX,
            logging.ERROR: ERROR_PREFIX,
        }
        return prefix.get(record.levelno, "") + record.getMessage()


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() not in self.messages:
            self.messages.append(record.getMessage())


class _Recorder(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.messages: list[tuple[int, str]] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append((record.levelno, record.getMessage()))


@contextlib.contextmanager
def log_to_stream(stream: TextIO, level: int) -> Iterator[logging.Handler]:
    handler = logging.StreamHandler(stream)
    handler.setLevel(level)
    handler.setFormatter(_Formatter())
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield handler
    finally:
        log.removeHandler(handler)


@contextlib.contextmanager
def log_to(path: str | Path, is_quiet: bool = False) -> Iterator[None]:
    """Send a job's messages to a file, and last any fault that ends it.

    Its progress and faults also go to the terminal, and so do its warnings unless `is_quiet`.
    """
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with (
        Path(path).open("w", encoding="utf-8", errors="backslashreplace") as file,
        log_to_stream(file, logging.INFO),
        log_to_stream(sys.stderr, PROGRESS) as terminal,
    ):
        terminal.addFilter(lambda record: not (is_quiet and record.levelno == logging.WARNING))
        try:
            yield
        except (SrgflowError, OSError) as error:
            log.error("%s", describe(error))
            raise
        except MemoryError:
            log.error("The job ran out of memory. Give it more, or lower shard_megabytes.")
            raise
        except Exception as error:
            log.error("A fault in srgflow itself; please report it: %r", error)
            raise


@contextlib.contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather distinct warnings in a list, in place of showing them."""
    collector = _Collector()
    before = log.handlers, log.propagate
    log.handlers, log.propagate = [collector], False
    try:
        yield collector.messages
    finally:
        log.handlers, log.propagate = before


@contextlib.contextmanager
def record_messages() -> Iterator[list[tuple[int, str]]]:
    """Keep the level and text of each message, which still goes where it would."""
    recorder = _Recorder()
    log.addHandler(recorder)
    try:
        yield recorder.messages
    finally:
        log.removeHandler(recorder)


def read_log(path: Path) -> list[str]:
    """A job's log, line by line; nothing if it has none."""
    try:
        return path.read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:
        return []


def read_warnings(path: Path) -> list[str]:
    """The warnings of a job's log. Indented lines belong to the warning above them."""
    return re.findall(rf"(?m)^{WARNING_PREFIX}(.*(?:\n  .*)*)", "\n".join(read_log(path)))
