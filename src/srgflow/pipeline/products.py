"""Jobs that use finished surrogates: QA tables, the report, and emissions."""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from srgflow.emissions.allocate.options import Options, output_paths
from srgflow.emissions.allocate.xref import usable_codes
from srgflow.emissions.onroad import files
from srgflow.emissions.onroad.config import Config, find_root, read_config
from srgflow.errors import SrgflowError, listing
from srgflow.layers.sources import fingerprint
from srgflow.overlay.task import ALGORITHM_VERSION, digest
from srgflow.pipeline import sizing
from srgflow.pipeline.folder import job_path
from srgflow.pipeline.inputs import Inputs
from srgflow.pipeline.jobs import AllocateJob, Job, OnroadJob, PublishJob, QaJob, ReportJob
from srgflow.pipeline.requested import Requested
from srgflow.qa.names import qa_paths
from srgflow.text.values import find_path, to_slug
from srgflow.version import __version__


def plan_checking(inputs: Inputs, publish: PublishJob) -> list[Job]:
    srgdesc = publish.outputs[0]
    common: dict[str, Any] = {
        "folder": inputs.folder,
        "recipe": digest(__version__, publish.recipe),
        "inputs": (srgdesc,),
        **sizing.checking_needs(inputs.target),
    }
    tables = qa_paths(srgdesc, (entry.region for entry in publish.entries))
    return [
        QaJob(title="write the QA tables", outputs=tuple(tables.values()), **common),
        ReportJob(
            title="write the report", outputs=(inputs.folder.root / "report.html",), **common
        ),
    ]


class Emissions:
    """Plans the emissions that the settings ask for. What cannot be planned goes in `faults`."""

    def __init__(
        self,
        inputs: Inputs,
        publish: PublishJob,
        requested: Sequence[Requested],
        jobs: Iterable[Job],
    ) -> None:
        self._inputs, self._publish = inputs, publish
        self._failed = [surrogate.key for surrogate in requested if surrogate.has_fault]
        self._makers = {job.outputs[0].resolve(): job for job in jobs}
        self._source = functools.cache(self._find_source)
        self.faults: list[str] = []

    def jobs(self) -> Iterator[Job]:
        settings = self._inputs.settings
        for sector, about in settings.allocate.items():
            try:
                yield self._allocation(sector, dict(about))
            except SrgflowError as error:
                self.faults.append(f"config.allocate.{sector}: {error}")
        try:
            configs = [self._read_ini(self._existing(text)) for text in settings.onroad]
            files.require_distinct_outputs(configs)
            yield from [job for config in configs for job in self._dates(config)]
        except SrgflowError as error:
            self.faults.append(f"config.onroad: {error}")

    def _existing(self, text: str) -> Path:
        if not (path := find_path(text, self._inputs.control.bases)):
            raise SrgflowError(f'"{text}" does not exist. Check the path.')
        return path

    def _find_source(self, path: Path) -> tuple[Path, str]:
        """An input as the graph names it, and what stands for its content."""
        if maker := self._makers.get(path.resolve()):
            return maker.outputs[0], maker.recipe
        folder = self._inputs.folder
        for key in self._failed:
            if path.resolve() in (folder.nofill(key).resolve(), folder.fill(key).resolve()):
                raise SrgflowError(f"needs {key}, which failed.")
        if not path.is_file():
            raise SrgflowError(f"{path} does not exist, and this run does not make it.")
        return path.resolve(), fingerprint([path])

    def _reading(self, paths: Iterable[Path], *recipe: object) -> Mapping[str, Any]:
        sources = dict(map(self._source, paths))
        return {
            "folder": self._inputs.folder,
            "inputs": tuple(sources),
            "recipe": digest(ALGORITHM_VERSION, list(sources.values()), *recipe),
        }

    def _allocation(self, sector: str, about: dict[str, Any]) -> Job:
        inventories = tuple(map(self._existing, about.pop("inventories")))
        xref = self._existing(about.pop("xref"))
        suffix = {"netcdf": "nc", "csv": "csv"}[about.pop("format", "netcdf")]
        options = Options(**about)
        codes = usable_codes(xref, options)
        if failed := [key for key in self._failed if key.code in codes]:
            raise SrgflowError(f"needs {listing(failed)}, which failed.")
        entries = tuple(entry for entry in self._publish.entries if entry.code in codes)
        output = self._inputs.folder.root / "emissions" / f"{sector}.{suffix}"
        return AllocateJob(
            name=sector,
            title=f"grid the {sector} inventory",
            outputs=tuple(output_paths(output, options)),
            entries=entries,
            inventories=inventories,
            xref=xref,
            options=options,
            **self._reading(
                [*inventories, xref, *(entry.path for entry in entries)], options, suffix
            ),
            **sizing.allocation_needs(
                self._inputs.target, sum(p.stat().st_size for p in inventories)
            ),
        )

    def _read_ini(self, path: Path) -> Config:
        return read_config(path, find_root(path, self._inputs.control.bases[-1]))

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
                memory_mb=2000,
                **self._reading(files.input_files(config, day), day),
            )
