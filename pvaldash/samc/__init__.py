"""Estimate small p-values by stochastic approximation Monte Carlo (Yu et al. 2011).

docs/methods/samc.md has the walk, and what counts as converged. The rest is our own.

Moves. With f the share swapped, a step makes f × the smaller group exchanges within strata, or
f × n/2 swaps of a genotype or of residuals. `score` draws f × n outcomes again. A simulated z
becomes ρz + √(1 − ρ²)·ε with ρ = exp(−2f), which is the exchanges' large-sample limit. One step in
eight makes a single exchange, since even numbers of flips reach only half of a paired design's
labellings. Running sums are recomputed every 256 steps, so that rounding breaks no tie.

The partition. The paper's procedure is in a supplement that we lack. Our pilot starts on 24 even
bins, and after each round cuts them again between values that occurred, so a discrete statistic
gets no empty bin. It ends when a round reaches the tail, or after eight. The run starts from its
weights, and the gain counts its last round, since full gain would undo them.

The interval is symmetric in log p. It is the wider of the fitted model's and that of 20 or more
batches, which also shows slow mixing within a bin. An unconverged chain's is at least doubled.
Weights that are still changing bias the estimate: by about 3% at a gain of 1, and by under a
standard error in converged runs.

Tails. Balanced groups mirror each other, so one chain serves both signs. `genotypic` and `max` have
up to six. F has one, since one for each group and sign is five times as slow; its interval is
widened 1.6 times instead, without which only 85% of short chains cover. A tail is empty if neither
its pilot nor a search of the extreme labellings reaches it. The sum has converged if the
unconverged chains could add at most 1%, and is divided by the share of labellings that are defined.
"""
