"""`srgflow diff`."""

from pathlib import Path

import click


@click.command()
@click.argument("a", type=click.Path(path_type=Path))
@click.argument("b", type=click.Path(path_type=Path))
@click.option(
    "--tolerance",
    type=float,
    default=1e-5,
    show_default=True,
    help="The share of a region's weight that may move.",
)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, dir_okay=False),
    metavar="FILE.csv",
    help="Write the result for every region.",
)
@click.option(
    "--maps",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Save a difference map of each surrogate that differs.",
)
def diff(a: Path, b: Path, tolerance: float, output: Path | None, maps: Path | None) -> None:
    """Compare two surrogate files, or two SRGDESCs and all that they list.

    Exits with 0 if they agree, 1 if they differ and 2 if they cannot be compared.

    \b
    Example:
      srgflow diff old/SRGDESC.txt new/SRGDESC.txt --tolerance 1e-4 --maps changes
    """
    from srgflow.atomic import refuse_to_replace
    from srgflow.qa.diff import diff as compare
    from srgflow.qa.diff import summary, write_regions

    refuse_to_replace([a, b], filter(None, [output]))
    pairs = compare(a, b, tolerance=tolerance, maps=maps)
    if output:
        write_regions(pairs, output)
    click.echo(summary(pairs, tolerance))
    if not all(pair.agrees(tolerance) for pair in pairs):
        raise SystemExit(1)
