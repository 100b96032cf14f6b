"""End with the faults of the rows that could not be planned."""

import sys

from srgflow.logs import log, log_to

with log_to(snakemake.log[0]):
    log.error("%s", "\n".join(snakemake.params.faults))
sys.exit(1)
