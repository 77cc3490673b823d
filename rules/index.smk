rule index:
    """List the studies on one page."""
    input:
        studies.reports(),
    output:
        "results/index.html",
    log:
        "results/.logs/index.log",
    localrule: True
    params:
        driftfit=DRIFTFIT,
        folders=studies.outs(),
    shell:
        "{params.driftfit} index {output:q} {params.folders:q} 2>&1 | tee {log:q}"
