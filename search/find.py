"""`find`: answer a request, choosing the run count if need be, and say what is near an infeasible one."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ..analysis.errors import MAX_RUNS
from ..analysis.problem import Problem
from ..analysis.request import Request
from .finder import Finder
from .result import FindResult

_NEAREST_SECONDS = 1.8  # for each alternative


def find(finder: Finder, request: Request) -> FindResult:
    if request.runs is None:
        return finder.finish(fewest_runs_plan(finder, with_default_structure(request)))
    result = finder.solve(request)
    if result.status == "infeasible":
        # An answer from the catalogue stays instant.
        seconds = 0.0 if result.source == "catalog" else _NEAREST_SECONDS
        result = replace(result, alternatives=tuple(_alternatives(finder, request, seconds)))
    return finder.finish(result)


def with_default_structure(request: Request) -> Request:
    """With no structure asked for, a plan is to be orthogonal, but for pairs that `--forbid` rules out."""
    if not request.ranks_structure or request.partial or request.through:
        return request
    classes = [{f} for f in range(request.factors)]
    for a, b in Problem(replace(request, runs=request.blocks)).clashes:
        joined = [members for members in classes if members & {a, b}]
        classes = [members for members in classes if members not in joined] + [set().union(*joined)]
    if len(classes) == request.factors:
        return replace(request, max_class=1)
    return replace(request, classes=tuple(sorted(tuple(sorted(members)) for members in classes)))


def run_counts(request: Request, start: int = 0, stop: int = MAX_RUNS) -> range:
    """The run counts in a range that have enough degrees of freedom and whole blocks."""
    least = max(start, request.parameters + request.blocks - 1)
    return range(least + -least % request.blocks, stop + 1, request.blocks)


def _possible(finder: Finder, request: Request, counts: Iterable[int], undecided: list[int]) -> Iterator[Request]:
    """The requests that counting does not rule out. If time ends first, note where."""
    from .bounds import obstacle

    for index, runs in enumerate(counts):
        if finder.interrupted or (not finder.remaining and index > 100):
            undecided.append(runs)
            return
        sized = replace(request, runs=runs)
        if not obstacle(Problem(sized), sized.largest_class):
            yield sized


def first_that_works(
    finder: Finder, request: Request, counts: range, seconds: float
) -> tuple[FindResult | None, list[int]]:
    """A plan for the earliest run count that has one, and the earlier counts that were not ruled out."""
    until = finder.remaining - seconds
    undecided: list[int] = []
    waiting: list[Request] = []
    found = None
    # First what is stored or follows from a formula, which limits how far the search has to go.
    for sized in _possible(finder, request, counts, undecided):
        result = finder.recall(sized) if not seconds else finder.solve(sized, 1.0, first=True, quick=True)
        if result.status == "found":
            found = result
            break
        if result.status == "unknown":
            waiting.append(sized)
        if len(waiting) >= (6 if request.largest_class > 1 or not seconds else 200) or (
            seconds and finder.remaining < until + seconds / 2
        ):
            undecided.append(sized.n + counts.step)
            break
    for share in (0.25, 1.0):
        for sized in list(waiting):
            if (left := finder.remaining - until) <= 0.02:
                break
            result = finder.solve(
                sized,
                max(left * share / (1 + (share == 1 and sized != waiting[-1])), min(left, 0.1)),
                first=True,
            )
            if result.status == "found":
                found, undecided, waiting = result, [], waiting[: waiting.index(sized)]
                break
            if result.status == "infeasible":
                waiting.remove(sized)
        if found is None and undecided and finder.remaining - until > 0.1 and share < 1:
            later = range(undecided[0], counts.stop, counts.step)
            found, undecided = first_that_works(
                finder, request, later, (finder.remaining - until) * (0.8 if waiting else 1)
            )
    return found, [sized.n for sized in waiting] + undecided


def fewest_runs_plan(finder: Finder, request: Request) -> FindResult:
    found, undecided = first_that_works(finder, request, run_counts(request), finder.remaining * 0.8)
    if found is None:
        reason = f"no plan exists in up to {MAX_RUNS:,} runs, which is the limit"
        if undecided:
            reason = f"no plan was found in the time, and none exists in fewer than {undecided[0]} runs"
        return FindResult(request, "unknown", "bound", reason=reason, undecided_runs=tuple(undecided))
    return replace(finder.solve(found.request), fewest_runs=not undecided, undecided_runs=tuple(undecided))


def _alternatives(finder: Finder, request: Request, seconds: float) -> Iterator[FindResult]:
    """The nearest run counts that work, and the least relaxation that works in these runs."""

    def polished(result: FindResult) -> FindResult:
        return finder.solve(result.request, seconds / 3) if seconds and finder.remaining else result

    resized = replace(request, replication=())
    for counts in (run_counts(request, request.n + 1), run_counts(request, stop=request.n - 1)[::-1]):
        found, _ = first_that_works(finder, resized, counts, min(seconds, finder.remaining / 2))
        if found is not None:
            yield polished(found)
    relaxed = (
        replace(request, equal_replication=False, replication=()),
        replace(request, partial=(), through=()),
        replace(request, classes=None, max_class=None),
        replace(
            request,
            classes=None,
            max_class=None,
            equal_replication=False,
            replication=(),
            partial=(),
            through=(),
        ),
    )
    for other in dict.fromkeys(relaxed) if run_counts(request, request.n, request.n) else ():
        if other != request:
            result = finder.solve(other, seconds) if seconds and finder.remaining else finder.recall(other)
            if result.status == "found":
                yield result
                return
