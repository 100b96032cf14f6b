"""Write the QA tables."""

from srgflow.pipeline.script import running
from srgflow.qa.tables import write_qa_tables

job = snakemake.params.job
with running(job):
    write_qa_tables(job.inputs[0], threads=snakemake.threads)
