"""A plan says here which methods it shows but may not recommend, and what it had to assume."""

from pvaldash.allocators.entry import Method
from pvaldash.allocators.prediction import TRAINING_PERMUTATIONS
from pvaldash.planning.prices import Speed
from pvaldash.text import amount


def obstacle(method: Method, speed: Speed, tests: int, rho: float) -> str:
    """Return why the method's forecast may not come true for this user, or nothing. `rho` is the
    quality of the simulated predictions."""
    if method.predicts:
        training = amount(method.training_size(tests) * TRAINING_PERMUTATIONS)
        reason = (
            "needs predictors, which a function, a sampler or an outside program lacks, so it "
            "cannot be run on your own code"
            if speed.call_seconds
            else "is as good as its forest, which only the full study can train"
        )
        return (
            f"{method.title} {reason}. Its figures assume predictions of quality ρ = {rho:g}, and "
            f"include {training} permutations of training."
        )
    if method.walks_chains and speed.call_seconds:
        return (
            f"{method.title} needs moves, so it runs on a function of the outcome, but not on a "
            "sampler or an outside program. Each step is a call, and a chain keeps to one core."
        )
    if method.is_exact and speed.is_stand_in:
        return (
            "Only the data can tell whether exact p-values are within reach. These figures are for "
            "two equal groups with no covariates: give a pilot to know."
        )
    return ""


def assumptions(speed: Speed) -> str:
    """Return what a plan's counts and times take for granted."""
    if speed.call_seconds:
        return (
            "Under a cap, Auto follows Optimal's policy, and spends what is left on the "
            "significant p-values. Your code is called once for each permutation and each observed "
            "value. Nothing was timed, and a queue's waits come on top."
        )
    counting = (
        "A chain's step or a tilted draw counts as a permutation, and a genotype table as none."
    )
    if not speed.is_stand_in:
        return counting
    stages = (
        "Auto's figures are for two equal groups with no covariates, and another design can make "
        "it far slower"
        if speed.costs.has_shortcuts
        else "No enumeration or tilting is assumed, though Auto uses them where the data allow"
    )
    return f"{counting} The design is not known, and nor is its least p-value. {stages}."
