"""`srgflow merge`."""

from pathlib import Path

import click


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--rescale",
    is_flag=True,
    help="Keep a region that some term lacks, from the terms that have it, as the Java tool does. "
    "By default it is left out, for gap-filling.",
)
def merge(file: Path, rescale: bool) -> None:
    """Make weighted sums of surrogates, as a merge command file says.

    \b
    Example:
      srgflow merge merge.txt
    where merge.txt holds:
      OUTFILE=mixed.txt
      XREFFILE=codes.csv
      OUTSRG=Mixed; 0.75*({a.txt|Airports})+0.25*({b.txt|Population})
    """
    from srgflow.tools.standalone import run_merge_file

    click.echo(f"Wrote {run_merge_file(file, rescale=rescale)}")
