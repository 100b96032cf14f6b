"""`srgflow allocate`."""

from pathlib import Path

import click

from srgflow.text.values import to_integer

_FILE = click.Path(dir_okay=False, path_type=Path)


def _code_or_none(context: click.Context, option: click.Parameter, text: str) -> int | None:
    code = to_integer(text)
    if text.lower() != "none" and (code is None or not 0 <= code < 2**31):
        raise click.BadParameter('give a surrogate code, or "none".')
    return code


@click.command()
@click.argument("srgdesc", type=_FILE)
@click.option(
    "--inventory",
    "inventories",
    type=_FILE,
    required=True,
    multiple=True,
    help="An FF10 nonpoint, nonroad or onroad inventory. Repeat it to add several.",
)
@click.option("--xref", type=_FILE, required=True, help="The gridding cross-reference.")
@click.option("-o", "--output", type=_FILE, required=True, help="A .nc or .csv file to write.")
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

    options = Options(month, default_surrogate, fallback, full_scc_only, draw)
    run.allocate(srgdesc, inventories, xref, output, options)
