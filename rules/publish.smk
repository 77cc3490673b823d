rule publish:
    """Write the report, and keep the result as a version."""
    input:
        "{out}.work/petab",
        studies.results,
    output:
        "{out}measurements.parquet",
        "{out}starts.parquet",
        "{out}parameters.parquet",
        "{out}fit.parquet",
        "{out}petab/problem.yaml",
        report(
            "{out}report.html",
            caption="../workflow/report/study.rst",
            category="Studies",
            labels={"study": "{out}"},
        ),
        "{out}manifest.json",
    log:
        "{out}.work/logs/publish.log",
    localrule: True
    resources:
        mem_mb=studies.memory("publish"),
        runtime=studies.minutes("publish"),
    params:
        settings=studies.settings("publish"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} publish 2>&1 | tee {log:q}"
