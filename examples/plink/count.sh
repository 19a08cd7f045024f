#!/bin/sh
# Answer the rows of `pvaldash ask` with PLINK's permutations of the trend test.
# Usage: count.sh BFILE <questions.csv >answers.csv
set -eu
bfile=$1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

read -r header
echo "$header,exceedances"
while IFS=, read -r snp start count seed; do
    # PLINK's permutations follow from the seed only for a fixed number of threads.
    plink1.9 --bfile "$bfile" --snp "$snp" --model trend-only mperm="$count" --mperm-save \
        --seed "$seed" --threads 1 --memory 256 --allow-no-sex --silent --out "$scratch/snp"
    # The first line has the observed statistic. PLINK's own count would take a tie as a half.
    hits=$(awk 'NR == 1 { seen = $2 } NR > 1 && $2 >= seen { n++ } END { print n + 0 }' \
        "$scratch/snp.mperm.dump.best")
    echo "$snp,$start,$count,$seed,$hits"
done
