"""Which of the things known of the samples are their labels, strata, pairs and subjects."""

from collections import Counter
from dataclasses import dataclass, replace

from pvaldash.arrays import Ints
from pvaldash.data import vocabulary
from pvaldash.data.dataset import SAMPLE_NAMES, SUBJECTS_IN_NAMES, Attribute
from pvaldash.data.design import Design, levels, make_design
from pvaldash.errors import ChoiceNeededError, InputError
from pvaldash.options import as_flags, flag
from pvaldash.readers.labels import divides_samples, names_of, plain_label
from pvaldash.readers.options import Reading
from pvaldash.readers.sample_names import subjects_in_names
from pvaldash.readers.study import Study
from pvaldash.readers.subjects import by_subject
from pvaldash.text import counted, listed, quoted

_BLOCKS = ("strata", "pairs", "subjects")


@dataclass(frozen=True)
class ChosenDesign:
    design: Design
    kept: Ints  # the study's samples that are read
    merged_into: Ints | None  # for each of those, its place in the design
    attributes: tuple[Attribute, ...]  # of the design's samples
    sheets_used: frozenset[str]
    origin: str  # of the labels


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


def joined_sheets(attributes: list[Attribute]) -> list[Attribute]:
    """Columns of one name fill each other's gaps. If they disagree, each is named by its place."""
    namesakes: dict[str, list[Attribute]] = {}
    for one in attributes:
        namesakes.setdefault(one.name.casefold(), []).append(one)
    joined = []
    for first, *others in namesakes.values():
        by_sample = zip(*(one.values for one in (first, *others)), strict=True)
        entries = [[entry for entry in own if entry] for own in by_sample]
        if not others or all(len(set(map(str.casefold, own))) < 2 for own in entries):
            values = [own[0] if own else "" for own in entries]
            sheets = frozenset(one.sheet for one in others)
            joined.append(replace(first, values=values, also_in=sheets))
            continue
        one_sheet = len({one.sheet for one in (first, *others)}) <= len(others)
        for number, one in enumerate((first, *others), 1):
            is_label = one.is_label or vocabulary.is_label(one.name)
            name = f"{one.name} ({number if one_sheet else one.sheet})"
            joined.append(replace(one, name=name, is_label=is_label))
    return joined


def choose_design(study: Study, attributes: list[Attribute], reading: Reading) -> ChosenDesign:
    """Of two attributes with one name, the earlier counts: a sheet's before the data's."""
    ignored = reading.named_by("ignore", [one.name for one in attributes])
    known: dict[str, Attribute] = {}
    for attribute in (one for at, one in enumerate(attributes) if at not in ignored):
        known.setdefault(attribute.name.casefold(), attribute)
    offered = [one for one in known.values() if divides_samples(one, reading)]

    def find(option: str) -> Attribute | None:
        name = getattr(reading, option)
        if not name or name.strip().casefold() in known:
            return known[name.strip().casefold()] if name else None
        problem = f"{study.name}: there is no {quoted(name)} for {flag(option)}."
        if not (names := names_of(offered)):
            raise InputError(f"{problem} Give a sample sheet that has it with --labels.")
        raise ChoiceNeededError(f"{problem} Choose from {listed(names, 20)}.", option, names)

    for option in _BLOCKS:
        if (getattr(reading, option) or "").strip().casefold() != SUBJECTS_IN_NAMES:
            find(option)
    label = find("label_column") or plain_label(study.name, list(known.values()), reading)
    reading.choices["label_column"] = names_of(
        [label] + [one for one in offered if one is not label]
    )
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
        strata=names_of(others),
        pairs=names_of([one for one in others if _could_pair(one, chosen, blocks)]),
        subjects=names_of([one for one in others if len(levels(one.values)) > 1]),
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
    return ChosenDesign(design, kept, merged_into, tuple(attributes), used, label.origin)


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


def _repeats(attribute: Attribute) -> bool:
    sizes = levels(attribute.values) if vocabulary.is_subject(attribute.name) else Counter()
    return len(sizes) < sizes.total()


def _could_pair(attribute: Attribute, chosen: ChosenDesign, blocks: dict[str, Attribute]) -> bool:
    if attribute is blocks.get("pairs") or attribute is blocks.get("subjects"):
        return True
    return set(levels([attribute.values[sample] for sample in chosen.kept]).values()) == {2}
