"""The unit of work, the same on a local process and on a Dask worker. It touches no catalogue."""

import gc
import time
from dataclasses import dataclass

from ...analysis.core.plan import IntArray, Plan
from ...analysis.proofs.ranking import Candidate, Proof, Standings, Tie
from ...analysis.proofs.verify import assess, meets
from ...analysis.requests.request import Request
from ...catalog.record import Json
from ..compiled import loader
from ..portfolio.policy import ALL_KERNELS
from ..portfolio.search import Search
from ..state.provenance import effort, provenance
from ..state.settings import Settings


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
            candidate = Candidate(assess(Plan(array)), source, lineage)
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
    known: Findings
    seconds: float
    seed: int


@dataclass(frozen=True)
class Report:
    findings: Findings
    effort: float
    settled: bool
    provenance: Json


def run_task(task: Task) -> Report:
    from ..cpsat import casework  # noqa: F401 - imports must not count against the budget

    loader.load(ALL_KERNELS)
    known = task.known.verified()
    settings = Settings(time_limit=task.seconds, seed=task.seed, workers=1)
    result, standings = Search(settings, time.monotonic() + task.seconds).run(known)
    if result.timing.end > 0.5:
        gc.collect()  # suspended strategies hold their tables in reference cycles
    _, settled = effort(result, settings)
    spent = result.timing.end if result.optimal else task.seconds
    return Report(Findings.of(standings), spent, settled, provenance(result, settings))
