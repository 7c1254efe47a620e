"""The main model: one case, with its replication vectors fixed outside the solver."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from ..analysis.core.plan import IntArray
from ..analysis.requests.problem import Case, Problem
from . import orthogonality, symmetry
from .builder import PlanModel
from .connectedness import require_linked
from .partial import require_partial
from .replication import fix_replication
from .runs import restrict_runs
from .strength import require_strength
from .through import require_through

Tables = dict[tuple[int, int], IntArray]


@dataclass(frozen=True)
class Variant:
    """`tables` fixes N_AB (A < B) for every pair within a class, and `slack` keeps those counts
    near proportional. Either narrows the case to a part of it."""

    max_pairs: int | None = None
    slack: int | None = None
    tables: Tables = field(default_factory=dict)
    break_symmetry: bool = True
    hint: IntArray | None = None


def build_tuned(problem: Problem, case: Case, variant: Variant, tick: Callable[[], None]) -> PlanModel:
    assert not variant.tables or variant.tables.keys() == set(case.inner_pairs())
    plan = PlanModel(problem, tick)

    # Variables.
    order = sorted(range(problem.factors), key=lambda f: (-problem.levels[f], f))
    columns: dict[int, list[int]] = {}
    if variant.break_symmetry and not problem.keep:
        columns = _sorted_columns(case, variant, order)
        order = [*columns, *(f for f in order if f not in columns)]
    for f in order:
        plan.add_factor(f, columns.get(f))
        fix_replication(plan, f, case.replication[f])

    # Constraints.
    for a, b in combinations(order, 2):
        if (table := _known_table(case, variant, a, b)) is not None:
            orthogonality.fix_table(plan, a, b, table)
    require_strength(plan, case.replication, range(3, problem.strength + 1))
    restrict_runs(plan)
    if not variant.tables:
        add_class_conditions(plan, case, variant)

    if variant.break_symmetry:
        _break_symmetry(plan, case, order, rigid={f for pair in variant.tables for f in pair})
    if variant.hint is not None:
        plan.hint(variant.hint)
    return plan


def _known_table(case: Case, variant: Variant, a: int, b: int) -> IntArray | None:
    """N_AB, if it is the same in all plans of the model."""
    if not case.together[a, b]:
        assert case.can_be_orthogonal(a, b)
        return case.proportional(a, b)
    if not variant.tables:
        return None
    if a > b:
        return variant.tables[b, a].T
    return variant.tables[a, b]


def _sorted_columns(case: Case, variant: Variant, order: list[int]) -> dict[int, list[int]]:
    """Sorted runs settle the first factor, and a second whose table with it is known. They must lead the order."""
    first, *others = order
    vector = case.replication[first]
    columns = {first: np.repeat(range(len(vector)), vector).tolist()}
    for second in others:
        table = _known_table(case, variant, first, second)
        if table is not None:
            _, level_of_cell = np.indices(table.shape)
            columns[second] = np.repeat(level_of_cell.ravel(), table.ravel()).tolist()
            break
    return columns


def add_class_conditions(plan: PlanModel, case: Case, variant: Variant) -> None:
    """What must hold within the classes."""
    problem = plan.problem
    pairs = case.inner_pairs()
    for a, b in pairs:
        if variant.slack is not None:
            orthogonality.require_nearly_proportional(plan, case, a, b, variant.slack)
        require_linked(plan, a, b)
    if variant.max_pairs is not None and variant.max_pairs < len(pairs):
        orthogonality.limit_non_orthogonal(plan, case, pairs, variant.max_pairs)
    for a, b, contrasts in problem.partial:
        if case.together[a, b]:
            require_partial(plan, a, b, contrasts)
    for pivot in problem.through:
        require_through(plan, pivot, case.class_of(pivot))


def _break_symmetry(plan: PlanModel, case: Case, order: list[int], rigid: set[int]) -> None:
    """Factors in `rigid` have prescribed tables, which a swap of levels or factors would change."""
    problem = plan.problem
    symmetry.order_runs(plan, order)
    previous: dict[object, int] = {}
    for f in order:
        if f in rigid:
            continue
        for lower, higher in problem.twin_levels(f, case.replication[f]):
            symmetry.order_levels(plan, f, lower, higher)
        # Like factors trade places within a class, or if each is a class of its own.
        members = case.class_of(f)
        key = (problem.kinds[f], case.replication[f], members if len(members) > 1 else None)
        if key in previous:
            symmetry.order_factors(plan, previous[key], f)
        previous[key] = f
