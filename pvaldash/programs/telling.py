"""Answers are checked against what was asked, and the new ones are stored."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

from pvaldash.errors import InputError
from pvaldash.programs.folder import Folder, StoredRound
from pvaldash.programs.questions import Question
from pvaldash.programs.reading import Answer, is_respelt
from pvaldash.text import quoted


@dataclass
class Receipt:
    """This says what became of the rows of one `tell`."""

    kept: int = 0
    repeated: int = 0
    refusals: list[str] = field(default_factory=list)


def take_answers(folder: Folder, rows: Sequence[Answer | InputError]) -> Receipt:
    """Store every good answer, whatever is wrong with the others."""
    for stored in folder.rounds()[-1:]:
        stored.answers()  # most of the reading is then done before the lock is taken
    receipt, names = Receipt(), folder.manifest.tests
    known_names = set(names)
    with folder.locked("rounds"):
        rounds, answers_of = folder.rounds()[::-1], cache(StoredRound.answers)
        fresh: dict[StoredRound, dict[int, int]] = {stored: {} for stored in rounds}
        for row in rows:
            if isinstance(row, InputError):
                receipt.refusals.append(str(row))
                continue
            home = next((one for one in rounds if row.seed in one.questions), None)
            if not home:
                fault = f"no row with the seed {row.seed} was asked for. Check the folder's name."
            elif not (fault := _mismatch(row, home.questions[row.seed], names, known_names)):
                before = answers_of(home).get(row.seed, fresh[home].get(row.seed))
                if before == row.exceedances:
                    receipt.repeated += 1
                elif not (fault := _fault_in_count(row, before)):
                    fresh[home][row.seed] = row.exceedances
            if fault:
                receipt.refusals.append(f"{row.place}: {fault}")
        for stored, answers in fresh.items():
            if answers:
                stored.add_answers(answers)
                receipt.kept += len(answers)
    return receipt


def _mismatch(row: Answer, asked: Question, names: list[str], known_names: set[str]) -> str:
    name = names[asked.test]
    is_named = row.test == name or (row.test not in known_names and is_respelt(row.test, name))
    if is_named and (row.start, row.draws) == (asked.start, asked.draws):
        return ""
    return (
        f"this row was never asked for. Its seed belongs to test {quoted(name)}, start "
        f"{asked.start}, count {asked.draws}. Copy the row as ask printed it."
    )


def _fault_in_count(row: Answer, before: int | None) -> str:
    if row.exceedances > row.draws:
        return (
            f"{row.exceedances} exceedances are more than its {row.draws} draws. Count this row's "
            "draws alone, without the observed value."
        )
    if row.may_be_cut:
        return (
            f"the file ends without a line end, so {row.exceedances} may be the start of a longer "
            "number. If the job was cut short, run it again; if not, end the line."
        )
    if before is not None:
        return (
            f"{row.exceedances} exceedances contradict the {before} told before for this row of "
            f"{quoted(row.test)}, which stand. Make the job's draws depend on the row's seed alone."
        )
    return ""
