"""Run CP-SAT on one model within a budget."""

import sys
from collections.abc import Generator, Iterable
from itertools import combinations
from typing import Literal

from ortools.sat.python import cp_model

from ...analysis.core import efficiency
from ...analysis.core.plan import Classes, Plan
from ...analysis.proofs.ranking import is_no_worse
from ...models.builder import PlanModel
from ...models.connectedness import cut_disconnected
from ...models.partial import exclude_tables
from ...models.terms import TermModel
from ..state.pool import Pool, Shape
from .parameters import apply

Verdict = Literal["found", "infeasible", "unknown"]

# One worker without a linear relaxation is far faster here, so cores go to separate models.
TUNED = "num_workers:1 linearization_level:0 symmetry_level:0 cp_model_probing_level:0 max_presolve_iterations:1"
# A model with more product variables than this, times the number of workers, is not built.
MOST_PRODUCTS = 300_000
_SECONDS_PER_VARIABLE = 3e-5
_CONFIRMING = 4  # times the budget, as a refutation takes longer without presolve


def run_solver(
    pool: Pool, model: cp_model.CpModel, budget: float, seed: int, presolve: bool = True
) -> tuple[Verdict, cp_model.CpSolver]:
    """`budget` is in CP-SAT's deterministic seconds."""
    settings, clock = pool.settings, pool.clock
    solver = cp_model.CpSolver()
    solver.parameters.merge_text_format(TUNED if settings.model == "tuned" else f"num_workers:{settings.threads}")
    solver.parameters.random_seed = seed
    apply(solver, settings.params)
    if not presolve:
        solver.parameters.cp_model_presolve, solver.parameters.num_workers = False, 1
    solver.parameters.catch_sigint_signal = solver.parameters.log_to_stdout = False
    solver.parameters.max_deterministic_time = min(budget, solver.parameters.max_deterministic_time)
    solver.parameters.max_time_in_seconds = min(clock.remaining, solver.parameters.max_time_in_seconds)
    if solver.parameters.log_search_progress:
        solver.log_callback = lambda line: print(line, file=sys.stderr)
    clock.solvers.add(solver)
    try:
        clock.tick()
        status = solver.solve(model)
    finally:
        clock.solvers.discard(solver)
    clock.tick()
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return "found", solver
    if status in (cp_model.INFEASIBLE, cp_model.UNKNOWN):
        return "infeasible" if status == cp_model.INFEASIBLE else "unknown", solver
    raise RuntimeError(f"CP-SAT answered {solver.status_name(status)}: {solver.solution_info()}")


def realise(
    pool: Pool,
    plan: PlanModel,
    classes: Classes,
    budget: float,
    seed: int,
    lineage: Iterable[str] = (),
    proving: bool = True,
    shape: Shape | None = None,
) -> Generator[float, None, Verdict]:
    """Solve until the core accepts a plan, cutting off the incidence counts of those that it rejects.
    A model that does not hold its plans to a `shape` has those outside it cut off too.

    Presolve has called feasible models infeasible (or-tools issue 5274), so if the verdict is for
    `proving`, it counts only once a run without presolve agrees."""
    overhead = 0.002 + plan.size * _SECONDS_PER_VARIABLE
    while budget > 0:
        verdict, solver = run_solver(pool, plan.model, budget, seed, plan.presolve)
        if verdict == "infeasible" and proving and plan.presolve:
            plan.presolve, budget = False, _CONFIRMING * budget
            yield overhead + 1.5 * solver.deterministic_time
            continue
        if verdict == "found":
            array = plan.read(solver)
            found = pool.offer(array, "cpsat", tuple(lineage))
            if found is None or (shape and not is_no_worse(found.score.shape, shape)):
                _cut(plan, Plan(array), classes)
                verdict = "unknown"
                budget -= solver.deterministic_time + overhead / 8
        elif verdict == "unknown":
            budget = 0
        yield overhead + 1.5 * solver.deterministic_time
        if verdict != "unknown":
            return verdict
    return "unknown"


def _cut(plan: PlanModel, found: Plan, classes: Classes) -> None:
    if isinstance(plan, TermModel):
        plan.cut(found)
        return
    broken = [members for members in classes if not efficiency.class_determinant(found, members)]
    for members in broken:
        cut_disconnected(plan, found, members)
    if not broken:
        # A condition that was too large to post has failed. All such depend on the counts alone.
        pairs = [pair for members in classes for pair in combinations(members, 2)]
        exclude_tables(plan, {pair: found.incidence(*pair) for pair in pairs})
