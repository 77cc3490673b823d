checkpoint list_profiles:
    """List the parameters to profile."""
    input:
        "{out}.work/{part}",
    output:
        "{out}.work/{part}-profile/list.json",
    log:
        "{out}.work/logs/list-profiles-{part}.log",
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
        "{out}.work/{part}",
    output:
        "{out}.work/{part}-profile/{batch}.json",
    log:
        "{out}.work/logs/profile-{part}-{batch}.log",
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
        "{out}.work/{part}",
        "{out}.work/{part}-profile/list.json",
        studies.profiles(checkpoints.list_profiles),
    output:
        directory("{out}.work/{part}-profiled"),
    log:
        "{out}.work/logs/intervals-{part}.log",
    resources:
        mem_mb=studies.memory("intervals"),
        runtime=studies.minutes("intervals"),
    params:
        settings=studies.settings("profile"),
        driftfit=studies.command,
    shell:
        "{params.driftfit} intervals --part {wildcards.part} 2>&1 | tee {log:q}"
