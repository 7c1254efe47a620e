"""Certify and verify the results of docs/paper.md: `python -m mepsat.benchmarks.paper_certificates FOLDER [SECONDS]`.

The second prover knows neither --partial nor --through. Without them a request only has more plans, so an optimum is
certified if the wider request has the same one, and a refutation if the wider request has no plan.
"""

import math
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count, product
from pathlib import Path

from ..analysis.core.plan import Plan
from ..analysis.paper import paper_plans
from ..analysis.requests.options import make_request
from ..analysis.requests.request import Request
from ..analysis.workers import Processes
from ..catalog.catalog import Catalog
from ..certificates.checking import check
from ..certificates.folder import held
from ..certificates.proving import Prover
from ..search.find import find
from ..search.portfolio.campaign import Campaign
from ..search.state.result import FindResult
from ..search.state.settings import Settings, core_count

REFUTATIONS = {
    "R4-blocked": make_request("{3^2}.2^2", 8, blocks=2),
    "R5-blocked": make_request("{3^4}", 10, blocks=2, through=["A"]),
    "R7-blocked": make_request("{4^4}", 14, blocks=2, through=["A"]),
    "Starks-2-blocks": make_request("3^7", 16, max_class=1, blocks=2),
    "Starks-4-blocks": make_request("3^5", 16, max_class=1, blocks=4),
}


def _answer(request: Request, first: bool = False) -> FindResult:
    return find(Campaign(Settings(first=first, time_limit=60), Catalog()), request)


def _claims() -> Iterator[tuple[str, FindResult]]:
    yield from ((plan.name, _answer(plan.request)) for plan in paper_plans())
    yield from ((name, _answer(request)) for name, request in REFUTATIONS.items())
    for runs, levels, size in product(range(5, 17), (3, 4), (1, 2, 3)):
        answers = (_answer(Request((levels,) * factors, runs, max_class=size), first=True) for factors in count(2))
        answer = next(answer for answer in answers if answer.status != "found")
        yield f"fit-{runs}-runs-{answer.request.notation}-classes-of-{size}", answer


def main(root: Path, seconds: float) -> None:
    for name, answer in _claims():
        started = time.time()
        with held(root / name) as folder:
            record = folder.resume(replace(answer.request, partial=(), through=()))
            workers = partial(Processes, core_count())
            prover = Prover(record, started + seconds, folder, workers, first=answer.plan is None)
            if answer.plan is not None:
                prover.offer(Plan(answer.plan))
            result = prover.run()
        verdict = result.reason or "certified"
        if result.d_efficiency != answer.d_efficiency:
            verdict = f"without its conditions, a plan reaches D {result.d_efficiency:.4f}"
        elif not result.reason and (problems := check(folder.path, core_count(), math.inf).problems):
            raise SystemExit(f"{name}: {problems[0]}")
        print(f"{name}: {verdict}; {result.solver_cases} formulas, {time.time() - started:.1f} s", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]) if sys.argv[2:] else 600.0)
