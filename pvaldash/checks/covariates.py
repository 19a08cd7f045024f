"""Whether the trait and the covariates are what the model takes them for."""

from collections.abc import Iterator

import numpy as np

from pvaldash.checks.examined import Examined, possible_codes
from pvaldash.data import vocabulary
from pvaldash.data.findings import Finding
from pvaldash.data.variables import stands_apart
from pvaldash.options import as_flags
from pvaldash.text import counted, listed, quoted

_LITTLE_LEFT = 0.02  # of the outcome's variance


def numbered_categories(study: Examined) -> Iterator[Finding]:
    """Batch 3 is not halfway between batches 2 and 4."""
    for covariate in study.design.covariates:
        name, codes = covariate.name, np.unique(covariate.values)
        is_nominal = vocabulary.is_batch(name) or vocabulary.is_subject(name)
        repeats = 2 < len(codes) <= len(covariate.values) / 2
        if is_nominal and repeats and not covariate.categorical and not (codes % 1).any():
            yield Finding(
                f"the covariate {quoted(name)} holds {len(codes):,} whole numbers, and is fitted "
                f"as one slope. If they are names, write {quoted(f'C({name})')} in --covariates.",
                ({"covariates": (f"C({name})",)},),
            )


def codes_in_model(study: Examined) -> Iterator[Finding]:
    for one in filter(None, (study.design.trait, *study.design.covariates)):
        for code in () if one.categorical else possible_codes(one.values):
            if stands_apart(one.values, code):
                others, spelling = one.values[one.values != code], f"{code:.10g}"
                yield Finding(
                    f"{quoted(one.name)} is {spelling} in "
                    f"{counted(len(one.values) - len(others), 'sample')}, and runs from "
                    f"{others.min():.3g} to {others.max():.3g} in the others. If that marks a "
                    f"missing value, give {as_flags(missing=(spelling,))}.",
                    ({"missing": (spelling,)},),
                )


def outcome_explained(study: Examined) -> Iterator[Finding]:
    design = study.design
    if not design.covariates:
        return
    model, outcome = design.null_model, design.outcome()
    before = model._replace(basis=model.basis[:0]).new_terms(outcome)
    left = np.linalg.svd(model.residuals(before), compute_uv=False).min() ** 2
    if left < _LITTLE_LEFT:
        what = f"the trait {quoted(design.trait.name)}" if design.trait else "the groups"
        yield Finding(
            f"{min(1 - left, 0.999):.1%} of the variance of {what} is explained by "
            f"{listed([one.name for one in design.covariates])}, so little is left to test. "
            "Leave out of --covariates any that is another measure of the outcome."
        )
