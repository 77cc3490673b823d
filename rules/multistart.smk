rule search:
    """Run one batch of starts, spread over the cores."""
    input:
        "{out}.work/petab",
        "{out}.work/compiled.json",
        studies.wanted("stages"),
    output:
        "{out}.work/search/{batch}.json",
    log:
        "{out}.work/logs/search-{batch}.log",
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
        "{out}.work/petab",
        studies.batches("search"),
    output:
        directory("{out}.work/fit"),
    log:
        "{out}.work/logs/estimate.log",
    resources:
        mem_mb=studies.memory("estimate"),
        runtime=studies.minutes("estimate"),
    params:
        settings=studies.settings("estimate"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} estimate 2>&1 | tee {log:q}"
