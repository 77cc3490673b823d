rule rank:
    """Rank the study and its hypotheses."""
    input:
        studies.fits("fit"),
        studies.alternatives,
    output:
        directory("{out}.work/hypotheses"),
    log:
        "{out}.work/logs/rank.log",
    localrule: True
    resources:
        mem_mb=studies.memory("rank"),
        runtime=studies.minutes("rank"),
    params:
        settings=studies.settings("publish"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} rank 2>&1 | tee {log:q}"
