"""An outside program makes the draws: `ask` and `tell` trade rows with it through a folder.

Thousands of jobs run those commands, so NumPy is imported only to plan a round or to write results.
"""
