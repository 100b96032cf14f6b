"""The one way to run a job. The workflow's scripts and the tests both take it."""

import resource
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from srgflow.errors import SrgflowError
from srgflow.logs import log, log_to
from srgflow.plan import jobs
from srgflow.plan.jobs import Job
from srgflow.plan.records import require_unchanged_inputs, write_record


def run_job(job: Job, threads: int = 1, *, is_quiet: bool = False) -> None:
    """Do the work, with messages and any fault in the job's log, and then record the outputs."""
    started, cpu_before = time.time(), time.process_time()
    with log_to(job.log, is_quiet):
        for path in job.outputs if isinstance(job, jobs.AllocateJob | jobs.OnroadJob) else ():
            path.unlink(missing_ok=True)  # Snakemake knows only these jobs' records
        try:
            require_unchanged_inputs(job)
            try:
                finished, facts = _work(job, threads)
            finally:
                _forget_if_changed(job)
        except SrgflowError as error:
            if isinstance(job, jobs.SurrogateJob):
                raise SrgflowError(f"{job.place}: {error}") from error
            raise
        write_record(finished, facts)
        seconds, cpu = time.time() - started, time.process_time() - cpu_before
        log.info(
            "Took %.2f s, with %.2f s of CPU time and %d MB of memory.", seconds, cpu, _peak_mb()
        )


def _work(job: Job, threads: int) -> tuple[Job, Mapping[str, Any]]:
    """Each kind of job imports only what it needs. Gives the job and the facts to record."""
    match job:
        case jobs.OverlayJob():
            from srgflow.overlay.shard import overlay_shard

            overlay_shard(job.task, job.shard, job.n_shards, job.outputs[0], threads)
        case jobs.SurrogateJob():
            from srgflow.execute.surrogates import make_surrogate

            return job, make_surrogate(job)
        case jobs.PublishJob():
            from srgflow.execute.publish import publish

            return publish(job), {}
        case jobs.ReportJob():
            from srgflow.qa.report import write_report

            write_report(job.inputs[0], job.outputs[0], threads=threads)
        case jobs.VerifyJob():
            from srgflow.checks.verify.sets import require_agreement, verify_set

            require_agreement(verify_set(job, processes=threads))
        case jobs.QaJob():
            from srgflow.qa.tables import write_qa_tables

            write_qa_tables(job.inputs[0], threads=threads)
        case jobs.AllocateJob():
            from srgflow.emissions.allocate.run import allocate
            from srgflow.execute.publish import without_replaced

            allocate(
                without_replaced(job.entries),
                job.inventories,
                job.xref,
                job.outputs[0],
                job.options,
            )
        case jobs.OnroadJob():
            from srgflow.emissions.onroad.config import read_config
            from srgflow.emissions.onroad.run import run_dates

            run_dates(read_config(job.ini, job.root), [job.day])
    return job, {}


def _forget_if_changed(job: Job) -> None:
    """What was read or prepared from a passing edit must not stay in a cache."""
    try:
        require_unchanged_inputs(job)
    except SrgflowError:
        if isinstance(job, jobs.OverlayJob):
            for path in (*job.task.cache_files, *job.folder.read_cache.glob("*.json")):
                path.unlink(missing_ok=True)
        raise


def _peak_mb() -> float:
    """On Linux, `ru_maxrss` would start at the peak of the process that started this one."""
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 2**10
