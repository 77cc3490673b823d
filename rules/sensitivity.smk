rule sobol:
    """Simulate one batch of samples from the parameters' box."""
    input:
        "{out}.work/petab",
        "{out}.work/compiled.json",
    output:
        "{out}.work/sobol/{batch}.json",
    log:
        "{out}.work/logs/sobol-{batch}.log",
    threads: studies.threads("sobol")
    resources:
        mem_mb=studies.memory("sobol"),
        runtime=studies.minutes("sobol"),
    params:
        settings=studies.settings("sobol"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} sobol --batch {wildcards.batch} --cores {threads} 2>&1 | tee {log:q}"


rule sensitivity:
    """Work out the Sobol indices."""
    input:
        "{out}.work/petab",
        studies.batches("sobol"),
    output:
        directory("{out}.work/sensitivity"),
    log:
        "{out}.work/logs/sensitivity.log",
    localrule: True
    resources:
        mem_mb=studies.memory("sensitivity"),
        runtime=studies.minutes("sensitivity"),
    params:
        settings=studies.settings("sobol"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} sensitivity 2>&1 | tee {log:q}"


rule narrow:
    """Narrow the box by nested fits."""
    input:
        "{out}.work/petab",
        "{out}.work/sensitivity",
    output:
        directory("{out}.work/stages"),
    log:
        "{out}.work/logs/narrow.log",
    threads: 16
    resources:
        mem_mb=studies.memory("narrow"),
        runtime=studies.minutes("narrow"),
    params:
        settings=studies.settings("search"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} narrow --cores {threads} 2>&1 | tee {log:q}"
