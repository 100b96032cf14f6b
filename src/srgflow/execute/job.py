"""The one way to run a job. The workflow's scripts and the tests both take it."""

import gc
import importlib.abc
import sys
from collections.abc import Mapping
from typing import Any

from srgflow.errors import SrgflowError
from srgflow.logs import log_to
from srgflow.plan import jobs
from srgflow.plan.jobs import Job
from srgflow.plan.records import write_record


def run_job(job: Job, threads: int = 1) -> None:
    """Do the work, with messages and any fault in the job's log, and then record the outputs."""
    with log_to(job.log):
        for path in job.outputs if isinstance(job, jobs.AllocateJob | jobs.OnroadJob) else ():
            path.unlink(missing_ok=True)  # Snakemake knows only these jobs' records
        try:
            facts = _work(job, threads)
        except SrgflowError as error:
            if isinstance(job, jobs.SurrogateJob):
                raise SrgflowError(f"{job.place}: {error}") from error
            raise
        write_record(job, facts or {})


def run_script(job: Job, threads: int) -> None:
    """`run_job` for a process that then ends. A user's fault shows no traceback."""
    if isinstance(job, jobs.OverlayJob | jobs.SurrogateJob):
        sys.meta_path.insert(0, _HideUnusedModules())
    gc.set_threshold(100_000)  # importing makes many objects and no garbage
    try:
        run_job(job, threads)
    except (SrgflowError, OSError, MemoryError):
        sys.exit(1)
    gc.freeze()  # spares a last sweep over every imported module


class _HideUnusedModules(importlib.abc.MetaPathFinder):
    """Arrow, pyogrio and numba import these if they can, at a cost of 0.4 s to each job."""

    def find_spec(self, fullname: str, path: object, target: object = None) -> None:
        if fullname in ("pandas", "geopandas", "scipy"):
            raise ModuleNotFoundError(f"{fullname} is hidden from this job", name=fullname)


def _work(job: Job, threads: int) -> Mapping[str, Any] | None:
    """Each kind of job imports only what it needs. Some give facts to keep in their record."""
    match job:
        case jobs.OverlayJob():
            from srgflow.overlay.shard import overlay_shard

            overlay_shard(job.task, job.shard, job.n_shards, job.outputs[0], threads)
        case jobs.SurrogateJob():
            from srgflow.execute.surrogates import make_surrogate

            return make_surrogate(job)
        case jobs.PublishJob():
            from srgflow.execute.publish import publish

            publish(job)
        case jobs.ReportJob():
            from srgflow.qa.report import write_report

            write_report(job.inputs[0], job.outputs[0], threads=threads)
        case jobs.QaJob():
            from srgflow.qa.tables import write_qa_tables

            write_qa_tables(job.inputs[0], threads=threads)
        case jobs.AllocateJob():
            from srgflow.emissions.allocate.run import allocate

            allocate(job.entries, job.inventories, job.xref, job.outputs[0], job.options)
        case jobs.OnroadJob():
            from srgflow.emissions.onroad.config import read_config
            from srgflow.emissions.onroad.run import run_dates

            run_dates(read_config(job.ini, job.root), [job.day])
    return None
