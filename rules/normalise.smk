rule normalise:
    """Read the lab tables and put their gels on one scale."""
    input:
        studies.tables,
    output:
        directory("{out}.work/data"),
    log:
        "{out}.work/logs/normalise.log",
    localrule: True
    resources:
        mem_mb=studies.memory("normalise"),
        runtime=studies.minutes("normalise"),
    params:
        settings=studies.settings("normalise"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} normalise 2>&1 | tee {log:q}"
