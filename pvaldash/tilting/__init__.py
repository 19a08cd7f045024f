"""Estimate tail probabilities by importance sampling from exponentially tilted relabellings.

A statistic that rises with the first group's sum S is tilted in three steps:

1. `saddlepoint` gives sample i the chance logistic(α + βaᵢ) of joining, so that S centres on the
   observed sum. It only aims the draws, and its approximation is never reported.
2. `kernels` draws groups with those chances, given their true sizes.
3. `weights` weighs each draw in the tail by exp(−βS), up to a constant, and takes the mean.

A tail with several parts gets a `mixture` of tilts. A trait, covariates or several groups need
tilted `orders`. Each module cites its source. Owen's chapter "Importance sampling", in his book on
Monte Carlo, treats the diagnostics (9.3), exponential tilting (9.6) and mixtures (9.11).

Owen and Zhou's bound on a mixture's variance needs control variates, which we do not use. Nor is
the null a defensive component. Instead, part of the draws are shared out by the square roots of
the tilts' masses, so that the lesser parts of a tail get more than their due.
"""
