rule assemble:
    """Write the PEtab problem."""
    input:
        studies.model,
        WORK + "data",
    output:
        directory(WORK + "petab"),
    log:
        WORK + "logs/assemble.log",
    params:
        settings=studies.settings("assemble"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} assemble 2>&1 | tee {log:q}"
