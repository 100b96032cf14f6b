"""The commands that start, check and run a project."""

import shlex
from pathlib import Path

import click

from srgflow.cli.group import FILE, FOLDER, PATH, main
from srgflow.init.example import copy_example


@main.command()
@click.argument("folder", metavar="DIR", type=FOLDER)
@click.option("--grid", type=FILE, help="A namelist.wps, geo_em, wrfinput, GRIDDESC or GRIDCRO2D.")
@click.option("--regions", metavar="LAYER", help="The polygons of your counties or provinces.")
@click.option(
    "--grid-name", "grid_names", multiple=True, help="One grid of the file. Repeat it for more."
)
@click.option(
    "--attribute", default="", help="The column that tells regions apart, if you know it."
)
@click.option(
    "--label", default="", help="What the surrogate files' names start with, such as USA."
)
@click.option(
    "--starter",
    type=click.Choice(["us", "world"], case_sensitive=False),
    help="Surrogates from TIGER and NLCD, or from OpenStreetMap and a population raster.",
)
def init(
    folder: Path,
    grid: Path | None,
    regions: str | None,
    grid_names: tuple[str, ...],
    attribute: str,
    label: str,
    starter: str | None,
) -> None:
    """Start a project from your own files, or copy the example.

    With --grid and --regions, it looks into both and writes a project file and a starter
    specification. Without them, it copies the North Carolina example.

    \b
    Examples:
      srgflow init demo && srgflow run demo/control.csv
      srgflow init vietnam --grid namelist.wps --regions provinces.shp
    """
    if grid and regions:
        from srgflow.init.project import start_project

        chosen = {"attribute": attribute, "label": label, "starter": starter or ""}
        click.echo("\n".join(start_project(folder, grid, regions, grid_names=grid_names, **chosen)))
        done, name = "Wrote the project", "project.yaml"
    elif grid or regions or grid_names or attribute or label or starter:
        raise click.UsageError("a project of your own needs both --grid and --regions.")
    else:
        copy_example(folder)
        done, name = "Copied the example", "control.csv"
    click.echo(f"{done}. Run it with: srgflow run {shlex.quote(str(folder / name))}")


@main.command()
@click.argument("control", type=PATH)
@click.option(
    "--config", "settings", multiple=True, metavar="KEY=VALUE", help="A setting, as for `run`."
)
def check(control: Path, settings: tuple[str, ...]) -> None:
    """List every problem of a run, without making anything.

    CONTROL is a control file or a project file. A line says what each row will do. The exit status
    is 1 if the run has a problem.

    \b
    Example:
      srgflow check control.csv
    """
    from srgflow.checks.inputs import check_run
    from srgflow.spec.settings import gather_config, read_settings

    findings = check_run(read_settings(gather_config(control, [], settings)))
    sections = {
        "Surrogates": [f"{key} {text}" for key, text in findings.rows.items()],
        "Warnings": findings.warnings,
        "Problems in rows that this run does not use": findings.dormant,
        "Problems": findings.problems,
    }
    for heading, messages in sections.items():
        if messages:
            click.echo("\n".join([f"{heading}:", *(f"- {message}" for message in messages), ""]))
    count = len(findings.problems)
    verdict = f"{count} problem{'s' * (count > 1)}" if count else "the run is ready"
    click.echo(f"Checked {findings.n_rows} specification rows: {verdict}.")
    raise SystemExit(1 if count else 0)


@main.command(context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]})
@click.argument("control", type=PATH)
@click.argument("options", nargs=-1, type=click.UNPROCESSED)
@click.option("--full-output", is_flag=True, help="Show all that Snakemake prints.")
def run(control: Path, options: tuple[str, ...], full_output: bool) -> None:
    """Make the surrogates of a control file or a project file.

    Only what has changed is made again. OPTIONS go to Snakemake; with none, all cores are used.

    \b
    Examples:
      srgflow run control.csv
      srgflow run control.csv --dry-run
      srgflow run control.csv report --cores 4 --config rescale_merges=true
      srgflow run control.csv --profile slurm
    """
    # As a declared option, -h would be found inside one of Snakemake's, such as -Rpublish.
    if "-h" in (str(control), *options):
        click.echo(click.get_current_context().get_help())
        return
    from srgflow.execute.snakemake_internals import quick_import
    from srgflow.execute.worker import start_worker

    start_worker()  # it gets ready while Snakemake is imported
    with quick_import():
        from srgflow.execute.launch import launch

    raise SystemExit(launch(control, list(options), full_output))
