rule assemble:
    """Write the PEtab problem."""
    input:
        studies.model,
        "{out}.work/data",
    output:
        directory("{out}.work/petab"),
    log:
        "{out}.work/logs/assemble.log",
    localrule: True
    resources:
        mem_mb=studies.memory("assemble"),
        runtime=studies.minutes("assemble"),
    params:
        settings=studies.settings("assemble"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} assemble 2>&1 | tee {log:q}"
