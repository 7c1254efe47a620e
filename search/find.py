"""`find`: answer a request. A stored plan does not wait for the imports that other answers need."""

from ..analysis.messages import Message
from ..analysis.proofs.claims import Proof
from ..analysis.requests.request import Request
from .portfolio.campaign import Campaign
from .state.result import FindResult
from .testable import testable_size


def find(campaign: Campaign, request: Request) -> FindResult:
    if request.runs is None:
        from .fewest import with_fewest_runs

        return with_fewest_runs(campaign, request)
    proof = campaign.search(request).refutation
    if proof:
        return _refuted(campaign, request, proof)
    testable = testable_size(campaign, request) if campaign.known(request).front else None
    return campaign.answer(request, testable_size=testable)


def _refuted(campaign: Campaign, request: Request, proof: Proof) -> FindResult:
    from ..analysis.requests.problem import Problem
    from .assigning import assignment_hint
    from .nearest import NEAREST_SECONDS, nearest
    from .space.bounds import obstacle

    reason = None
    seconds = NEAREST_SECONDS
    if proof.source == "catalog":
        reason = obstacle(Problem(request), request.largest_class)  # a stored one has the names of whoever asked first
        seconds = 0.0  # an answer from the catalogue stays instant
    if hint := assignment_hint(campaign, request):
        reason = Message.of(reason or proof.reason, hint)
    alternatives = tuple(map(campaign.result, nearest(campaign, request, seconds)))
    return campaign.answer(request, reason, alternatives=alternatives)
