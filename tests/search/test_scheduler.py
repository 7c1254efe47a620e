"""The sharing of time among strategies."""

import math
from itertools import repeat, takewhile

import pytest

from mepsat.analysis.requests.options import make_request
from mepsat.search.portfolio.scheduler import Scheduler, Share
from mepsat.search.portfolio.search import new_pool
from mepsat.search.state.settings import Settings
from mepsat.search.state.strategy import Strategy

CHANGE = 4.0  # seconds of work


def idle(name):
    return Strategy(name, lambda target: repeat(0.01), frozenset({"max_class"}))


@pytest.mark.parametrize(("before", "after"), [(1, 50), (50, 1)])
def test_a_new_weight_holds_from_its_review_on_and_starves_nobody(before, after):
    pool = new_pool(make_request("3^4", 11), Settings(workers=1), math.inf)
    tree, other = idle("tree"), idle("other")
    at_change = {}

    def review():
        if pool.spent >= CHANGE and not at_change:
            at_change.update(scheduler.spent)
        return [Share(tree, after if at_change else before), Share(other, 4)]

    scheduler = Scheduler(pool, review(), review)
    for _ in takewhile(lambda _: pool.spent < 2 * CHANGE, scheduler.steps()):
        pass
    since = {name: spent - at_change[name] for name, spent in scheduler.spent.items()}
    assert since["tree"] / sum(since.values()) == pytest.approx(after / (after + 4), abs=0.05)
