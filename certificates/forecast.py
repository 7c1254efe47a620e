"""How much work a certificate still needs. No claim rests on it.

There are two ways to estimate a tree from the part that has been searched: by its share, and half by half. The
first is too hopeful after an easy cube, and the second too gloomy within a hard one, so we take their geometric mean.
"""

from dataclasses import dataclass
from statistics import fmean, geometric_mean

from ..analysis.progress import Estimate
from .cubes import Cube, merged, outside, share
from .record import Record, Work


@dataclass(frozen=True)
class Progress:
    """So many of the formulas are `done`. There is no `estimate` while too little is known."""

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


def _estimate(works: list[Work], workers: int) -> Estimate | None:
    """A formula that is split but not fathomed is taken to cost what the fathomed ones do on average, or more if its
    cubes say so. One that is not begun is taken to cost the average of those that are."""
    begun = [work for work in works if work.seconds]
    samples = [work for work in begun if work.is_fathomed]
    shallow = [work for work in begun if not work.is_fathomed and not work.is_done]
    if not begun or (shallow and not samples):
        return None
    left = sum(map(_seconds_left, samples))
    if shallow:
        average = (left + sum(work.seconds for work in samples)) / len(samples)
        left += sum(max(average, _by_halves(work)) for work in shallow)
    spent = sum(work.seconds for work in begun)
    waiting = sum(not work.seconds and not work.is_done for work in works)
    left += waiting * (spent + left) / len(begun)
    return Estimate(spent, left, pace=1 / workers)


def progress_of(record: Record, workers: int) -> Progress:
    works = [record.work_on(case) for case in record.formulas()]
    done = sum(work.is_done for work in works)
    return Progress(done, len(works), _estimate(works, workers) if done < len(works) else None)
