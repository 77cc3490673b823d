rule compile:
    """Compile the model into the shared cache, unless it is there already."""
    input:
        studies.model,
    output:
        "{out}.work/compiled.json",
    log:
        "{out}.work/logs/compile.log",
    localrule: True
    resources:
        mem_mb=studies.memory("compile"),
        runtime=studies.minutes("compile"),
    params:
        settings=studies.settings("compile"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} compile 2>&1 | tee {log:q}"
