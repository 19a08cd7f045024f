#!/bin/sh
#SBATCH --array=1-20
#SBATCH --cpus-per-task=1
#SBATCH --mem=1G
#SBATCH --time=1:00:00
# One job of a Slurm array answers its part of a round. submit.sh submits an array for each round.
# Usage: sbatch array.sbatch FOLDER BFILE COUNT_SCRIPT
set -eu
folder=$1 bfile=$2 count=$3

rows=$(pvaldash ask "$folder" --part "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT")
# If PLINK fails part way, the rows before that are told, and the rest are asked again.
printf '%s\n' "$rows" | sh "$count" "$bfile" | pvaldash tell "$folder" -
