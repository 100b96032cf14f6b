"""The jobs that use finished surrogates: SRGDESC, the QA tables, the report and emissions."""

import functools
import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from srgflow.emissions.allocate.formats import find_inventory_files
from srgflow.emissions.allocate.options import Options, output_paths
from srgflow.emissions.allocate.xref import usable_codes
from srgflow.emissions.onroad import files
from srgflow.emissions.onroad.config import Config, find_root, read_config
from srgflow.errors import SrgflowError, list_some
from srgflow.layers.sources import fingerprint
from srgflow.plan import sizing
from srgflow.plan.folder import job_path
from srgflow.plan.jobs import AllocateJob, Job, OnroadJob, PublishJob, QaJob, ReportJob, Requested
from srgflow.plan.request import Request
from srgflow.plan.sizing import Needs
from srgflow.qa.names import qa_paths
from srgflow.recipes import digest
from srgflow.surrogates.files.srgdesc import Entry, listed_path, read_srgdesc
from srgflow.targets.header import is_header, parse_header
from srgflow.targets.target import Target
from srgflow.text.values import find_path, to_slug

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


def plan_checking(request: Request, publish: PublishJob) -> list[Job]:
    srgdesc = publish.outputs[0]
    common: dict[str, Any] = {
        "folder": request.folder,
        "surrogates": publish.recipe,
        "inputs": (srgdesc,),
        "needs": sizing.checking_needs(request.target),
    }
    tables = qa_paths(srgdesc, (entry.label for entry in publish.entries))
    return [
        QaJob(title="write the QA tables", outputs=tuple(tables.values()), **common),
        ReportJob(
            title="write the report", outputs=(request.folder.root / "report.html",), **common
        ),
    ]


class Emissions:
    """Plans the emissions that the settings ask for. What cannot be planned goes in `faults`."""

    def __init__(
        self,
        request: Request,
        publish: PublishJob,
        requested: Sequence[Requested],
        jobs: Iterable[Job],
    ) -> None:
        self._request, self._publish = request, publish
        self._failed = [surrogate.key for surrogate in requested if surrogate.has_fault]
        self._makers = {job.outputs[0].resolve(): job for job in jobs}
        self._source = functools.cache(self._find_source)
        self.faults: list[str] = []

    def jobs(self) -> Iterator[Job]:
        settings = self._request.settings
        for sector, chosen in settings.allocate.items():
            try:
                yield self._allocation(sector, dict(chosen))
            except SrgflowError as error:
                self.faults.append(f"config.allocate.{sector}: {error}")
        try:
            configs = [self._read_ini(self._existing(text)) for text in settings.onroad]
            files.require_distinct_outputs(configs)
            yield from [job for config in configs for job in self._dates(config)]
        except SrgflowError as error:
            self.faults.append(f"config.onroad: {error}")

    def _existing(self, text: str) -> Path:
        if not (path := find_path(text, self._request.control.bases)):
            raise SrgflowError(f'"{text}" does not exist. Check the path.')
        return path

    def _find_source(self, path: Path) -> tuple[Path, str]:
        """An input as the graph names it, and what stands for its content."""
        if maker := self._makers.get(path.resolve()):
            return maker.outputs[0], maker.recipe
        folder = self._request.folder
        for key in self._failed:
            if path.resolve() in (folder.nofill(key).resolve(), folder.fill(key).resolve()):
                raise SrgflowError(f"needs {key}, which failed.")
        if not path.is_file():
            raise SrgflowError(f"{path} does not exist, and this run does not make it.")
        return path.resolve(), fingerprint([path])

    def _reading(self, paths: Iterable[Path]) -> Mapping[str, Any]:
        sources = dict(map(self._source, paths))
        return {
            "folder": self._request.folder,
            "inputs": tuple(sources),
            "contents": tuple(sources.values()),
        }

    def _allocation(self, sector: str, chosen: dict[str, Any]) -> Job:
        inventories = tuple(map(self._existing, chosen.pop("inventories")))
        xref = self._existing(chosen.pop("xref"))
        suffix = {"netcdf": "nc", "csv": "csv"}[chosen.pop("format", "netcdf")]
        costcy = self._existing(chosen.pop("costcy")) if "costcy" in chosen else None
        options = Options(**chosen, costcy=costcy)
        read = list(
            dict.fromkeys([*inventories, *(f.path for f in find_inventory_files(inventories))])
        )
        read += [xref, costcy] if costcy else [xref]
        codes = usable_codes(xref, options)
        if failed := [key for key in self._failed if key.code in codes]:
            raise SrgflowError(f"needs {list_some(failed)}, which failed.")
        entries = tuple(entry for entry in self._publish.entries if entry.code in codes)
        output = self._request.folder.root / "emissions" / f"{sector}.{suffix}"
        return AllocateJob(
            name=sector,
            title=f"grid the {sector} inventory",
            outputs=tuple(output_paths(output, options)),
            entries=entries,
            inventories=inventories,
            xref=xref,
            options=options,
            suffix=suffix,
            **self._reading([*read, *(entry.path for entry in entries)]),
            needs=sizing.allocation_needs(
                self._request.target, sum(p.stat().st_size for p in read)
            ),
        )

    def _read_ini(self, path: Path) -> Config:
        return read_config(path, find_root(path, self._request.control.bases[-1]))

    def _dates(self, config: Config) -> Iterator[Job]:
        stem = to_slug(config.ini.path.stem)
        for day in config.dates:
            outputs = tuple(job_path(path.resolve()) for path in files.output_files(config, day))
            date = files.model_date(config, day)
            yield OnroadJob(
                name=f"{stem}_{date}_{digest(outputs[0].name)[:6]}",
                title=f"on-road emissions of {config.ini.path.name} for {date}",
                outputs=outputs,
                ini=config.ini.path,
                root=config.ini.root,
                day=day,
                needs=sizing.Needs(memory_mb=2000),
                **self._reading(files.input_files(config, day)),
            )
