"""The columns of the samples' table that serve as the trait or as covariates, or that could."""

from collections.abc import Iterable

import numpy as np

from pvaldash.data import vocabulary
from pvaldash.data.dataset import Attribute
from pvaldash.data.variables import SampleColumn, numbers_in, stands_apart
from pvaldash.readers.labels import divides_samples
from pvaldash.readers.options import Reading

_ENTRIES_SEEN = 300
_MOST_CODES = 30  # whole numbers with so few values may be categories


def model_column(attribute: Attribute, reading: Reading, categorical: bool = False) -> SampleColumn:
    """A number given to --missing counts only where it stands apart: the 0 that is no intensity
    is a real value of a covariate."""
    texts = np.array([text.strip() for text in attribute.values], object)
    numbers = numbers_in(attribute.values, reading.decimal)[0]
    for spelling in reading.missing:
        if (code := reading.missing_numbers.get(spelling)) is None:
            found = np.array([text.casefold() == spelling.strip().casefold() for text in texts])
        else:
            found = (numbers == code) & stands_apart(numbers, code)
        if found.any():
            reading.use_entry("missing", spelling)
            texts[found] = ""
    if vocabulary.is_sex(attribute.name) and {*numbers[~np.isnan(numbers)]} == {0, 1, 2}:
        texts[numbers == 0] = ""  # PLINK's unknown sex
    return SampleColumn(attribute.name, texts.tolist(), categorical, reading.decimal)


def offer_model_columns(attributes: Iterable[Attribute], reading: Reading) -> None:
    traits, covariates = [], []
    for one in attributes:
        numbers, words = numbers_in(one.values[:: len(one.values) // _ENTRIES_SEEN + 1])
        distinct = np.unique(numbers[~np.isnan(numbers)])
        is_numeric = len(distinct) > 2 and words.mean() < 0.2
        if vocabulary.is_sample_id(one.name) and not divides_samples(one, reading):
            continue
        if is_numeric and not (vocabulary.is_batch(one.name) or vocabulary.is_subject(one.name)):
            traits.append(one.name)
        if is_numeric or divides_samples(one, reading):
            covariates.append(one.name)
        are_codes = is_numeric and len(distinct) <= _MOST_CODES and not (distinct % 1).any()
        if are_codes and divides_samples(one, reading):
            covariates.append(f"C({one.name})")
    reading.choices.update(trait=tuple(traits), covariates=tuple(covariates))
