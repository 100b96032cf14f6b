"""The jobs that use finished surrogates: the QA tables, the report and emissions."""

import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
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
from srgflow.plan.jobs import (
    AllocateJob,
    CreateJob,
    Job,
    OnroadJob,
    PlannedSet,
    PublishJob,
    QaJob,
    ReportJob,
    SurrogateJob,
    VerifyJob,
)
from srgflow.plan.request import Request
from srgflow.qa.names import qa_paths
from srgflow.recipes import digest
from srgflow.text.values import find_path, to_slug


def plan_checking(request: Request, publish: PublishJob, jobs: Iterable[Job]) -> list[Job]:
    srgdesc, results = publish.outputs[0], request.folder.root / "verify.csv"
    checked = tuple(job for job in jobs if isinstance(job, SurrogateJob))
    made = {job.outputs[0] for job in checked}
    used = [path for job in checked if job.rule != "create" for path in job.inputs]
    files = dict.fromkeys([*used, *(entry.path for entry in publish.entries)])
    common: dict[str, Any] = {
        "folder": request.folder,
        "surrogates": publish.recipe,
        "inputs": (srgdesc,),
        "needs": sizing.checking_needs(request.target),
    }
    layers = {job.task.weights for job in checked if isinstance(job, CreateJob)}
    tables = qa_paths(srgdesc, (entry.label for entry in publish.entries))
    return [
        QaJob(title="write the QA tables", outputs=tuple(tables.values()), **common),
        ReportJob(
            title="write the report",
            outputs=(request.folder.root / "report.html",),
            extras=(results,),
            **common,
        ),
        VerifyJob(
            title="work the surrogates out again",
            outputs=(results,),
            checked=checked,
            others=tuple(path for path in files if path not in made),
            **{**common, "needs": sizing.verifying_needs(request.target, layers)},
        ),
    ]


class Emissions:
    """Plans the emissions that the settings ask for. What cannot be planned goes in `faults`."""

    def __init__(self, sets: Sequence[PlannedSet], jobs: Iterable[Job]) -> None:
        self._sets, self._request = sets, sets[0].request
        self._makers = {job.outputs[0].resolve(): job for job in jobs if job.outputs}
        self._source = functools.cache(self._find_source)
        self.faults: list[str] = []

    def jobs(self) -> Iterator[Job]:
        settings = self._request.settings
        for planned, (sector, chosen) in itertools.product(self._sets, settings.allocate.items()):
            try:
                yield self._allocation(planned, sector, dict(chosen))
            except SrgflowError as error:
                self.faults.append(f"config.allocate.{sector}: {error}")
        try:
            configs = [self._read_ini(self._existing(text)) for text in settings.onroad]
            files.require_distinct_outputs(configs)
            yield from [job for config in configs for job in self._dates(config)]
        except SrgflowError as error:
            self.faults.append(f"config.onroad: {error}")

    def _existing(self, text: str) -> Path:
        if not (path := find_path(text, self._request.bases)):
            raise SrgflowError(f'"{text}" does not exist. Check the path.')
        return path

    def _find_source(self, path: Path) -> tuple[Path, str]:
        """An input as the graph names it, and what stands for its content."""
        if maker := self._makers.get(path.resolve()):
            return maker.outputs[0], maker.recipe
        for folder, key in ((s.request.folder, key) for s in self._sets for key in s.failed):
            if path.resolve() in (folder.nofill(key).resolve(), folder.fill(key).resolve()):
                raise SrgflowError(f"needs {key}, which failed.")
        if not path.is_file():
            raise SrgflowError(f"{path} does not exist, and this run does not make it.")
        return path.resolve(), fingerprint([path])

    def _reading(self, paths: Iterable[Path]) -> Mapping[str, Any]:
        sources = dict(map(self._source, paths))
        return {
            "inputs": tuple(sources),
            "contents": tuple(sources.values()),
        }

    def _allocation(self, planned: PlannedSet, sector: str, chosen: dict[str, Any]) -> Job:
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
        if failed := [key for key in planned.failed if key.code in codes]:
            raise SrgflowError(f"needs {list_some(failed)}, which failed.")
        entries = tuple(entry for entry in planned.publish.entries if entry.code in codes)
        output = planned.request.folder.root / "emissions" / f"{sector}.{suffix}"
        return AllocateJob(
            folder=planned.request.folder,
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
                planned.request.target, sum(p.stat().st_size for p in read)
            ),
        )

    def _read_ini(self, path: Path) -> Config:
        return read_config(path, find_root(path, self._request.bases[-1]))

    def _dates(self, config: Config) -> Iterator[Job]:
        stem = to_slug(config.ini.path.stem)
        for day in config.dates:
            outputs = tuple(job_path(path.resolve()) for path in files.output_files(config, day))
            date = files.model_date(config, day)
            yield OnroadJob(
                folder=self._request.folder.top,
                name=f"{stem}_{date}_{digest(outputs[0].name)[:6]}",
                title=f"on-road emissions of {config.ini.path.name} for {date}",
                outputs=outputs,
                ini=config.ini.path,
                root=config.ini.root,
                day=day,
                needs=sizing.Needs(memory_mb=2000),
                **self._reading(files.input_files(config, day)),
            )
