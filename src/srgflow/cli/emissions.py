"""The commands that put emissions on a grid."""

from pathlib import Path

import click

from srgflow.cli.group import FILE, FOLDER, main
from srgflow.text.values import to_integer


def _code_or_none(context: click.Context, option: click.Parameter, text: str) -> int | None:
    code = to_integer(text)
    if text.lower() != "none" and (code is None or not 0 <= code < 2**31):
        raise click.BadParameter('give a surrogate code, or "none".')
    return code


@main.command()
@click.argument("srgdesc", type=FILE)
@click.option(
    "--inventory",
    "inventories",
    type=FILE,
    required=True,
    multiple=True,
    help="An FF10 or ORL county inventory, or a #LIST of them. Repeat it to add several.",
)
@click.option("--xref", type=FILE, required=True, help="The gridding cross-reference.")
@click.option("-o", "--output", type=FILE, required=True, help="A .nc or .csv file to write.")
@click.option("--month", type=click.IntRange(1, 12), help="One month in place of the year.")
@click.option(
    "--default-surrogate",
    default="100",
    show_default=True,
    metavar="CODE|none",
    callback=_code_or_none,
    help="For SCCs that the cross-reference misses.",
)
@click.option(
    "--fallback",
    is_flag=True,
    help="Also use the default where a surrogate has nothing on the grid for a region.",
)
@click.option("--full-scc-only", is_flag=True, help="No entry covers a group of SCCs.")
@click.option("--costcy", type=FILE, help="SMOKE's file that gives each country its digit.")
@click.option("--expanded-codes", is_flag=True, help="Region codes have SMOKE's 12 characters.")
@click.option("--map", "draw", is_flag=True, help="Also draw the four largest pollutants, as .png.")
def allocate(
    srgdesc: Path,
    inventories: tuple[Path, ...],
    xref: Path,
    output: Path,
    month: int | None,
    default_surrogate: int | None,
    fallback: bool,
    full_scc_only: bool,
    costcy: Path | None,
    expanded_codes: bool,
    draw: bool,
) -> None:
    """Put a county inventory on the surrogates' grid.

    Beside the output go a balance that accounts for every ton, its totals, and the SCCs that the
    cross-reference misses.

    \b
    Example:
      srgflow allocate results/SRGDESC.txt --inventory nonpoint.csv --xref agref.txt -o nonpoint.nc
    """
    from srgflow.emissions.allocate import run
    from srgflow.emissions.allocate.options import Options

    options = Options(
        month, default_surrogate, fallback, full_scc_only, draw, costcy, expanded_codes
    )
    run.allocate(srgdesc, inventories, xref, output, options)


@main.command()
@click.argument(
    "ini_files",
    metavar="FILE.ini...",
    nargs=-1,
    required=True,
    type=FILE,
)
@click.option(
    "-o",
    "--output",
    type=FOLDER,
    help="A folder to write to, in place of the file's [Output] directory.",
)
def onroad(ini_files: tuple[Path, ...], output: Path | None) -> None:
    """Make hourly gridded on-road emissions from EMFAC totals.

    Each file is one of ESTA's .ini files, and they run in turn. Relative paths start at the working
    directory, or at the file's own folder if its region_info is found only there.

    \b
    Example:
      srgflow onroad demo/emissions/onroad/onroad.ini -o demo/results/onroad
    """
    from srgflow.emissions.onroad.config import find_root, read_config
    from srgflow.emissions.onroad.files import require_distinct_outputs

    configs = [read_config(path, find_root(path), output) for path in ini_files]
    require_distinct_outputs(configs)

    from srgflow.emissions.onroad.run import run_dates

    for config in configs:
        run_dates(config, config.dates)
