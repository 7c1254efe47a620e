"""The conditions on which the policy's rows depend."""

from enum import Flag, auto

from ...analysis.progress import Estimate
from ...analysis.requests.request import Request
from ..state.ledger import is_in_sight, is_near
from ..state.pool import Pool

_TINY_RUNS = 12  # up to here, any engine is quicker than a nested search
_SMALL_RUNS = 20  # up to here, the exhaustive engine settles most requests
_LARGE_RUNS = 24  # past it, only structure leads to an orthogonal plan
_FEW_FACTORS = 8  # up to here, the search through tables often ends within a second
_NARROW_FACTORS = 5  # with more, proofs about classes in over 20 runs are rare, and never quick
_TREE_RUNS = 64  # from here on, only regular fractions come near the least aberration
_SETTLING_SECONDS = 8.0  # of work, in which the plans mostly settle


class If(Flag):
    ALWAYS = 0
    AUTO = auto()
    LOCAL = auto()
    CPSAT = auto()
    CPSAT_ALONE = auto()
    FIRST = auto()
    TO_THE_END = auto()
    OUTERMOST = auto()
    TINY = auto()
    SMALL = auto()
    PAST_SMALL = auto()
    LARGE = auto()
    FEW_FACTORS = auto()
    WIDE = auto()
    ORTHOGONAL = auto()
    ARRAY = auto()
    CLASSES_ALLOWED = auto()
    BOUNDED_CLASSES = auto()
    SQUARE_TWO_LEVEL = auto()
    TERMS = auto()
    INTERACTIONS = auto()
    DISTINCT = auto()
    CRITERION_A = auto()
    THROUGH = auto()
    PAST_PAIRS = auto()
    PAST_TREE = auto()
    PLOTS = auto()
    CLUSTER = auto()
    EARLY = auto()  # in a request's first search, before the plans have settled
    NEAR_PROOF = auto()  # some more searches like this one would end the exhaustive search
    PROOF_IN_SIGHT = auto()  # this one would


def _is_about_classes(request: Request) -> bool:
    """Whether plans differ in their classes and efficiency, with no condition that is too hard for a walk."""
    return request.largest_class > 1 and request.required_strength <= 2 and not (request.through or request.partial)


def situation(pool: Pool) -> If:
    settings = pool.settings
    request = pool.request
    shapes = pool.open
    estimates = pool.ledger.reviewed(shapes)
    estimate = Estimate.of_all(estimates)
    has_settled = pool.ledger.is_resumed or pool.spent >= _SETTLING_SECONDS
    conditions = {
        If.AUTO: settings.engine == "auto",
        If.LOCAL: settings.engine != "cpsat",
        If.CPSAT: settings.engine != "local",
        If.CPSAT_ALONE: settings.engine == "cpsat",
        If.FIRST: settings.first,
        If.TO_THE_END: not settings.first,
        If.OUTERMOST: pool.delegate is not None,  # not inside another search
        If.TINY: request.n <= _TINY_RUNS,
        If.SMALL: request.n <= _SMALL_RUNS,
        If.PAST_SMALL: request.n > _SMALL_RUNS,
        If.LARGE: request.n > _LARGE_RUNS,
        If.FEW_FACTORS: request.factors <= _FEW_FACTORS,
        If.WIDE: request.n > _SMALL_RUNS and request.factors > _NARROW_FACTORS and _is_about_classes(request),
        If.ORTHOGONAL: request.largest_class == 1,
        If.ARRAY: request.largest_class == 1 and request.is_even and request.model.is_plain and not request.has_plots,
        If.CLASSES_ALLOWED: request.largest_class > 1,
        If.BOUNDED_CLASSES: request.largest_class < request.factors,
        If.SQUARE_TWO_LEVEL: request.levels == (2,) * (request.n - 1),
        If.TERMS: not request.model.is_plain or request.has_plots,
        If.INTERACTIONS: bool(request.interactions),
        If.DISTINCT: request.distinct,
        If.CRITERION_A: request.criterion == "A",
        If.THROUGH: bool(request.through),
        If.PAST_PAIRS: request.required_strength > 2,
        If.PAST_TREE: request.n >= _TREE_RUNS,
        If.PLOTS: request.has_plots,
        If.CLUSTER: pool.helpers is not None and not pool.helpers.is_local,
        If.EARLY: not has_settled,
        If.NEAR_PROOF: has_settled and is_near(estimate, settings),
        If.PROOF_IN_SIGHT: len(estimates) == len(shapes) and is_in_sight(estimate, settings, pool.spent),
    }
    return If(sum(condition.value for condition, holds in conditions.items() if holds))
