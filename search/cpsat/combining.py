"""Choose one set of runs from each of the lists that CP-SAT has made, for the highest determinant.

A model with several open columns needs products of literals, and is slow. One level alone is linear, so the solver
lists the sets that fit the given columns, and a beam search finds some that also fit each other.
"""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from ...analysis.core.plan import FREE, BoolArray, FloatArray, IntArray
from .drafts import RIDGE

_WIDTH = 100  # partial choices that are kept. The beam then takes half as long as the solver
_SQUARINGS = 4  # a list promises the 16-norm of its gains: the best one, and a little more if many come near it
_TIE_PRICE = 0.01  # in log det(X'X). Choices that tie are mostly one plan relabelled, so each further one counts less
_SHORTLIST = 10  # times the width: the best choices, among which ties are looked for
_DIGITS = 7  # past which differences are rounding errors
_LEVEL_COST = 0.0007  # estimated seconds


class Listing:
    """Sets of runs of one size, by set and run. Like levels share it. `residual` projects the given columns out."""

    def __init__(self, sets: FloatArray, residual: FloatArray) -> None:
        self.sets = sets
        self.adjusted = sets @ residual


@dataclass(frozen=True)
class _Beam:
    """Partial choices. All goes by choice first."""

    picks: IntArray  # the ranks of the sets in their lists
    values: FloatArray  # what they add to log det(X'X)
    bases: FloatArray  # orthonormal rows that span them, once the given columns are projected out
    gains: dict[Listing, FloatArray]  # the factor by which each listed set would multiply det(X'X)
    fits: list[BoolArray]  # for each level still to come, the listed sets that go with the chosen ones


def best_combination(
    listings: list[Listing], overlaps: IntArray, rng: np.random.Generator
) -> Generator[float, None, FloatArray]:
    """A set from each list, as far as one fits. Two of them share as many runs as `overlaps` says, unless that is
    FREE."""
    runs = listings[0].sets.shape[1]
    gains = {listing: (listing.adjusted**2).sum(axis=1)[None] + RIDGE for listing in listings}
    fits = [np.ones((1, len(listing.sets)), dtype=bool) for listing in listings]
    beam = _Beam(np.zeros((1, 0), dtype=np.int64), np.zeros(1), np.zeros((1, 0, runs)), gains, fits)
    for depth in range(len(listings)):
        parents, picks = _best_and_varied(_promises(beam, listings[depth:]), rng)
        if not len(parents):
            break
        beam = _extended(beam, parents, picks, listings[depth:], overlaps[depth, depth + 1 :])
        yield _LEVEL_COST
    best = beam.picks[beam.values.argmax()]
    return np.array([listing.sets[pick] for listing, pick in zip(listings, best, strict=False)])


def _promises(beam: _Beam, listings: list[Listing]) -> FloatArray:
    """By choice and set of the first list: the determinant with it, times what the later lists offer the choice."""
    powers = {}
    for listing in dict.fromkeys(listings[1:]):
        powers[listing] = beam.gains[listing]
        for _ in range(_SQUARINGS):
            powers[listing] = np.square(powers[listing])
    promises = np.exp(beam.values - beam.values.max())
    for listing, fit in zip(listings[1:], beam.fits[1:], strict=True):
        norms = np.einsum("cs,cs->c", powers[listing], fit) ** (0.5**_SQUARINGS)
        promises *= norms + RIDGE  # a dead end may still be the furthest
    return np.asarray(promises[:, None] * beam.gains[listings[0]] * beam.fits[0])


def _best_and_varied(promises: FloatArray, rng: np.random.Generator) -> tuple[IntArray, IntArray]:
    """The rows and columns of the highest positive entries, with few that tie."""
    flat = promises.ravel()
    places = np.flatnonzero(flat)
    most = _SHORTLIST * _WIDTH
    if len(places) > most:
        tie_breaks = 1 + rng.random(len(places)) * 10 ** -(_DIGITS + 2)
        places = places[np.argpartition(flat[places] * tie_breaks, -most)[-most:]]
    places = rng.permutation(places)
    costs = -np.log(flat[places]).round(_DIGITS)
    order = np.argsort(costs, kind="stable")
    costs = costs[order]
    earlier_ties = np.arange(len(costs)) - np.searchsorted(costs, costs)
    best = np.argsort(costs + _TIE_PRICE * earlier_ties, kind="stable")[:_WIDTH]
    rows, columns = np.divmod(places[order[best]], promises.shape[1])
    return rows, columns


def _extended(beam: _Beam, parents: IntArray, picks: IntArray, listings: list[Listing], overlaps: IntArray) -> _Beam:
    """Each of the parents with its pick from the first list."""
    own, *later = listings
    own_gains = beam.gains[own][parents, picks]
    bases = beam.bases[parents]
    adjusted = own.adjusted[picks, None]
    directions = (adjusted - adjusted @ bases.swapaxes(1, 2) @ bases)[:, 0] / np.sqrt(own_gains)[:, None]
    gains = {}
    for listing in dict.fromkeys(later):
        gains[listing] = beam.gains[listing][parents] - np.square(directions @ listing.adjusted.T)
    conditions = list(zip(later, overlaps.tolist(), strict=True))
    meets = {}
    for listing, overlap in dict.fromkeys(conditions):
        if overlap != FREE:
            meets[listing, overlap] = own.sets[picks] @ listing.sets.T == overlap
    fits = []
    for condition, fit in zip(conditions, beam.fits[1:], strict=True):
        fits.append(fit[parents] & meets[condition] if condition in meets else fit[parents])
    return _Beam(
        np.column_stack([beam.picks[parents], picks]),
        beam.values[parents] + np.log(own_gains),
        np.concatenate([bases, directions[:, None]], axis=1),
        gains,
        fits,
    )
