rule search:
    """Run one batch of starts, spread over the cores."""
    input:
        WORK + "petab",
        WORK + "compiled.json",
        studies.wanted("stages"),
    output:
        WORK + "search/{batch}.json",
    log:
        WORK + "logs/search-{batch}.log",
    threads: studies.threads("search")
    resources:
        mem_mb=studies.memory("search"),
        runtime=studies.minutes("search"),
    params:
        settings=studies.settings("search"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} search --batch {wildcards.batch} --cores {threads} 2>&1 | tee {log:q}"


rule estimate:
    """Polish the best start, and work out its errors and residuals."""
    input:
        WORK + "petab",
        studies.batches("search"),
    output:
        directory(WORK + "fit"),
    log:
        WORK + "logs/estimate.log",
    resources:
        mem_mb=studies.memory("estimate"),
        runtime=studies.minutes("estimate"),
    params:
        settings=studies.settings("estimate"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} estimate 2>&1 | tee {log:q}"
