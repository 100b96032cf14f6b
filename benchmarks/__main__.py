"""`make benchmark`. docs/performance.md gives the method and the figures."""

from collections.abc import Iterator
from pathlib import Path

import click

from benchmarks.measure import Figure
from benchmarks.national import PARTS, Suite, against_baseline
from benchmarks.runs import Case

_FOLDER = click.Path(file_okay=False, resolve_path=True, path_type=Path)


@click.command()
@click.option(
    "--control",
    type=click.Path(exists=True, path_type=Path),
    help="Time this run, not the suite. Its own outputs are left alone.",
)
@click.option(
    "--reference",
    type=_FOLDER,
    envvar="SRGFLOW_REFERENCE",
    help="Real layers and cases. Without them, layers are generated.",
)
@click.option(
    "--only", type=click.Choice(PARTS), multiple=True, help="Run just these parts of the suite."
)
@click.option("--cores", default=2, show_default=True)
@click.option(
    "--repeats", default=3, show_default=True, help="Short runs give the median of so many."
)
@click.option("--work", type=_FOLDER, default=Path(__file__).with_name("work"), help="Needs 8 GB.")
def main(
    control: Path | None,
    reference: Path | None,
    only: tuple[str, ...],
    cores: int,
    repeats: int,
    work: Path,
) -> None:
    """Print a Markdown table of speed and memory. Run it while nothing else does."""

    def figures() -> Iterator[Figure]:
        if control:
            case = Case(control, work / "control", cores)
            case.time()  # fills the disk cache, and compiles if need be
            yield against_baseline(str(control), case, case.time(repeats))[0]
            return
        suite = Suite(work, reference, cores, repeats)
        for part in only or PARTS:
            yield from getattr(suite, part)()

    print("| Measure | Result | Detail |\n|---|---|---|")
    for figure in figures():
        print(f"| {figure.measure} | {figure.result} | {figure.detail} |", flush=True)


main()
