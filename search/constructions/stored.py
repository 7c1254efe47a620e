"""Plans that follow from stored ones, by dropping factors and collapsing levels."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...analysis.core.plan import IntArray, Plan, parameter_count
from ...analysis.proofs.verify import Assessment
from ...analysis.requests.notation import format_levels
from ...analysis.requests.request import Request
from ...catalog.library import Library, Shelved
from ..space.replications import log_share
from .packing import Built
from .parents import Parent

_MOST_TRIED = 6  # stored plans for one request, from the most promising on


def _holds(larger: tuple[int, ...], smaller: tuple[int, ...]) -> bool:
    """Both descend."""
    return len(larger) >= len(smaller) and all(a >= b for a, b in zip(larger, smaller, strict=False))


def _array(shelved: Shelved) -> IntArray:
    assert shelved.assessment
    return shelved.assessment.plan.array


def stored_parents(library: Library, runs: int) -> list[Parent]:
    """The equally replicated orthogonal plans that are no part of another."""
    arrays = [s for s in library.plans(runs, orthogonal=True) if s.d_efficiency == 1]
    widest: list[Shelved] = []
    for shelved in sorted(arrays, key=lambda s: -parameter_count(s.levels)):
        if any(Counter(shelved.levels) <= Counter(other.levels) for other in widest):
            continue
        if shelved.assessment and shelved.assessment.d_efficiency == 1:  # as verified, and not as recorded
            widest.append(shelved)
    return [Parent(s.levels, "from the catalogue", partial(_array, s)) for s in widest if len(s.levels) > 2]


def _collapsed(column: IntArray, levels: int) -> IntArray:
    """As evenly replicated as merging levels greedily makes it."""
    counts = np.bincount(column)
    mapping = np.zeros(len(counts), dtype=np.int64)
    totals = np.zeros(levels, dtype=np.int64)
    for level in np.argsort(-counts, kind="stable"):
        mapping[level] = totals.argmin()
        totals[mapping[level]] += counts[level]
    return np.asarray(mapping[column])


def _cut_down(found: Assessment, request: Request) -> IntArray:
    """For each factor, the smallest column that holds it and, of those, one in a small class."""
    plan = found.plan
    links = found.non_orthogonal.sum(axis=1)
    spare = sorted(range(plan.factors), key=lambda f: (plan.levels[f], links[f]))
    columns = {}
    for f in sorted(range(request.factors), key=lambda f: -request.levels[f]):
        source = next(g for g in spare if plan.levels[g] >= request.levels[f])
        spare.remove(source)
        columns[f] = _collapsed(plan.array[:, source], request.levels[f])
    return np.column_stack([columns[f] for f in range(request.factors)])


def derived_plans(library: Library, request: Request, orthogonal: bool) -> Iterator[Built]:
    """Of the request's levels and runs; the caller sees to any other condition but equal replication.
    `log_det` is right for orthogonal plans only."""
    wanted = tuple(sorted(request.levels, reverse=True))
    fitting = [s for s in library.plans(request.n, orthogonal) if _holds(s.levels, wanted)]

    def promise(shelved: Shelved) -> float:
        """What the plan has lost, and a little for each level that must go."""
        spare = sum((Counter(wanted) - Counter(shelved.levels)).values())
        return -math.log(shelved.d_efficiency or 1e-9) * parameter_count(wanted) + 0.1 * spare

    for shelved in sorted(fitting, key=promise)[:_MOST_TRIED]:
        if shelved.assessment:
            plan = Plan(_cut_down(shelved.assessment, request))
            vectors = [tuple(plan.replication(f).tolist()) for f in range(plan.factors)]
            if not request.equal_replication or all(max(v) - min(v) <= 1 for v in vectors):
                origin = f"the catalogue's {format_levels(shelved.levels)} in {request.n} runs, cut down"
                yield Built(plan.array, sum(map(log_share, vectors)), (origin,))
