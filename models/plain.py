"""The textbook model, kept as the benchmarks' baseline: replications are variables, orthogonality
needs products, and only the runs are sorted, on the first three factors."""

from collections.abc import Callable, Mapping
from itertools import combinations

from ..analysis.core.plan import Classes
from ..analysis.requests.problem import Problem
from ..analysis.requests.table import Vector
from .builder import PlanModel
from .connectedness import require_linked
from .orthogonality import require_orthogonal
from .partial import require_partial
from .replication import fix_replication, free_replication
from .runs import restrict_runs
from .symmetry import order_runs
from .through import require_through


def build_plain(
    problem: Problem, classes: Classes, tick: Callable[[], None], fixed: Mapping[int, Vector] | None = None
) -> PlanModel:
    """`fixed` prescribes replications besides those of the request."""
    assert problem.strength <= 2, "this model posts no condition on three factors"
    plan = PlanModel(problem, tick)
    vectors = {**problem.fixed, **(fixed or {})}
    class_of = {f: members for members in classes for f in members}
    for f in range(problem.factors):
        plan.add_factor(f)
        if f in vectors:
            fix_replication(plan, f, vectors[f])
        else:
            free_replication(plan, f)
    for a, b in combinations(range(problem.factors), 2):
        if b in class_of[a]:
            require_linked(plan, a, b)
        else:
            require_orthogonal(plan, a, b)
    for a, b, contrasts in problem.partial:
        require_partial(plan, a, b, contrasts)
    for pivot in problem.through:
        require_through(plan, pivot, class_of[pivot])
    restrict_runs(plan)
    order_runs(plan, range(min(3, problem.factors)))
    return plan
