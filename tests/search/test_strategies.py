"""What the policy takes from the strategies."""

import math

import pytest

from mepsat.analysis.requests.options import make_request
from mepsat.search.cpsat.strategies import PLAIN
from mepsat.search.portfolio.policy import POLISH, SEARCH, patience_for
from mepsat.search.portfolio.search import new_pool
from mepsat.search.state.settings import Settings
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
