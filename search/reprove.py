"""Run a catalogue entry's proofs again, with no stored proof to lean on, and ask the second prover too."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace

from ..analysis.errors import InputError
from ..analysis.proofs.arguments import first_name
from ..analysis.proofs.ranking import Candidate, Proof, Region, most_pairs
from ..analysis.proofs.verify import assess
from ..analysis.requests.naming import name_request
from ..analysis.requests.request import Request
from ..catalog.entry import Entry, Result
from ..catalog.upkeep import Tally
from ..certificates.cases import require_statable
from ..certificates.proving import TOO_MANY_TABLES, Prover
from ..certificates.record import Record
from ..certificates.solving import require_extra
from .compiled import loader
from .portfolio.policy import ALL_KERNELS, BOUND, shares
from .portfolio.scheduler import Scheduler, Share
from .portfolio.search import Search, new_pool
from .state.settings import Settings

_SECOND_SHARE = 0.5  # of the time limit, as what that prover settles at all it mostly settles at once
_NAMED_WEIGHT = 80.0  # four times that of all other strategies, which look for a plan that refutes a proof


class _Disproved(Exception):
    pass


def _favouring(listed: list[Share], proofs: Iterable[Proof]) -> list[Share]:
    """The bounds, and the strategies whose arguments the proofs name, start at once and get most of the time."""
    named = {first_name(argument) for proof in proofs for argument in proof.arguments}
    favoured = []
    for share in listed:
        argument = share.strategy.proves
        is_named = argument is not None and first_name(argument.name) in named
        if is_named or share.strategy is BOUND:
            favoured.append(replace(share, weight=max(share.weight, _NAMED_WEIGHT), delay=0.0))
        else:
            favoured.append(share)
    return favoured


def _again(result: Result, settings: Settings) -> int:
    """How many of its proofs were repeated."""
    claims = [proof.region for proof in result.proofs]
    pool = new_pool(result.request, settings, time.monotonic() + settings.seconds, claims)
    if Scheduler(pool, _favouring(shares(pool), result.proofs)).run(pool.threads, lambda: None):
        raise KeyboardInterrupt
    if any(claim.holds(found.score) for claim in claims for found in pool.standings.front):
        name = name_request(result.request)
        raise _Disproved(f"a proof for {name} is wrong: a search found a plan that it rules out")
    return sum(pool.standings.proof_of(claim) is not None for claim in claims)


def _tie_again(entry: Entry, result: Result, settings: Settings) -> bool:
    if not (result.tie and result.tie.method):
        return True
    known = replace(entry.standings(result.request), ties=[])
    patient = replace(settings, patience=math.inf)
    again, standings = Search(patient, time.monotonic() + settings.seconds, polish_only=True).run(known)
    if again.interrupted:
        raise KeyboardInterrupt
    if standings.best and standings.best.assessment.aberration(result.request) < result.tie.words:
        raise _Disproved(f"the minimum aberration of {name_request(result.request)} is wrong: a search found less")
    return bool(standings.tie and standings.tie.method)


def second_opinion(request: Request, claim: Region, seconds: float) -> bool | None:
    """Whether the SAT prover confirms in time that the region is empty. None if it is not installed or cannot state
    that: it knows no limit on the number of non-orthogonal pairs, and states a determinant by listing count tables."""
    if claim.max_pairs < most_pairs(request.factors, claim.max_class):
        return None
    record = Record(replace(request, max_class=claim.max_class))
    try:
        require_statable(record.request)
        require_extra()
    except InputError:
        return None
    result = Prover(record, time.time() + seconds, floor=int(claim.floor), first=True).run()
    if record.plan and claim.holds(Candidate(assess(record.plan), "cpsat").score):
        name = name_request(request)
        raise _Disproved(f"a proof for {name} is wrong: the SAT solver found a plan that it rules out")
    return None if result.reason == TOO_MANY_TABLES else result.status == "infeasible"


def reprove(seconds: float, entry: Entry) -> Tally:
    """On one core, with this time for each result."""
    from .cpsat import casework  # noqa: F401 - imports must not count against the time

    loader.load(ALL_KERNELS)
    tally = Tally()
    settings = Settings(time_limit=seconds, workers=1)
    for result in entry.results:
        try:
            repeated = _again(result, settings)
            is_tie_repeated = _tie_again(entry, result, settings)
            tally.is_open |= repeated < len(result.proofs) or not is_tie_repeated
            share = _SECOND_SHARE * seconds / max(1, len(result.proofs))
            opinions = [second_opinion(result.request, proof.region, share) for proof in result.proofs]
        except _Disproved as error:
            tally.problems.append(str(error))
            continue
        tally.proofs += len(opinions)
        tally.repeated += repeated
        tally.stated += len(opinions) - opinions.count(None)
        tally.confirmed += opinions.count(True)
    return tally
