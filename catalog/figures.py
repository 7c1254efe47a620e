"""An answer in a few figures: what a list shows, a change compares, and `extend` ranks its work by."""

from dataclasses import dataclass

from ..analysis.core.efficiency import d_efficiency
from ..analysis.core.plan import Classes
from ..analysis.proofs.ranking import ELIGIBLE_SHARE, Standings, most_pairs
from .record import Json
from .result import decode_merit, status_of

_DECIMALS = 6  # as efficiencies are stored
_ROUNDING = 10.0**-_DECIMALS


@dataclass(frozen=True)
class Figures:
    """`efficiency` and `bound` are by the request's criterion, and `bound` holds for plans whose structure is as good.
    `highest` is the best D-efficiency of any structure."""

    status: str = "unknown"
    optimal: bool = False
    classes: Classes | None = None
    largest_class: int | None = None
    pairs: int | None = None
    efficiency: float | None = None
    bound: float | None = None
    d_efficiency: float | None = None
    d_upper_bound: float | None = None
    highest: float = 0.0
    may_get_smaller_classes: bool = False

    @property
    def has_plan(self) -> bool:
        return self.status == "found"

    @property
    def is_proved(self) -> bool:
        return self.optimal or self.status == "infeasible"

    @property
    def gap(self) -> float | None:
        if self.bound is None or self.efficiency is None:
            return None
        return round(self.bound - self.efficiency, _DECIMALS)

    @classmethod
    def of(cls, standings: Standings) -> "Figures":
        best = standings.best
        if best is None:
            return cls(status_of(standings))
        found = best.assessment
        is_by_d = standings.request.criterion == "D"
        efficiency = round(found.d_efficiency if is_by_d else found.precision.a_efficiency, _DECIMALS)
        optimal = standings.optimal
        bound = efficiency
        if not optimal:
            bound = max(efficiency, round(standings.upper_bound(), _DECIMALS))
        return cls(
            "found",
            optimal,
            found.factor_classes,
            found.largest_class,
            found.pairs,
            efficiency,
            bound,
            round(found.d_efficiency, _DECIMALS),
            bound if is_by_d else 1.0,
            round(max(candidate.assessment.d_efficiency for candidate in standings.front), _DECIMALS),
            any(region.max_class < found.largest_class for region in standings.open_regions()),
        )

    @classmethod
    def stored(cls, record: Json, result: Json) -> "Figures":
        """Of a request with no options, as an intact record states them. That is far quicker than to verify them."""
        if not record["plans"]:
            return cls(result["status"])
        plan = _stored_answer(record)
        size = max(map(len, plan["classes"]))
        efficiency = plan["d_efficiency"]
        bound = efficiency
        if not result["optimal"]:
            bound = max(efficiency, _stored_bound(record, result, size, plan["pairs"]))
        classes = tuple(map(tuple, plan["classes"]))
        highest = max(other["d_efficiency"] for other in record["plans"])
        may_shrink = False
        if size > 1 and not result["optimal"]:
            smaller = _stored_bound(record, result, size - 1, most_pairs(len(record["levels"]), size - 1))
            may_shrink = smaller > highest * ELIGIBLE_SHARE + _ROUNDING
        return cls(
            "found",
            result["optimal"],
            classes,
            size,
            plan["pairs"],
            efficiency,
            bound,
            efficiency,
            bound,
            highest,
            may_shrink,
        )


def _stored_answer(record: Json) -> Json:
    """The plan that answers the request with no options. The plans are stored with the best structure first."""
    plans: list[Json] = record["plans"]
    least = max(plan["d_efficiency"] for plan in plans) * ELIGIBLE_SHARE
    return next(plan for plan in plans if plan["d_efficiency"] >= least - _ROUNDING)


def _stored_bound(record: Json, result: Json, size: int, pairs: int) -> float:
    covering = [proof for proof in result["proofs"] if proof["max_class"] >= size and proof["max_pairs"] >= pairs]
    if not covering:
        return 1.0
    floor = min(decode_merit(proof["floor"]) for proof in covering)
    return round(d_efficiency(record["runs"], record["levels"], floor), _DECIMALS)
