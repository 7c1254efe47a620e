"""How much of a tree is left. No proof rests on it.

The work so far is a poor guide, as subtrees come in order of promise. So the open pieces are probed at random, after
Knuth, with a few partial plans of each size standing for all.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...analysis.core.plan import IntArray
from .branch import Expansion, Shared
from .columns import LEAST_GAIN, Columns, Cursor, has_more
from .effort import Effort, listing_seconds
from .kernels.records import CHOICES, DEPTH, VECTOR
from .pieces import Piece, TreeState
from .splits import Split
from .tree import Tree

_PROBING_SHARE = 0.03  # of the work in this process, so that a short slice of a long search stays cheap
_LEAST_PROBING, _MOST_PROBING = 0.015, 0.2  # seconds, for one estimate
_PROBE_SECONDS = 1e-3  # at least, for one partial plan; fewer probes do better than shorter ones
_MOST_PROBES = 100  # of one size
_CALL_SHARE = 1 / 8  # of the kernel's usual budget, so that one call takes no longer than a probe
_BLIND_GROWTH = 3  # of the work with each factor to come, where a probe ran out of time before it met a child
_ENDLESS = 1e15  # seconds; no probe goes on past this
_MEMORY = 0.6  # the weight of the earlier estimates
_LEAST_LEFT = 0.1  # of the work so far; a probe that sees next to nothing left must not outweigh all others
_LISTING_PROBES = 30  # a list may take as long as so many, as the plans below it are far quicker for it
_CHOICE_SECONDS = 1e-6  # of making columns, for each choice that is not forced
_MOST_UNCHANGED = 2.0  # choices for each that has changed; with fewer of those, their branching is no guide

Weighted = list[tuple[float, Piece]]  # each piece stands for so many


class _Probe(Expansion):
    """An expansion that tries its candidates in random order, for about so many seconds."""

    def __init__(self, shared: Shared, piece: Piece, seconds: float, rng: np.random.Generator) -> None:
        super().__init__(shared, piece)
        self._meter.limit_listing(_LISTING_PROBES * seconds)
        self._seconds = seconds
        self._rng = rng
        self._making = 0.0  # seconds
        self._unmade = 0.0  # the candidates that there was no time to make, as a multiple of the others
        self._has_begun = False
        self.spent = 0.0

    def _batches(self) -> Iterator[tuple[Columns, int]]:
        batches = []
        paths = []
        for batch, steps in super()._batches():
            batches.append(batch)
            if not steps or not self._cursor:
                continue
            self._making += listing_seconds(steps)
            paths.append(self._cursor.path.copy())
            if len(paths) > 1 and self._making > self._seconds:
                self._unmade = self._beyond(self._cursor, paths[0])
                break
        self._has_begun = True
        if batches:
            words, gains = map(np.concatenate, zip(*batches, strict=True))
            order = self._rng.permutation(len(gains))
            yield Columns(words[order], gains[order]), 0

    def _beyond(self, cursor: Cursor, earlier: IntArray) -> float:
        """The kernel's search for columns is a tree too. The choices that have not changed since the `earlier` path are
        taken to branch as those that have, and a later replication to cost less as it has less gain to spare."""
        path = cursor.path
        if not has_more(self._stages, self.placed, cursor):
            return 0.0
        shares = self._stages.at[self.placed].shares[path[VECTOR] :]
        spare = np.log(np.maximum(1.0, shares / max(cursor.least, LEAST_GAIN)))
        vectors = float((spare**2).sum() / spare[0] ** 2) if spare[0] else 1.0
        if path[VECTOR] != earlier[VECTOR]:
            return vectors / int(path[VECTOR] - earlier[VECTOR])
        depth = max(path[DEPTH], earlier[DEPTH], 1)
        changed = np.flatnonzero((path != earlier)[CHOICES : CHOICES + depth])
        unchanged = changed[0] if len(changed) else depth - 1
        choices = self._making / _CHOICE_SECONDS
        return vectors * math.pow(choices, min(_MOST_UNCHANGED, unchanged / (depth - unchanged)))

    def run(self) -> tuple[float, list[Piece], float]:
        """The estimated seconds for all children; some of them; and how many each of those stands for."""
        listing = trying = 0.0
        children = []
        for cost, child in self.steps:
            if not self._has_begun:
                listing += cost
                continue
            trying += cost
            if child is not None:
                children.append(Piece(child))
            if trying > self._seconds:
                break
        self.spent = listing + self._making + trying + listing_seconds(0)
        assert self._batch is not None
        untried = max(1, len(self._batch.gains)) / max(1, self._at)
        seconds = (self._making + trying * untried) * (1 + self._unmade)
        if self._unmade and not children:
            seconds *= _BLIND_GROWTH ** (self._stages.problem.factors - 1 - self.placed)
        return listing + seconds, children, untried * (1 + self._unmade)


def _draws(weighted: Weighted, rng: np.random.Generator) -> Weighted:
    """In random order, with chances in proportion to the weights, and with new weights that have the same sum."""
    if len(weighted) > _MOST_PROBES:
        sums = np.cumsum([weight for weight, _ in weighted])
        each = sums[-1] / _MOST_PROBES
        marks = (rng.random() + np.arange(_MOST_PROBES)) * each
        chosen, times = np.unique(np.searchsorted(sums[:-1], marks), return_counts=True)
        weighted = [(count * each, weighted[k][1]) for k, count in zip(chosen.tolist(), times.tolist(), strict=True)]
    return [weighted[k] for k in rng.permutation(len(weighted))]


def _probe_all(shared: Shared, draws: Weighted, budget: float, rng: np.random.Generator) -> tuple[float, Weighted]:
    """For plans of one size, the estimated seconds to find their children, and a sample of those. The draws that the
    budget reaches stand for the others."""
    seconds = spent = reached = 0.0
    children: Weighted = []
    for weight, piece in draws:
        if spent > budget:
            break
        probe = _Probe(shared, piece, max(_PROBE_SECONDS, budget / len(draws)), rng)
        whole, found, scale = probe.run()
        seconds += weight * whole
        children += [(weight * scale, child) for child in found]
        spent += probe.spent
        reached += weight
    growth = sum(weight for weight, _ in draws) / reached
    return growth * seconds, [(growth * weight, child) for weight, child in children]


def _probing_budget(work: float) -> float:
    return min(_MOST_PROBING, max(_LEAST_PROBING, _PROBING_SHARE * work))


def _probed_seconds(shared: Shared, pieces: Sequence[Piece]) -> float:
    """One random estimate, which changes nothing in the tree."""
    effort = Effort(shared.stages)
    effort.add(shared.effort.totals())
    effort.call_budget = int(effort.call_budget * _CALL_SHARE)
    apart = replace(shared, effort=effort, leaf=lambda _: 0.0)
    rng = np.random.default_rng(sum(effort.nodes))
    sizes = range(shared.stages.start, shared.stages.problem.factors)
    budget = _probing_budget(shared.effort.seconds_here)

    total = 0.0
    plans: Weighted = []
    for placed in sizes:
        plans += [(1.0, piece) for piece in pieces if piece.branch.placed == placed]
        if plans:
            seconds, plans = _probe_all(apart, _draws(plans, rng), budget / len(sizes), rng)
            total += seconds
        if total > _ENDLESS:
            break
    return min(total, _ENDLESS)


def with_forecast(tree: Tree, state: TreeState, remember: bool = True) -> TreeState:
    """The tree's state with a new forecast. A probe can be out by a factor of 100 either way, so it enters a
    geometric mean with those that the tree was to `remember`."""
    left = _probed_seconds(tree.shared, state.pieces)
    if state.pieces and tree.forecast:
        least = _LEAST_LEFT * tree.spent
        expected = tree.forecast - tree.spent
        weight = 1 - _MEMORY
        if expected > least:  # a search that has just been resumed probes briefly, and knows less than its forecast
            weight *= min(1.0, _probing_budget(tree.effort.seconds_here) / _probing_budget(tree.spent))
        left = math.pow(max(least, expected), 1 - weight) * math.pow(max(least, left), weight)
    forecast = tree.spent + left
    if remember:
        tree.remember(forecast)
    return state._replace(forecast=forecast)


def seconds_of_splits(
    searched: Sequence[tuple[float, float]], work: float, waiting: Sequence[Split], log_needed: float
) -> float:
    """For the waiting splits. Those `searched` are given by their log bounds and the work before each began, and
    `work` is that at the end of the last. A split is taken to cost as the recent ones did, in proportion to the
    square of the room above the floor."""
    if not searched:
        return 0.0
    recent = searched[len(searched) // 2 :]
    had = sum(max(0.0, log_bound - log_needed) ** 2 for log_bound, _ in recent)
    to_come = sum(max(0.0, split.log_bound - log_needed) ** 2 for split in waiting)
    return (work - recent[0][1]) * to_come / had if had else 0.0
