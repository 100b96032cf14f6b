# Snakemake applies this profile to every run, also beside --profile slurm.

# One bad row must not stop the other surrogates.
keep-going: true

# srgflow keeps its own records and its own lock in the output directory. Unlike Snakemake's, they
# hold from any working directory, and need no cleaning up after a kill.
rerun-triggers: [mtime]
ignore-incomplete: true
nolock: true
max-checksum-file-size: 0

# The default scheduler starts a solver for each decision, which takes longer than most jobs.
scheduler: greedy
