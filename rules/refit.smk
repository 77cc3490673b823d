rule refit:
    """Refit with jumps at the nodes."""
    input:
        "{out}.work/petab",
        "{out}.work/compiled.json",
        studies.ode_fit,
    output:
        directory("{out}.work/sde"),
    log:
        "{out}.work/logs/refit.log",
    resources:
        mem_mb=studies.memory("refit"),
        runtime=studies.minutes("refit"),
    params:
        settings=studies.settings("refit"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} refit 2>&1 | tee {log:q}"
