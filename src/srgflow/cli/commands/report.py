"""`srgflow report`."""

from pathlib import Path

import click

_LAYER = (click.Path(path_type=Path), str)


@click.command()
@click.argument("srgdesc", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, dir_okay=False),
    metavar="NAME.html",
    required=True,
    help="The page. Its maps are also saved in the folder NAME_maps.",
)
@click.option(
    "--regions",
    type=_LAYER,
    metavar="FILE ATTRIBUTE",
    help="The regions' layer and its code column, for a set with no cache of its shapes.",
)
@click.option(
    "--polygons",
    type=_LAYER,
    metavar="FILE ATTRIBUTE",
    help="The same for the polygons of a polygon target.",
)
@click.option(
    "--export",
    type=click.Choice(["geotiff", "geopackage"], case_sensitive=False),
    help="Also save each surrogate's cell values, for a GIS.",
)
def report(
    srgdesc: Path,
    output: Path,
    regions: tuple[Path, str] | None,
    polygons: tuple[Path, str] | None,
    export: str | None,
) -> None:
    """Write one HTML page with a set's maps and all that needs attention.

    \b
    Examples:
      srgflow report out/SRGDESC.txt -o report.html
      srgflow report epa/SRGDESC.txt -o epa.html --regions counties.shp GEOID
    """
    from srgflow.qa.report import write_report

    write_report(srgdesc, output, regions=regions, polygons=polygons, gis=export)
    click.echo(f"Wrote {output}")
