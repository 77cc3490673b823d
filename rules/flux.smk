rule flux:
    """Reconstruct the unknown flux from the balance."""
    input:
        studies.fits("fit"),
    output:
        directory("{out}.work/flux"),
    log:
        "{out}.work/logs/flux.log",
    localrule: True
    resources:
        mem_mb=studies.memory("flux"),
        runtime=studies.minutes("flux"),
    params:
        settings=studies.settings("estimate"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} flux 2>&1 | tee {log:q}"
