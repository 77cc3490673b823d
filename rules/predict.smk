rule predict:
    """Predict, with bands."""
    input:
        studies.fits("fit", "sde"),
        studies.wanted("posterior"),
    output:
        directory("{out}.work/predictions"),
    log:
        "{out}.work/logs/predict.log",
    resources:
        mem_mb=studies.memory("predict"),
        runtime=studies.minutes("predict"),
    params:
        settings=studies.settings("predict"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} predict 2>&1 | tee {log:q}"
