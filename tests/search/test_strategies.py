"""What the policy takes from the strategies."""

import math

import pytest

from mepsat.analysis.requests.options import make_request
from mepsat.search.cpsat.strategies import PLAIN
from mepsat.search.portfolio.policy import POLISH, SEARCH, patience_for, shares
from mepsat.search.portfolio.search import new_pool
from mepsat.search.portfolio.setting_text import with_setting
from mepsat.search.state.settings import STRATEGIES, Settings
from mepsat.search.state.strategy import LazySteps


def test_every_strategy_names_a_function_that_exists():
    strategies = [PLAIN, *(row.strategy for row in SEARCH + POLISH)]
    lazy = [strategy.steps for strategy in strategies if isinstance(strategy.steps, LazySteps)]
    assert len(set(lazy)) > 25
    assert all(callable(steps.resolve()) for steps in lazy)


def test_every_strategy_that_polishes_states_its_patience():
    assert all(row.strategy.patience for row in POLISH)


@pytest.mark.parametrize(
    ("levels", "runs", "engine", "seconds"),
    [
        ("2^3", 8, "auto", 0.25),
        ("2^20", 64, "auto", 1.5),
        ("2^20", 128, "auto", 6),
        ("3^20", 243, "auto", 1.5),
        ("2^20", 128, "local", 1.5),
    ],
)
def test_polishing_is_as_patient_as_the_strategies_that_run(levels, runs, engine, seconds):
    assert patience_for(new_pool(make_request(levels, runs), Settings(engine=engine), math.inf)) == seconds


def shares_for(levels, runs, settings=None, **options):
    pool = new_pool(make_request(levels, runs, **options), settings or Settings(), math.inf)
    return {share.name: share for share in shares(pool)}


def test_the_tree_has_a_small_array_to_itself_at_first():
    listed = shares_for("5.2^9", 20, max_class=1, equal_replication=True)
    at_once = {name for name, share in listed.items() if share.delay < 0.1 and not share.is_urgent}
    assert at_once == {"extension", "kernels"}
    assert shares_for("5.2^9", 20)["anneal"].delay == 0


def test_cpsat_alone_optimises_but_loads_no_kernel_for_a_first_plan():
    assert {"lns", "tables"} <= shares_for("5^2.4^3", 20, Settings(engine="cpsat")).keys()
    first = shares_for("5^2.4^3", 20, Settings(engine="cpsat", first=True))
    assert not any(share.strategy.kernels for share in first.values())


@pytest.mark.parametrize("name", STRATEGIES)
def test_every_released_name_leaves_its_strategies_out(name):
    listed = shares_for("5.4.3^2", 24, with_setting(Settings(), f"without={name}"))
    assert listed
    assert not any(name in (share.name, share.strategy.part_of) for share in listed.values())
