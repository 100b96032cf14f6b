"""`srgflow onroad`."""

from pathlib import Path

import click


@click.command()
@click.argument(
    "ini_files",
    metavar="FILE.ini...",
    nargs=-1,
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
)
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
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
