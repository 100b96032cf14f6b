# The run that a bare `snakemake --cores 16` makes. config.schema.yaml lists the other settings.
control: config/control.csv
