"""`srgflow qa`."""

from pathlib import Path

import click


@click.command()
@click.argument("srgdesc", type=click.Path(path_type=Path))
@click.option(
    "--threshold",
    type=float,
    default=0.5,
    show_default=True,
    help="The threshold table lists fractions above this.",
)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Write here, in place of beside SRGDESC.",
)
def qa(srgdesc: Path, threshold: float, output: Path | None) -> None:
    """Write the five QA tables: summary, gapfill, nodata, not1 and threshold.

    \b
    Example:
      srgflow qa out/SRGDESC.txt --threshold 0.9
    """
    from srgflow.qa.tables import write_qa_tables

    for path in write_qa_tables(srgdesc, threshold=threshold, folder=output):
        click.echo(f"Wrote {path}")
