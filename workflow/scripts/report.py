"""Write the HTML report."""

from srgflow.pipeline.script import running
from srgflow.qa.report import write_report

job = snakemake.params.job
with running(job):
    write_report(job.inputs[0], job.outputs[0], threads=snakemake.threads)
