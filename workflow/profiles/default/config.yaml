# driftfit holds its own lock, which a killed run does not leave behind.
nolock: true
rerun-incomplete: true
scheduler: greedy
