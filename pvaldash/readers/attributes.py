"""Which of the things known of the samples are their labels, strata, pairs and subjects."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from pvaldash.arrays import Ints
from pvaldash.data import vocabulary
from pvaldash.data.dataset import SAMPLE_NAMES, SUBJECTS_IN_NAMES, Attribute
from pvaldash.data.design import Design, levels, make_design, tidy_labels
from pvaldash.errors import ChoiceNeededError, InputError
from pvaldash.options import as_flags, flag
from pvaldash.readers.options import Reading
from pvaldash.readers.sample_names import subjects_in_names
from pvaldash.readers.study import Study
from pvaldash.readers.subjects import by_subject
from pvaldash.text import counted, listed, quoted

_BLOCKS = ("strata", "pairs", "subjects")
_MOST_CODES = 20  # a column of more distinct numbers is a measurement
_OF_DISEASE = re.compile(
    r"case|control|ctrl|affected|healthy|disease|normal|tumou?r|treat|patient|^\d$", re.IGNORECASE
)
_COVARIATE_FILE = re.compile(r"covar|(\b|_)q?covs?(\b|_)|\.eigenvec$", re.IGNORECASE)


@dataclass(frozen=True)
class ChosenDesign:
    design: Design
    kept: Ints  # the study's samples that are read
    merged_into: Ints | None  # for each of those, its place in the design
    attributes: tuple[Attribute, ...]  # of the design's samples
    sheets_used: frozenset[str]


def from_sample_names(names: list[str], titles: list[str]) -> list[Attribute]:
    """A group also goes by what the whole titles spell, as 'LFQ intensity wt'."""
    if not (labels := vocabulary.groups_in_names(names)):
        return []
    longer = (titles != names and vocabulary.groups_in_names(titles)) or ()
    synonyms = dict(zip(longer, labels, strict=False))
    return [Attribute(SAMPLE_NAMES, labels, "the sample names", synonyms=synonyms)]


def with_signed_pairs(attributes: list[Attribute]) -> list[Attribute]:
    split = []
    for one in attributes:
        if vocabulary.is_label(one.name) and vocabulary.are_signed_pairs(one.values):
            signs = ["negative" if value[0] == "-" else "positive" for value in one.values]
            split.append(replace(one, values=signs, origin=f"the signs in {one.origin}"))
            split.append(Attribute("pair", [value.lstrip("-") for value in one.values], one.origin))
        else:
            split.append(one)
    return split


def choose_design(study: Study, attributes: list[Attribute], reading: Reading) -> ChosenDesign:
    """Of two attributes with one name, the earlier counts: a sheet's before the data's."""
    ignored = reading.named_by("ignore", [one.name for one in attributes])
    known: dict[str, Attribute] = {}
    for attribute in (one for at, one in enumerate(attributes) if at not in ignored):
        known.setdefault(attribute.name.casefold(), attribute)
    offered = [one for one in known.values() if _divides_samples(one, reading)]

    def find(option: str) -> Attribute | None:
        name = getattr(reading, option)
        if not name or name.strip().casefold() in known:
            return known[name.strip().casefold()] if name else None
        problem = f"{study.name}: there is no {quoted(name)} for {flag(option)}."
        if not (names := _names(offered)):
            raise InputError(f"{problem} Give a sample sheet that has it with --labels.")
        raise ChoiceNeededError(f"{problem} Choose from {listed(names, 20)}.", option, names)

    for option in _BLOCKS:
        if (getattr(reading, option) or "").strip().casefold() != SUBJECTS_IN_NAMES:
            find(option)
    label = find("label_column") or _plain_label(study.name, list(known.values()), reading)
    reading.choices["label_column"] = _names([label] + [one for one in offered if one is not label])
    reading.attribute_roles[label.name] = "labels"
    labels = list(label.values)
    for sample in reading.named_by("ignore", study.samples):
        labels[sample] = ""
    subjects, is_plain = subjects_in_names(study.samples, labels)
    if subjects and SUBJECTS_IN_NAMES not in known:
        spelled = Attribute(SUBJECTS_IN_NAMES, subjects, "the sample names", is_subject=is_plain)
        known[SUBJECTS_IN_NAMES] = spelled
        offered.append(spelled)
        attributes = [*attributes, spelled] if is_plain else attributes
    blocks = {option: one for option in _BLOCKS if (one := find(option))}
    reading.attribute_roles.update({one.name: "design" for one in blocks.values()})

    at = len(reading.notes)
    chosen = _design(study, replace(label, values=labels), blocks, attributes, reading)
    reading.notes.insert(at, f"The groups come from {label.origin}: {chosen.design}.")
    _warn_of_na(label, chosen.design, reading)
    others = [one for one in offered if one is not label and not one.is_label]
    others += [one for one in known.values() if one not in (label, *others) and _repeats(one)]
    reading.choices.update(
        groups=tuple(levels(label.values, reading.groups)),
        strata=_names(others),
        pairs=_names([one for one in others if _could_pair(one, chosen, blocks)]),
        subjects=_names([one for one in others if len(levels(one.values)) > 1]),
    )
    return chosen


def _design(
    study: Study,
    label: Attribute,
    blocks: dict[str, Attribute],
    attributes: list[Attribute],
    reading: Reading,
) -> ChosenDesign:
    def design_of(samples: list[str], labels: list[str], **more: list[str]) -> tuple[Design, Ints]:
        notes, groups, synonyms = reading.notes, reading.groups, label.synonyms
        return make_design(
            study.name, samples, labels, notes, groups=groups, synonyms=synonyms, **more
        )

    used = frozenset(
        name for one in (label, *blocks.values()) for name in (one.sheet, *one.also_in)
    )
    within = {option: one for option, one in blocks.items() if option != "subjects"}
    if "subjects" in blocks:
        design, kept = design_of(study.samples, label.values)
        subjects = by_subject(study.name, design, kept, blocks["subjects"], reading.notes)
        values = {option: subjects.agreed(one, option).values for option, one in within.items()}
        design, merged = design_of(subjects.names, subjects.labels, **values)
        kept, merged_into = subjects.samples_of(merged)
        attributes = [subjects.shared(one).select(merged) for one in attributes]
    else:
        values = {option: one.values for option, one in within.items()}
        (design, kept), merged_into = design_of(study.samples, label.values, **values), None
        attributes = [one.select(kept) for one in attributes]
    first = design.first if merged_into is None else design.first[merged_into]
    roles = ("first" if is_first else "second" for is_first in first)
    reading.sample_roles.update(zip(kept.tolist(), roles, strict=True))
    return ChosenDesign(design, kept, merged_into, tuple(attributes), used)


def _warn_of_na(label: Attribute, design: Design, reading: Reading) -> None:
    """NA is also North America, and the nucleus accumbens."""
    for word, count in Counter(label.values).items() if not reading.groups else ():
        if word.isalpha() and count >= min(design.sizes) and not levels([word] * 2):
            groups = design.groups[0], word
            reading.warn(
                f"{counted(count, 'sample')} labelled {quoted(word)} are left out as having no "
                f"label. If that is a group, name it, as in {as_flags(groups=groups)}; if not, "
                f"give {as_flags(groups=design.groups)}.",
                {"groups": design.groups},
                {"groups": groups},
            )


def _names(attributes: list[Attribute]) -> tuple[str, ...]:
    return tuple(attribute.name for attribute in attributes)


def _divides_samples(attribute: Attribute, reading: Reading) -> bool:
    """Whether it has a few shared values, unlike an identifier or a measurement."""
    sizes = levels(attribute.values, reading.groups)
    return 2 <= len(sizes) <= (sizes.total() + 1) // 2


def _repeats(attribute: Attribute) -> bool:
    sizes = levels(attribute.values) if vocabulary.is_subject(attribute.name) else Counter()
    return len(sizes) < sizes.total()


def _could_pair(attribute: Attribute, chosen: ChosenDesign, blocks: dict[str, Attribute]) -> bool:
    if attribute is blocks.get("pairs") or attribute is blocks.get("subjects"):
        return True
    return set(levels([attribute.values[sample] for sample in chosen.kept]).values()) == {2}


def _is_measured(attribute: Attribute) -> bool:
    values = levels(attribute.values)
    return len(values) > _MOST_CODES and all(re.fullmatch(r"[-+\d.,eE]+", one) for one in values)


def _partition(attribute: Attribute) -> tuple[int, ...]:
    """The same for two attributes that divide the samples alike."""
    codes = {"": 0}
    return tuple(codes.setdefault(value, len(codes)) for value in tidy_labels(attribute.values))


def _warn_of_rivals(label: Attribute, possible: list[Attribute], reading: Reading) -> None:
    """A status may be that of quality control, and a state may be Ohio."""
    if (
        label.name.casefold() not in ("status", "state", "target")
        or reading.groups
        or label.is_label
    ):
        return
    if any(map(_OF_DISEASE.search, levels(label.values))):
        return
    rivals = [one for one in possible if _partition(one) != _partition(label)]
    if names := [one.name for one in rivals if not vocabulary.is_batch(one.name)][:3]:
        reading.warn(
            f"the groups are taken from {quoted(label.name)}, though {listed(names, joint='or')} "
            "could hold them. Name the right one with --label-column.",
            *({"label_column": name} for name in (label.name, *names)),
        )


def _plain_label(name: str, attributes: list[Attribute], reading: Reading) -> Attribute:
    """The attribute that is plainly the label. Where several are as likely, the user chooses."""
    serving = {one.sheet for one in attributes if one.name.casefold() in reading.design_columns}
    attributes = [one for one in attributes if one.name.casefold() not in reading.design_columns]
    wanted = {group.strip().casefold() for group in reading.groups or ()}
    holding = [
        one
        for one in attributes
        if wanted and wanted <= {word.casefold() for word in (*set(one.values), *one.synonyms)}
    ]
    attributes = holding or attributes
    dividing = [one for one in attributes if _divides_samples(one, reading)]
    by_word = [one for one in attributes if vocabulary.is_label(one.name) and levels(one.values)]
    by_word = [one for one in by_word if one in dividing] or by_word
    possible = [
        one
        for one in dividing
        if not (vocabulary.is_covariate(one.name) or vocabulary.is_sample_id(one.name))
        and not _is_measured(one)
    ]
    # A sheet was given for a reason. Unless it has another, its groups outrank the data's own.
    given = [
        one
        for one in possible
        if one.sheet not in serving | {""}
        and not (_COVARIATE_FILE.search(one.sheet) or vocabulary.is_batch(one.name))
    ]
    marked = [one for one in attributes if one.is_label and not _COVARIATE_FILE.search(one.sheet)]
    own = [one for one in marked if not one.sheet] or [one for one in by_word if not one.sheet]
    from_likeliest = (
        [one for one in marked if one.sheet and not (own and one.sheet in serving)],
        [one for one in by_word if one.sheet],
        own and given,
        own,
        [one for one in possible if one.sheet],
        possible,
        holding,
        [one for one in dividing if one.sheet],
    )
    likeliest = next(filter(None, from_likeliest), [])
    if len(set(map(_partition, likeliest))) == 1:
        _warn_of_rivals(likeliest[0], possible, reading)
        return likeliest[0]
    if not likeliest and not dividing:
        raise InputError(
            f"{name}: no group labels were found. Give a sample sheet with --labels, add a row or "
            "column named group, or name the samples like control_1, control_2, treated_1."
        )
    choices = [one for one in dividing if not _is_measured(one)] or dividing or likeliest
    names = _names(sorted(choices, key=lambda one: len(levels(one.values))))
    raise ChoiceNeededError(
        f"{name}: the groups could come from {listed(names, 20, 'or')}. "
        "Name one with --label-column.",
        "label_column",
        names,
    )
