"""Which plan is best, and what remains to be ruled out before it may be called optimal."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from ..core.efficiency import Merit, d_efficiency, determinant_unit
from ..requests.request import Request
from .arguments import ARGUMENTS, Argument
from .claims import Candidate, Claim, Proof, Region, Score, Tie

__all__ = [
    "ELIGIBLE_SHARE",
    "Candidate",
    "Proof",
    "Region",
    "Score",
    "Standings",
    "Tie",
    "is_no_worse",
    "just_below",
    "most_pairs",
]

# When structure is ranked, only plans with this share of the best D-efficiency compete.
ELIGIBLE_SHARE = Fraction(9, 10)
_HAIR = Fraction(1, 2**256)  # far below the difference of any two merits under criterion A
_TRIVIAL = ARGUMENTS["trivial"]


def just_below(merit: Merit, criterion: str) -> Merit:
    """A floor that lets this merit pass, and no lower one."""
    if criterion == "D":
        return max(0, math.ceil(merit) - 1)
    return max(Fraction(0), merit - _HAIR)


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
        self._share = Fraction(1)  # the eligible share, on the scale of merits
        perfect = 0
        if request.n >= request.fewest_runs:
            self._share = ELIGIBLE_SHARE**request.parameters
            perfect = math.floor(1 / determinant_unit(request.n, request.levels, request.model))
        beyond_perfect = self.region(request.largest_class, perfect)
        self._trivial = Proof(beyond_perfect, "bound", "D-efficiency cannot pass 1", _TRIVIAL.name)

    def region(self, max_class: int, floor: Merit) -> Region:
        """The region with no limit on pairs beyond what the class size implies."""
        return Region(max_class, most_pairs(self._terms, max_class), floor)

    def add(self, candidate: Candidate) -> bool:
        """Keep a plan unless another is as good in both structure and efficiency, and wins any tie."""
        if any(self._prevails(kept, candidate) for kept in self.front):
            return False
        self.front = [kept for kept in self.front if not is_no_worse(candidate.score, kept.score)]
        self.front.append(candidate)
        return True

    def _prevails(self, kept: Candidate, new: Candidate) -> bool:
        if kept.score == new.score:
            return kept.tie_break(self.request) <= new.tie_break(self.request)
        return is_no_worse(kept.score, new.score)

    def conclude(
        self, argument: Argument, region: Region, source: str, reason: str, premises: Iterable[Claim] = ()
    ) -> None:
        """The one way to a new proof. It is dropped unless the argument holds for the request's options.
        `premises` are the earlier claims that it was drawn from."""
        if not argument.holds_for(self.request):
            return
        origins = set(argument.built_on(self.request))
        for premise in premises:
            origins |= premise.arguments
        self.prove(Proof(region, source, reason, argument.name, frozenset(origins - {argument.name})))

    def prove(self, proof: Proof) -> None:
        """Take over a proof that was concluded for this request, or carried over to it."""
        assert proof.region.floor >= 0, "a floor of 0 already rules out every plan"
        if any(known.supersedes(proof) for known in (*self.proofs, self._trivial)):
            return
        # A new list, since other threads may be reading the old one.
        self.proofs = [known for known in self.proofs if not proof.supersedes(known)] + [proof]

    def proof_of(self, region: Region) -> Proof | None:
        """A proof that the region is empty."""
        for proof in (*self.proofs, self._trivial):
            if proof.region.contains(region):
                return proof
        return None

    def settle_tie(self, argument: Argument | None = None) -> None:
        """Note that the best plan has been polished or, by an argument that holds, has minimum aberration."""
        best = self.best
        if best is None:
            return
        words = best.assessment.aberration(self.request)
        if argument and argument.holds_for(self.request):
            tie = Tie(best.score, words, argument.name, argument.built_on(self.request))
        else:
            tie = Tie(best.score, words)
        self.ties = [*self.ties, tie]

    @property
    def tie(self) -> Tie | None:
        """What is known of the plans that tie with the best one. A proof goes before a mere search."""
        best = self.best
        if best is None:
            return None
        same_score = [tie for tie in self.ties if tie.score == best.score]
        attained = [tie for tie in same_score if best.assessment.aberration(self.request) <= tie.words]
        return min(attained, key=lambda tie: tie.method is None, default=None)

    @property
    def minimum_aberration(self) -> bool:
        return self.optimal and (tie := self.tie) is not None and tie.method is not None

    @property
    def arguments(self) -> tuple[str, ...]:
        """All that the answer's claims rest on: that no plan exists, or that the best one is optimal and
        perhaps of minimum aberration. Empty if it claims none of these."""
        claims: list[Claim | None] = []
        if self.optimal:
            claims += [self.proof_of(region) for region in self.rivals()]
            claims.append(self.tie)
        elif not self.front:
            claims.append(self.refutation)
        return tuple(sorted({name for claim in claims if claim for name in claim.arguments}))

    def contradiction(self) -> Claim | None:
        """A claim that one of the plans refutes. There must never be one."""
        claims: list[Claim] = [*self.proofs, *self.ties]
        return next((claim for claim in claims if claim.is_refuted_by(self.front, self.request)), None)

    def withdraw(self, arguments: Collection[str]) -> None:
        """Forget every claim that rests on one of these arguments."""
        self.proofs = [proof for proof in self.proofs if not proof.rests_on(arguments)]
        self.ties = [tie for tie in self.ties if not tie.rests_on(arguments)]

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
        best = self.best
        if best is None:
            return [self.whole]
        size, pairs, minus_merit = best.score
        merit = -minus_merit
        largest = self.request.largest_class
        if not self.request.ranks_structure:
            return [self.region(largest, merit)]
        floor = self.eligible_floor
        regions = [self.region(smaller, floor) for smaller in range(1, size)]
        if pairs >= size:  # a class of this size has at least size - 1 pairs
            regions.append(Region(size, pairs - 1, floor))
        regions.append(Region(size, pairs, merit))
        # The last holds plans so efficient that the best one would no longer be eligible.
        ousting: Merit = merit / self._share
        if self.request.criterion == "D":
            ousting = math.floor(ousting)
        return [*regions, self.region(largest, ousting)]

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
            blocks = ""
            if request.block_count > 1:
                blocks = f", {request.block_count - 1} for the blocks"
            reason = (
                f"more parameters than runs, so too few degrees of freedom: the plan needs at least "
                f"{request.fewest_runs} runs (1 for the mean{blocks} and {request.parameters - 1} for the effects), "
                f"and it has {request.n}"
            )
            return Proof(self.whole, "bound", reason, _TRIVIAL.name)
        return self.proof_of(self.whole)

    def upper_bound(self) -> float:
        """No plan that meets the request passes this efficiency, by the request's criterion. Where structure is
        ranked, it holds for plans whose structure is as good as that of the best one."""
        best = self.best
        shape = self.whole.shape
        if best and self.request.ranks_structure:
            shape = best.score.shape
        regions = [proof.region for proof in (*self.proofs, self._trivial)]
        floor = min(region.floor for region in regions if region.contains(Region(*shape, region.floor)))
        return d_efficiency(self.request.n, self.request.levels, floor, self.request.model)
