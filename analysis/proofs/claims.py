"""Plans as they are ranked, and what can be claimed about them. A claim records the arguments that it rests on."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ..core.aberration import Words, repeated_runs
from ..core.efficiency import Merit
from ..requests.request import Request
from .arguments import UNRECORDED, could_rest_on
from .verify import Assessment


class Score(NamedTuple):
    """Lower is better in each."""

    largest_class: int
    pairs: int  # that are not orthogonal
    minus_merit: Merit

    @property
    def shape(self) -> tuple[int, int]:
        return self.largest_class, self.pairs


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
class Proof:
    """No plan that meets the request lies in the region. `method` names the argument of the last step, and `origins`
    those of all earlier steps, however far back."""

    region: Region
    source: str
    reason: str
    method: str
    origins: frozenset[str] = frozenset()

    @property
    def arguments(self) -> frozenset[str]:
        return self.origins | {self.method}

    def rests_on(self, arguments: Collection[str]) -> bool:
        return not could_rest_on(self.arguments).isdisjoint(arguments)

    def supersedes(self, other: "Proof") -> bool:
        """Whether it leaves no need for the other. One of unknown origin makes way for its equal of known origin."""
        if self.region == other.region:
            return UNRECORDED not in self.origins or UNRECORDED in other.origins
        return self.region.contains(other.region)

    def is_refuted_by(self, plans: Iterable[Candidate], request: Request) -> bool:
        return any(self.region.holds(plan.score) for plan in plans)


@dataclass(frozen=True)
class Tie:
    """The plans with this score were searched for less aberration than `words`, which go on with those of any blocks.
    With a `method` there is none, by that argument and its `origins`."""

    score: Score
    words: Words
    method: str | None = None
    origins: frozenset[str] = frozenset()

    @property
    def arguments(self) -> frozenset[str]:
        if self.method is None:
            return frozenset()
        return self.origins | {self.method}

    def rests_on(self, arguments: Collection[str]) -> bool:
        return not could_rest_on(self.arguments).isdisjoint(arguments)

    def is_refuted_by(self, plans: Iterable[Candidate], request: Request) -> bool:
        if self.method is None:
            return False
        tied = (plan.assessment for plan in plans if plan.score == self.score)
        return any(found.aberration(request) < self.words for found in tied)


Claim = Proof | Tie
