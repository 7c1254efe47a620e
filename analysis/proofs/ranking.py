"""Which plan is best, and what remains to be ruled out before it may be called optimal."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from ..core.aberration import Words, repeated_runs
from ..core.efficiency import Merit, d_efficiency, determinant_unit
from ..requests.request import Request
from .arguments import Argument
from .verify import Assessment

# When structure is ranked, only plans with this share of the best D-efficiency compete.
ELIGIBLE_SHARE = Fraction(9, 10)
_HAIR = Fraction(1, 2**256)  # far below the difference of any two merits under criterion A


class Score(NamedTuple):
    """Lower is better in each."""

    largest_class: int
    pairs: int  # that are not orthogonal
    minus_merit: Merit

    @property
    def shape(self) -> tuple[int, int]:
        return self.largest_class, self.pairs


def just_below(merit: Merit, criterion: str) -> Merit:
    """A floor that lets this merit pass, and no lower one."""
    return max(0, math.ceil(merit) - 1 if criterion == "D" else merit - _HAIR)


@dataclass(frozen=True)
class Region:
    """The plans with classes of at most `max_class`, at most `max_pairs` non-orthogonal pairs,
    and a merit above `floor`. With a floor of 0 that is all connected plans of the shape."""

    max_class: int
    max_pairs: int
    floor: Merit

    @property
    def shape(self) -> tuple[int, int]:
        return self.max_class, self.max_pairs

    def contains(self, other: "Region") -> bool:
        return self.max_class >= other.max_class and self.max_pairs >= other.max_pairs and self.floor <= other.floor

    def holds(self, score: Score) -> bool:
        return (
            score.largest_class <= self.max_class and score.pairs <= self.max_pairs and -score.minus_merit > self.floor
        )


@dataclass(frozen=True)
class Tie:
    """The plans with this score were searched for less aberration than `words`, which go on with those of any blocks.
    `method` names the argument by which there is none, if there is one."""

    score: Score
    words: Words
    method: str | None = None

    def is_refuted_by(self, plans: Iterable["Candidate"], request: Request) -> bool:
        tied = (c.assessment for c in plans if self.method and c.score == self.score)
        return any(found.aberration(request) < self.words for found in tied)


@dataclass(frozen=True)
class Proof:
    """No plan that meets the request lies in the region. `method` names the argument."""

    region: Region
    source: str
    reason: str
    method: str

    def is_refuted_by(self, plans: Iterable["Candidate"], request: Request) -> bool:
        return any(self.region.holds(c.score) for c in plans)


@dataclass(frozen=True)
class Candidate:
    """A verified plan and where it came from."""

    assessment: Assessment
    source: str
    lineage: tuple[str, ...] = ()

    @property
    def score(self) -> Score:
        return Score(self.assessment.largest_class, self.assessment.pairs, -self.assessment.merit)

    def tie_break(self, request: Request) -> tuple[Words, int]:
        """What ranks plans of equal score: the aberration, and then the runs repeated within a block."""
        return self.assessment.aberration(request), repeated_runs(self.assessment.plan.array, request.groups())


def most_pairs(factors: int, max_class: int) -> int:
    """The most non-orthogonal pairs that classes of this size can hold."""
    full, rest = divmod(factors, max_class)
    return full * math.comb(max_class, 2) + math.comb(rest, 2)


def is_no_worse(score: Sequence[Merit], other: Sequence[Merit]) -> bool:
    return all(x <= y for x, y in zip(score, other, strict=True))


@dataclass
class Standings:
    """The unbeaten plans for a request, and the proofs that limit all others."""

    request: Request
    front: list[Candidate] = field(default_factory=list)
    proofs: list[Proof] = field(default_factory=list)

    ties: list[Tie] = field(default_factory=list)

    def __post_init__(self) -> None:
        request = self.request
        self._terms = request.factors + len(request.interactions)
        self._share, perfect = Fraction(1), 0
        if request.n >= request.fewest_runs:
            self._share = ELIGIBLE_SHARE**request.parameters
            perfect = math.floor(1 / determinant_unit(request.n, request.levels, request.model))
        self._trivial = Proof(
            self.region(request.largest_class, perfect), "bound", "D-efficiency cannot pass 1", "trivial"
        )

    def region(self, max_class: int, floor: Merit) -> Region:
        """The region with no limit on pairs beyond what the class size implies."""
        return Region(max_class, most_pairs(self._terms, max_class), floor)

    def add(self, candidate: Candidate) -> bool:
        """Keep a plan unless another is as good in both structure and efficiency, and wins any tie."""
        for kept in self.front:
            if is_no_worse(kept.score, candidate.score) and (
                kept.score != candidate.score or kept.tie_break(self.request) <= candidate.tie_break(self.request)
            ):
                return False
        self.front = [kept for kept in self.front if not is_no_worse(candidate.score, kept.score)]
        self.front.append(candidate)
        return True

    def conclude(self, argument: Argument, region: Region, source: str, reason: str) -> None:
        """The one way to a new proof. It is dropped unless the argument holds for the request's options."""
        if argument.holds_for(self.request):
            self.prove(Proof(region, source, reason, argument.name))

    def prove(self, proof: Proof) -> None:
        """Take over a proof that was concluded for this request, or for one that covers it."""
        if self.proof_of(proof.region) is None:
            self.proofs = [*(p for p in self.proofs if not proof.region.contains(p.region)), proof]

    def proof_of(self, region: Region) -> Proof | None:
        return next((p for p in (*self.proofs, self._trivial) if p.region.contains(region)), None)

    def settle_tie(self, argument: Argument | None = None) -> None:
        """Note that the best plan has been polished or, by an argument that holds, has minimum aberration."""
        if best := self.best:
            method = argument.name if argument and argument.holds_for(self.request) else None
            self.ties = [*self.ties, Tie(best.score, best.assessment.aberration(self.request), method)]

    @property
    def tie(self) -> Tie | None:
        """What is known of the plans that tie with the best one."""
        best = self.best
        same = (t for t in self.ties if best and t.score == best.score)
        fitting = [t for t in same if best and best.assessment.aberration(self.request) <= t.words]
        return min(fitting, key=lambda tie: tie.method is None, default=None)

    @property
    def minimum_aberration(self) -> bool:
        return self.optimal and (tie := self.tie) is not None and tie.method is not None

    def contradiction(self) -> str | None:
        """The method of a proof that one of the plans refutes. There must never be one."""
        claims: list[Proof | Tie] = [*self.proofs, *self.ties]
        return next((claim.method for claim in claims if claim.is_refuted_by(self.front, self.request)), None)

    def withdraw(self, methods: Collection[str]) -> None:
        """Forget all that was proved by these arguments."""
        self.proofs = [proof for proof in self.proofs if proof.method not in methods]
        self.ties = [tie for tie in self.ties if tie.method not in methods]

    def highest_merit(self, max_class: int, max_pairs: int) -> Merit:
        """The highest merit found within a shape, or 0."""
        scores = (c.score for c in self.front)
        return max((-minus for k, pairs, minus in scores if k <= max_class and pairs <= max_pairs), default=0)

    @property
    def whole(self) -> Region:
        return self.region(self.request.largest_class, 0)

    @property
    def eligible_floor(self) -> Merit:
        """Plans compete on structure if their merit is above this."""
        return just_below(self.highest_merit(*self.whole.shape) * self._share, self.request.criterion)

    @property
    def best(self) -> Candidate | None:
        if not self.request.ranks_structure:
            return min(self.front, key=lambda c: (c.score.minus_merit, c.score), default=None)
        floor = self.eligible_floor
        return min((c for c in self.front if -c.score.minus_merit > floor), key=lambda c: c.score, default=None)

    def rivals(self) -> list[Region]:
        """Regions that between them hold every plan that would outrank the best one."""
        best, largest = self.best, self.request.largest_class
        if best is None:
            return [self.whole]
        size, pairs, minus = best.score
        if not self.request.ranks_structure:
            return [self.region(largest, -minus)]
        floor = self.eligible_floor
        regions = [self.region(k, floor) for k in range(1, size)]
        if pairs >= size:  # a class of this size has at least size - 1 pairs
            regions.append(Region(size, pairs - 1, floor))
        # The last holds plans so efficient that the best one would no longer be eligible.
        ousting = -minus / self._share
        ousting_floor = math.floor(ousting) if self.request.criterion == "D" else ousting
        return [*regions, Region(size, pairs, -minus), self.region(largest, ousting_floor)]

    def open_regions(self) -> list[Region]:
        return [region for region in self.rivals() if self.proof_of(region) is None]

    @property
    def optimal(self) -> bool:
        return bool(self.front) and not self.open_regions()

    @property
    def refutation(self) -> Proof | None:
        """The proof that no plan meets the request."""
        request = self.request
        if request.n < request.fewest_runs:
            blocks = f", {request.block_count - 1} for the blocks" if request.block_count > 1 else ""
            reason = (
                f"more parameters than runs, so too few degrees of freedom: the plan needs at least "
                f"{request.fewest_runs} runs (1 for the mean{blocks} and {request.parameters - 1} for the effects), "
                f"and it has {request.n}"
            )
            return Proof(self.whole, "bound", reason, "trivial")
        return self.proof_of(self.whole)

    def upper_bound(self) -> float:
        """No plan that meets the request passes this efficiency, by the request's criterion.
        Where structure is ranked, it
        holds for plans whose structure is as good as that of the best one."""
        best = self.best
        shape = best.score.shape if best and self.request.ranks_structure else self.whole.shape
        covering = (p.region for p in (*self.proofs, self._trivial))
        floor = min(r.floor for r in covering if r.contains(Region(*shape, r.floor)))
        return d_efficiency(self.request.n, self.request.levels, floor, self.request.model)
