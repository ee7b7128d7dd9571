#!/usr/bin/env bash
# A study as a Slurm job array. Usage: sbatch examples/study.sbatch STUDY DIR
# Submit it again to finish what a time limit cut short, or one task with --array=3. `yieldbench report DIR` merges the
# shards. On a cluster without GPUs, remove the line that asks for one.
#SBATCH --job-name=yieldbench
#SBATCH --array=1-8
#SBATCH --cpus-per-task=4
#SBATCH --gres=gpu:1
#SBATCH --time=04:00:00
set -euo pipefail

# The first submission fixes the number of shards, since Slurm counts a task that is submitted again alone as one of one.
mkdir -p "$2"
if [[ ! -e $2/shards ]]; then
  echo "$SLURM_ARRAY_TASK_COUNT" >"$2/shards.$SLURM_ARRAY_TASK_ID"
  mv "$2/shards.$SLURM_ARRAY_TASK_ID" "$2/shards"
fi
shards=$(<"$2/shards")

yieldbench run "$1" --out "$2/shard-$SLURM_ARRAY_TASK_ID" \
  --shard "$SLURM_ARRAY_TASK_ID/$shards" --jobs "$SLURM_CPUS_PER_TASK"
