"""`srgflow normalize`."""

from pathlib import Path

import click


@click.command()
@click.argument("srgdesc", type=click.Path(path_type=Path))
@click.option(
    "--exclude",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Region codes to leave as they are, one to a line.",
)
@click.option(
    "--tolerance",
    type=float,
    default=1e-6,
    show_default=True,
    help="How far a region's sum may be from 1 before it is scaled.",
)
@click.option(
    "--scale-cut",
    is_flag=True,
    help="Also scale up regions with a #REMAINDER, which moves emissions onto the grid.",
)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Write here, in place of beside the originals.",
)
def normalize(
    srgdesc: Path, exclude: Path | None, tolerance: float, scale_cut: bool, output: Path | None
) -> None:
    """Scale each region's fractions to sum to 1.

    Writes NAME_NORM.txt for each file that needs it, and for SRGDESC. No input is changed.

    \b
    Example:
      srgflow normalize out/SRGDESC.txt --exclude border_counties.txt
    """
    from srgflow.tools.normalize import normalize_set

    written = normalize_set(
        srgdesc, exclude=exclude, tolerance=tolerance, scale_cut=scale_cut, folder=output
    )
    click.echo(f"Wrote {written}")
