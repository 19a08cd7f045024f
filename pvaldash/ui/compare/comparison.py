"""Report and the page tests' fixtures import this. Delete it once they import `ui.experiment`."""

import sys

from pvaldash.ui import experiment
from pvaldash.ui.experiment import Experiment as MethodComparison

vars(experiment)["MethodComparison"] = MethodComparison
sys.modules[__name__] = experiment
