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
from ..state.pool import Pool, Shape, Target
from .parameters import apply

Verdict = Literal["found", "infeasible", "unknown"]

# One worker without a linear relaxation is far faster here, so cores go to separate models.
TUNED = "num_workers:1 linearization_level:0 symmetry_level:0 cp_model_probing_level:0 max_presolve_iterations:1"
SEEDS = 2**31  # CP-SAT takes no larger one
_MOST_PRODUCTS = 300_000  # variables in the models of all workers together, to limit the memory
_CONFIRMING = 4  # times the budget, as a refutation takes longer without presolve

# Estimated seconds.
_SOLVER_COST = 0.002
_VARIABLE_COST = 3e-5
_DETERMINISTIC_SECOND = 1.5
_CUT_SHARE = 1 / 8  # of a run's overhead, that a cut takes from the budget, so that endless cuts use it up


def can_build(pool: Pool, products: float) -> bool:
    """Whether every worker can hold a model with so many product variables. One worker may hold two."""
    return products * max(2, pool.threads) <= _MOST_PRODUCTS


def draw_seed(target: Target) -> int:
    return int(target.rng.integers(SEEDS))


def _new_solver(pool: Pool, budget: float, seed: int, presolve: bool, tuning: str) -> cp_model.CpSolver:
    settings = pool.settings
    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.merge_text_format(tuning if settings.model == "tuned" else f"num_workers:{settings.threads}")
    parameters.random_seed = seed
    apply(solver, settings.params)
    # What follows overrides the user's parameters.
    if not presolve:
        parameters.cp_model_presolve = False
        parameters.num_workers = 1
        parameters.interleave_search = False  # with either of these, CP-SAT refuses to list solutions
        parameters.subsolvers.clear()
    parameters.catch_sigint_signal = False
    parameters.log_to_stdout = False
    parameters.max_deterministic_time = min(budget, parameters.max_deterministic_time)
    parameters.max_time_in_seconds = min(pool.clock.remaining, parameters.max_time_in_seconds)
    if parameters.log_search_progress:
        solver.log_callback = lambda line: print(line, file=sys.stderr)
    return solver


def run_solver(
    pool: Pool, model: cp_model.CpModel, budget: float, seed: int, presolve: bool = True, tuning: str = TUNED
) -> tuple[Verdict, cp_model.CpSolver]:
    """`budget` is in CP-SAT's deterministic seconds."""
    clock = pool.clock
    solver = _new_solver(pool, budget, seed, presolve, tuning)
    clock.solvers.add(solver)
    try:
        clock.tick()
        status = solver.solve(model)
    finally:
        clock.solvers.discard(solver)
    clock.tick()
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return "found", solver
    if status == cp_model.INFEASIBLE:
        return "infeasible", solver
    if status == cp_model.UNKNOWN:
        return "unknown", solver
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
    overhead = _SOLVER_COST + plan.size * _VARIABLE_COST
    while budget > 0:
        verdict, solver = run_solver(pool, plan.model, budget, seed, plan.presolve)
        cost = overhead + _DETERMINISTIC_SECOND * solver.deterministic_time
        if verdict == "infeasible" and proving and plan.presolve:
            plan.presolve = False
            budget *= _CONFIRMING
        elif verdict == "found" and not _accept_or_cut(pool, plan, solver, classes, lineage, shape):
            budget -= solver.deterministic_time + overhead * _CUT_SHARE
        else:
            yield cost
            return verdict
        yield cost
    return "unknown"


def _accept_or_cut(
    pool: Pool,
    plan: PlanModel,
    solver: cp_model.CpSolver,
    classes: Classes,
    lineage: Iterable[str],
    shape: Shape | None,
) -> bool:
    """Offer the solution to the core, and say whether it is a plan of the shape. If not, cut it off."""
    array = plan.read(solver)
    found = pool.offer(array, "cpsat", tuple(lineage))
    if found is not None and (shape is None or is_no_worse(found.score.shape, shape)):
        return True
    if isinstance(plan, TermModel):
        plan.cut(Plan(array))
    else:
        _cut_counts(plan, Plan(array), classes)
    return False


def _cut_counts(plan: PlanModel, rejected: Plan, classes: Classes) -> None:
    disconnected = [members for members in classes if not efficiency.class_determinant(rejected, members)]
    for members in disconnected:
        cut_disconnected(plan, rejected, members)
    if disconnected:
        return
    # A condition that the model leaves out has failed. Those that may be left out depend on the counts alone.
    # For any other fault, this cut would remove valid plans too, and so could forge a proof.
    problem = plan.problem
    assert problem.partial or problem.through or problem.is_exactly_even, "the model posts all other conditions"
    pairs = [pair for members in classes for pair in combinations(members, 2)]
    exclude_tables(plan, {pair: rejected.incidence(*pair) for pair in pairs})
