rule rank:
    """Rank the study and its hypotheses."""
    input:
        WORK + "fit",
        studies.alternatives,
    output:
        directory(WORK + "hypotheses"),
    log:
        WORK + "logs/rank.log",
    params:
        settings=studies.settings("publish"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} rank 2>&1 | tee {log:q}"
