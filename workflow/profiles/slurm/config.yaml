# The account and the partition are the site's, so they come from your own settings; see
# docs/cluster.md. The rules state their threads, memory and time.
executor: slurm
jobs: 200
local-cores: 2
retries: 3
latency-wait: 60
