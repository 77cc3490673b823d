configfile: "config/config.yaml"


include: "workflow/Snakefile"
include: "rules/index.smk"
include: "rules/replicate.smk"


rule main:
    default_target: True
    input:
        rules.index.output,
    localrule: True
