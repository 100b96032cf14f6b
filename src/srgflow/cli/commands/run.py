from pathlib import Path

import click


@click.command(context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]})
@click.argument("control", type=click.Path(path_type=Path))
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
