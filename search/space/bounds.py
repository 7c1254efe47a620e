"""Cheap reasons why no plan exists, in an experimenter's words, and a first bound on efficiency.

Each argument has a file of its own. This one tries those that hold for the request, and states what they show.
"""

from ...analysis.proofs.arguments import ARGUMENTS, Argument
from ...analysis.proofs.ranking import Standings, most_pairs
from ...analysis.requests.problem import MARGIN, Problem
from ..state.pool import Steps, Target
from .cases import case_log_bound, cases_of, forced_pairs
from .counting import counting_obstacles, fewest_pairs, orthogonal_plan_obstacle
from .room import room_obstacles
from .strata import strata_bound, trace_bound
from .strength import strength_obstacles
from .two_level import two_level_bound
from .whole_numbers import coincidence_bound

_CASES_TRIED = 200  # keeps this strategy to milliseconds; CP-SAT goes on through the later cases
_COST = 0.001  # about its seconds

ROOM = ARGUMENTS["room"]
BY_STRENGTH = ARGUMENTS["strength"]
COUNTING = ARGUMENTS["counting-2"]
TWO_LEVEL = ARGUMENTS["two-level"]
BY_STRATA = ARGUMENTS["strata"]
BY_TRACE = ARGUMENTS["block-trace"]
COINCIDENCES = ARGUMENTS["coincidences"]
REPLICATION = ARGUMENTS["replication"]


def first_obstacle(problem: Problem, max_class: int) -> tuple[str, str] | None:
    """The name of an argument by which no plan has classes this small, and its reason, if counting shows it."""
    if refutation := Standings(problem.request).refutation:
        return refutation.method, refutation.reason
    if found := _refutation(problem, max_class):
        argument, reason = found
        return argument.name, reason
    return None


def obstacle(problem: Problem, max_class: int) -> str | None:
    """The reason alone."""
    found = first_obstacle(problem, max_class)
    return found[1] if found else None


def _refutation(problem: Problem, max_class: int) -> tuple[Argument, str] | None:
    # These are generators, so an argument that does not hold is never run.
    attempts = (
        (ROOM, room_obstacles(problem)),
        (BY_STRENGTH, strength_obstacles(problem, orthogonal_plan_obstacle)),
        (COUNTING, counting_obstacles(problem, max_class)),
    )
    for argument, reasons in attempts:
        if argument.holds_for(problem.request) and (reason := next(reasons, None)):
            return argument, reason
    return None


def bound(target: Target) -> Steps:
    """Close the shape by counting, or else limit its efficiency by the best replication possible."""
    problem = target.problem
    if found := _refutation(problem, target.max_class):
        argument, reason = found
        target.prove("bound", reason, by=argument)
        return
    if problem.runs >= problem.fewest_runs:
        _limit_determinant(target)
    if not REPLICATION.holds_for(problem.request) or _close_by_pairs(target):
        return
    if _limit_by_replication(target):
        yield _COST


def _limit_determinant(target: Target) -> None:
    problem = target.problem
    if (highest := two_level_bound(problem)) is not None:
        target.prove("bound", "by the bounds of Barba, Ehlich and Wojtas", highest, TWO_LEVEL)
    if COINCIDENCES.holds_for(problem.request) and (highest := coincidence_bound(problem)) is not None:
        target.prove("bound", "pairs of runs share whole numbers of levels", highest, COINCIDENCES)
    if not problem.model.groupings:
        return
    reason = "the groups of runs are too small to balance every factor"
    target.prove("bound", reason, trace_bound(problem), BY_TRACE)
    if problem.model.plots:
        highest = problem.to_determinant(strata_bound(problem))
        target.prove("bound", "the whole plots are too few or too small to balance every factor", highest, BY_STRATA)


def _close_by_pairs(target: Target) -> bool:
    """Prove, if it is so, that every plan has more non-orthogonal pairs than the shape allows."""
    problem = target.problem
    limits_only_classes = target.max_pairs >= most_pairs(len(problem.terms), target.max_class)
    if limits_only_classes and cases_of(target).complete:  # the list of cases shows all that this could
        return False
    pairs = fewest_pairs(problem)
    if pairs <= target.max_pairs:
        return False
    reason = f"in {problem.runs} runs divisibility leaves at least {pairs} pairs non-orthogonal"
    if limits_only_classes:
        reason += f", and classes of at most {target.max_class} hold only {target.max_pairs}"
    target.prove("bound", reason, by=COUNTING)
    return True


def _limit_by_replication(target: Target) -> bool:
    """No plan beats the bound of the best case that may have the shape. False if the cases end before that one."""
    cases = cases_of(target)
    if not cases.complete:
        return True
    for index in range(_CASES_TRIED):
        case = cases.get(index)
        if not cases.complete:  # reading the list may have made it give up
            return False
        if case is None:
            target.prove("bound", _word_no_case(target, cases_seen=index), by=REPLICATION)
            return False
        if len(forced_pairs(target.problem, case)) <= target.max_pairs:
            break
    # All cases before this one have too many pairs, and none after it has a higher bound.
    assert case is not None
    if case_log_bound(case) < -MARGIN:
        reason = "no replication that divisibility allows is more even"
        target.prove("bound", reason, cases.ceiling(index), REPLICATION)
    return True


def _word_no_case(target: Target, cases_seen: int) -> str:
    problem = target.problem
    if cases_seen:
        limit = "so few non-orthogonal pairs"
    elif problem.braces:
        limit = "these classes"
    else:
        limit = f"classes of at most {target.max_class}"
    reason = (
        f"in {problem.runs} runs no choice of replications allows {limit}: between orthogonal factors, "
        "levels that occur r and s times must meet in a whole number r*s/n of runs"
    )
    if problem.clashes:
        reason += ", and factors with a forbidden pair of levels must share a class"
    return reason
