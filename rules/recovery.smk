rule recover:
    """Simulate and refit one batch of data sets."""
    input:
        studies.fits("fit", "sde"),
    output:
        "{out}.work/recover/{batch}.json",
    log:
        "{out}.work/logs/recover-{batch}.log",
    threads: studies.threads("recover")
    resources:
        mem_mb=studies.memory("recover"),
        runtime=studies.minutes("recover"),
    params:
        settings=studies.settings("recover"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} recover --batch {wildcards.batch} --cores {threads} 2>&1 | tee {log:q}"


rule recovery:
    """Set the refits beside the true values."""
    input:
        studies.fits("fit", "sde"),
        studies.batches("recover"),
    output:
        directory("{out}.work/recovery"),
    log:
        "{out}.work/logs/recovery.log",
    localrule: True
    resources:
        mem_mb=studies.memory("recovery"),
        runtime=studies.minutes("recovery"),
    params:
        settings=studies.settings("recover"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} recovery 2>&1 | tee {log:q}"
