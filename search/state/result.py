"""The answer to a request."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from ...analysis.core.plan import Classes, IntArray
from ...analysis.proofs.ranking import Candidate, Standings
from ...analysis.report import CheckResult, describe
from ...analysis.requests.options import format_command
from ...analysis.requests.request import Request
from ...analysis.responses.power import Aim

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["found", "infeasible", "unknown"]

CLEAR_GAIN = 0.02  # in D- or A-efficiency: about 1% of a standard error, below which nobody would trade


@dataclass(frozen=True)
class Timing:
    """Seconds spent on building models, and from the start of the search to each event."""

    build: float = 0.0
    trace: tuple[tuple[float, float], ...] = ()  # with the D-efficiency of each new best plan
    end: float = 0.0
    had_all_engines: bool = False

    @property
    def best_plan(self) -> float | None:
        return self.trace[-1][0] if self.trace else None


@dataclass(frozen=True)
class TradeOff:
    """A plan with larger classes that is clearly more efficient, and the command that gives it."""

    largest_class: int
    pairs: int
    d_efficiency: float
    a_efficiency: float
    command: str


def _trade_offs(standings: Standings, best: Candidate) -> Iterator[TradeOff]:
    """For each class size, the most efficient plan known, if it clearly beats the one before it."""
    request, last = standings.request, best.assessment
    for size in sorted(
        {c.score.largest_class for c in standings.front if c.score.largest_class >= best.score.largest_class}
    ):
        found = min(
            (c for c in standings.front if c.score.largest_class <= size), key=lambda c: c.score.minus_merit
        ).assessment
        gain = max(found.d_efficiency - last.d_efficiency, found.precision.a_efficiency - last.precision.a_efficiency)
        if found.merit > last.merit and gain >= CLEAR_GAIN and found.largest_class > best.score.largest_class:
            command, last = format_command(replace(request, max_class=size)), found
            yield TradeOff(size, found.pairs, found.d_efficiency, found.precision.a_efficiency, command)


@dataclass(frozen=True)
class FindResult:
    """A verified plan, a proof that there is none, or neither.

    `d_upper_bound` limits the D-efficiency of every plan that meets the request; where the engine
    picks the classes, of every plan whose structure is as good. Under criterion A, `a_upper_bound`
    does that instead. `fewest_runs` says, for a request
    without a run count, whether every smaller count was ruled out.
    """

    request: Request
    status: Status
    source: str
    winner: Candidate | None = field(default=None, repr=False)
    optimal: bool = False
    reason: str | None = None
    d_upper_bound: float | None = None
    seconds: float = 0.0
    interrupted: bool = False
    fewest_runs: bool | None = None
    undecided_runs: tuple[int, ...] = ()
    alternatives: tuple["FindResult", ...] = ()
    warnings: tuple[str, ...] = ()
    timing: Timing = field(default=Timing(), repr=False)
    minimum_aberration: bool = False
    trade_offs: tuple[TradeOff, ...] = ()
    a_upper_bound: float | None = None
    aim: Aim | None = None
    centre_points: int = 0  # more runs in the sheet

    @classmethod
    def of(cls, standings: Standings, engine: str = "auto") -> "FindResult":
        request = standings.request
        if best := standings.best:
            found, bound, by_d = best.assessment, standings.upper_bound(), request.criterion == "D"
            if not by_d:
                bound = found.precision.a_efficiency if standings.optimal else max(bound, found.precision.a_efficiency)
            return cls(
                request,
                "found",
                best.source,
                best,
                standings.optimal,
                d_upper_bound=max(bound, found.d_efficiency) if by_d else 1.0,
                a_upper_bound=None if by_d else bound,
                minimum_aberration=standings.minimum_aberration,
                trade_offs=tuple(_trade_offs(standings, best)) if request.ranks_structure else (),
            )
        if proof := standings.refutation:
            return cls(request, "infeasible", proof.source, reason=proof.reason)
        reason = "no plan was found, and none was ruled out; a longer --time-limit may settle it"
        return cls(request, "unknown", "local" if engine == "local" else "cpsat", reason=reason)

    @property
    def runs(self) -> int | None:
        return self.request.runs

    @property
    def levels(self) -> tuple[int, ...]:
        return self.request.levels

    @property
    def plan(self) -> IntArray | None:
        """One run a row, with levels counted from 0, block after block."""
        return self.winner.assessment.plan.array if self.winner else None

    @property
    def classes(self) -> Classes | None:
        return self.winner.assessment.factor_classes if self.winner else None

    @property
    def lineage(self) -> tuple[str, ...]:
        return self.winner.lineage if self.winner else ()

    @cached_property
    def analysis(self) -> CheckResult | None:
        request, extras = self.request, (self.aim, self.centre_points)
        return (
            describe(self.winner.assessment, request, request.names, request.labels, *extras) if self.winner else None
        )

    @property
    def power(self) -> dict[str, float | None] | None:
        """By term, if an effect was given. None for a term that cannot be tested."""
        return self.analysis.power if self.analysis else None

    @property
    def least_power(self) -> float:
        return min(value or 0.0 for value in (self.power or {"": 0.0}).values())

    @property
    def block_word_lengths(self) -> tuple[float, ...] | None:
        return self.analysis.block_word_lengths if self.analysis else None

    @property
    def whole_plot_sizes(self) -> tuple[int, ...] | None:
        return self.analysis.whole_plot_sizes if self.analysis else None

    @property
    def d_efficiency(self) -> float | None:
        return self.winner.assessment.d_efficiency if self.winner else None

    @property
    def a_efficiency(self) -> float | None:
        return self.analysis.a_efficiency if self.analysis else None

    @property
    def gap(self) -> float | None:
        """How much efficiency might still be gained, by the request's criterion."""
        if self.a_upper_bound is not None and self.a_efficiency is not None:
            return self.a_upper_bound - self.a_efficiency
        if self.d_upper_bound is None or self.d_efficiency is None:
            return None
        return self.d_upper_bound - self.d_efficiency

    @property
    def word_lengths(self) -> tuple[float, ...] | None:
        return self.analysis.word_lengths if self.analysis else None

    @property
    def repeated_runs(self) -> int | None:
        return self.analysis.repeated_runs if self.analysis else None

    def to_frame(self) -> "pd.DataFrame":
        """The plan as a pandas DataFrame, with the factors' names and levels as they were given."""
        import pandas as pd

        request = self.request
        if self.plan is None:
            raise ValueError(f"there is no plan: {self.reason}")
        columns = {
            request.name(f): [request.values[f][x] for x in column] if request.values else column
            for f, column in enumerate(self.plan.T.tolist())
        }
        return pd.DataFrame(columns)

    def to_dict(self) -> dict[str, Any]:
        details = self.analysis.to_dict() if self.analysis else {}
        return {
            "status": self.status,
            "request": self.request.notation,
            "runs": self.runs,
            "levels": list(self.levels),
            "plan": None if self.plan is None else self.plan.tolist(),
            "classes": None,
            "d_efficiency": None,
            "a_efficiency": None,
            "optimal": self.optimal,
            "source": self.source,
            "reason": self.reason,
            "seconds": round(self.seconds, 3),
            "d_upper_bound": self.d_upper_bound,
            "gap": self.gap,
            "a_upper_bound": self.a_upper_bound,
            "criterion": self.request.criterion,
            "minimum_aberration": self.minimum_aberration,
            "trade_offs": list(map(asdict, self.trade_offs)),
            "blocks": self.request.block_count,
            "block_sizes": list(self.request.layout()) if self.runs else None,
            "whole_plot_sizes": list(self.request.plot_layout()) if self.runs else None,
            "hard": list(map(self.request.name, self.request.hard)),
            "forbid": list(map(self.request.describe, self.request.forbid)),
            "centre_points": self.centre_points,
            "kept_runs": len(self.request.keep),
            "fewest_runs": self.fewest_runs,
            "undecided_runs": list(self.undecided_runs),
            "interrupted": self.interrupted,
            "lineage": list(self.lineage),
            **{key: value for key, value in details.items() if key not in ("violations", "notes")},
            "alternatives": [other.to_dict() for other in self.alternatives],
            "warnings": list(self.warnings),
        }
