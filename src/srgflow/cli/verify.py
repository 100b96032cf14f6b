"""The command that gives a second opinion."""

import os
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from srgflow.cli.group import FILE, PATH, main
from srgflow.errors import SrgflowError
from srgflow.execute.terminal import Line, show

if TYPE_CHECKING:
    from srgflow.checks.verify.results import Result

_STYLES = {"passed": "green", "failed": "bold red", "not checked": "yellow"}
_MOST_CORES = 8


@main.command()
@click.argument("control", type=PATH)
@click.option("--all", "every_region", is_flag=True, help="Take every region, and not a sample.")
@click.option(
    "--config", "settings", multiple=True, metavar="KEY=VALUE", help="A setting that the run had."
)
@click.option("--configfile", "files", multiple=True, type=FILE, help="A file of such settings.")
@click.option("--cores", type=click.IntRange(1), help="Check this many layers at once.")
def verify(
    control: Path,
    every_region: bool,
    settings: tuple[str, ...],
    files: tuple[Path, ...],
    cores: int | None,
) -> None:
    """Work a run's surrogates out again by another method, and compare.

    CONTROL is a control file or a project file. The result is also saved as verify.csv, for the
    report. The exit status is 1 if a fraction differs by more than the tolerance, and otherwise 2
    if a file is missing or out of date.

    \b
    Examples:
      srgflow verify control.csv
      srgflow verify project.yaml --all
    """
    from srgflow.checks.verify.sets import verify_set
    from srgflow.plan.jobs import VerifyJob
    from srgflow.plan.plan import make_plan
    from srgflow.spec.settings import gather_config, read_settings

    plan = make_plan(read_settings(gather_config(control, files, settings)))
    cores, results = cores or min(os.cpu_count() or 1, _MOST_CORES), []
    for job in plan.jobs.values():
        if isinstance(job, VerifyJob):
            found = verify_set(job, every_region=every_region, processes=cores)
            show([*_table(found, job.folder.grid), Line("")], sys.stdout)
            results += found
    counts = Counter(str(result.verdict) for result in results)
    summary = ", ".join(f"{counts[verdict]} {verdict}" for verdict in _STYLES if counts[verdict])
    show([Line(summary or "Nothing to verify", style="bold")], sys.stdout)
    for fault in plan.faults:
        click.echo(f"ERROR: {fault}", err=True)
    if counts["failed"]:
        raise SystemExit(1)
    if any(result.is_fault for result in results):
        raise SrgflowError(
            f"some files are missing, damaged or out of date. Make them with: srgflow run {control}"
            ". If the run had --config or --configfile, give verify the same."
        )
    raise SystemExit(2 if plan.faults else 0)


def _table(results: Sequence["Result"], grid: str) -> Iterator[Line]:
    width = max((len(result.path.name) for result in results), default=0)
    if grid:
        yield Line(grid, style="bold")
    yield Line(
        f"{'Result':<13}{'File':<{width}}  {'Regions':>14}  Largest difference", style="bold"
    )
    for result in results:
        rest = f"{result.path.name:<{width}}  "
        if result.difference is None:
            rest += result.note
        else:
            rest += f"{f'{result.n_checked} of {result.n_regions}':>14}  {result.difference:.2g}"
            rest += f" in {result.place}" * bool(result.place)
        yield Line(f"{result.verdict:<13}", rest, _STYLES[result.verdict])
        if result.note and result.difference is not None:
            yield Line("", f"{'':15}{result.note}")
