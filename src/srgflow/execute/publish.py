"""Writing SRGDESC and the combined file."""

import logging
import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from srgflow.atomic import replacing
from srgflow.errors import list_some
from srgflow.plan.jobs import PublishJob
from srgflow.surrogates.files.srgdesc import FIELD_LENGTH, Entry, listed_path, write_srgdesc

log = logging.getLogger(__name__)


def publish(job: PublishJob) -> None:
    srgdesc, *combined = job.outputs
    for path in combined:
        _concatenate(job.entries, path)
    write_srgdesc(srgdesc, job.target, job.entries)
    log.info("For SMOKE, set SRGPRO_PATH to %s%s", srgdesc.resolve().parent, os.sep)
    paths = [listed_path(srgdesc, entry) for entry in job.entries]
    if bad := [
        path for path in paths if len(path) > FIELD_LENGTH or not path.isascii() or "!" in path
    ]:
        log.warning(
            "SMOKE reads only %d plain characters of a path, so it will not find %s. "
            "Put SRGDESC in the output directory.",
            *(FIELD_LENGTH, list_some(bad, 3)),
        )


def _concatenate(entries: Sequence[Entry], path: Path) -> None:
    files = dict.fromkeys(entry.path.resolve() for entry in sorted(entries, key=lambda e: e.key))
    with replacing(path) as partial, partial.open("wb") as combined:
        for source in files:
            with source.open("rb") as file:
                shutil.copyfileobj(file, combined, 2**20)
                file.seek(-1, os.SEEK_END)
                combined.write(b"" if file.read() == b"\n" else b"\n")
