rule publish:
    """Write the report, and keep the result as a version."""
    input:
        WORK + "petab",
        studies.results,
    output:
        OUT + "measurements.parquet",
        OUT + "starts.parquet",
        OUT + "parameters.parquet",
        OUT + "fit.parquet",
        OUT + "petab/problem.yaml",
        report(
            OUT + "report.html",
            caption="../workflow/report/study.rst",
            category="Studies",
            labels={"study": "{out}"},
        ),
        OUT + "manifest.json",
    log:
        WORK + "logs/publish.log",
    localrule: True
    resources:
        mem_mb=studies.memory("publish"),
        runtime=studies.minutes("publish"),
    params:
        settings=studies.settings("publish"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} publish 2>&1 | tee {log:q}"
