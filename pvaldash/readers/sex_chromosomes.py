"""SNPs on X and Y. Groups that differ in sex differ there, whatever the disease."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pvaldash.arrays import Bools, Texts
from pvaldash.data.dataset import Dataset
from pvaldash.data.design import Design
from pvaldash.data.genotypes import Genotypes, pack_bits
from pvaldash.data.vocabulary import is_chromosome, is_sex
from pvaldash.parallel import spans
from pvaldash.text import counted, listed, quoted

_PREFIX = re.compile(r"^(chr(om(osome)?)?)?[\s_.-]*0*(?=.)")
_NAMES = {"x": "X", "y": "Y", "nc_000023": "X", "nc_000024": "Y", "cm000685": "X", "cm000686": "Y"}
_HUMAN_NUMBERS = {"23": "X", "24": "Y"}
_LAST_HUMAN_NUMBER = 26  # PLINK's code for mitochondria
_WORDS = {"m": "male", "male": "male", "man": "male", "f": "female", "female": "female"}
_WORDS |= {"woman": "female", "males": "male", "females": "female"}
_SEX_DIFFERENCE = 2.5  # standard errors
_FALSE_ALARM = 1e-3  # the chance that any autosomal SNP of a study looks X-linked


def without_haploid_calls(dataset: Dataset) -> Dataset:
    """Males' calls on X and females' on Y become missing, in place, and the notes say so."""
    genotypes = dataset.data
    if not isinstance(genotypes, Genotypes):
        return dataset
    sexes, columns = _sexes(dataset), dataset.test_columns
    chromosomes = next((columns[name].tolist() for name in columns if is_chromosome(name)), None)
    male, female, unknown = sexes == "male", sexes == "female", sexes == ""
    on_x, on_y, human = _placed(chromosomes or [""] * len(dataset.tests))
    notes, done = [], []
    if (chromosomes is None or not human) and male.any() and female.any():
        inferred = _looks_x_linked(genotypes, male, female, dataset.design) & ~on_x
        on_x |= inferred
        if inferred.any():
            names = listed(dataset.tests[inferred].tolist())
            notes.append(
                f"Warning: {counted(inferred.sum(), 'SNP')} with heterozygous females and no "
                f"heterozygous male will be taken to lie on X: {names}. "
                "Others on X cannot be recognised: name the chromosome X in a .bim file."
            )
    moves, adjusted = _mixes_sexes(dataset.design, sexes), _adjusts_for_sex(dataset.design, male)
    mixed = moves and not adjusted
    if on_x.any() and male.any() and not mixed:
        notes.append(
            f"{'Sex is a covariate' if moves else 'Labels never move between the sexes'}, so "
            f"males' calls are kept for the {counted(on_x.sum(), 'SNP')} on X."
        )
    rules = (on_x, male & mixed, "male", "X"), (on_y, female, "female", "Y")
    for snps, samples, sex, name in rules:
        if snps.any() and samples.any():
            genotypes.set_missing(np.flatnonzero(snps), samples)
            done.append(
                f"The calls of {counted(samples.sum(), sex)} are left out of the "
                f"{counted(snps.sum(), 'SNP')} on {name}."
            )
    notes += done
    if done and mixed:
        notes.append(_advice_on_strata(male, dataset.design))
    if unknown.any() and (on_x | on_y).any():
        notes.append(
            f"Warning: the sex of {counted(unknown.sum(), 'sample')} is unknown, so their calls "
            f"are kept for the {counted((on_x | on_y).sum(), 'SNP')} on X or Y, and give false "
            "hits there if the groups differ in sex. Give the sexes in the .fam file, or in a "
            "column 'sex' of the sample sheet."
        )
    return replace(dataset, notes=(*dataset.notes, *notes), calls_left_out=" ".join(done))


def _advice_on_strata(male: Bools, design: Design) -> str:
    """Labels still move among all samples. So where the groups differ in sex, relabellings split
    the remaining calls otherwise than the study does, which matters for a rare allele."""
    how = "permutes within each sex, which is exact" if design.plain else "compares within each sex"
    remedy = f"--strata sex {how}, and keeps males' calls on X."
    harm = "the p-values of rare alleles on X and Y can still be too small"
    harm = harm if design.plain else "p-values on X and Y can be far too small or too large"
    for split in design.splits():
        first, second = male[split.first].mean(), male[~split.first].mean()
        error = np.sqrt(male.var() * (1 / split.sizes[0] + 1 / split.sizes[1]))
        if abs(first - second) > _SEX_DIFFERENCE * error:
            return (
                f"Warning: {first:.0%} of {quoted(split.groups[0])} are male and {second:.0%} of "
                f"{quoted(split.groups[1])}, so {harm}. {remedy}"
            )
    return remedy


def _placed(chromosomes: Sequence[str]) -> tuple[Bools, Bools, bool]:
    """The SNPs on X, those on Y, and whether the chromosomes' numbers could be a human's."""
    plain = {name: _PREFIX.sub("", name.strip("\"' ").lower()) for name in set(chromosomes)}
    plain = {name: short.partition(".")[0] for name, short in plain.items()}
    numbers = [int(short[:9]) for short in plain.values() if short.isdecimal()]
    human = max(numbers, default=0) <= _LAST_HUMAN_NUMBER
    names = _NAMES | (_HUMAN_NUMBERS if human else {})

    def lying_on(which: str) -> Bools:
        spellings = {name for name, short in plain.items() if names.get(short) == which}
        if not spellings:  # as in most files, which then need no pass over their SNPs
            return np.zeros(len(chromosomes), bool)
        return np.array([name in spellings for name in chromosomes])

    return lying_on("X"), lying_on("Y"), human


def _sexes(dataset: Dataset) -> Texts:
    """'male', 'female' or ''. The data's column comes first, and a sheet's fills its gaps."""
    sexes = np.full(len(dataset.design.samples), "", object)
    for attribute in sorted(dataset.sample_columns, key=lambda attribute: bool(attribute.sheet)):
        if is_sex(attribute.name):
            values = [value.strip().casefold().removesuffix(".0") for value in attribute.values]
            # 1 and 2 are PLINK's codes. Beside 0 alone, 1 could be either.
            words = _WORDS | ({"1": "male", "2": "female"} if "2" in values else {})
            sexes = np.where(sexes == "", [words.get(value, "") for value in values], sexes)
    return sexes


def _mixes_sexes(design: Design, sexes: Texts) -> bool:
    return any(len(set(sexes[members])) > 1 for members in design.members)


def _adjusts_for_sex(design: Design, male: Bools) -> bool:
    """Whatever the covariate is called, and even if two files disagree on a few samples."""
    left = design.null_model.residuals(male.astype(float))
    return bool(design.covariates) and left @ left <= 0.02 * male.var() * len(male)


def _looks_x_linked(genotypes: Genotypes, male: Bools, female: Bools, design: Design) -> Bools:
    linked, logs = np.empty(len(genotypes.planes), bool), design.log_factorials
    for span in spans(len(linked), 2**18 // genotypes.planes.shape[2]):
        males, females = (
            Genotypes(genotypes.planes[span] & pack_bits(sex), int(sex.sum())).totals()
            for sex in (male, female)
        )
        # The chance that all of the heterozygotes would be female.
        h, n = females[:, 1], females[:, :3].sum(axis=1)
        both = n + males[:, :3].sum(axis=1)
        chance = np.exp(logs[n] - logs[n - h] - logs[both] + logs[both - h])
        linked[span] = (males[:, 1] == 0) & (chance < _FALSE_ALARM / len(linked))
    return linked
