"""A big run is planned by scaling from weighted tests. `planner.Planner` is the way in.

The range of log p is cut into narrow bands, and 1,600 to 5,000 simulated tests stand for them. The
methods run on those, and count their budgets through the weights. `optimal` starts with the prior
and the threshold that it would end with, which lowers its wrong calls a little.

A pilot study gets a short Besag–Clifford run. Below its 200th smallest p-value, a fitted mixture of
shifted z-scores takes over. A chain is not run: its error in log p is 2.1 (2 − log p)/√T, so only a
sweep can judge its bins.

A range combines six replicates, the pilot's sampling error and the study's Poisson noise. Time adds
up this machine's timings, with a further factor of 1.6 each way. Memory is the measured data and
statistic, plus 650 bytes a test and 330 MB for the program.
"""
