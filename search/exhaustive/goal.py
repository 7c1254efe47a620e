"""What a tree looks for, and so which partial plans it may drop. A proof rests on all of this file."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...analysis.core.efficiency import log_determinant
from ...analysis.core.plan import Plan
from ...analysis.proofs.ranking import Region
from ...analysis.proofs.verify import assess, meets
from .columns import LEAST_GAIN
from .kernels.narrowing import reach
from .kernels.records import TOLERANCE, VALUE, Limits, Node
from .stages import Stages

_WHOLE_NUMBER_SLACK = 0.5  # for limits on counts that the kernels hold as floats


class Goal:
    """The plans of a region that meet the request. Between steps, the tree's owner may make the goal stricter: by
    `narrow_to`, by lowering `triples`, the n^2 A3 of an orthogonal array, or by a test that partial plans must pass."""

    def __init__(self, stages: Stages, region: Region) -> None:
        self._stages = stages
        problem = stages.problem
        self.region = region
        self.needed = self._needed()  # a det(X'X / n)
        self.triples = math.inf
        self.admits: Callable[[Plan], bool] | None = None
        # The kernels know nothing of these, so the core judges each partial plan.
        self._needs_assessing = bool(problem.partial or problem.through or not problem.model.is_plain)
        self.has_own_conditions = self._needs_assessing or problem.distinct

    def _needed(self) -> float:
        return max(LEAST_GAIN, math.exp(self._stages.problem.log_needed(self.region.floor)))

    def narrow_to(self, region: Region) -> None:
        assert region.shape == self.region.shape, "the stages were made for one shape"
        assert region.floor >= self.region.floor, "what was dropped stays dropped"
        self.region = region
        self.needed = self._needed()

    @property
    def judges_plans(self) -> bool:
        """Whether `may_lead_on` has anything to test."""
        return self.has_own_conditions or self.admits is not None

    def limits(self, placed: int, budget: int, narrows: bool) -> Limits:
        """For the children of a plan with so many factors."""
        triples_here = self.triples
        if triples_here < math.inf:
            triples_here *= self._share_of_triples(placed + 1)
        return Limits(
            self.needed, self.triples + _WHOLE_NUMBER_SLACK, triples_here + _WHOLE_NUMBER_SLACK, budget, narrows
        )

    def _share_of_triples(self, placed: int) -> float:
        """The most of a plan's A3 that its first factors can have. Where all factors are alike, the last one to join
        is in at least its share of the words."""
        factors = self._stages.problem.factors
        if placed >= 3 and self._stages.layout.lasts[0] == factors - 1:
            return math.comb(placed, 3) / math.comb(factors, 3)
        return 1.0

    def _bound_without(self, node: Node, last: int) -> float:
        """The placed factors' part of det(X'X / n), times the most that those after `last` can gain."""
        return float(node.totals[VALUE]) * reach(node.tops, self._stages.layout.caps, last + 1)

    def least_gain_of_kind(self, node: Node, placed: int, last: int) -> float:
        """With less, no column of the kind that ends at `last` can be in a plan."""
        bound = self._bound_without(node, last) * math.prod(node.tops[placed:last].tolist())
        if not bound or not node.tops[last]:
            return math.inf
        return self.needed / bound

    def least_gain_of_next(self, node: Node, placed: int) -> float:
        """With less, no column can be the next factor, as no later one of its kind gains more than it."""
        last = int(self._stages.layout.lasts[placed])
        bound = self._bound_without(node, last)
        if not bound:
            return math.inf
        return math.pow(self.needed / bound, 1 / (last + 1 - placed)) * (1 - 10 * TOLERANCE)

    def may_lead_on(self, node: Node, placed: int) -> bool:
        """Whether a partial plan passes the tests that the kernels cannot make."""
        if not self.judges_plans:
            return True
        stages = self._stages
        plan = Plan((node.symbols - stages.offsets[:-1])[:, stages.start : placed])
        if self.admits and not self.admits(plan):
            return False
        if stages.problem.distinct and not self._can_become_distinct(plan, placed):
            return False
        return not self._needs_assessing or self._passes_the_core(plan, node, placed)

    def _can_become_distinct(self, plan: Plan, placed: int) -> bool:
        _, copies = np.unique(plan.array, axis=0, return_counts=True)
        endings = math.prod(self._stages.problem.levels[f] for f in self._stages.order[placed:])
        return bool(copies.max() <= endings)

    def _passes_the_core(self, plan: Plan, node: Node, placed: int) -> bool:
        """Dropping factors from a plan spoils no condition but `distinct`, and raises det(X'X / n)."""
        stages = self._stages
        smaller = stages.problem.request.select(stages.order[stages.start : placed])
        smaller = replace(smaller, distinct=False)
        found = assess(plan, smaller.model)
        if found.largest_class > self.region.max_class or found.pairs > self.region.max_pairs:
            return False
        if not meets(found, smaller):
            return False
        log_det = log_determinant(plan.runs, plan.levels, found.determinant, smaller.model)
        return math.exp(log_det) * math.prod(node.tops[placed:].tolist()) >= self.needed
