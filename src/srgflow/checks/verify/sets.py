"""Checking every file of a set, and writing verify.csv."""

import contextlib
import functools
import gc
import multiprocessing
import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

import numpy as np
from shapely.errors import GEOSException

from srgflow.checks.verify import areas
from srgflow.checks.verify.created import Additions, shuffled, verify_created
from srgflow.checks.verify.derived import verify_gapfill, verify_merge
from srgflow.checks.verify.files import Table, read_other, read_output
from srgflow.checks.verify.results import NotCheckedError, Result, Verdict, write_results
from srgflow.errors import SrgflowError, list_some
from srgflow.logs import collect_warnings
from srgflow.plan.jobs import CreateJob, GapfillJob, MergeJob, SurrogateJob, VerifyJob
from srgflow.surrogates.files.inputs import InputSurrogate

_WORTH_SHARING = 50 * 2**20  # bytes of layers
_TABLES_HELD = 6
_OBJECTS_PER_SWEEP = 2_000_000  # sweeping shapes, which form no cycles, took a sixth of the time


def verify_set(job: VerifyJob, *, every_region: bool = False, processes: int = 1) -> list[Result]:
    """A result for each file that the run makes, uses or lists. They are written down too."""
    groups = defaultdict(list)
    for made in job.checked:
        if isinstance(made, CreateJob):
            groups[made.task.weights].append(made)
    work = sorted(groups.values(), key=lambda jobs: -jobs[0].task.weights.expanded_size)
    size = sum(jobs[0].task.weights.expanded_size for jobs in work)
    processes = min(processes, len(work)) if size > _WORTH_SHARING else 1
    with _sharing(processes) as each:
        results, also = [], defaultdict(set)
        check_share = functools.partial(_verify_derived, job.checked, processes)
        for some, filled in each(check_share, range(processes)):
            results += some
            for path, region in filled:
                also[path].add(region)
        found = each(functools.partial(_verify_group, also=None if every_region else also), work)
    areas.open_target.cache_clear()
    areas.read_polygons.cache_clear()
    by_path = {result.path: result for some in (results, *found) for result in some}
    ordered = [by_path[made.outputs[0]] for made in job.checked]
    ordered += [Result(path, note="This run does not make it.") for path in job.others]
    if (
        not all(result.is_fault for result in ordered[: len(job.checked)])
        or job.outputs[0].exists()
    ):
        write_results(ordered, job.outputs[0])
    return ordered


def require_agreement(results: Sequence[Result]) -> None:
    wrong = [
        f"{result.path.name} ({result.note if result.is_fault else result.place})"
        for result in results
        if result.is_fault or result.verdict == Verdict.FAILED
    ]
    if wrong:
        raise SrgflowError(f"these files failed: {list_some(wrong)}. verify.csv has the details.")


@contextlib.contextmanager
def _sharing(processes: int) -> Iterator[Callable[..., list[Any]]]:
    """A `map` that shares its work among processes, where it can."""
    # Only Linux can fork safely, and a fresh process would run the rule's script again.
    if processes == 1 or sys.platform != "linux":
        yield lambda function, items: list(map(function, items))
        return
    context = multiprocessing.get_context("fork")
    with (
        warnings.catch_warnings(action="ignore"),  # of Arrow's threads, which survive a fork
        ProcessPoolExecutor(processes, context, gc.set_threshold, (_OBJECTS_PER_SWEEP,)) as pool,
    ):
        try:
            yield lambda function, items: list(pool.map(function, items))
        except BrokenProcessPool:
            raise SrgflowError(
                "one of verify's processes was stopped, probably for lack of memory. Give it "
                "more memory or fewer --cores, or leave out --all."
            ) from None


def _verify_derived(
    jobs: Sequence[SurrogateJob], n_shares: int, share: int
) -> tuple[list[Result], list[tuple[Path, str]]]:
    """One share of the merges and gap-fills, and some filled regions for their sources' samples."""
    makers = {job.outputs[0]: job for job in jobs}

    @functools.lru_cache(maxsize=_TABLES_HELD)
    def read(wanted: InputSurrogate) -> Table:
        if wanted.path not in makers:
            return read_other(wanted, jobs[0].target)
        try:
            return read_output(makers[wanted.path])
        except SrgflowError as error:
            raise SrgflowError(f"It is made from {wanted.path.name}, which is at fault.") from error

    derived = [job for job in jobs if not isinstance(job, CreateJob)]
    results, also = [], []
    for job in derived[len(derived) * share // n_shares : len(derived) * (share + 1) // n_shares]:
        try:
            if isinstance(job, MergeJob):
                results.append(verify_merge(job, read_output(job), read))
            elif isinstance(job, GapfillJob):
                result, fills = verify_gapfill(job, read_output(job), read)
                results.append(result)
                for fallback, regions in fills:
                    for source in (job.primary, fallback):
                        also += [(source.path, key) for key in shuffled(regions, "filled")[:1]]
        except SrgflowError as error:
            results.append(Result(job.outputs[0], note=str(error), is_fault=True))
    return results, also


def _verify_group(jobs: Sequence[CreateJob], also: Additions) -> list[Result]:
    results, files = [], []
    for job in jobs:
        try:
            files.append((job, read_output(job)))
        except SrgflowError as error:
            results.append(Result(job.outputs[0], note=str(error), is_fault=True))
    try:
        # The run has already given the layers' warnings.
        with collect_warnings(), np.errstate(all="ignore"):
            return results + (verify_created(files, also) if files else [])
    except (NotCheckedError, SrgflowError, GEOSException) as error:
        note = f"The plain method cannot do it: {str(error).rstrip('.')}."
        return results + [Result(table.path, table.recipe, note=note) for _, table in files]
