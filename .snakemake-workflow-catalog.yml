usage:
  mandatory-flags:
    desc: >
      Install driftfit into Snakemake's own environment, from environment.yml or with `pip install .`
      in a clone. All rules run in that environment.
    flags: --nolock --rerun-incomplete
  software-stack-deployment:
    conda: false
    apptainer: false
    apptainer+conda: false
  report: true
