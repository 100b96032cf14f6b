"""Writing SRGDESC and the combined file."""

import logging
import os
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from srgflow.atomic import replacing, write_text
from srgflow.errors import list_some
from srgflow.plan.jobs import PublishJob
from srgflow.surrogates.files.srgdesc import FIELD_LENGTH, Entry, listed_path, write_srgdesc
from srgflow.targets.griddesc import griddesc_text

log = logging.getLogger(__name__)


def publish(job: PublishJob) -> PublishJob:
    """Write the files, and give the job as the next run will plan it."""
    srgdesc, entries = job.outputs[0], without_replaced(job.entries)
    contents = [
        content
        for entry, content in zip(job.entries, job.contents, strict=True)
        if entry in entries
    ]
    job = replace(job, entries=entries, contents=tuple(contents))
    if job.combined:
        _concatenate(job.entries, job.combined)
    if job.griddesc and job.target.grid:
        write_text(job.griddesc, griddesc_text(job.target.grid))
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
    return job


def without_replaced(entries: Sequence[Entry]) -> tuple[Entry, ...]:
    """SMOKE pools files by code, so an earlier entry goes if it has a region of this run's."""
    kept = list(entries)
    for earlier in (entry for entry in entries if entry.line):
        for new in (entry for entry in entries if not entry.line and entry.code == earlier.code):
            if earlier in kept and (shared := _regions(earlier) & _regions(new)):
                kept.remove(earlier)
                log.warning(
                    "SRGDESC no longer lists %s, since %s has the same code for %d of its regions.",
                    *(earlier.path.name, new.path.name, len(shared)),
                )
    return tuple(kept)


def _regions(entry: Entry) -> set[str]:
    from srgflow.codes import code_keys
    from srgflow.surrogates.files.read import read_surrogates

    found = read_surrogates(entry.path, only=entry.code).values()
    return {
        code for surrogate in found for code in code_keys(surrogate.regions[surrogate.has_rows])
    }


def _concatenate(entries: Sequence[Entry], path: Path) -> None:
    files = dict.fromkeys(entry.path.resolve() for entry in sorted(entries, key=lambda e: e.key))
    with replacing(path) as partial, partial.open("wb") as combined:
        for source in files:
            with source.open("rb") as file:
                shutil.copyfileobj(file, combined, 2**20)
                file.seek(-1, os.SEEK_END)
                combined.write(b"" if file.read() == b"\n" else b"\n")
