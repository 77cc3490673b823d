rule chain:
    """Run one ensemble of walkers."""
    input:
        studies.fits("fit"),
    output:
        "{out}.work/chain/{batch}.json",
    log:
        "{out}.work/logs/chain-{batch}.log",
    resources:
        mem_mb=studies.memory("chain"),
        runtime=studies.minutes("chain"),
    params:
        settings=studies.settings("chain"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} chain --batch {wildcards.batch} 2>&1 | tee {log:q}"


rule posterior:
    """Summarise the draws, and judge their convergence."""
    input:
        studies.fits("fit"),
        studies.batches("chain"),
    output:
        directory("{out}.work/posterior"),
    log:
        "{out}.work/logs/posterior.log",
    localrule: True
    resources:
        mem_mb=studies.memory("posterior"),
        runtime=studies.minutes("posterior"),
    params:
        settings=studies.settings("chain"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} posterior 2>&1 | tee {log:q}"
