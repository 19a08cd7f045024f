"""An experiment is a workload, a budget, and the methods that are tuned to it.

Compare and `pvaldash.compare` rank its methods. Allocation, Posteriors and Report run them with the
same settings."""

import time
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from pvaldash import cache
from pvaldash.allocators.base import Allocator, Watcher
from pvaldash.allocators.registry import METHODS
from pvaldash.allocators.tally import Round, Tally
from pvaldash.analysis import equal_budget, frontier, live
from pvaldash.analysis.comparison import Outcome
from pvaldash.analysis.equal_budget import CLOSE, ROUGH, ROUGH_STRATA, ComparedMethod, Tuned, Tuner
from pvaldash.analysis.limit import Limit, limit_for
from pvaldash.analysis.scoring import DEEPEST
from pvaldash.analysis.verdict import truly_significant, verdict
from pvaldash.analysis.workload import Workload
from pvaldash.errors import InputError
from pvaldash.progress import Progress
from pvaldash.settings import check_seed
from pvaldash.sources.chain_errors import has_run_chains
from pvaldash.sources.simulated import Truth
from pvaldash.text import qualified

Value = TypeVar("Value")

# More strata of weighted tests give steadier figures, and take longer. A curve needs many runs.
_FINAL_STRATA = 2000
_CURVE_STRATA = 500
# Tests of these p-values count for nothing, but show how a method treats the far tail.
_PROBES = np.repeat(np.geomspace(DEEPEST, 0.1, 19), 16)
_PREVIEW_SECONDS = 1.0  # a method that takes longer is left out of the preview
_CURVE_SECONDS = 8.0  # a curve that takes longer ends where it has got to


@dataclass(frozen=True, eq=False)
class ScoredMethod:
    compared: ComparedMethod
    tuned: Tuned
    outcome: Outcome
    dial_settings: dict[str, Any]  # what the budget sets, wherever the user has not


def starting_budget(workload: Workload) -> int:
    return Tuner(_sample(workload, ROUGH_STRATA), workload.threshold).starting_budget()


def _sample(workload: Workload, strata: int) -> Truth:
    probes = _PROBES if strata == _FINAL_STRATA else np.empty(0)
    return workload.representatives(strata, probes[probes >= workload.smallest_p])


@dataclass(frozen=True, eq=False)
class Experiment:
    workload: Workload
    methods: Sequence[ComparedMethod]
    budget: int
    one_run: bool  # of every test, in place of expected results
    # From a method's title, it gives the watcher of that method's runs.
    watching: Callable[[str], AbstractContextManager[Watcher]]

    @property
    def truth(self) -> Truth:
        return self.workload.truth if self.one_run else _sample(self.workload, _FINAL_STRATA)

    def drawable(self) -> "Experiment":
        """Return the experiment on no more tests than can be run one by one."""
        return replace(self, workload=self.workload.drawable())

    def level(self, preview: bool = False) -> float:
        truth = _sample(self.workload, ROUGH_STRATA) if preview else self.truth
        return truth.level(self.workload.threshold)

    def limit(self) -> Limit:
        threshold = self.workload.threshold
        key = "limit", self.workload.key, threshold, self.level()
        return cache.remember(key, lambda: limit_for(self.truth, threshold))

    def label(self, method: ComparedMethod) -> str:
        label = self.workload.label(method.kind.name)
        return qualified(label, "by hand") if method.by_hand else label

    def off_budget(self, scored: ScoredMethod) -> str:
        by_hand = scored.compared.by_hand
        return "" if by_hand else equal_budget.off_budget(scored.tuned, self.budget)

    def cautions(self, scores: Sequence[ScoredMethod]) -> list[str]:
        """Return what is out of reach, and why any of these methods is not at the budget."""
        by_hand = [one.tuned.method for one in scores if one.compared.by_hand]
        return [*self.workload.cautions(by_hand), *filter(None, map(self.off_budget, scores))]

    def conclusion(self, outcomes: Sequence[Outcome], bold: str = "") -> str:
        """Say how many tests are truly significant, and which method wins."""
        workload = self.workload
        count = truly_significant(outcomes[0], is_replay=bool(workload.loaded))
        winner = verdict(outcomes, bold, self.budget)
        return f"Truly significant at {workload.threshold}: {count}. {winner}"

    def description(self) -> str:
        """Say how the real runs of Allocation and Posteriors stand to what Compare ranks."""
        runs = "Compare's own real run" if self.one_run else "one real run, tuned as on Compare"
        return f"{self.workload.description()} This is {runs}."

    def _key(self, precision: Hashable, method: ComparedMethod) -> Hashable:
        budget = self.budget if method.is_tuned else 0
        return "scored", precision, self.workload.key, self.workload.threshold, method, budget

    def without_chains(self) -> "Experiment":
        return replace(self, methods=[one for one in self.methods if not one.kind.walks_chains])

    def stages(self, real: bool = False) -> list["Experiment"]:
        """Return what to show in turn. Chains come last, if they must compile or run long, as
        they do where `real` runs are wanted in either view."""
        quick, slow = self.without_chains(), real or self.one_run or not has_run_chains()

        def is_ready(method: ComparedMethod) -> bool:
            known = cache.peek(self._key(self.one_run, method))
            return bool(known) and (not real or live.has_result(self.workload, known.tuned.method))

        waiting = [one for one in self.methods if one.kind.walks_chains and not is_ready(one)]
        return [quick, self] if slow and waiting and quick.methods else [self]

    def preview(self) -> list[Outcome]:
        """Return rough outcomes from few weighted tests, or none if better ones are at hand."""
        quick = self.without_chains().methods
        if self.one_run or all(cache.peek(self._key(False, one)) for one in quick):
            return []

        def best_known(method: ComparedMethod, watch: Watcher) -> Outcome:
            known = cache.peek(self._key(False, method))
            return (known or self._rough(method, _time_limited(_PREVIEW_SECONDS, watch))).outcome

        return self._attempts(best_known, quick)[0]

    def scores(self) -> tuple[list[ScoredMethod], list[str]]:
        """Return the methods that could run, and the reasons why the others could not."""
        return self._attempts(self._final, self.methods)

    def runs(
        self, work: Callable[[Workload, Allocator, Watcher], Value]
    ) -> tuple[list[ScoredMethod], list[Value], list[str]]:
        """Do `work` with each method as it was scored. Return the methods that could run, their
        results, and the reasons why the others could not."""

        def run(method: ComparedMethod, watch: Watcher) -> tuple[ScoredMethod, Value]:
            scored = self._final(method, watch)
            return scored, work(self.workload, scored.tuned.method, watch)

        pairs, refusals = self._attempts(run, self.methods)
        return [scored for scored, _ in pairs], [value for _, value in pairs], refusals

    def at_budget(self, methods: Iterable[ComparedMethod]) -> list[Allocator]:
        """Return the methods as expected results have them, with no run that tuning can spare."""
        expected = replace(self, one_run=False)
        tuner = Tuner(expected.truth, self.workload.threshold)

        def settle(method: ComparedMethod, watch: Watcher) -> Allocator:
            if method.is_tuned and not method.kind.dial_is_cost():
                return expected._final(method, watch).tuned.method
            return tuner.method_at(method, self.budget)[0]

        return self._attempts(settle, methods)[0]

    def _rough(self, method: ComparedMethod, watch: Watcher) -> ScoredMethod:
        def work_out() -> ScoredMethod:
            tuner = Tuner(_sample(self.workload, ROUGH_STRATA), self.workload.threshold, watch)
            return self._score(method, tuner, tuner.tune(method, self.budget, ROUGH))

        return cache.remember(self._key("rough", method), work_out)

    def _final(self, method: ComparedMethod, watch: Watcher) -> ScoredMethod:
        """Each answer starts from the one before: the preview, expected results, one real run."""

        def work_out() -> ScoredMethod:
            tuner = Tuner(self.truth, self.workload.threshold, watch)
            if not method.is_tuned:
                tuned = tuner.at_effort(method, 0)
            elif self.one_run:
                expected = replace(self, one_run=False)._final(method, watch).tuned
                tuned = tuner.confirm(method, self.budget, expected)
            else:
                tuned = tuner.tune(method, self.budget, CLOSE, self._rough(method, watch).tuned)
            return self._score(method, tuner, tuned)

        return cache.remember(self._key(self.one_run, method), work_out)

    def _score(self, method: ComparedMethod, tuner: Tuner, tuned: Tuned) -> ScoredMethod:
        turned, chosen = tuner.settings(method, tuned.effort), dict(method.chosen)
        turned |= {name: value for name, value in tuned.method if name in turned.keys() - chosen}
        return ScoredMethod(method, tuned, tuner.outcome(tuned.method, self.label(method)), turned)

    def prepare(self, watch: Watcher) -> None:
        """Put all that Compare shows into the cache. It draws nothing, so any thread may."""
        for method in self.methods:
            self._final(method, watch)
        self.limit()
        for method in self.methods:
            if method.kind.dial:
                self.curve(method, watch)

    def curve_through(
        self, scored: ScoredMethod, outcome: Outcome, watch: Watcher
    ) -> frontier.Curve:
        """Return a method's curve, through its outcome if that is the more precise."""
        curve = self.curve(scored.compared, watch)
        return curve.through(outcome) if scored.compared.is_tuned and not self.one_run else curve

    def curve(self, method: ComparedMethod, watch: Watcher) -> frontier.Curve:
        workload, costs = self.workload, frontier.cost_range(self.budget)
        method = frontier.off_its_dial(method)

        def trace() -> frontier.Curve:
            timed = _time_limited(_CURVE_SECONDS, watch)
            tuner = Tuner(_sample(workload, _CURVE_STRATA), workload.threshold, timed)
            return frontier.curve(tuner, method, costs)

        return cache.remember(("curve", workload.key, workload.threshold, method, costs), trace)

    def _attempts(
        self, work: Callable[[ComparedMethod, Watcher], Value], methods: Iterable[ComparedMethod]
    ) -> tuple[list[Value], list[str]]:
        """Work on each method. Return the results, and why any are missing."""
        values, refusals = [], []
        for method in methods:
            try:
                with self.watching(method.kind.title) as watch:
                    values.append(work(method, watch))
            except InputError as error:
                refusals.append(str(error))
        return values, refusals


def experiment_on(
    workload: Workload, chosen: Mapping[str, Mapping[str, Any]], budget: int | None, one_run: bool,
    show: Progress,
) -> Experiment:  # fmt: skip
    """Return the experiment on the methods whose `chosen` settings are given."""
    if not chosen:
        raise InputError('methods: name at least one, such as ["uniform", "jensen"].')
    check_seed(workload.seed)
    if one_run:
        _ = workload.truth  # which refuses more tests than can be drawn, before any is tuned
    methods = []
    for name, settings in chosen.items():
        kind = METHODS[name]
        compared = ComparedMethod.of(kind, settings)
        if budget == 0 or not compared.is_tuned:  # it then runs as `run` would run it
            compared = ComparedMethod.of(kind, kind.build(settings, name).model_dump())
        methods.append(compared)
    titles = [one.kind.title for one in methods]

    @contextmanager
    def watching(title: str) -> Iterator[Watcher]:
        yield method_watcher(show, title, titles.index(title) / len(titles))

    return Experiment(workload, methods, budget or starting_budget(workload), one_run, watching)


def method_watcher(show: Progress, stage: str, done: float) -> Watcher:
    """Tuning takes an unknown number of runs, so progress counts the methods that are done."""
    return lambda *_: show(stage, done)


def _time_limited(seconds: float, watch: Watcher) -> Watcher:
    began = time.thread_time()

    def timed(snapshot: Round, tally: Tally) -> None:
        watch(snapshot, tally)
        if time.thread_time() - began > seconds:
            raise InputError("too slow")

    return timed
