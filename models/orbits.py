"""A plan with a prescribed symmetry. Cells that the group maps to one another share a literal, and
one count of each orbit is constrained. The model covers only a part of the case."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from ..analysis.requests.problem import Case, Problem
from . import orthogonality
from .action import Action, pair_orbits
from .builder import Literal, PlanModel, constant
from .runs import restrict_runs
from .strength import Symbols, require_strength
from .tuned import Variant, add_class_conditions


def build_orbits(problem: Problem, case: Case, action: Action, variant: Variant, tick: Callable[[], None]) -> PlanModel:
    plan = PlanModel(problem, tick)
    offsets = problem.offsets.tolist()
    owner = np.repeat(range(problem.factors), problem.levels)  # of each symbol

    def is_first_of_orbit(symbols: Symbols) -> bool:
        """Whether no image of these symbols lies in an earlier set of factors."""
        images = action.symbols[:, [offsets[f] + level for f, level in symbols]]
        factor_sets = np.sort(owner[images], axis=1).tolist()
        return bool([f for f, _ in symbols] == min(factor_sets))

    _add_cells(plan, case, action)
    for symbol in np.unique(action.symbols.min(axis=0)).tolist():
        f = int(owner[symbol])
        level = symbol - offsets[f]
        plan.model.add(plan.total(cell[level] for cell in plan.cells[f]) == case.replication[f][level])
    _require_orthogonal_classes(plan, case, action)
    require_strength(plan, case.replication, range(3, problem.strength + 1), is_first_of_orbit)
    restrict_runs(plan)
    add_class_conditions(plan, case, variant)
    return plan


def _add_cells(plan: PlanModel, case: Case, action: Action) -> None:
    """A literal for each orbit of (run, symbol)."""
    offsets = plan.problem.offsets
    literals: dict[int, Literal] = {}
    for f in range(plan.problem.factors):
        plan.tick()
        cells = action.cell_orbits[:, offsets[f] : offsets[f + 1]].tolist()
        for cell in cells:
            if cell[0] not in literals:
                literals |= _new_cell(plan, cell)
        plan.cells[f] = [[literals[orbit] for orbit in cell] for cell in cells]
        plan.replication[f] = [constant(count) for count in case.replication[f]]


def _require_orthogonal_classes(plan: PlanModel, case: Case, action: Action) -> None:
    """Fix the count of one pair of symbols from each orbit."""
    offsets = plan.problem.offsets
    ordered_orbits = pair_orbits(action.symbols, action.symbols)
    orbits = np.minimum(ordered_orbits, ordered_orbits.T)
    done: set[int] = set()
    for a, b in combinations(range(plan.problem.factors), 2):
        own = orbits[offsets[a] : offsets[a + 1], offsets[b] : offsets[b + 1]]
        if case.together[a, b] or own[0, 0] in done:
            continue
        table = case.proportional(a, b)
        if table.shape == (2, 2):
            orthogonality.fix_table(plan, a, b, table)
            done.update(own.flat)
            continue
        for (i, j), orbit in np.ndenumerate(own):
            if orbit not in done:
                plan.tick()
                plan.model.add(plan.count(a, i, b, j) == int(table[i, j]))
                done.add(orbit)


def _new_cell(plan: PlanModel, orbits: list[int]) -> dict[int, Literal]:
    """A level that the run's stabiliser moves shares its orbit with another, so it cannot be the one."""
    single = [orbit for orbit in orbits if orbits.count(orbit) == 1]
    literals: dict[int, Literal] = dict.fromkeys(orbits, False)
    if not single:
        plan.require_any([])
    elif len(single) == 1:
        literals[single[0]] = True
    else:
        literals |= zip(single, plan.new_cell(len(single)), strict=True)
    return literals
