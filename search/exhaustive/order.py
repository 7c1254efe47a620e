"""The order in which a tree adds the factors. Any order is sound, but the sizes of the trees differ greatly."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain, combinations, permutations, product

from ...analysis.proofs.ranking import Region
from ...analysis.requests.problem import Problem
from ...analysis.requests.request import Vector
from ..space.replications import allowed_vectors, log_share
from .splits import Gcds, forced_classes, forced_partners

_MOST_KINDS = 5  # whose orders are all compared


def factor_order(problem: Problem, region: Region, kinds: Sequence[int], gcds: Gcds | None) -> list[int]:
    """The block and pivots first, and the factors of a kind together. Large factors early keep the tree narrow;
    with the gcds given, the order with the least estimated work is taken."""
    request, special = problem.request, problem.request.singled_out

    def key(f: int) -> tuple[object, ...]:
        return f < request.factors, f not in request.through, -problem.levels[f], f not in special, kinds[f], f

    order = sorted(range(problem.factors), key=key)
    head = [f for f in order if f >= request.factors or f in request.through]
    groups = {kinds[f]: [g for g in order if kinds[g] == kinds[f]] for f in order if f not in head}
    if gcds is None or len(groups) > _MOST_KINDS:
        return order
    estimate = _Estimate(problem, region, kinds, gcds)
    return min(([*head, *chain(*choice)] for choice in permutations(groups.values())), key=estimate.work)


def _log_factorials(counts: Sequence[int]) -> float:
    return sum(math.lgamma(count + 1) for count in counts)


def log_columns(vector: Vector) -> float:
    """How many columns have this replication, up to the order of like levels."""
    return _log_factorials([sum(vector)]) - _log_factorials([*vector, *Counter(vector).values()])


@lru_cache(maxsize=4096)
def log_orthogonal(a: Vector, b: Vector) -> float:
    """The chance that two random columns with these replications are."""
    runs = sum(a)
    return _log_factorials(a + b) - _log_factorials([runs, *(r * s // runs for r, s in product(a, b))])


class _Estimate:
    """Partial plans are counted as if their pairs of factors were independent."""

    def __init__(self, problem: Problem, region: Region, kinds: Sequence[int], gcds: Gcds) -> None:
        self.problem, self.region, self.kinds = problem, region, kinds
        best = {kind: allowed_vectors(problem, kind)[gcds[kind]].get(0) or () for kind in set(kinds)}
        self.vectors: list[Vector] = [best[kind] for kind in kinds]
        self.forced = forced_partners(problem.runs, gcds)
        self.classes = forced_classes(self.forced)
        self.spare = region.max_pairs - sum(map(int.bit_count, self.forced)) // 2
        # Non-orthogonality costs about chi-squared / n of the log-determinant. The floor may leave no room for any.
        room = sum(map(log_share, self.vectors)) - problem.log_needed(region.floor)
        self.chi_squared = max(problem.runs * room, 1e-3)
        self._counts: dict[frozenset[int], float] = {}

    def _log_plans(self, placed: frozenset[int]) -> float:
        if placed not in self._counts:
            levels, spare, classes, df = self.problem.levels, self.spare, list(self.classes), 0
            count = sum(log_columns(self.vectors[f]) for f in placed)
            count -= _log_factorials([self.problem.runs, *Counter(self.kinds[f] for f in placed).values()])
            # Spare pairs are spent where orthogonality is rarest.
            chances = {(f, g): log_orthogonal(self.vectors[f], self.vectors[g]) for f, g in combinations(placed, 2)}
            for f, g in sorted(chances, key=chances.__getitem__):
                joined = classes[f] | classes[g]
                fits = g in self.problem.territory[f] and joined.bit_count() <= self.region.max_class
                if (is_forced := self.forced[f] >> g & 1) or (spare and fits):
                    classes = [joined if members & joined else members for members in classes]
                    spare, df = spare - (not is_forced), df + (levels[f] - 1) * (levels[g] - 1)
                else:
                    count += chances[f, g]
            if df > self.chi_squared:  # Chernoff's bound on the lower tail
                ratio = self.chi_squared / df
                count += df / 2 * (1 + math.log(ratio) - ratio)
            self._counts[placed] = count
        return self._counts[placed]

    def work(self, order: Sequence[int]) -> float:
        """Its logarithm. Extending a plan takes about the square root of the number of columns."""
        logs = [
            max(0.0, self._log_plans(frozenset(order[:k]))) + log_columns(self.vectors[f]) / 2
            for k, f in enumerate(order)
        ]
        return max(logs) + math.log(sum(math.exp(x - max(logs)) for x in logs))
