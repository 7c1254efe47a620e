"""What `--reprove` runs first, and what it counts."""

import math
from dataclasses import replace

from mepsat.analysis.proofs.claims import Proof, Region
from mepsat.analysis.requests.request import Request
from mepsat.catalog.catalog import Catalog
from mepsat.search import reprove
from mepsat.search.portfolio.policy import shares
from mepsat.search.portfolio.search import new_pool
from mepsat.search.state.settings import STRATEGIES, Settings


def test_the_arguments_that_a_proof_names_go_first():
    pool = new_pool(Request((5, 4, 4, 3, 3, 2, 2), 23), Settings(workers=1), math.inf)
    proof = Proof(Region(7, 21, 1), "bound", "", "neighbour", frozenset({"tables"}))
    favoured = {share.name: share for share in reprove._favouring(shares(pool), [proof])}
    assert favoured["tables"].delay == 0
    assert favoured["tables"].weight > favoured["anneal"].weight > favoured["extension"].weight


def test_a_proof_by_an_earlier_version_of_an_argument_favours_the_present_one():
    pool = new_pool(Request((5, 4, 4, 3, 3, 2, 2), 23), Settings(workers=1), math.inf)
    proof = Proof(Region(7, 21, 1), "bound", "", "tree", frozenset({"patterns"}))
    weights = {share.name: share.weight for share in reprove._favouring(shares(pool), [proof])}
    assert weights["extension"] == weights["patterns"] > weights["anneal"]


def test_each_proof_that_is_repeated_counts_although_another_is_not():
    """In 13 runs counting leaves no orthogonal pair, but only a search bounds the efficiency."""
    request = Request((4, 3, 3, 2, 2), 13)
    stored = Catalog().entry(request.n, request.levels).result_for(request)
    merit = Catalog().recall(request).standings.best.assessment.merit
    claims = (Proof(Region(5, 9, 0), "bound", "", "counting"), Proof(Region(5, 10, merit), "bound", "", "tree"))
    result = replace(stored, proofs=claims)
    assert reprove._again(result, Settings(workers=1, time_limit=60, without=tuple(STRATEGIES))) == 1
    assert reprove._again(result, Settings(workers=1, time_limit=60)) == 2
