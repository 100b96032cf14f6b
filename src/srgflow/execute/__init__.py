"""Doing one job, starting Snakemake, and telling how the run went."""
