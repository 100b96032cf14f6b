"""`make benchmark`. docs/performance.md gives the method and the figures."""

import functools
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from benchmarks import details, headline
from benchmarks.compare import PLAIN, TUNED, compare
from benchmarks.measure import Failure, Figure, confined_to
from benchmarks.runs import copy_control
from benchmarks.suite import Suite

_FOLDER = click.Path(file_okay=False, resolve_path=True, path_type=Path)
_GROUPS = {"headline": headline.ROWS, "details": details.ROWS}
_ROWS = _GROUPS | {row.__name__: (row,) for rows in _GROUPS.values() for row in rows}


def _has_source(_context: click.Context, _option: click.Option, path: Path | None) -> Path | None:
    if path and not (path / "src/srgflow").is_dir():
        raise click.BadParameter(f"{path} has no src/srgflow. Name a checkout of srgflow.")
    return path


def _own_run(suite: Suite, control: Path) -> Iterator[Figure]:
    timing = suite.time(case := copy_control(control, suite.work / "control"), is_short=True)
    yield Figure(str(control), f"{timing.whole.wall:.1f} s; {timing.busy:.0%} busy", str(timing))
    for script, title in ((TUNED, "The tuned baseline"), (PLAIN, "Plain GeoPandas")):
        if other := compare(case, script, suite.cores):
            yield Figure(f"{title}, on one surrogate", f"{other.usage.wall:.1f} s", str(other))


@click.command()
@click.option(
    "--only",
    type=click.Choice([*_ROWS]),
    multiple=True,
    metavar="NAME",
    help=f"A row or a group of rows; may be repeated. The names are {', '.join(_ROWS)}.",
)
@click.option(
    "--control",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Time this control file, not the suite. Its own outputs are left alone.",
)
@click.option(
    "--reference",
    type=_FOLDER,
    envvar="SRGFLOW_REFERENCE",
    help="Real layers and cases. Without them, layers are generated.",
)
@click.option(
    "--released", type=_FOLDER, callback=_has_source, help="A checkout for the row one_state."
)
@click.option(
    "--scale",
    type=click.FloatRange(0.001, 1),
    default=1.0,
    help="Under 1, try the suite on generated layers of this share of the size.",
)
@click.option("--cores", type=click.IntRange(1), default=2, show_default=True)
@click.option(
    "--repeats",
    type=click.IntRange(1),
    default=3,
    show_default=True,
    help="Short runs give the median of so many.",
)
@click.option("--work", type=_FOLDER, default=Path(__file__).with_name("work"), help="Needs 25 GB.")
def main(only: tuple[str, ...], control: Path | None, **options: Any) -> None:
    """Print a Markdown table of speed and memory. Run it while nothing else does."""
    suite = Suite(**options | ({"reference": None} if options["scale"] < 1 else {}))
    rows = dict.fromkeys(row for name in only or _GROUPS for row in _ROWS[name])
    has_failed = False
    print("| Measure | Result | Target | Detail |\n|---|---|---|---|")
    with confined_to(suite.cores):
        for row in [functools.partial(_own_run, control=control)] if control else rows:
            try:
                for figure in row(suite):
                    print(figure, flush=True)
            except Failure as failure:  # the other rows are still worth having
                print(Figure(str(control or row.__name__), "failed"), flush=True)
                print(failure, file=sys.stderr)
                has_failed = True
    sys.exit(has_failed)


main()
