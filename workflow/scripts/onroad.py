"""Write one date of on-road emissions."""

from srgflow.emissions.onroad.config import read_config
from srgflow.emissions.onroad.run import run_date
from srgflow.pipeline.script import running

job = snakemake.params.job
with running(job):
    run_date(read_config(job.ini, job.root), job.day)
