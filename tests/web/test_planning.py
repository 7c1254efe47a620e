"""An address keeps its plan, claims only what is proved, and leads on from every dead end."""

import re
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest
from pages import link, prose, table

import mepsat
from mepsat.analysis.paper import paper_plans
from mepsat.analysis.requests.options import make_request
from mepsat.api.addresses import plan_word, reopen

BREAD = "Flour: white, wheat, rye\nOven: 200, 220\nSteam: off, on"
PROVED = "It is proved that no better plan"


pytestmark = pytest.mark.usefixtures("no_pictures")


def query_of(answer):
    return dict(parse_qsl(urlsplit(answer.request.url).query))


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"runs": "12", "blocks": "2"},
        {"blocks": "3x4", "time_limit": "0.5"},
        {"runs": "12", "hard": "Oven", "blocks": "2"},
        {"runs": "12", "forbid": "Oven=220, Steam=off", "time_limit": "0.5"},
        {"factors": "Oven: 200, 220\nTime: 1, 2", "centre_points": "3"},
        {"factors": "Oven: 200, 220\nTime: 1, 2", "hard": "Oven", "effect": "4", "power": "80%"},
    ],
    ids=lambda more: ",".join(more),
)
def test_another_server_gives_the_same_runs_and_sheet_without_a_search(visitor, restarted, more):
    first = visitor.visit("/plan", **{"factors": BREAD, "seed": "7"} | more)
    again = restarted.get(first.request.url)
    assert table(again, "The runs") == table(first, "The runs")
    sheet = link(first, "CSV")
    assert restarted.get(sheet).data == visitor.get(sheet).data
    assert not restarted.application.config["SEARCHES"]._known
    if more == {}:
        assert PROVED in prose(again)


def test_a_bookmark_keeps_its_runs_and_their_order_in_every_version(visitor):
    answer = visitor.get("/plan?plan=6cSyPQAIAAQFo0lr&factors=3.2^2&hard=B&whole_plots=4&seed=7")
    runs = " ".join("".join(row[1:]) for row in table(answer, "The runs")[1:])
    assert runs == "1000 1101 2210 2011 3211 3110 4100 4201"


def test_an_address_without_a_plan_still_gives_a_sheet(visitor):
    assert visitor.get("/sheet?factors=2^3&runs=4&seed=1&kind=csv").text.count("\n") == 5


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seed": ""}, "cut short"),
        ({"plan": "abc"}, "cut short"),
        ({"plan": "é"}, "cut short"),
        ({"factors": BREAD + ", more"}, "factors, seed"),
        ({"runs": "18"}, "12 runs, not 18"),
        ({"forbid": "Oven=220, Steam=off"}, "forbidden combination"),
        ({"hard": "Oven"}, "other whole plots|hard to change"),
    ],
)
def test_an_address_that_was_changed_gives_no_plan(visitor, change, cause):
    query = query_of(visitor.visit("/plan", factors=BREAD, runs="12", seed="7")) | change
    for path in ("/plan", "/sheet"):
        answer = visitor.get(path, query_string=query)
        assert answer.status_code == 400
        assert re.search(f"cannot be opened.*({cause})", prose(answer))


def test_a_poor_plan_in_an_address_is_shown_as_it_is_and_claims_nothing(visitor):
    poor = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])
    for runs in ("4", ""):
        answer = visitor.visit("/plan", factors="2^3", runs=runs, plan=plan_word(poor, make_request("2^3", 4), 0))
        assert sorted(row[1:] for row in table(answer, "The runs")[1:]) == sorted(poor.astype(str).tolist())
        assert not re.search("It is proved|best plan|fewest runs| optimal:", prose(answer))
        assert PROVED in prose(visitor.visit(link(answer, "A better plan is known")))


def test_random_plans_come_back_whole_and_are_optimal_only_if_they_equal_the_best():
    rng = np.random.default_rng(1)
    verdicts = set()
    for notation, runs in [("3.2", 5), ("{3.2}.2", 6), ("2^3", 5), ("17.2", 20)]:
        request = make_request(notation, runs)
        best = mepsat.find(request, time_limit=1) if runs < 20 else None
        for _ in range(15):
            plan = np.transpose([rng.permutation(np.arange(runs) % a) for a in request.levels])
            try:
                result = reopen(plan_word(plan, request, 3), 3, notation, runs).result
            except mepsat.InputError:
                assert mepsat.check(plan, notation).violations
                continue
            assert result.plan.tolist() == plan.tolist()
            verdicts.add(result.optimal)
            if best and result.optimal:
                assert result.d_efficiency == pytest.approx(best.d_efficiency)
    assert verdicts == {True, False}


@pytest.mark.parametrize("path", ["/plan", "/sizes"])
@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ({"interactions": "Oven:Steam", "forbid": "Oven=220, Steam=off"}, "Oven:Steam"),
        ({"hard": "Flour", "whole_plots": "2"}, "whole plots"),
        ({"blocks": "2,2,2"}, "degrees of freedom"),
    ],
    ids=["ban", "plots", "blocks"],
)
def test_a_dead_end_has_its_reason_and_a_link_to_a_plan(visitor, path, more, reason):
    answer = visitor.visit(path, factors=BREAD, time_limit="60", **more)
    assert re.search(f"is proved. The reason: .*{reason}", prose(answer))
    assert not re.search("Pick one|in the time|5,000|--", prose(answer))
    assert "Your plan" in prose(visitor.visit(link(answer, r"^\d+ runs").replace("time_limit=60", "time_limit=0.5")))


def test_blocks_too_small_for_the_runs_lead_on(visitor):
    answer = visitor.visit("/plan", factors=BREAD, runs="12", blocks="6", time_limit="0.5")
    assert "No such plan exists" in prose(answer)
    assert "Your plan" in prose(visitor.visit(link(answer, r"^\d+ runs|runs chosen")))


@pytest.mark.parametrize("power", ["80%", "80", "0,8"])
def test_the_wanted_power_picks_the_runs(visitor, power):
    answer = visitor.visit("/plan", factors="2^2", effect="2", power=power)
    expected = mepsat.find("2^2", effect=2, power=0.8)
    assert f"Your plan: {expected.runs} runs" in prose(answer)
    assert "--power=0.8" in answer.text


def test_a_star_leads_to_the_papers_plan_and_ours_says_that_it_is_ours(visitor):
    printed = next(plan for plan in paper_plans() if plan.name == "A12(1)")
    theirs = visitor.visit(link(visitor.get("/catalogue?runs=12&levels=4+4+3+3+2"), r"A12\(1\)"))
    assert "This is the plan A12(1), as Bagchi's paper prints it" in prose(theirs)
    shown = np.array([row[1:] for row in table(theirs, "The runs")[1:]], dtype=int)
    assert mepsat.check(shown).d_efficiency == pytest.approx(printed.figures["printed_d_efficiency"], abs=1e-6)
    ours = visitor.visit("/plan", **query_of(theirs) | {"plan": ""})
    assert "This is mepsat's own plan for the request of A12(1)" in prose(ours)
    assert table(visitor.visit(link(ours, "the paper's plan")), "The runs") == table(theirs, "The runs")


def test_stored_answers_need_no_free_slot(app, visitor, monkeypatch):
    monkeypatch.setattr("mepsat.web.searches.MOST_AT_ONCE", 0)
    monkeypatch.setattr("mepsat.web.searches._GUEST_SECONDS", 0)
    stored = visitor.visit("/plan?factors=3^2.2^3&runs=12")
    assert PROVED in prose(stored)
    assert visitor.get(link(stored, "CSV")).status_code == 200
    assert "No such plan exists" in prose(visitor.visit("/plan?factors=3^2.2^3&runs=7"))
    hard = visitor.get("/plan?factors=5^3.4^3.3^4.2^5&runs=53&time_limit=60")
    assert (hard.status_code, "5^3.4^3" in hard.text) == (429, True)
