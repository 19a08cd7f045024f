#!/bin/sh
# Test some SNPs on a Slurm cluster, at an FDR of 5%, with one job array for each round.
# Usage: submit.sh FOLDER BFILE SNPS PERMUTATIONS, where the file SNPS has a name a line
set -eu
folder=$1 bfile=$2 snps=$3 permutations=$4
here=$(cd "$(dirname "$0")" && pwd)

before=
while true; do
    rows=$(pvaldash ask "$folder" --tests "$snps" --fdr 0.05 --permutations "$permutations")
    [ "$rows" != test,start,count,seed ] || break
    if [ "$rows" = "$before" ]; then
        echo "No job answered. See slurm-*.out, then run this again." >&2
        exit 1
    fi
    before=$rows
    # The rows of a job that died are asked again, so a failed array is no reason to stop.
    sbatch --wait "$here/array.sbatch" "$folder" "$bfile" "$here/count.sh" || true
done
