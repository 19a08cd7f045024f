"""Report and the page tests' fixtures import this. Delete it once they import `ui.experiment`."""

import sys

from pvaldash.ui import experiment

MethodComparison = vars(experiment)["MethodComparison"] = experiment.Experiment
sys.modules[__name__] = experiment
