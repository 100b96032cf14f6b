"""What SRGDESC is to list: this run's surrogates, and those of earlier runs that still hold."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from srgflow.errors import SrgflowError
from srgflow.plan.folder import job_path
from srgflow.plan.jobs import Job, PublishJob, Requested
from srgflow.plan.request import Request
from srgflow.plan.sizing import Needs
from srgflow.surrogates.files.srgdesc import Entry, listed_path, read_srgdesc
from srgflow.targets.header import is_header, parse_header
from srgflow.targets.target import Target

log = logging.getLogger(__name__)


def plan_publishing(
    request: Request, requested: Sequence[Requested], jobs: Mapping[tuple[str, str], Job]
) -> PublishJob:
    control, folder, target = request.control, request.folder, request.target
    srgdesc = control.output_path("OUTPUT SRGDESC FILE") or (folder.root / "SRGDESC.txt").resolve()
    combined = control.output_path("OUTPUT SURROGATE FILE")
    makers = {job.outputs[0].resolve(): job for job in jobs.values()}
    entries = {entry.key.upper(): entry for entry in _earlier_entries(srgdesc)}
    for surrogate in requested:
        label, nofill = str(surrogate.key).upper(), folder.nofill(surrogate.key)
        path = surrogate.jobs[-1].outputs[0] if surrogate.jobs else nofill
        if surrogate.has_fault:
            entries.pop(label, None)
        elif surrogate.jobs or (label not in entries and nofill.is_file()):
            entries[label] = Entry(*surrogate.key, surrogate.name, path)
    kept, contents = [], []
    for _, entry in sorted(entries.items()):
        maker = makers.get(entry.path.resolve())
        if maker or _still_holds(entry, target):
            kept.append(replace(entry, path=maker.outputs[0] if maker else entry.path))
            content = (
                maker.recipe
                if maker
                else (entry.path.stat().st_size, entry.path.stat().st_mtime_ns)
            )
            contents.append((listed_path(srgdesc, entry), content))
    return PublishJob(
        folder=folder,
        title=f"list {len(kept)} surrogates in {srgdesc.name}",
        contents=tuple(contents),
        inputs=tuple(dict.fromkeys(entry.path for entry in kept)),
        outputs=tuple(job_path(path) for path in (srgdesc, combined) if path),
        needs=Needs(memory_mb=500),
        target=target,
        entries=tuple(kept),
    )


def _earlier_entries(srgdesc: Path) -> Sequence[Entry]:
    try:
        return read_srgdesc(srgdesc).entries if srgdesc.is_file() else ()
    except SrgflowError as error:
        log.warning("The existing SRGDESC cannot be read, so its entries are not kept: %s", error)
        return ()


def _still_holds(entry: Entry, target: Target) -> bool:
    try:
        with entry.path.open(encoding="utf-8-sig", errors="replace") as file:
            line = file.readline(1000)
        if is_header(line) and target.same_header(parse_header(line, str(entry.path))):
            return True
        why = "is not for this run's target"
    except (OSError, SrgflowError):
        why = "is gone or unreadable"
    log.warning(
        "SRGDESC does not list %s of an earlier run: %s %s.", entry.key, entry.path.name, why
    )
    return False
