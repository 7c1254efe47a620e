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
    plan, offsets = PlanModel(problem, tick), problem.offsets.tolist()

    # Variables: a literal for each orbit of (run, symbol).
    literals: dict[int, Literal] = {}
    for f in range(problem.factors):
        tick()
        cells = action.cell_orbits[:, offsets[f] : offsets[f + 1]].tolist()
        for cell in cells:
            if cell[0] not in literals:
                literals |= _new_cell(plan, cell)
        plan.cells[f] = [[literals[orbit] for orbit in cell] for cell in cells]
        plan.replication[f] = [constant(count) for count in case.replication[f]]

    # Constraints, for one symbol and one pair of symbols of each orbit.
    owner = np.repeat(range(problem.factors), problem.levels).tolist()
    for symbol in np.unique(action.symbols.min(axis=0)).tolist():
        f, level = owner[symbol], symbol - offsets[owner[symbol]]
        plan.model.add(plan.total(cell[level] for cell in plan.cells[f]) == case.replication[f][level])
    orbits = pair_orbits(action.symbols, action.symbols)
    orbits, done = np.minimum(orbits, orbits.T), set()
    for a, b in combinations(range(problem.factors), 2):
        block = orbits[offsets[a] : offsets[a + 1], offsets[b] : offsets[b + 1]]
        if case.together[a, b] or block[0, 0] in done:
            continue
        table = case.proportional(a, b)
        if table.shape == (2, 2):
            orthogonality.fix_table(plan, a, b, table)
        for (i, j), orbit in np.ndenumerate(block):
            if orbit not in done and table.shape != (2, 2):
                tick()
                plan.model.add(plan.count(a, i, b, j) == int(table[i, j]))
            done.add(orbit)

    def is_first_of_orbit(symbols: Symbols) -> bool:
        images = np.sort(np.array(owner)[action.symbols[:, [offsets[f] + x for f, x in symbols]]], axis=1)
        return bool([f for f, _ in symbols] == min(images.tolist()))

    require_strength(plan, case.replication, range(3, problem.strength + 1), is_first_of_orbit)
    restrict_runs(plan)
    add_class_conditions(plan, case, variant)
    return plan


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
