"""Whatever runs at once or dies, no answer is lost or counted twice."""

import errno
import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import filelock
import pytest

ROOT = Path(__file__).parents[2]
# The commands' imports take a second, so one process makes them and forks for each command.
# A command's first word is the call to the file system at which it is killed, or 0.
FORKING = """
import gc, os, signal, sys
import filelock, pvaldash.programs.results
from pvaldash.cli import main

def run(fatal, *words):
    calls = iter(range(1, 1000))
    def mortal(call):
        def counted(*arguments, **keywords):
            if next(calls) == int(fatal):
                os.kill(os.getpid(), signal.SIGKILL)
            return call(*arguments, **keywords)
        return counted
    os.replace, os.link = mortal(os.replace), mortal(os.link)
    sys.argv[1:] = words
    try:
        main()
    except SystemExit as end:
        os._exit(end.code)

gc.disable()  # a collection would copy all the pages that a child shares
for line in sys.stdin:
    children = []
    for command in line.split(";"):
        if not (child := os.fork()):
            sys.stdout = open(os.devnull, "w")
            run(*command.split())
        children.append(child)
    print(*(os.waitstatus_to_exitcode(os.waitpid(one, 0)[1]) for one in children), flush=True)
"""


@pytest.fixture(scope="module")
def at_once():
    """Runs commands in processes of their own, and returns their exit statuses."""
    if not hasattr(os, "fork"):
        pytest.skip("this system cannot fork")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", FORKING], text=True, cwd=ROOT, **pipes) as parent:

        def run(*commands):
            print(";".join(commands).replace("@", f"{Path.cwd()}/"), file=parent.stdin, flush=True)
            return list(map(int, parent.stdout.readline().split()))

        yield run


@pytest.mark.parametrize("has_locks", [True, False])
def test_many_processes_start_tell_and_ask_at_once(work, at_once, has_locks):
    Path("tests.txt").write_text("\n".join(map(str, range(30))))
    for name in () if has_locks else ("rounds", "results"):
        Path(f"work/.{name}.lock").mkdir(parents=True)
    assert at_once(*["0 ask @work --tests @tests.txt --p0 0.1 --permutations 150"] * 2) == [0] * 2
    answers = work.answered(work.ask())
    files = [work.write(answers[i::4] + answers[:3], f"{i}.csv") for i in range(4)]
    commands = [f"0 tell @work @{name}" for name in files + files[:1]] + ["0 ask @work"] * 2
    assert at_once(*commands) == [0] * 7
    if has_locks:
        work.assert_counts(answers)
    assert work.ask() and "Round 2 " in work.said
    work.assert_counts(answers)


def test_of_two_answers_at_once_that_differ_one_is_refused(work, at_once):
    row = work.start()[0]
    files = [work.write([(*row, hits)], f"{hits}.csv") for hits in (0, 1)]
    statuses = at_once(*(f"0 tell @work @{name}" for name in files))
    assert sorted(statuses) == [0, 2]
    work.assert_counts([(*row, statuses.index(0))])


def test_a_tell_that_is_killed_at_any_write_harms_nothing(work, at_once):
    answers = work.answered(work.start("--p0", 0.1, cap=25))
    shutil.copytree("work", "before")
    work.tell(answers)
    expected = work.ask()
    for fatal in itertools.count(1):
        shutil.rmtree("work")
        shutil.copytree("before", "work")
        (status,) = at_once(f"{fatal} tell @work @answers.csv")
        if work.ask() != expected:  # it died before it had stored them
            work.assert_counts([])
            assert fatal <= 2 and work.tell(answers).returncode == 0
        assert work.ask() == expected
        work.assert_counts(answers)
        if status == 0:
            break
    assert fatal > 6


def test_a_file_system_without_locks_or_hard_links_serves(work, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(os, "link", unsupported)
    monkeypatch.setattr(filelock.FileLock, "acquire", unsupported)
    answers = work.answered(work.start())
    assert work.tell(answers).returncode == 0
    work.assert_counts(answers)


def test_ask_imports_no_numpy_and_tell_no_compiler(work):
    answers = work.write(work.answered(work.start()))
    script = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules)); "
        "from pvaldash.cli import main; main()"
    )
    for words, absent in (
        (["ask", "--tests", Path("tests.txt").resolve(), "--part", "1/2"], {"numpy"}),
        (["tell", Path(answers).resolve()], {"numba", "sklearn", "scipy.stats"}),
    ):
        command = [sys.executable, "-c", script, words[0], work.path.resolve(), *words[1:]]
        done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT)
        assert absent.isdisjoint(done.stdout.split())
