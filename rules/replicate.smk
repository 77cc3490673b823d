import sys

from driftfit.stages.job import fitting_code

COMPARISONS = ("fiedler", "timmer", "sommer", "juillet", "kaschek")


rule compare:
    """Repeat one paper's comparisons, and set the figures beside the published ones."""
    input:
        "replicate/{paper}.py",
    output:
        "results/replicate/{paper}.md",
    log:
        "results/.logs/replicate-{paper}.log",
    wildcard_constraints:
        paper="|".join(COMPARISONS),
    threads: 16
    resources:
        mem_mb=4000,
        runtime=240,
    params:
        python=sys.executable,
        code=fitting_code(),
    shell:
        "{params.python:q} -m replicate {wildcards.paper} --cores {threads} 2>&1 | tee {log:q}"


rule replicate:
    input:
        expand(rules.compare.output, paper=COMPARISONS),
    localrule: True
