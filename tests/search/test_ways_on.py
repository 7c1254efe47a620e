"""An answer that is a dead end says why, and names what would work."""

from itertools import combinations, product

import numpy as np
import pytest

import mepsat
from mepsat.analysis.requests.options import make_request
from mepsat.api.wording import alternative
from mepsat.search.nearest import impasse

OPTIONS = {"catalog": False, "time_limit": 60, "workers": 1}


@pytest.fixture(autouse=True)
def patient_hints(monkeypatch):
    """A slow machine must find the alternatives too. These small searches end by themselves."""
    monkeypatch.setattr("mepsat.search.nearest.NEAREST_SECONDS", 2)


def changes(result):
    return [alternative(result, other).partition(": ")[0].partition("runs ")[2] for other in result.alternatives]


@pytest.mark.parametrize("runs", [None, 12])
def test_a_ban_on_a_cell_of_an_interaction_is_refuted_at_every_size(runs):
    result = mepsat.find("3.2^2", runs, forbid=["A=0,B=0", "A=1,B=0,C=0"], interactions="A:B", **OPTIONS)
    assert result.status == "infeasible"
    assert "A:B needs every combination of levels" in result.reason
    assert changes(result) == ["without the interaction A:B", "without the ban on A=0,B=0"]


def test_the_table_of_sizes_and_the_search_for_power_say_so_too(cli):
    words = "3.2^2 --forbid A=0,B=0 --interaction A:B --no-catalog --json --time-limit 60"
    for command in (f"sizes {words}", f"find {words} --effect 2 --power 0.8"):
        outcome = cli(command)
        assert outcome.code == 3
        assert "A=0,B=0 is forbidden" in outcome.json["reason"]
        assert [other["status"] for other in outcome.json["alternatives"]] == ["found", "found"]


def test_a_ban_and_the_orthogonality_that_it_prevents():
    result = mepsat.find("3.2", forbid="A=0,B=0", max_class=1, **OPTIONS)
    assert result.status == "infeasible"
    assert changes(result) == ["without the ban on A=0,B=0", "with other classes"]


@pytest.mark.parametrize(
    ("levels", "options", "who"),
    [
        ("2^3", {"interactions": "A:B", "max_class": 1}, "A:B and C"),
        ("2^3", {"interactions": "A:B", "max_class": 1, "blocks": 2}, "A:B and C"),
        ("{2^2}.2", {"interactions": "A:B"}, "A:B and C"),
        ("2^4", {"interactions": ["A:B", "C:D"], "max_class": 1}, "A:B and C:D"),
        ("2^4", {"interactions": ["A:B", "C:D"], "max_class": 1, "blocks": 2}, None),
        ("2^4", {"interactions": "A:B", "max_class": 1}, None),
        ("2.{2^2}", {"interactions": "A:B"}, None),
        ("2^3", {"interactions": "A:B", "max_class": 2}, None),
        ("2^3", {"interactions": "A:B", "max_class": 1, "hard": "A"}, None),
    ],
)
def test_a_ban_across_an_interaction_and_a_term_that_must_be_orthogonal_to_it(levels, options, who):
    ban = dict.fromkeys("ABCD"[: make_request(levels).factors], 0)
    reason = impasse(make_request(levels, forbid=[ban], **options))
    assert reason.startswith(f"orthogonality of {who} needs") if who else reason is None


def test_orthogonality_that_nobody_asked_for_gives_way_to_a_ban():
    result = mepsat.find("2^3", forbid="A=0,B=0,C=0", interactions="all", first=True, **OPTIONS)
    assert (result.runs, result.fewest_runs) == (7, True)
    assert any("no orthogonal plan exists for this request" in warning for warning in result.warnings)


@pytest.mark.parametrize("ask", [mepsat.find, mepsat.sizes])
def test_groups_that_are_too_few_or_too_small_get_others(ask):
    few = ask("4.3.2", hard="A", whole_plots=3, **OPTIONS)
    assert "need 4 whole plots" in few.reason
    assert [len(other.whole_plot_sizes) >= 4 for other in few.alternatives] == [True]
    small = ask("3.2^2", blocks="2,2,2", **OPTIONS)
    assert "more parameters than runs" in small.reason
    assert changes(small) == ["in blocks of 3,3,3"]


def test_no_size_is_claimed_just_where_the_allowed_runs_cannot_estimate_the_model():
    rng = np.random.default_rng(0)
    verdicts = []
    for _ in range(300):
        levels = rng.integers(2, 4, size=rng.integers(2, 5)).tolist()
        factors = range(len(levels))
        bans = []
        for _ in range(rng.integers(1, 6)):
            named = sorted(rng.permutation(len(levels))[: rng.integers(2, 4)].tolist())
            bans.append({f: int(rng.integers(levels[f])) for f in named})
        pairs = [pair for pair in combinations(factors, 2) if rng.random() < 0.2]
        runs = product(*map(range, levels))
        allowed = [run for run in runs if not any(all(run[f] == x for f, x in ban.items()) for ban in bans)]
        terms = [(), *((f,) for f in factors), *pairs]
        columns = [
            [tuple(run[f] for f in term) == cell for run in allowed]
            for term in terms
            for cell in product(*(range(1, levels[f]) for f in term))
        ]
        is_estimable = bool(allowed) and np.linalg.matrix_rank(np.array(columns, dtype=float)) == len(columns)
        request = make_request(
            levels,
            forbid=[{"ABCD"[f]: x for f, x in ban.items()} for ban in bans],
            interactions=[f"{'ABCD'[a]}:{'ABCD'[b]}" for a, b in pairs],
        )
        assert (impasse(request) is None) == is_estimable, request
        verdicts.append(is_estimable)
    assert 50 < sum(verdicts) < 250


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        ("3^2.2^3 --runs 8", "9 runs are the fewest that have some"),
        ("2^3", "5 runs are the fewest that have some"),
        ("2^7 --runs 8 --resolution 3 --time-limit 60", "12 runs"),
        ("3.2^2 --runs 6 --blocks 2 --time-limit 60", "8 runs"),
    ],
)
def test_a_saturated_plan_names_the_smallest_size_with_error_df(cli, words, remedy):
    lines = cli(f"find {words} --first").out.splitlines()
    [row] = [number for number, line in enumerate(lines) if line.startswith("Error df    0")]
    assert remedy in lines[row + 1]


def test_a_plan_with_error_df_names_no_other_size():
    assert mepsat.find("3^2.2^3", 9).to_dict()["testable_size"] is None


def test_a_trade_off_has_its_power(cli):
    words = "find 3^2.2^3 --runs 10 --effect 3"
    [offer] = cli(f"{words} --json").json["trade_offs"]
    other = mepsat.find("3^2.2^3", 10, max_class=offer["largest_class"], effect=3)
    assert offer["least_power"] == pytest.approx(other.least_power)
    assert f"least power {other.least_power:.2f}" in cli(words).out
