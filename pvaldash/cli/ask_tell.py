"""`pvaldash ask` and `pvaldash tell` let an outside program make the draws."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from pvaldash.cli import console, outputs
from pvaldash.cli.options import text
from pvaldash.errors import InputError
from pvaldash.text import counted

_MOST_REFUSALS_SHOWN = 20  # one fault in a script can spoil every row
_FOLDER = Argument(metavar="FOLDER", help="It keeps the questions, the answers and results.csv.")


def ask(
    folder: Annotated[Path, _FOLDER],
    tests: Annotated[Path | None, text("FILE", "The tests' names, one a line.")] = None,
    fdr: Annotated[float | None, text("Q", "Call by Benjamini–Hochberg at this FDR.")] = None,
    p0: Annotated[float | None, text("P", "Call p ≤ P significant.")] = None,
    fwer: Annotated[float | None, text("A", "Call p ≤ A/K significant, for K tests.")] = None,
    permutations: Annotated[
        float | None, text("N", "A hard cap on the draws of all tests together. Raise it to go on.")
    ] = None,
    seed: Annotated[int | None, text("S", "The rows' seeds follow from it.  [default: 1]")] = None,
    part: Annotated[str | None, text("I/N", "Print the share of job I of N, from 1.")] = None,
) -> None:
    """The draws that your own program should make next, as CSV.

    Each row asks for `count` draws of one test, from one seed. A header with no rows means that
    the work, or this part of the round, is finished. The first time, give --tests, a threshold
    and --permutations.
    """
    from pvaldash.programs.opening import AskFlags, open_folder
    from pvaldash.programs.progress import advance, progress_line, update_results
    from pvaldash.programs.questions import JobPart, Question, questions_csv

    job = None if part is None else JobPart.parse(part)
    given = {"fdr": fdr, "p0": p0, "fwer": fwer}
    thresholds = {rule: value for rule, value in given.items() if value is not None}
    work, notes = open_folder(folder, AskFlags(tests, thresholds, permutations, seed))
    console.say(notes)
    rows: list[Question] = []
    while not rows and not work.is_finished():  # another process may complete a round meanwhile
        advance(work)
        current = work.rounds()[-1]
        rows = current.unanswered()
    # The jobs of an array start at once, and leave the results to those that tell.
    said = [] if job and rows and not notes else update_results(work)
    console.say([*(note for note in said if not rows and note not in notes), progress_line(work)])
    if job and rows:
        # Shares are of the whole round, so they are the same whenever a job starts.
        own = set(job.share(list(current.questions.values())))
        rows = [row for row in rows if row in own]
        console.say([f"Part {job.number} of {job.parts} has {counted(len(rows), 'row')} to do."])
    outputs.write(questions_csv(rows, work.manifest.tests), None, "questions.csv")


def tell(
    folder: Annotated[Path, _FOLDER],
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="The answers; - reads standard input.")
    ],
) -> None:
    """Take your program's answers: the rows of `ask`, with a column `exceedances`.

    A repeated answer is ignored. A row that is wrong is refused, and the others are kept.
    """
    from pvaldash.programs.folder import Folder
    from pvaldash.programs.progress import advance, progress_line, update_results
    from pvaldash.programs.reading import read_answers
    from pvaldash.programs.telling import take_answers

    # Read first: the `ask` at the head of a pipe may not have made the folder yet.
    rows = [row for file in files for row in read_answers(file)]
    work = Folder(folder)
    receipt = take_answers(work, rows)
    taken = f"Kept {counted(receipt.kept, 'new answer')}"
    if receipt.repeated:
        taken += f", and ignored {counted(receipt.repeated, 'repeated one')}"
    console.say([f"{taken}."])
    advance(work)
    said = update_results(work)
    console.say([*(said if work.is_finished() else ()), progress_line(work)])
    if refusals := receipt.refusals:
        shown = refusals[:_MOST_REFUSALS_SHOWN]
        if len(refusals) > len(shown):
            shown.append(f"… and {len(refusals) - len(shown):,} more.")
        opening = "these were refused. All other rows are kept, and need not be told again."
        raise InputError("\n".join([opening, *shown]))
