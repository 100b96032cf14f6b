"""The commands that start, check and run a project."""

import shlex
from pathlib import Path

import click

from srgflow import bundle
from srgflow.atomic import replacing
from srgflow.cli.group import FOLDER, PATH, main
from srgflow.errors import SrgflowError, list_some

# The workflow's own settings, and what a run of the on-road example in a checkout leaves behind.
_LEFT_OUT = {"config.yaml", "config.schema.yaml", "output"}


@main.command()
@click.argument("folder", metavar="DIR", type=FOLDER)
def init(folder: Path) -> None:
    """Copy the North Carolina example into a folder.

    Run it as it is, or edit it into a run of your own.

    \b
    Example:
      srgflow init demo && srgflow run demo/control.csv
    """
    copies = {
        target / source.relative_to(root): source
        for root, target in (
            (bundle.ROOT / "config", folder),
            (bundle.ROOT / "resources", folder / "resources"),
        )
        for source in sorted(root.rglob("*"))
        if source.is_file() and not {*source.relative_to(root).parts} & _LEFT_OUT
    }
    if existing := [path for path in copies if path.exists()]:
        raise SrgflowError(f"{list_some(existing, 3)} would be replaced. Choose an empty folder.")
    for path, source in copies.items():
        content = source.read_bytes()
        if path.parent == folder:  # in the checkout these files are one folder down
            content = content.replace(b"../resources", b"resources").replace(
                b"../results", b"results"
            )
        with replacing(path) as partial:
            partial.write_bytes(content)
    click.echo(
        f"Copied the example. Run it with: srgflow run {shlex.quote(str(folder / 'control.csv'))}"
    )


@main.command()
@click.argument("control", type=PATH)
@click.option(
    "--config", "settings", multiple=True, metavar="KEY=VALUE", help="A setting, as for `run`."
)
def check(control: Path, settings: tuple[str, ...]) -> None:
    """List every problem of a run, without making anything.

    It reads the five CSV files, the grid and the start of each layer. The exit status is 1 if the
    run has a problem.

    \b
    Example:
      srgflow check control.csv
    """
    from srgflow.checks.inputs import check_run
    from srgflow.spec.settings import gather_config, read_settings

    findings = check_run(read_settings(gather_config(control, [], settings)))
    sections = {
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
    """Make the surrogates of a control file.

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
    from srgflow.execute.launch import launch

    raise SystemExit(launch(control, list(options), full_output))
