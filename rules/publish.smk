rule publish:
    """Write the report, and keep the result as a version."""
    input:
        WORK + "data",
        WORK + "petab",
        WORK + "fit",
        studies.optional_stages,
    output:
        OUT + "measurements.parquet",
        OUT + "starts.parquet",
        OUT + "parameters.parquet",
        OUT + "fit.parquet",
        OUT + "petab/problem.yaml",
        OUT + "report.html",
        OUT + "manifest.json",
    log:
        WORK + "logs/publish.log",
    params:
        settings=studies.settings("publish"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} publish 2>&1 | tee {log:q}"
