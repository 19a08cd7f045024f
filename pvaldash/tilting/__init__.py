"""Tail probabilities by importance sampling from exponentially tilted relabellings."""
