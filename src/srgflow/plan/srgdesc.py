"""What SRGDESC is to list: this run's surrogates, and those of earlier runs that still hold."""

import contextlib
import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from srgflow.errors import SrgflowError, list_some
from srgflow.logs import collect_warnings
from srgflow.plan.definitions import Internal, has_fallbacks
from srgflow.plan.folder import job_path
from srgflow.plan.graph import JobGraph
from srgflow.plan.jobs import Job, PublishJob, Requested
from srgflow.plan.records import is_current
from srgflow.plan.request import ALL_ON, Request
from srgflow.plan.sizing import Needs
from srgflow.spec.rows import Key
from srgflow.surrogates.files.srgdesc import Entry, listed_path, read_srgdesc
from srgflow.targets.header import is_header, parse_header
from srgflow.targets.target import Target

log = logging.getLogger(__name__)


def plan_publishing(
    request: Request, requested: Sequence[Requested], jobs: Iterable[Job]
) -> PublishJob:
    makers = {job.outputs[0].resolve(): job for job in jobs}
    entries = {entry.key.upper(): entry for entry in _earlier_entries(request.srgdesc)}
    for surrogate in requested:
        nofill, name = request.folder.nofill(surrogate.key), str(surrogate.key).upper()
        if surrogate.has_fault:
            entries.pop(name, None)
        elif surrogate.jobs or (name not in entries and nofill.is_file()):
            path = surrogate.jobs[-1].outputs[0] if surrogate.jobs else nofill
            entries[name] = Entry(*surrogate.key, surrogate.name, path)
    existing = _ExistingFiles(request, makers)
    kept, contents = [], []
    for _, entry in sorted(entries.items()):
        entry = existing.chosen(entry)
        if maker := makers.get(entry.path.resolve()):
            kept.append(replace(entry, path=maker.outputs[0], line=0))
            contents.append((listed_path(request.srgdesc, entry), maker.recipe))
        elif _is_for(request.target, entry):
            kept.append(entry)
            status = entry.path.stat()
            contents.append(
                (listed_path(request.srgdesc, entry), f"{status.st_size} {status.st_mtime_ns}")
            )
    existing.warn_of([entry for entry in kept if entry.path.resolve() not in makers])
    combined, griddesc = (path and job_path(path) for path in (request.combined, request.griddesc))
    return PublishJob(
        folder=request.folder,
        title=f"list {len(kept)} surrogates in {request.srgdesc.name}",
        inputs=tuple(dict.fromkeys(entry.path for entry in kept)),
        outputs=(job_path(request.srgdesc), *filter(None, [combined, griddesc])),
        needs=Needs(memory_mb=500),
        target=request.target,
        entries=tuple(kept),
        contents=tuple(contents),
        combined=combined,
        griddesc=griddesc,
    )


class _ExistingFiles:
    """Judges files that this run does not make, by what today's rows would make of them."""

    def __init__(self, request: Request, makers: dict[Path, Job]) -> None:
        self._request, self._makers = request, makers
        self._graph = JobGraph(replace(request, is_on=ALL_ON))
        self._keys = {str(key).upper(): key for key in request.spec.rows}

    def chosen(self, entry: Entry) -> Entry:
        """The FILL file if the row has fallbacks, and otherwise the NOFILL file."""
        if not (key := self._keys.get(entry.key.upper())):
            return entry
        nofill, fill = self._request.folder.nofill(key), self._request.folder.fill(key)
        if entry.path.resolve() not in (nofill.resolve(), fill.resolve()):
            return entry
        if not has_fallbacks(self._request.spec.rows[key]):
            return replace(entry, path=nofill)
        if fill.resolve() in self._makers or (entry.line and not fill.is_file()):
            return entry
        # A FILL file that is out of date must not hide a NOFILL file that this run keeps current.
        if fill.is_file() and not (
            nofill.resolve() in self._makers and self._is_outdated(key, fill)
        ):
            return replace(entry, path=fill)
        log.warning(
            "GAPFILL SURROGATES is NO and some FILL files are missing or out of date, so SRGDESC "
            "lists their NOFILL files.\n  %s",
            nofill.name,
        )
        return replace(entry, path=nofill)

    def warn_of(self, entries: list[Entry]) -> None:
        unknown = [entry for entry in entries if entry.key.upper() not in self._keys]
        if unknown:
            log.warning(
                "SRGDESC had %s from an earlier run, and the specification has no such row. SMOKE "
                "goes on using a file that stays listed, so delete it if it is no longer wanted.",
                list_some(entry.path.name for entry in unknown),
            )
        for entry in entries:
            if (key := self._keys.get(entry.key.upper())) and self._is_outdated(key, entry.path):
                log.warning(
                    "SRGDESC still lists %s, which is out of date. To make it again, set its "
                    "GENERATE and the control file's switches to YES.",
                    entry.path.name,
                )

    def _is_outdated(self, key: Key, path: Path) -> bool:
        """False also for a file of which srgflow has no record, or whose layers are absent."""
        with collect_warnings(), contextlib.suppress(SrgflowError):
            self._graph.need(
                Internal(key, is_filled=path.name == self._request.folder.fill(key).name)
            )
        jobs = (job for job in self._graph.jobs.values() if job.name == str(key))
        job = next((job for job in jobs if job.outputs[0].resolve() == path.resolve()), None)
        return bool(job and job.record.exists() and not is_current(job))


def _earlier_entries(srgdesc: Path) -> Sequence[Entry]:
    try:
        return read_srgdesc(srgdesc).entries if srgdesc.is_file() else ()
    except SrgflowError as error:
        log.warning("The existing SRGDESC cannot be read, so its entries are not kept: %s", error)
        return ()


def _is_for(target: Target, entry: Entry) -> bool:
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
