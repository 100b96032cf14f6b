"""`srgflow gapfill`."""

from pathlib import Path

import click


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--fill-off-grid/--no-fill-off-grid",
    default=True,
    show_default=True,
    help="Fill a region whose own weight lies wholly off the grid, as the Java tool does.",
)
def gapfill(file: Path, fill_off_grid: bool) -> None:
    """Fill the regions that surrogates lack, as a gap-fill command file says.

    \b
    Example:
      srgflow gapfill gapfill.txt
    where gapfill.txt holds:
      OUTFILE=filled.txt
      XREFFILE=codes.csv
      OUTSRG=Filled; GAPFILL=a.txt|Airports;b.txt|Population
    """
    from srgflow.tools.standalone import run_gapfill_file

    click.echo(f"Wrote {run_gapfill_file(file, fill_off_grid=fill_off_grid)}")
