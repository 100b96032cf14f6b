"""The commands that check or change finished surrogates."""

from pathlib import Path

import click

from srgflow.cli.group import FILE, PATH, main


@main.command()
@click.argument("srgdesc", type=PATH)
@click.option(
    "-o",
    "--output",
    type=FILE,
    metavar="NAME.html",
    required=True,
    help="The page. Its maps are also saved in the folder NAME_maps.",
)
@click.option(
    "--regions",
    type=(PATH, str),
    metavar="FILE ATTRIBUTE",
    help="The regions' layer and its code column, for a set with no cache of its shapes.",
)
@click.option(
    "--polygons",
    type=(PATH, str),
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
    """Write one HTML page that says whether a set is fit to use, with its maps.

    \b
    Examples:
      srgflow report out/SRGDESC.txt -o report.html
      srgflow report epa/SRGDESC.txt -o epa.html --regions counties.shp GEOID
    """
    from srgflow.qa.report import write_report

    write_report(srgdesc, output, regions=regions, polygons=polygons, gis=export)
    click.echo(f"Wrote {output}")


@main.command()
@click.argument("srgdesc", type=PATH)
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
    type=PATH,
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


@main.command()
@click.argument("a", type=PATH)
@click.argument("b", type=PATH)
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
    type=FILE,
    metavar="FILE.csv",
    help="Write the result for every region.",
)
@click.option(
    "--maps",
    type=PATH,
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


@main.command()
@click.argument("srgdesc", type=PATH)
@click.option(
    "--exclude",
    type=PATH,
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
    type=PATH,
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


@main.command()
@click.argument("srgdesc", type=PATH)
@click.option(
    "--griddesc",
    type=PATH,
    metavar="FILE",
    required=True,
    help="The new grid's GRIDDESC, GRIDCRO2D, namelist.wps or WRF file.",
)
@click.option("--grid", metavar="NAME", required=True, help="The new grid's name.")
@click.option(
    "-o",
    "--output",
    type=PATH,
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
    from srgflow.targets.grid_files import read_grid
    from srgflow.tools.regrid import regrid_set

    click.echo(f"Wrote {regrid_set(srgdesc, read_grid(griddesc, grid), output)}")


@main.command()
@click.argument("file", type=PATH)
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


@main.command()
@click.argument("file", type=PATH)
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
