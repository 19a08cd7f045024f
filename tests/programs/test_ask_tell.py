"""The rounds of `ask` and `tell`, from the first question to the results."""

import shutil
from pathlib import Path

import pytest

import pvaldash
from pvaldash.programs.questions import JobPart, make_questions

STORED = Path(__file__).parents[1] / "fixtures" / "asked_1"


def test_the_work_finishes_within_its_rounds_and_its_cap(work):
    work.start(cap=1000)
    assert "Round 1 of at most 12" in work.said and "average of 200 to each of 5" in work.said
    assert work.results().permutations.tolist() == [0] * 5
    rounds = work.finish()
    answers = [row for one in rounds for row in one]
    work.assert_counts(answers)
    assert len(rounds) <= 12 and work.results().permutations.sum() <= 1000
    assert len({row[3] for row in answers}) == len(answers)
    reached = dict.fromkeys("abcde", 0)
    for name, start, count, *_ in answers:
        assert start == reached[name] and count > 0
        reached[name] += count
    run = pvaldash.load_run("work/run.pvaldash")
    assert (run.kind, run.cap, run.threshold.keyword) == ("program", 1000, "fdr")
    assert list(run.table) == list(work.results()) and run.summary() in work.said
    assert run.table.significant.tolist() == [True, True, False, False, False]


def test_a_family_wise_rate_is_a_fixed_threshold(work, three_rounds):
    tables = []
    for rule, value in (("fwer", 0.5), ("p0", 0.1)):
        work.path = Path(rule)
        work.start(f"--{rule}", value)
        work.finish()
        tables.append(work.results())
        assert pvaldash.load_run(f"{rule}/run.pvaldash").threshold.keyword == rule
    assert tables[0].equals(tables[1]) and tables[0].significant.sum() == 2


def test_an_unfinished_round_is_counted_and_its_rest_is_asked_again(work):
    rows = work.start()
    assert work.start() == rows
    first = work.answered(rows[:2])
    work.tell(first)
    work.assert_counts(first)
    assert work.ask() == rows[2:]
    assert "not finished" in " ".join(pvaldash.load_run("work/run.pvaldash").notes)


def test_a_repeated_answer_is_ignored_however_late(work):
    first = work.answered(work.start())
    work.tell(first + first)
    second = work.ask()
    done = work.tell(first)
    assert done.returncode == 0 and f"ignored {len(first)} repeated" in done.stderr
    assert work.ask() == second and not done.stdout
    work.assert_counts(first)


def test_wrong_rows_are_refused_by_line_and_the_others_are_kept(work):
    a, b, c, d, e = ((*row, 1) for row in work.start(names="abcde", cap=50))
    wrong = {
        (*a[:4], 0): "contradict the 1 told before",
        (*b[:4], 99): "99 exceedances are more than",
        (*c[:3], 5, 0): "no row with the seed 5",
        ("a", *d[1:]): "never asked for. Its seed belongs to test 'd'",
        (*d[:2], 77, *d[3:]): "never asked for",
        (*d[:4], "NA"): "exceedances is 'NA'",
        (*d[:4], -1): "exceedances is '-1'",
        (*d[:4], 0.5): "exceedances is '0.5'",
        d[:3]: "it has 3 columns",
    }
    done = work.tell([a, *wrong, e])
    assert done.returncode == 2 and "Kept 2 new" in done.stderr and "rows are kept" in done.stderr
    for line, (said, cause) in enumerate(
        zip(done.stderr.splitlines()[-len(wrong) :], wrong.values(), strict=True), 3
    ):
        assert said.startswith(f"answers.csv, line {line}: ") and cause in said
    work.assert_counts([a, e])
    done = work.command("tell", "work", "absent.csv", work.write([b]))
    assert done.returncode == 2 and "absent.csv: it cannot be read" in done.stderr
    work.assert_counts([a, b, e])


def test_a_job_has_the_same_part_whenever_it_starts(work):
    rows = work.start(names=map(str, range(40)))
    parts = [work.ask("--part", f"{i}/3") for i in (1, 2, 3)]
    assert sorted(row for part in parts for row in part) == sorted(rows)
    work.tell(work.answered(parts[0] + parts[1][:1]))
    assert [work.ask("--part", f"{i}/3") for i in (1, 2, 3)] == [[], parts[1][1:], parts[2]]
    work.tell(work.answered(rows))
    late = work.ask("--part", "1/3")
    assert late and set(late) < set(work.ask()) - set(rows)


def test_parts_balance_when_one_test_has_nearly_all_the_draws():
    questions = make_questions([0, 7, 0], [3, 10**6, 0], 1, 0)
    loads = [sum(one.draws for one in JobPart(i, 10).share(questions)) for i in range(1, 11)]
    assert sum(loads) == 10**6 + 3 and max(loads) < 1.01 * min(loads)
    assert JobPart(10**8, 10**9).share(questions) == []


def test_seeds_are_distinct_and_fit_in_31_bits():
    def seeds(seed, earlier):
        return {one.seed for one in make_questions([0] * 60_000, [1] * 60_000, seed, earlier)}

    both = seeds(1, 0) | seeds(1, 60_000)  # at random, three pairs would be equal
    assert len(both) == 120_000 and min(both) > 0 and max(both) < 2**31
    assert len(both & seeds(2, 0)) < 30


def test_a_larger_cap_goes_on_from_the_counts(work, three_rounds):
    work.start(cap=40)
    before = work.finish()
    assert work.ask("--permutations", 200)
    assert f"Round {len(before) + 1} of at most {len(before) + 3}" in work.said
    work.assert_counts([row for one in before + work.finish() for row in one])
    assert 40 < work.results().permutations.sum() <= 200


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--fdr 0.2", "--fdr 0.2 (it has --fdr 0.1)"),
        ("--p0 0.1 --permutations 900", "--p0 0.1 (it has --fdr 0.1)"),
        ("--seed 2", "--seed 2 (it has 1)"),
        ("--permutations 299", "can only be raised"),
        ("--permutations 300.5", "not a whole number"),
        ("--tests other.txt", "test 2 is 'x' in the file, and 'b' in the work"),
        ("--part 0/3", "Number the jobs from 1"),
        ("--part 4/3", "is not a part"),
    ],
)
def test_other_flags_are_refused_by_name(work, flags, said):
    work.start()
    manifest = Path("work/pvaldash.json").read_bytes()
    Path("other.txt").write_text("a\nx\n")
    done = work.command("ask", "work", *flags.split())
    assert (done.returncode, done.stdout) == (2, "") and said in done.stderr
    assert Path("work/pvaldash.json").read_bytes() == manifest


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("ask new --fdr 0.1", "give --tests FILE and --permutations N"),
        ("ask new --tests t --permutations 99", "give a threshold"),
        ("ask new --tests t --permutations 9 --fdr 0.1", "the cap on the whole run"),
        ("ask new --tests t --permutations 99 --fdr 5", "out of range"),
        ("ask new --tests t --permutations 99 --fdr 0.1 --p0 0.1", "Give one of them"),
        ("ask . --tests t --permutations 99 --fdr 0.1", "it holds results.csv"),
        ("ask t --tests t --permutations 99 --fdr 0.1", "could not be written"),
        ("tell new t", "no work has been started"),
    ],
)
def test_a_bad_start_leaves_nothing_behind(work, words, said):
    for name in ("t", "results.csv"):
        Path(name).write_text("a\nb\n")
    done = work.command(*words.split())
    assert done.returncode == 2 and said in done.stderr
    assert sorted(path.name for path in Path().iterdir()) == ["results.csv", "t"]


def test_a_cap_that_cannot_reach_the_threshold_is_warned_of(work):
    work.start("--fwer", 0.001)
    assert "one test alone needs 5,000 draws" in work.said


def test_a_folder_of_version_1_opens_and_goes_on(work):
    shutil.copytree(STORED, "work")
    rows = work.ask()
    assert "Round 2 of at most 12" in work.said
    assert rows == [
        ("b", 2, 2, 1588283543),
        ("c", 2, 2, 1030175709),
        ("d", 2, 1, 1700666211),
        ("e", 2, 1, 1868228401),
    ]
    assert work.results().permutations.tolist() == [4, 2, 2, 2, 2]
    assert work.tell(work.answered(rows)).returncode == 0 and work.ask()


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("pvaldash.json", '"version": 1', '"version": 2', "Upgrade pvaldash"),
        ("pvaldash.json", '"fdr"', "3", "pvaldash.json: it is damaged"),
        ("pvaldash.json", "{", "", "pvaldash.json: it is damaged"),
        ("rounds/02/questions.csv", "\n0,", "\n9,", "questions.csv: it is damaged"),
        ("rounds/01/complete.csv", ",0\n", ",\n", "complete.csv: it is damaged"),
    ],
)
def test_a_newer_or_damaged_folder_is_refused(work, file, old, new, said):
    path = shutil.copytree(STORED, Path("work")) / file
    path.write_text(path.read_text().replace(old, new))
    done = work.command("ask", "work")
    assert done.returncode == 2 and said in done.stderr
