rule replicate:
    """Repeat the papers' comparisons, and set the figures beside the published ones."""
    input:
        studies.replicas(),
    output:
        REPLICATE / "steady-states.md",
    log:
        REPLICATE / "replicate.log",
    params:
        driftfit=DRIFTFIT,
        folder=str(REPLICATE),
    shell:
        "{params.driftfit} replicate {params.folder:q} 2>&1 | tee {log:q}"
