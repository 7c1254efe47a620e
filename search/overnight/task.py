"""The unit of work, the same on a local process and on a Dask worker. It stores no plan or proof."""

import gc
import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import flint  # noqa: F401 - once it is imported, determinants are far quicker
import numpy as np

from ...analysis.core.plan import IntArray, Plan
from ...analysis.proofs.ranking import Candidate, Proof, Standings, Tie
from ...analysis.proofs.verify import assess, meets
from ...analysis.requests.request import Request
from ...catalog.record import Json
from ..compiled import loader
from ..constructions import strategies as constructions
from ..cpsat import strategies as cpsat
from ..local import strategies as local
from ..portfolio.policy import ALL_KERNELS, QUICK, Row, shares
from ..portfolio.scheduler import Scheduler
from ..portfolio.search import Search, new_pool
from ..portfolio.situation import If
from ..state.ledger import is_near
from ..state.pool import Stopped
from ..state.provenance import effort, provenance
from ..state.result import FindResult, Timing, is_random
from ..state.settings import Settings
from .agenda import GLANCE_SECONDS, Work
from .enlarge import starts_from

_WALK = Row(local.TABU, If.LOCAL, 2)
_FIRST_WALK = replace(_WALK, sets_standard=True)  # the highest efficiency comes early, and later walks leave it
# Arrays nearby and replacement reach plans that no walk finds, and that no stored neighbour need hold.
# A search with a single engine also ends in walks if it has no plan, and that engine must get no other's help.
_ARRAYS = (
    Row(constructions.NEIGHBOURS, If.AUTO | If.CLASSES_ALLOWED, 2),
    Row(constructions.REPLACEMENT, If.AUTO, 0.2),
)
# Tables prove most cases of few factors in a thirtieth of a second, and lower the others' bounds.
# They wait for the walks, since a better plan leaves fewer to list. Only the default settings run them.
_ROWS = {
    Work.BOUNDS: (Row(cpsat.TABLES, If.ALWAYS, 1),),
    Work.LOOK: (_FIRST_WALK, Row(cpsat.TABLES, If.FEW_FACTORS, 2, 0.02), Row(cpsat.TABLES, If.ALWAYS, 0.5, 0.02)),
    Work.WALK: (_WALK, *_ARRAYS),
    Work.PROOF: (_WALK, Row(cpsat.TABLES, If.ALWAYS, 12)),
}

_BOUND_SECONDS = 1.0  # of the processor; bounds and formulas mostly end in a fiftieth of that
_LONG_SECONDS = 0.5  # of a search that leaves enough garbage to repay collecting it


@dataclass(frozen=True)
class Findings:
    """Standings as plain data. Whoever receives them verifies the plans again."""

    request: Request
    plans: list[tuple[IntArray, str, tuple[str, ...]]]
    proofs: list[Proof]
    ties: list[Tie]

    @classmethod
    def of(cls, standings: Standings) -> "Findings":
        plans = [(c.assessment.plan.array, c.source, c.lineage) for c in standings.front]
        return cls(standings.request, plans, standings.proofs, standings.ties)

    def verified(self) -> Standings:
        """Raises ValueError if a plan is invalid or contradicts a proof."""
        standings = Standings(self.request, ties=list(self.ties))
        for array, source, lineage in self.plans:
            candidate = Candidate(assess(Plan(array), self.request.model), source, lineage)
            if not meets(candidate.assessment, self.request):
                raise ValueError("a plan does not meet its request")
            standings.add(candidate)
        for proof in self.proofs:
            standings.prove(proof)
        if standings.contradiction():
            raise ValueError("a plan contradicts a proof")
        return standings


@dataclass(frozen=True)
class Task:
    """Walks start from the `smaller` plans too. A search keeps its checkpoints in the catalogue folder `places`."""

    known: Findings
    work: Work
    seconds: float
    settings: Settings
    smaller: list[IntArray] = field(default_factory=list)
    places: Path | None = None


@dataclass(frozen=True)
class Report:
    findings: Findings
    settled: bool
    provenance: Json
    seconds: float
    warnings: list[str]
    is_near_a_proof: bool  # by the exhaustive search's estimate


def run_task(task: Task) -> Report:
    from ..cpsat import casework  # noqa: F401 - imports must not count against the budget

    loader.load(ALL_KERNELS)
    known = task.known.verified()
    settings = replace(task.settings, time_limit=task.seconds)
    if task.work in (Work.SEARCH, Work.POLISH):
        result, standings = _search(known, settings, task.seconds, task.places)
    else:
        result, standings = _glance(known, settings, task.work, task.seconds, task.smaller)
    if not standings.optimal:
        standings.front = [plan for plan in standings.front if not is_random(plan)]
    _, settled = effort(result, settings)
    record = provenance(result, settings)
    warnings = list(map(str, result.warnings))
    is_near_a_proof = is_near(result.estimate, settings)
    return Report(Findings.of(standings), settled, record, result.timing.end, warnings, is_near_a_proof)


def _search(known: Standings, settings: Settings, seconds: float, places: Path | None) -> tuple[FindResult, Standings]:
    result, standings = Search(settings, time.monotonic() + seconds, places=places).run(known)
    if result.timing.end > _LONG_SECONDS:
        gc.collect()  # suspended strategies hold their tables in reference cycles
    if result.random_plan or not standings.front:
        _, standings = _glance(standings, settings, Work.WALK, GLANCE_SECONDS, [])
    return result, standings


def _glance(
    known: Standings, settings: Settings, work: Work, seconds: float, smaller: list[IntArray]
) -> tuple[FindResult, Standings]:
    """In a short search with every engine, bounds and constructions can use up the time before the first walk, above
    all on a busy machine, and leave a random plan. So a glance runs few strategies, by the processor's clock."""
    started = time.monotonic()
    request = known.request
    pool = new_pool(request, settings, math.inf)  # one for all phases, which share its list of cases
    pool.standings.ties = list(known.ties)
    for plan in known.front:
        pool.add(plan)
    for proof in known.proofs:
        pool.prove(proof)

    def run(table: Sequence[Row], budget: float) -> None:
        end = time.thread_time() + budget
        with suppress(Stopped):
            for _ in Scheduler(pool, shares(pool, table)).steps():
                if time.thread_time() > end:
                    break

    if work in (Work.BOUNDS, Work.LOOK):
        run(QUICK, _BOUND_SECONDS)
    if shapes := set(pool.open):
        pool.hints.seeds += starts_from(smaller, request, np.random.default_rng(settings.seed))
        run(_ROWS[work], seconds)
        if not shapes.issuperset(pool.open):
            run(QUICK, _BOUND_SECONDS)
    timing = Timing(end=time.monotonic() - started)
    result = FindResult.of(pool.standings, request, settings.engine, timing=timing, warnings=tuple(pool.log.warnings))
    return result, pool.standings
