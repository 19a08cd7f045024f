"""Every command does what is due in the folder, so none depends on another having finished."""

import json
from contextlib import suppress
from typing import Any

from pvaldash.files import write_atomically
from pvaldash.programs.folder import RESULTS, ROUNDS, SAVED_RUN, Folder
from pvaldash.programs.questions import make_questions
from pvaldash.text import counted

_WRITTEN = "written.json"  # what the results were last made from, and what they said


def advance(folder: Folder) -> None:
    """Plan the next round, or finish, if every question has its answer."""
    if not _is_between_rounds(folder):
        return
    from pvaldash.programs.results import plan_round

    with folder.locked("rounds"):
        folder.reread_manifest()
        rounds = folder.rounds()
        if folder.is_finished() or (rounds and rounds[-1].unanswered()):
            return
        if rounds:
            rounds[-1].close()
        x, n = folder.counts()
        counts = plan_round(folder.manifest, x, n, len(rounds))
        earlier_rows = sum(len(one.questions) for one in rounds)
        if questions := make_questions(n, counts, folder.manifest.seed, earlier_rows):
            folder.add_round(len(rounds) + 1, questions)
        elif len(folder.rounds()) == len(rounds):
            folder.finish()


def update_results(folder: Folder) -> list[str]:
    """Bring the results up to date, and return their notes and summary."""
    if said := _said_if_current(folder):
        return said
    from pvaldash.programs.results import write_results

    # Of many processes that wait here, the first writes the answers of all.
    with folder.locked("results"):
        folder.reread_manifest()
        if said := _said_if_current(folder):
            return said
        state = _state(folder)
        run = write_results(folder, state["finished"])
        said = [*run.notes, run.summary()]
        written = json.dumps({"state": state, "said": said}, indent=1)
        write_atomically(folder.path / ROUNDS / _WRITTEN, written.encode())
    return said


def progress_line(folder: Folder) -> str:
    rounds, manifest = folder.rounds(), folder.manifest
    if folder.is_finished():
        return (
            f"The work is finished, after {counted(len(rounds), 'round')}. The results are in "
            f"{folder.path / RESULTS}."
        )
    told = sum(stored.questions[seed].draws for stored in rounds for seed in stored.answers())
    return (
        f"{waiting_line(folder)}. So far, {told:,} of at most {manifest.permutations:,} draws are "
        "counted."
    )


def waiting_line(folder: Folder) -> str:
    rounds = folder.rounds()
    waiting = rounds[-1].unanswered()
    return (
        f"Round {len(rounds)} of at most {folder.manifest.last_round} waits for "
        f"{counted(len(waiting), 'row')} with {counted(sum(one.draws for one in waiting), 'draw')}"
    )


def _is_between_rounds(folder: Folder) -> bool:
    return not folder.is_finished() and not any(one.unanswered() for one in folder.rounds()[-1:])


def _state(folder: Folder) -> dict[str, Any]:
    """Return what changes whenever the results would. Files of answers are only ever added."""
    is_finished, rounds = folder.is_finished(), folder.rounds()
    return {
        "permutations": folder.manifest.permutations,
        "finished": is_finished,
        "rounds": len(rounds),
        "answers": len(rounds[-1].answers()) if rounds else 0,
    }


def _said_if_current(folder: Folder) -> list[str]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        written = json.loads((folder.path / ROUNDS / _WRITTEN).read_bytes())
        are_there = all((folder.path / name).exists() for name in (RESULTS, SAVED_RUN))
        if are_there and written["state"] == _state(folder):
            return list(map(str, written["said"]))
    return []
