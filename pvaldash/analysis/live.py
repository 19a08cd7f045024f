"""Methods run on the current study here. Each step is cached on just what it depends on."""

from collections.abc import Hashable

from pvaldash import cache
from pvaldash.allocators.base import Allocator, Watcher
from pvaldash.allocators.result import Result
from pvaldash.allocators.tally import Round, Tally
from pvaldash.analysis.comparison import Outcome, profile_around
from pvaldash.analysis.history import History, RoundFrame
from pvaldash.analysis.limit import Limit, limit_for
from pvaldash.analysis.workload import Workload


def level(workload: Workload) -> float:
    """Return p0, or the p-value at which Benjamini–Hochberg cuts the true p-values."""
    key = ("level", workload.key, workload.threshold)
    return cache.remember(key, lambda: workload.truth.level(workload.threshold))


def _run_key(workload: Workload, method: Allocator) -> Hashable:
    return workload.key, method, workload.threshold if method.heeds_threshold else None


def result(workload: Workload, method: Allocator, watch: Watcher | None = None) -> Result:
    key, threshold = ("result", _run_key(workload, method)), workload.threshold
    known = cache.remember(key, lambda: method.run(workload.truth.source(), threshold, watch))
    return known.judged_at(threshold)


def has_result(workload: Workload, method: Allocator) -> bool:
    return cache.peek(("result", _run_key(workload, method))) is not None


def outcome(workload: Workload, method: Allocator) -> Outcome:
    def judge() -> Outcome:
        finished, truth = result(workload, method), workload.truth
        curves = profile_around(finished, truth)
        return Outcome.of(finished, truth, curves, workload.label(method.name))

    return cache.remember(("outcome", workload.key, method, workload.threshold), judge)


def limit(workload: Workload) -> Limit:
    key = ("limit", workload.key, workload.threshold)
    return cache.remember(key, lambda: limit_for(workload.truth, workload.threshold))


def history(
    workload: Workload, method: Allocator, watch: Watcher
) -> tuple[History, list[RoundFrame]]:
    def record() -> tuple[History, list[RoundFrame]]:
        kept = History(workload.truth.p, level(workload))

        def watch_and_keep(round: Round, tally: Tally) -> None:
            watch(round, tally)
            kept(round, tally)

        finished = method.run(workload.truth.source(), workload.threshold, watch_and_keep)
        cache.remember(("result", _run_key(workload, method)), lambda: finished)
        return kept, kept.finish(finished.n)

    return cache.remember(("history", workload.key, method, workload.threshold), record)
