# A user's workflow, written against the first release. It must keep working as it stands.
import srgflow


rule smoke:
    input:
        "out/SRGDESC.txt",
    output:
        "copy.txt",
    shell:
        "cp {input} {output}"


module surrogates:
    snakefile:
        srgflow.snakefile()
    config:
        {"control": "control.csv", "rescale_merges": True}


use rule * from surrogates as srgflow_*


rule everything:
    input:
        rules.srgflow_all.input,
        rules.smoke.output,
