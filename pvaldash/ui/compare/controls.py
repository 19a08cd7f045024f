"""Report imports these names. Delete this file once it calls `current_experiment`."""

from pvaldash.ui.controls import DEFAULT_METHODS as COMPARED
from pvaldash.ui.experiment_controls import budget_control, compared_method

__all__ = ["COMPARED", "budget_control", "compared_method"]
