rule refit:
    """Refit with jumps at the nodes."""
    input:
        WORK + "petab",
        WORK + "fit",
    output:
        directory(WORK + "sde"),
    log:
        WORK + "logs/refit.log",
    params:
        settings=studies.settings("refit"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} refit 2>&1 | tee {log:q}"
