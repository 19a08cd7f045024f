"""The flags of `ask` start a folder, or must agree with the one that is there."""

from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

from pvaldash.errors import InputError
from pvaldash.programs.folder import Folder, Manifest
from pvaldash.programs.reading import read_test_names
from pvaldash.runs.spec import RunSpec
from pvaldash.text import counted, joined, quoted


@dataclass(frozen=True)
class AskFlags:
    """Each is None, or empty, if it was not given."""

    tests: Path | None
    thresholds: dict[str, float]  # by rule
    permutations: float | None
    seed: int | None


def open_folder(path: Path, flags: AskFlags) -> tuple[Folder, list[str]]:
    """Return the folder, and notes if these flags have started it or raised its cap."""
    names = read_test_names(flags.tests) if flags.tests else None
    is_new = not Folder.is_at(path)
    folder = Folder.create(path, _first_manifest(path, flags, names)) if is_new else Folder(path)
    _check_agreement(folder, flags, names)
    is_raised = flags.permutations not in (None, folder.manifest.permutations)
    if not (is_new or is_raised):
        return folder, []
    from pvaldash.programs.results import opening_notes

    if is_raised:
        _raise_cap(folder, flags.permutations)
    # A header in the tests' file cannot be told from a name, but shows here.
    tests = folder.manifest.tests
    first = f"The work has {counted(len(tests), 'test')}, starting with {quoted(tests[0])}."
    return folder, [first] * is_new + opening_notes(folder.manifest)


def _first_manifest(path: Path, flags: AskFlags, names: list[str] | None) -> Manifest:
    needed = {
        "--tests FILE": names,
        "a threshold (--fdr, --p0 or --fwer)": flags.thresholds or None,
        "--permutations N": flags.permutations,
    }
    if names is None or not flags.thresholds or flags.permutations is None:
        lacking = joined([flag for flag, value in needed.items() if value is None])
        raise InputError(f"{path}: no work has been started there. To start it, give {lacking}.")
    from pvaldash.allocators.batched import MOST_ROUNDS
    from pvaldash.allocators.cap import check_cap_suffices

    spec = RunSpec().overruled(**flags.thresholds, permutations=flags.permutations)
    spec = spec if flags.seed is None else replace(spec, seed=flags.seed)
    spec.check()
    check_cap_suffices(spec.cap, len(names))
    rule, value = spec.threshold.keyword, spec.threshold.value
    return Manifest(rule, value, int(spec.cap), spec.seed, MOST_ROUNDS, names)


def _check_agreement(folder: Folder, flags: AskFlags, names: list[str] | None) -> None:
    stored = folder.manifest
    differences = [
        f"--{rule} {value:g} (it has --{stored.rule} {stored.threshold:g})"
        for rule, value in flags.thresholds.items()
        if (rule, value) != (stored.rule, stored.threshold)
    ]
    if flags.seed not in (None, stored.seed):
        differences.append(f"--seed {flags.seed} (it has {stored.seed})")
    if flags.permutations is not None and flags.permutations < stored.permutations:
        differences.append(
            f"--permutations {flags.permutations:.0f} (it has {stored.permutations}, which can "
            "only be raised)"
        )
    if names and names != stored.tests:
        pairs = enumerate(zip_longest(names, stored.tests), 1)
        place, *pair = next((place, new, old) for place, (new, old) in pairs if new != old)
        new, old = (quoted(name) if name else "absent" for name in pair)
        differences.append(f"--tests (test {place:,} is {new} in the file, and {old} in the work)")
    if differences:
        raise InputError(
            f"{folder.path}: its work does not agree with {joined(differences)}. Leave that out "
            "to go on, or name a new folder."
        )


def _raise_cap(folder: Folder, cap: float | None) -> None:
    """Allow more draws, and as many rounds for them as new work has."""
    from pvaldash.allocators.batched import MOST_ROUNDS
    from pvaldash.allocators.cap import check_cap

    check_cap(cap)
    with folder.locked("rounds"):
        folder.reread_manifest()
        if cap and cap > folder.manifest.permutations:
            last = len(folder.rounds()) + MOST_ROUNDS
            raised = replace(folder.manifest, permutations=int(cap), last_round=last)
            folder.replace_manifest(raised)
