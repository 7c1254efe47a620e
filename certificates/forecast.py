"""How much work a certificate still needs. No claim rests on it.

Kilby, Slaney, Thiébaux and Walsh (2006) give two ways to estimate a tree from the part that has been searched. The
first is too hopeful after an easy cube, and the second too gloomy within a hard one, so we take their geometric mean.
"""

from dataclasses import dataclass
from statistics import fmean, geometric_mean

from ..analysis.progress import Estimate
from .cubes import Cube, merged, outside, share
from .record import Record, Work


@dataclass(frozen=True)
class Progress:
    """So many of the formulas are `done`. There is no `estimate` until some cube is refuted."""

    done: int
    formulas: int
    estimate: Estimate | None


def _by_share(work: Work) -> float:
    """The seconds left, if the open cubes cost what the refuted ones did, for their size."""
    return work.seconds * share(outside(work.refuted)) / share(merged(work.refuted))


def _by_halves(work: Work) -> float:
    """The seconds left, if a half that is not begun costs what the other half does."""
    open_cubes = work.open_cubes()
    leaves = [*work.refuted, *open_cubes]
    per_leaf = work.seconds / max(1, len(work.refuted))
    parents = {cube[:depth] for cube in leaves for depth in range(len(cube))}
    begun: dict[Cube, list[float]] = {parent: [] for parent in parents}  # the costs of its halves
    for cube in work.refuted:
        begun[cube[:-1]].append(per_leaf)
    cost = per_leaf
    for parent in sorted(parents, key=len, reverse=True):
        cost = 2 * fmean(begun[parent] or [per_leaf])
        if parent:
            begun[parent[:-1]].append(cost)
    return max(per_leaf, cost - work.seconds)


def _seconds_left(work: Work) -> float:
    if work.is_done:
        return 0.0
    return geometric_mean([_by_share(work), _by_halves(work)])


def progress_of(record: Record, workers: int) -> Progress:
    """A formula with no refuted cube is taken to cost what the others do on average, or more if its cubes say so."""
    works = [record.work_on(case) for case in record.formulas()]
    done = sum(work.is_done for work in works)
    sampled = [work for work in works if work.pieces and work.seconds]
    if not sampled or done == len(works):
        return Progress(done, len(works), None)
    left = sum(map(_seconds_left, sampled))
    average = (left + sum(work.seconds for work in sampled)) / len(sampled)
    for work in works:
        if not work.is_done and not (work.pieces and work.seconds):
            left += max(average, _by_halves(work))
    spent = sum(work.seconds for work in works)
    return Progress(done, len(works), Estimate(spent, left, pace=1 / workers))
