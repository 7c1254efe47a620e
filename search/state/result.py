"""The answer to a request."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack

from ...analysis.core.plan import Classes, IntArray
from ...analysis.display import Shown
from ...analysis.messages import Message
from ...analysis.progress import Estimate, Estimated, Outlook, progress_keys
from ...analysis.proofs.ranking import Candidate, Standings
from ...analysis.report import CheckResult, describe
from ...analysis.requests.naming import format_command, name_request
from ...analysis.requests.request import Request
from ...analysis.responses.power import Aim, power
from .reach import is_within_reach

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["found", "infeasible", "unknown"]

CLEAR_GAIN = 0.02  # in D- or A-efficiency: about 1% of a standard error, below which nobody would trade
_RANDOM_PLAN = "random plan"  # the first step of such a plan's lineage


def is_random(candidate: Candidate) -> bool:
    """Whether the plan was drawn at random, and no search has beaten it."""
    return candidate.lineage[:1] == (_RANDOM_PLAN,)


@dataclass(frozen=True)
class Timing:
    """Seconds spent on building models, and from the start of the search to each event."""

    build: float = 0.0
    trace: tuple[tuple[float, float], ...] = ()  # with the D-efficiency of each new best plan
    end: float = 0.0
    had_all_engines: bool = False
    work: float = 0.0  # up to the end, by the scheduler's account

    @property
    def best_plan(self) -> float | None:
        return self.trace[-1][0] if self.trace else None


@dataclass(frozen=True)
class TradeOff:
    """A plan with larger classes that is clearly more efficient, and the command that gives it. With an effect to
    find, `least_power` is that of its weakest test, and 0 if it has none."""

    largest_class: int
    pairs: int
    d_efficiency: float
    a_efficiency: float
    command: str
    random_plan: bool = False
    least_power: float | None = None


@dataclass(frozen=True)
class TestableSize:
    """No plan for the request has degrees of freedom for error in fewer `runs`. One in so many may be known."""

    runs: int
    has_plan: bool


def _least(powers: dict[str, float | None]) -> float:
    return min((value or 0.0 for value in powers.values()), default=0.0)


def _trade_offs(
    standings: Standings, request: Request, best: Candidate, aim: Aim | None, centre_points: int
) -> Iterator[TradeOff]:
    """For each class size, the most efficient plan known, if it clearly beats the one before it."""
    last = best.assessment
    class_sizes = {candidate.score.largest_class for candidate in standings.front}
    for size in sorted(size for size in class_sizes if size > last.largest_class):
        fitting = [candidate for candidate in standings.front if candidate.score.largest_class <= size]
        winner = min(fitting, key=lambda candidate: candidate.score.minus_merit)
        found = winner.assessment
        a_efficiency = found.precision.a_efficiency
        gain = max(found.d_efficiency - last.d_efficiency, a_efficiency - last.precision.a_efficiency)
        if found.merit > last.merit and gain >= CLEAR_GAIN and found.largest_class > best.score.largest_class:
            command = format_command(replace(request, max_class=size))
            least_power = _least(power(found.plan, request, aim, centre_points)) if aim else None
            yield TradeOff(size, found.pairs, found.d_efficiency, a_efficiency, command, is_random(winner), least_power)
            last = found


def _upper_bounds(standings: Standings, best: Candidate) -> tuple[float, float | None]:
    """On the D-efficiency, and on the A-efficiency if that is the criterion."""
    found = best.assessment
    if standings.request.criterion == "D":
        return max(standings.upper_bound(), found.d_efficiency), None
    if standings.optimal:
        return 1.0, found.precision.a_efficiency
    return 1.0, max(standings.upper_bound(), found.precision.a_efficiency)


def _open_questions(standings: Standings, best: Candidate) -> tuple[str, ...]:
    """In what a plan that has not been ruled out could be better."""
    questions = []
    for region in standings.open_regions():
        if region.max_class < best.score.largest_class:
            questions.append("classes")
        elif region.shape < best.score.shape:
            questions.append("pairs")
        else:
            questions.append("efficiency")
    return tuple(dict.fromkeys(questions))


class Circumstances(TypedDict, total=False):
    """The fields of a result that do not follow from the plans and proofs at its own run count."""

    seconds: float
    interrupted: bool
    warnings: tuple[str, ...]
    timing: Timing
    aim: Aim | None
    centre_points: int
    fewest_runs: bool | None
    undecided_runs: tuple[int, ...]
    size_arguments: tuple[str, ...]
    assumed_orthogonal: bool
    alternatives: tuple["FindResult", ...]
    known_analysis: CheckResult | None
    estimate: Estimate | None
    testable_size: TestableSize | None


@dataclass(frozen=True, repr=False)
class FindResult(Shown, Estimated):
    """A verified plan, a proof that there is none, or neither. It is built once, and checks that its claims agree.

    `d_upper_bound` limits the D-efficiency of every plan that meets the request; where the engine
    picks the classes, of every plan whose structure is as good. Under criterion A, `a_upper_bound`
    does that instead. `arguments` names those on which `optimal` or `infeasible` rests.

    For a request without a run count, `fewest_runs` says whether every smaller count was ruled out, and
    `size_arguments` by what. If it asked for no structure either, the plan is `assumed_orthogonal`: `request` then
    holds that condition too, and every claim is about the plans that meet it.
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
    arguments: tuple[str, ...] = ()
    size_arguments: tuple[str, ...] = ()
    assumed_orthogonal: bool = False
    known_analysis: CheckResult | None = field(default=None, repr=False, compare=False)  # spares making it again
    testable_size: TestableSize | None = None  # for a plan with no error degrees of freedom
    open: tuple[str, ...] = ()  # what is not proved at this run count: existence, classes, pairs or efficiency
    estimate: Estimate | None = None  # of the exhaustive search that would prove it

    def __post_init__(self) -> None:
        has_plan = self.winner is not None
        rules = {
            "only a result that is found has a plan": has_plan == (self.status == "found"),
            "a plan has the request's runs": self.plan is None or len(self.plan) == self.runs,
            "only a plan can be optimal": has_plan or not self.optimal,
            "only an optimal plan has minimum aberration": self.optimal or not self.minimum_aberration,
            "an infeasible request has a reason": self.status != "infeasible" or bool(self.reason),
            "only a plan can have the fewest runs": has_plan or not self.fewest_runs,
            "a proof leaves no run count undecided": not (
                self.undecided_runs and (self.fewest_runs or self.status == "infeasible")
            ),
            "every alternative has a plan": all(other.winner for other in self.alternatives),
        }
        for rule, holds in rules.items():
            if not holds:
                raise ValueError(f"the result breaks the rule that {rule}")

    @classmethod
    def of(
        cls,
        standings: Standings,
        request: Request,
        engine: str,
        reason: str | None = None,
        **circumstances: Unpack[Circumstances],
    ) -> "FindResult":
        """What the standings show. The request is theirs, with the asker's names; a `reason` rewords a refutation."""
        assert request == standings.request
        if best := standings.best:
            d_upper_bound, a_upper_bound = _upper_bounds(standings, best)
            aim = circumstances.get("aim")
            trade_offs = _trade_offs(standings, request, best, aim, circumstances.get("centre_points", 0))
            return cls(
                request,
                "found",
                best.source,
                best,
                standings.optimal,
                d_upper_bound=d_upper_bound,
                a_upper_bound=a_upper_bound,
                minimum_aberration=standings.minimum_aberration,
                trade_offs=tuple(trade_offs) if request.ranks_structure else (),
                arguments=standings.arguments,
                open=_open_questions(standings, best),
                **circumstances,
            )
        if proof := standings.refutation:
            reason = reason or proof.reason
            return cls(
                request, "infeasible", proof.source, reason=reason, arguments=standings.arguments, **circumstances
            )
        reason = Message("no plan was found, and none was ruled out; a longer {--time-limit} may settle it")
        source = "local" if engine == "local" else "cpsat"
        return cls(request, "unknown", source, reason=reason, open=("existence",), **circumstances)

    @property
    def outlook(self) -> Outlook | None:
        """How long it would take to close what is open, if that can be told."""
        if self.estimate:
            return self.estimate.outlook
        return "nothing" if self.open and self.winner and not is_within_reach(self.request) else None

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

    @property
    def random_plan(self) -> bool:
        """Whether the plan was drawn at random, and was neither improved nor proved the best."""
        return self.winner is not None and is_random(self.winner) and not self.optimal

    @property
    def criterion(self) -> str:
        return self.request.criterion

    @property
    def blocks(self) -> int:
        return self.request.block_count

    @property
    def block_sizes(self) -> tuple[int, ...] | None:
        return self.request.layout() if self.runs else None

    @property
    def kept_runs(self) -> int:
        return len(self.request.keep)

    @property
    def forbid(self) -> tuple[str, ...]:
        return tuple(map(self.request.describe, self.request.forbid))

    @cached_property
    def analysis(self) -> CheckResult | None:
        if self.winner is None or self.known_analysis:
            return self.known_analysis
        request = self.request
        return describe(self.winner.assessment, request, request.names, request.labels, self.aim, self.centre_points)

    @property
    def power(self) -> dict[str, float | None] | None:
        """By term, if an effect was given. None for a term that cannot be tested."""
        return self.analysis.power if self.analysis else None

    @property
    def least_power(self) -> float:
        return _least(self.power or {})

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

    def to_frame(self, *, layout: bool = False, seed: int | None = None) -> "pd.DataFrame":
        """The plan as a pandas DataFrame, with the factors' names and levels as they were given. With `layout` it has
        all the run sheet's columns, Block or WholePlot among them. A seed randomises it as it does the sheet."""
        from ...formats.writing.frame import plan_frame

        if self.analysis is None:
            raise ValueError(f"there is no plan: {self.reason}")
        return plan_frame(self.analysis, self.request, layout, seed, self.centre_points)

    def to_dict(self) -> dict[str, Any]:
        details = self.analysis.to_dict() if self.analysis else {}
        return {
            "status": self.status,
            "request": name_request(self.request),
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
            "open": list(self.open),
            **progress_keys(self.estimate),
            "outlook": self.outlook,
            "a_upper_bound": self.a_upper_bound,
            "criterion": self.criterion,
            "minimum_aberration": self.minimum_aberration,
            "trade_offs": list(map(asdict, self.trade_offs)),
            "blocks": self.blocks,
            "block_sizes": list(self.request.layout()) if self.runs else None,
            "whole_plot_sizes": list(self.request.plot_layout()) if self.runs else None,
            "hard": list(map(self.request.name, self.request.hard)),
            "forbid": list(self.forbid),
            "centre_points": self.centre_points,
            "kept_runs": self.kept_runs,
            "fewest_runs": self.fewest_runs,
            "undecided_runs": list(self.undecided_runs),
            "assumed_orthogonal": self.assumed_orthogonal,
            "arguments": list(self.arguments),
            "size_arguments": list(self.size_arguments),
            "testable_size": asdict(self.testable_size) if self.testable_size else None,
            "random_plan": self.random_plan,
            "interrupted": self.interrupted,
            "lineage": list(self.lineage),
            **{key: value for key, value in details.items() if key not in ("violations", "notes")},
            "alternatives": [other.to_dict() for other in self.alternatives],
            "warnings": list(self.warnings),
        }
