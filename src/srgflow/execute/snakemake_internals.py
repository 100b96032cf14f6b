"""All that srgflow needs of Snakemake and cannot get from a public interface.

`workflow` is the object of that name in a Snakefile. tests/workflow/test_internals.py fails when
Snakemake changes any of these, or no longer needs it.
"""

import contextlib
import gc
import importlib
import os
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any


def force(workflow: Any, output: Path) -> None:
    """Make the job with this output run, as `--force` would.

    Snakemake takes any existing file for current if `.snakemake/` has no record of it, and a
    Snakefile has no way to say otherwise.
    """
    workflow.dag.forcefiles.add(str(output))


def files_to_be_made(workflow: Any) -> set[Path]:
    """The `onstart` handler is not told which jobs will run."""
    return {Path(path) for job in workflow.dag.needrun_jobs() for path in job.output}


def goals(workflow: Any) -> set[str]:
    """The rules and files that the user asked for. They are known once the Snakefile is read."""
    return set(map(str, workflow.dag_settings.targets))


def lift_submission_limit(workflow: Any) -> None:
    """The limit is meant for clusters, and no option switches it off.

    On one machine its timer only holds up the end of each run, by a second.
    """
    if workflow.local_exec:
        workflow.scheduler.job_rate_limiter = None


def make_interpreter_safe() -> None:
    """Snakemake gives Python's path to a shell unquoted, so one with a space must go by PATH."""
    if shlex.quote(sys.executable) != sys.executable:
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, *os.get_exec_path()])


def is_module(workflow: Any) -> bool:
    """Whether another workflow has included this one, in which case its handlers never run."""
    return not workflow.modifier.is_main_snakefile()


@contextlib.contextmanager
def quick_import() -> Iterator[None]:
    """Import Snakemake in this block, which then takes 0.7 s in place of 1.4.

    Snakemake imports every plugin, and Slurm's imports pandas and NumPy for a report that few runs
    ask for. Here it gets stand-ins, which import the real module when they are first used.
    """
    stand_ins = {name: _StandIn(name) for name in ("numpy", "pandas") if name not in sys.modules}
    sys.modules.update(stand_ins)
    gc.disable()  # importing makes many objects and no garbage
    try:
        yield
    finally:
        _remove_stand_ins()
        gc.freeze()
        gc.enable()


class _StandIn(ModuleType):
    def __getattr__(self, name: str) -> Any:
        _remove_stand_ins()
        return getattr(importlib.import_module(self.__name__), name)


def _remove_stand_ins() -> None:
    for name in [name for name, module in sys.modules.items() if type(module) is _StandIn]:
        del sys.modules[name]
