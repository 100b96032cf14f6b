"""What every job's script does around its own work."""

import contextlib
import gc
import importlib.abc
import sys
from collections.abc import Iterator
from typing import Any

from srgflow.errors import SrgflowError
from srgflow.logs import log_to
from srgflow.pipeline.jobs import AllocateJob, Job, OnroadJob, SurrogateJob
from srgflow.pipeline.records import write_record

# Arrow, pyogrio and numba each import these if they are installed. That takes longer than most
# jobs' work, which needs none of them.
_UNUSED_MODULES = ("pandas", "geopandas", "scipy")
_LIGHT_RULES = ("overlay", "create", "merge", "gapfill")


class _HideUnusedModules(importlib.abc.MetaPathFinder):
    def find_spec(self, fullname: str, path: object, target: object = None) -> None:
        if fullname in _UNUSED_MODULES:
            raise ModuleNotFoundError(f"{fullname} is hidden from this job", name=fullname)


@contextlib.contextmanager
def running(job: Job) -> Iterator[dict[str, Any]]:
    """Log to the job's file and, if all goes well, record its outputs and the facts added here.

    This is for a process that runs one job and then ends.
    """
    if job.rule in _LIGHT_RULES:
        sys.meta_path.insert(0, _HideUnusedModules())
    gc.set_threshold(100_000)  # importing makes many objects and no garbage
    facts: dict[str, Any] = {}
    with log_to(job.log):
        # Should the job fail, no stale file may pass for its result. Snakemake sees to the others.
        for path in job.outputs if isinstance(job, AllocateJob | OnroadJob) else ():
            path.unlink(missing_ok=True)
        try:
            yield facts
        except SrgflowError as error:
            if isinstance(job, SurrogateJob):
                raise SrgflowError(f"{job.place}: {error}") from error
            raise
        write_record(job, facts)
    gc.freeze()  # spares a last sweep over every imported module
