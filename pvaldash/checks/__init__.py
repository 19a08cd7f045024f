"""Checks of a study and its design, before any permutation is spent."""
