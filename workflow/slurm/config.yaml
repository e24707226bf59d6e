# A Snakemake profile for Slurm. It needs snakemake-executor-plugin-slurm.
# Add slurm_account and slurm_partition to default-resources if your cluster asks for them.
executor: slurm
jobs: 50
latency-wait: 60
default-resources:
  mem_mb: 4000   # enough for about 3,000 raw spectra of 21,000 points; add 1.2 for each one more
  runtime: 120   # minutes
