#!/bin/sh
# Test some SNPs on one machine, at an FDR of 5%. If it is stopped, the same command goes on.
# Usage: loop.sh FOLDER BFILE SNPS PERMUTATIONS, where the file SNPS has a name a line
set -eu
folder=$1 bfile=$2 snps=$3 permutations=$4
here=$(dirname "$0")

while true; do
    rows=$(pvaldash ask "$folder" --tests "$snps" --fdr 0.05 --permutations "$permutations")
    [ "$rows" != test,start,count,seed ] || break
    # Counted first and told after, since a pipe would hide a failure of PLINK.
    answers=$(printf '%s\n' "$rows" | sh "$here/count.sh" "$bfile")
    printf '%s\n' "$answers" | pvaldash tell "$folder" -
done
