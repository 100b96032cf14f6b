"""End with the faults of the rows that could not be planned."""

from srgflow.errors import SrgflowError
from srgflow.logs import log_to

with log_to(snakemake.log[0]):
    raise SrgflowError("\n".join(snakemake.params.faults))
