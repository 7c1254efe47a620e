"""The tree of partial plans, one from each isomorphism class. Several threads may work on it."""

import hashlib
import math
import threading
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace

import numpy as np

from ...analysis.core.efficiency import log_determinant
from ...analysis.core.plan import IntArray, Plan
from ...analysis.proofs.ranking import Region
from ...analysis.proofs.verify import assess, meets
from ...analysis.requests.problem import Problem
from ..state.pool import Steps
from .cells import cell_words
from .kernels.canonical import canonical, generate
from .kernels.children import CAP, VALUE, Candidates, Limits, Lists, Node, next_child, reach
from .splits import Gcds
from .stages import Columns, Stages

_MOST_VISITED = 2_000_000  # digests of partial plans, about 200 MB; later ones may be visited twice
_LEAVES = 200  # for the form of a partial plan; a form that is not the least only costs a repeated visit
_GENERATORS, _AUTOMORPHISMS = 48, 128  # more would prune little more than they cost
# Columns of one kind. Where their gains change, or a strength leaves few of them to each child, listing afresh is
# quicker than narrowing a longer list.
_MOST_LISTED, _MOST_WITH_GAINS = 500_000, 40_000
_TOO_LONG = -2  # in `Node.spans`: not listed, and not to be tried again
_MOST_OVERRUNS = 2  # where most lists for plans of one size, past pairs, are too long, no more are tried
_LONG_LIST = 500  # columns whose gains take as long as one canonical form
_LEAST_LISTING, _MOST_LISTING = 100_000, 400_000_000  # steps that an attempt to list a kind's columns may take
_STRENGTH_LISTING = 100  # times the least, past pairs: there a list is far quicker to narrow than to make again
_STEPS_PER_COLUMN = 60  # at least, in a listing
_GROWTH = 4  # between attempts, so that those which fail cost little in all
_STEPS = 2_000_000  # in one call of the kernel
_STEP_SECONDS, _NODE_SECONDS, _CHECK_SECONDS = 4e-9, 6e-5, 5e-4
_WAIT_SECONDS = 0.002

_Work = Iterator[tuple[float, "_Work | None"]]  # each step's cost, and the work below a new child


class Tree:
    """It hands to `leaf` every plan of the region that meets the request, up to isomorphism, and some
    that do not. `leaf` gets the plan's symbols by position, and returns what it cost.

    With `gcds`, only the plans whose replications have these count. Between steps, the owner may lower `triples`,
    the n^2 A3 of an orthogonal array. `admits` may cut off partial plans."""

    def __init__(
        self, problem: Problem, region: Region, leaf: Callable[[IntArray], float], gcds: Gcds | None = None
    ) -> None:
        self.problem, self.stages, self._leaf = problem, Stages(problem, region, gcds), leaf
        self.narrow_to(region)
        self.triples = math.inf
        self.admits: Callable[[Plan], bool] | None = None
        self.batch = 1  # leaves in a step; more are quicker, but none sees what the others have changed
        self.nodes = [0] * (problem.factors + 1)  # visited, by the number of factors
        self._work = [0] * (problem.factors + 1)  # steps taken there
        # By factors placed and kind: the lists that were too long, less those that were not.
        self._overruns: Counter[tuple[int, int]] = Counter()
        self._visited: set[bytes] = set()
        self._lock, self._busy = threading.Lock(), 0
        request = problem.request
        # The kernels know nothing of these, so the core judges each partial plan.
        self._is_checked = bool(request.partial or request.through or request.distinct or not request.model.is_plain)
        nothing = np.zeros((0, self.stages.width), dtype=np.int64), np.zeros(0)
        no_group = np.zeros((0, problem.runs), dtype=np.int64)
        self._stack = [self._children(self.stages.root(), self.stages.start, nothing, no_group)]

    def narrow_to(self, region: Region) -> None:
        """To the same shape with a higher floor."""
        self.region = region
        self.needed = max(1e-300, math.exp(self.problem.log_needed(region.floor)))  # a det(X'X / n)

    @property
    def is_exhausted(self) -> bool:
        with self._lock:
            return not self._stack and not self._busy

    def steps(self) -> Steps:
        """One thread's part. Each step takes the deepest work that no other has, and puts it back."""
        while not self.is_exhausted:
            with self._lock:
                work = self._stack.pop() if self._stack else None
                self._busy += work is not None
            if work is None:
                threading.Event().wait(_WAIT_SECONDS)
                yield _WAIT_SECONDS
                continue
            step = next(work, None)  # if this raises, the tree stays busy, and so is never exhausted
            with self._lock:
                self._stack += [] if step is None else [work] if step[1] is None else [work, step[1]]
                self._busy -= 1
            yield step[0] if step else 0.0

    def array(self, symbols: IntArray) -> IntArray:
        """A leaf as an array of the problem's factors."""
        return np.asarray((symbols - self.stages.offsets[:-1])[:, np.argsort(self.stages.order)])

    def _least(self, node: Node, placed: int, last: int) -> float:
        """The least gain with which a column of the kind that ends at `last` can be in a plan."""
        bound = self._bound_after(node, last) * math.prod(node.tops[placed:last].tolist())
        return self.needed / bound if bound and node.tops[last] else math.inf

    def _bound_after(self, node: Node, last: int) -> float:
        """The placed factors' part of det(X'X / n), times the most that those after `last` can gain."""
        return float(node.totals[VALUE]) * reach(node.tops, self.stages.layout.caps, last + 1)

    def _listing(
        self, node: Node, placed: int, listed: Columns, budget: int
    ) -> Generator[tuple[float, None], None, Columns]:
        """Try to list the kinds that have no list yet, within so many steps for each."""
        layout, count = self.stages.layout, self.problem.factors
        if placed == count - 1 or self.stages.has_balances:
            return listed
        most = _MOST_LISTED if self.stages.is_orthogonal and self.problem.strength < 3 else _MOST_WITH_GAINS
        for last in dict.fromkeys(layout.lasts[placed:].tolist()):
            if node.spans[last, 0] != -1 or last == placed or self._overruns[placed, last] > _MOST_OVERRUNS:
                continue
            if self.stages.expected_columns(node, placed, last) > min(_MOST_LISTED, budget / _STEPS_PER_COLUMN):
                continue
            batches, spent, size = [], 0, 0
            for batch, steps in self.stages.columns(node, placed, last, self._least(node, placed, last), whole=True):
                batches.append(batch)
                spent, size = spent + steps, size + len(batch[1])
                yield _NODE_SECONDS + steps * _STEP_SECONDS, None
                node.spans[last, 0] = _TOO_LONG if size > most else -1
                self._overruns[placed, last] += size > most and self.problem.strength > 2
                if spent > budget or size > most:
                    break
            else:
                self._work[placed] += spent
                self._overruns[placed, last] -= 1
                node.spans[last] = len(listed[1]), len(listed[1]) + size
                words, gains = zip(listed, *batches, strict=True)
                listed, first = (np.concatenate(words), np.concatenate(gains)), max(placed, layout.firsts[last])
                best = -np.sort(-np.append(listed[1][node.spans[last, 0] :], np.zeros(count)))[: last + 1 - first]
                node.tops[first : last + 1] = np.minimum(best, node.totals[CAP] if first == placed else math.inf)
                yield _NODE_SECONDS, None
        return listed

    def _children(self, node: Node, placed: int, listed: Columns, group: IntArray) -> _Work:
        stages, count = self.stages, self.problem.factors
        self.nodes[placed] += 1
        # Listing may take as long as a subtree has on average, and is tried again as this one's outgrows that.
        before = sum(self._work[placed + 1 :])
        least = _LEAST_LISTING * (_STRENGTH_LISTING if self.problem.strength > 2 and self.nodes[placed] > 2 else 1)
        budget = min(_MOST_LISTING, max(least, before // self.nodes[placed]))
        listed = yield from self._listing(node, placed, listed, budget)
        start, end = node.spans[stages.layout.lasts[placed]].tolist()
        batches: Iterator[tuple[Columns, int]] = iter([((listed[0][start:end], listed[1][start:end]), 0)])
        if start < 0:
            # No later factor of its kind gains more than this one.
            last = int(stages.layout.lasts[placed])
            bound = self._bound_after(node, last)
            gain = (self.needed / bound) ** (1 / (last + 1 - placed)) * (1 - 1e-5) if bound else math.inf
            batches = stages.columns(node, placed, placed, gain, whole=False)
        allowed, child = stages.allowed_words(node, placed), stages.new_node()
        cells = cell_words(node.masks, stages.offsets[stages.start : placed + 1], self.problem.strength)
        room = np.empty_like(listed[0]), np.empty_like(listed[1])
        if is_last := placed + 1 == count:
            room = np.empty((self.batch, self.problem.runs), np.int64), room[1]
        # Narrowing a long list costs more than seeing whether the child is new, so it then comes second.
        is_cheap = len(listed[1]) < _LONG_LIST * (1 + 10 * stages.is_orthogonal) or self._is_checked
        # Where all factors are alike, the last one is in at least its share of the words.
        alike = stages.layout.lasts[0] == count - 1 and count > 3
        share = math.comb(placed + 1, 3) / math.comb(count, 3) if alike and placed > 1 else 1.0
        for (words, gains), steps in batches:
            if not stages.is_orthogonal:  # the best first, which raises the floor early
                order = np.argsort(-gains, kind="stable")
                words, gains = words[order], gains[order]
            at = 0
            while at < len(gains) or steps:
                if not is_last and _GROWTH * budget < min(_MOST_LISTING, sum(self._work[placed + 1 :]) - before):
                    budget *= _GROWTH
                    listed = yield from self._listing(node, placed, listed, budget)
                    room = np.empty_like(listed[0]), np.empty_like(listed[1])
                limits = Limits(self.needed, self.triples + 0.5, self.triples * share + 0.5, _STEPS, is_cheap)
                arguments = stages.layout, node, child, placed, Candidates(words, gains, allowed, group, cells)
                at, kept, taken = next_child(*arguments, at, Lists(*listed, *room), limits)
                cost, below = _NODE_SECONDS / 2 + (steps + taken) * _STEP_SECONDS, None
                if is_last:
                    for symbols in room[0][: max(0, kept)]:
                        child.symbols[:, placed] = symbols
                        cost += self._leaf(child.symbols)
                elif kept >= 0:
                    automorphisms = self._visit(child, placed + 1)
                    cost += _NODE_SECONDS + _CHECK_SECONDS * (self._is_checked or self.admits is not None)
                    if automorphisms is not None and not is_cheap:
                        _, kept, taken = next_child(
                            *arguments, at - 1, Lists(*listed, *room), limits._replace(budget=1, narrows=True)
                        )
                        cost += taken * _STEP_SECONDS
                    if automorphisms is not None and kept >= 0:
                        own = room[0][:kept].copy(), room[1][:kept].copy()
                        below, child = self._children(child, placed + 1, own, automorphisms), stages.new_node()
                self._work[placed] += int(cost / _STEP_SECONDS)
                steps = 0
                yield cost, below

    def _visit(self, node: Node, placed: int) -> IntArray | None:
        """Automorphisms of the partial plan, or None if it was visited before or leads nowhere."""
        runs = self.problem.runs
        form, generators = np.empty((placed + 1, runs), np.uint8), np.empty((_GENERATORS, runs), np.int64)
        found = canonical(node.symbols, placed, self.stages.symmetry, _LEAVES, form, generators)
        key = hashlib.blake2b(form.tobytes(), digest_size=16).digest()
        with self._lock:
            if key in self._visited:
                return None
            if len(self._visited) < _MOST_VISITED:
                self._visited.add(key)
        if (self._is_checked or self.admits) and not self._may_lead_on(node, placed):
            return None
        elements = np.empty((_AUTOMORPHISMS if found else 1, runs), np.int64)
        return elements[: generate(generators, found, elements)]

    def _may_lead_on(self, node: Node, placed: int) -> bool:
        """Dropping factors from a plan spoils no condition but `distinct`, and raises det(X'X / n)."""
        stages, whole = self.stages, self.problem.request
        plan = Plan((node.symbols - stages.offsets[:-1])[:, stages.start : placed])
        if self.admits and not self.admits(plan):
            return False
        if whole.distinct:
            copies = np.unique(plan.array, axis=0, return_counts=True)[1].max()
            if copies > math.prod(whole.levels[f] for f in stages.order[placed:]):
                return False
        if not (whole.partial or whole.through or not whole.model.is_plain):
            return True
        request = replace(whole.select(stages.order[stages.start : placed]), distinct=False)
        found = assess(plan, request.model)
        if (
            found.largest_class > self.region.max_class
            or found.pairs > self.region.max_pairs
            or not meets(found, request)
        ):
            return False
        log_det = log_determinant(plan.runs, plan.levels, found.determinant, request.model)
        return math.exp(log_det) * math.prod(node.tops[placed:].tolist()) >= self.needed
