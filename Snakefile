# srgflow: spatial surrogates for SMOKE. docs/architecture.md explains the graph.

from snakemake.utils import min_version

min_version("9.27")

# `srgflow run` gives its own settings; the example's must not leak into them.
if "working_directory" not in config:

    configfile: workflow.current_basedir.join("config/config.yaml").get_path_or_uri(secret_free=True)


include: "workflow/rules/common.smk"


rule all:
    default_target: True
    input:
        default_goals,


include: "workflow/rules/overlay.smk"
include: "workflow/rules/create.smk"
include: "workflow/rules/merge.smk"
include: "workflow/rules/gapfill.smk"
include: "workflow/rules/publish.smk"
include: "workflow/rules/qa.smk"
include: "workflow/rules/emissions.smk"


onstart:
    begin()


onsuccess:
    RUN.finish(has_succeeded=True)


onerror:
    RUN.finish(has_succeeded=False)
