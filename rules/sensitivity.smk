rule sobol:
    """Simulate one batch of samples from the parameters' box."""
    input:
        WORK + "petab",
        WORK + "compiled.json",
    output:
        WORK + "sobol/{batch}.json",
    log:
        WORK + "logs/sobol-{batch}.log",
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
        WORK + "petab",
        studies.batches("sobol"),
    output:
        directory(WORK + "sensitivity"),
    log:
        WORK + "logs/sensitivity.log",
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
        WORK + "petab",
        WORK + "sensitivity",
    output:
        directory(WORK + "stages"),
    log:
        WORK + "logs/narrow.log",
    threads: 16
    resources:
        mem_mb=studies.memory("narrow"),
        runtime=studies.minutes("narrow"),
    params:
        settings=studies.settings("search"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} narrow --cores {threads} 2>&1 | tee {log:q}"
