#!/usr/bin/env bash
# A study as a Slurm job array. Usage: sbatch examples/study.sbatch STUDY DIR
# Submit it again to finish what a time limit cut short. `yieldbench report DIR` merges the shards.
#SBATCH --job-name=yieldbench
#SBATCH --array=1-8
#SBATCH --cpus-per-task=4
#SBATCH --time=04:00:00
set -euo pipefail

yieldbench run "$1" --out "$2/shard-$SLURM_ARRAY_TASK_ID" \
  --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT" --jobs "$SLURM_CPUS_PER_TASK"
