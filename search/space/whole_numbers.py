"""Bounds on the determinant from the fact that counts are whole numbers."""

import math
from collections.abc import Generator
from fractions import Fraction

from ...analysis.requests.problem import MARGIN, Problem
from ..state.pool import Steps, Target
from .layouts import Layout, layouts_of
from .margins import Margins, loss_of_most_even
from .spectrum import least_loss
from .tables import TooMany

# Past these, the matrices of costs alone take too long to build.
MOST_FACTORS = 64
MOST_RUNS = 512

_FIRST_STEP = 0.01  # in loss. Plans of a few factors lose about this much more than their replications do
_STEP_SHARE = 0.3  # of the depth reached. The work grows fast with the depth, so a step must not go far too deep
_MOST_SECONDS = 1.0  # estimated. What comes after that moves the third decimal of the bound
_LEAST_EXPONENT = -700  # a little lower, exp() loses digits and then gives 0
_REASON = "counts are whole numbers, which keeps them from being nearer to proportional"


def determinant_at(problem: Problem, log_value: float) -> int:
    """The largest determinant G whose log det(X'X / n) is at most this value, up to rounding."""
    if log_value >= _LEAST_EXPONENT:
        return problem.to_determinant(Fraction(math.exp(log_value)))
    halvings = math.ceil(-log_value / math.log(2))
    return problem.to_determinant(Fraction(math.exp(log_value + halvings * math.log(2))) / 2**halvings)


def is_within_reach(problem: Problem) -> bool:
    return problem.treatments >= 2 and problem.factors <= MOST_FACTORS and problem.runs <= MOST_RUNS


def bound_by_whole_numbers(target: Target) -> Steps:
    """Lower the bound step by step, to the least loss that any replications leave possible."""
    problem = target.problem
    if target.max_class == 1 or not is_within_reach(problem):  # orthogonal plans lose by their replications alone
        return
    layouts = layouts_of(problem, *target.shape) or [Layout(problem, problem.territories)]
    spent = 0.0
    try:
        for seconds in lower_bound(target, layouts):
            yield seconds
            spent += seconds
            if spent > _MOST_SECONDS:
                return
    except TooMany:
        return


def lower_bound(target: Target, layouts: list[Layout]) -> Generator[float, None, float]:
    """Prove ever lower bounds, and return a loss that no plan of the shape stays below."""
    problem = target.problem
    start = loss_of_most_even(problem)
    reached = start
    while reached < -target.log_needed:
        depth = reached + max(_FIRST_STEP, _STEP_SHARE * (reached - start))
        depth = min(depth, 4 * MARGIN - target.log_needed)
        reached = yield from _least_loss_within(target, layouts, depth)
        target.prove("bound", _REASON, determinant_at(problem, MARGIN - reached))
        if reached < depth:
            break
    return reached


def _least_loss_within(target: Target, layouts: list[Layout], depth: float) -> Generator[float, None, float]:
    """No plan of the shape loses less. If it is the depth itself, a deeper search may say more."""
    margins = Margins(target.problem, depth)
    yield margins.seconds
    for layout in layouts:
        for batch in margins.within_depth(layout, target.max_pairs):
            margins.depth = float(batch.losses.min(initial=margins.depth))
            yield batch.seconds
    return margins.depth


def coincidence_bound(problem: Problem) -> int | None:
    """No plan has a larger determinant G, by the levels that pairs of runs share (after Xu, 2003). None if that says
    nothing. It tells most when the plan is saturated and its level counts have a common divisor.

    With orthonormal contrasts, X X' has p on its diagonal, and its other entries differ from p by sums of level counts.
    They sum to n (n - p) + n^2 A1, and their squares give those of X'X / n - I."""
    runs = problem.runs
    levels = problem.treatment_levels
    parameters = 1 + sum(a - 1 for a in levels)
    step = math.gcd(*levels)
    # No entry e lies between these two, so e^2 >= (low + high) e - low high.
    low = (Fraction(runs - parameters, runs - 1) - parameters) // step * step + parameters
    high = low + step
    off_diagonal = (low + high) * runs * (runs - parameters) - low * high * runs * (runs - 1)
    squares = Fraction(runs * parameters**2 + off_diagonal, runs**2) - parameters
    if low + high < 0:  # then A1 lowers the sum, but the squares are also at least A1 times the fewest levels
        squares /= 1 - Fraction(low + high, min(levels))
    if squares <= 0:
        return None
    return determinant_at(problem, MARGIN - float(least_loss(float(squares), parameters)))
