"""`srgflow regrid`."""

from pathlib import Path

import click


@click.command()
@click.argument("srgdesc", type=click.Path(path_type=Path))
@click.option(
    "--griddesc",
    type=click.Path(path_type=Path),
    metavar="FILE",
    required=True,
    help="A GRIDDESC or GRIDCRO2D file that defines the new grid.",
)
@click.option("--grid", metavar="NAME", required=True, help="The new grid's name.")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="DIR",
    required=True,
    help="The folder for the new files and their SRGDESC.txt.",
)
def regrid(srgdesc: Path, griddesc: Path, grid: str, output: Path) -> None:
    """Sum a set onto an aligned coarser grid, or cut a window from it.

    \b
    Example:
      srgflow regrid 4km/SRGDESC.txt --griddesc GRIDDESC --grid US12 -o 12km
    """
    from srgflow.targets.griddesc import read_grid
    from srgflow.tools.regrid import regrid_set

    click.echo(f"Wrote {regrid_set(srgdesc, read_grid(griddesc, grid), output)}")
