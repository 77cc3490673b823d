checkpoint list_profiles:
    """List the parameters to profile."""
    input:
        WORK + "{part}",
    output:
        WORK + "{part}-profile/list.json",
    log:
        WORK + "logs/list-profiles-{part}.log",
    localrule: True
    resources:
        mem_mb=studies.memory("list-profiles"),
        runtime=studies.minutes("list-profiles"),
    params:
        settings=studies.settings("profile"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} list-profiles --part {wildcards.part} 2>&1 | tee {log:q}"


rule profile:
    """Follow one parameter's profile likelihood."""
    input:
        WORK + "{part}",
    output:
        WORK + "{part}-profile/{batch}.json",
    log:
        WORK + "logs/profile-{part}-{batch}.log",
    resources:
        mem_mb=studies.memory("profile"),
        runtime=studies.minutes("profile"),
    params:
        settings=studies.settings("estimate"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} profile --part {wildcards.part} --batch {wildcards.batch}"
        " 2>&1 | tee {log:q}"


rule intervals:
    """Take the intervals from the profiles, and any better optimum that they found."""
    input:
        WORK + "{part}",
        WORK + "{part}-profile/list.json",
        studies.profiles(checkpoints.list_profiles),
    output:
        directory(WORK + "{part}-profiled"),
    log:
        WORK + "logs/intervals-{part}.log",
    resources:
        mem_mb=studies.memory("intervals"),
        runtime=studies.minutes("intervals"),
    params:
        settings=studies.settings("profile"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} intervals --part {wildcards.part} 2>&1 | tee {log:q}"
