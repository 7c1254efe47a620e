"""The order in which a tree adds the factors. Any order is sound, but the sizes of the trees differ greatly."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import chain, combinations, permutations

from ...analysis.proofs.ranking import Region
from ...analysis.requests.problem import Problem
from ...analysis.requests.table import Vector
from ..space.chances import log_columns, log_factorials, log_orthogonal
from ..space.replications import allowed_vectors, log_share
from .splits import Gcds, forced_classes, forced_partners, pair_count

_MOST_KINDS = 5  # whose orders are all compared


def factor_order(problem: Problem, region: Region, kinds: Sequence[int], gcds: Gcds | None) -> list[int]:
    """The block and pivots first, and the factors of a kind together. Large factors early keep the tree narrow;
    with the gcds given, the order with the least estimated work is taken."""

    def key(f: int) -> tuple[object, ...]:
        is_treatment = f < problem.treatments
        return is_treatment, f not in problem.through, -problem.levels[f], f not in problem.singled_out, kinds[f], f

    order = sorted(range(problem.factors), key=key)
    head = []
    of_kind: dict[int, list[int]] = {}
    for f in order:
        if f >= problem.treatments or f in problem.through:
            head.append(f)
        else:
            of_kind.setdefault(kinds[f], []).append(f)
    if gcds is None or len(of_kind) > _MOST_KINDS:
        return order
    orders = ([*head, *chain(*choice)] for choice in permutations(of_kind.values()))
    return min(orders, key=_Estimate(problem, region, kinds, gcds).log_work)


class _Estimate:
    """Partial plans are counted as if their pairs of factors were independent."""

    def __init__(self, problem: Problem, region: Region, kinds: Sequence[int], gcds: Gcds) -> None:
        self.problem = problem
        self.region = region
        self.kinds = kinds
        best = {kind: allowed_vectors(problem, kind)[gcds[kind]].get(0) or () for kind in set(kinds)}
        self.vectors: list[Vector] = [best[kind] for kind in kinds]
        self.forced = forced_partners(problem.runs, gcds)
        self.classes = forced_classes(self.forced)
        self.spare_pairs = region.max_pairs - pair_count(self.forced)
        # Non-orthogonality costs about chi-squared / n of the log-determinant. The floor may leave no room for any.
        room = sum(map(log_share, self.vectors)) - problem.log_needed(region.floor)
        self.chi_squared = max(problem.runs * room, 1e-3)
        self._log_plans = cache(self._count_plans)

    def _count_plans(self, placed: frozenset[int]) -> float:
        """The log of the number of partial plans with these factors."""
        problem = self.problem
        count = sum(log_columns(self.vectors[f]) for f in placed)
        count -= log_factorials([problem.runs, *Counter(self.kinds[f] for f in placed).values()])
        chances = {(f, g): log_orthogonal(self.vectors[f], self.vectors[g]) for f, g in combinations(placed, 2)}
        spare_pairs = self.spare_pairs
        classes = self.classes
        df = 0  # of the non-orthogonal pairs
        for f, g in sorted(chances, key=chances.__getitem__):  # spare pairs are spent where orthogonality is rarest
            joined = classes[f] | classes[g]
            if not self.forced[f] >> g & 1:
                if not spare_pairs or g not in problem.territory[f] or joined.bit_count() > self.region.max_class:
                    count += chances[f, g]
                    continue
                spare_pairs -= 1
            classes = [joined if members & joined else members for members in classes]
            df += (problem.levels[f] - 1) * (problem.levels[g] - 1)
        if df > self.chi_squared:  # Chernoff's bound on the lower tail
            ratio = self.chi_squared / df
            count += df / 2 * (1 + math.log(ratio) - ratio)
        return count

    def log_work(self, order: Sequence[int]) -> float:
        """Extending a plan takes about the square root of the number of columns."""
        logs = []
        for placed, f in enumerate(order):
            log_plans = max(0.0, self._log_plans(frozenset(order[:placed])))
            logs.append(log_plans + log_columns(self.vectors[f]) / 2)
        largest = max(logs)
        return largest + math.log(sum(math.exp(x - largest) for x in logs))
