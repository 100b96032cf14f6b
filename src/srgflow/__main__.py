"""`python -m srgflow`."""

from srgflow.cli import main

main(prog_name="srgflow")
