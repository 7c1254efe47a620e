"""What a night works on, in which order, and what it says in the morning. The tasks run in this process."""

import contextlib
import json
import re
from dataclasses import replace

import numpy as np
import pytest

import mepsat
from mepsat.analysis.core.plan import Plan
from mepsat.analysis.proofs.claims import Candidate
from mepsat.analysis.proofs.ranking import Standings
from mepsat.analysis.proofs.verify import assess
from mepsat.analysis.requests.options import make_request
from mepsat.analysis.requests.request import Request
from mepsat.analysis.workers import Inline
from mepsat.catalog.catalog import Catalog
from mepsat.catalog.figures import Figures
from mepsat.search.overnight import extend
from mepsat.search.overnight.agenda import Agenda, Work
from mepsat.search.overnight.task import Findings, Task, run_task
from mepsat.search.overnight.worklist import Named, Scope
from mepsat.search.state.place import Place
from mepsat.search.state.result import is_random
from mepsat.search.state.settings import Settings

SEARCH = {"engine": "auto", "seed": 0, "seconds": 0.0, "date": "2027-01-01", "versions": {}}
EXTEND = "catalog extend --no-shipped --workers 1 --time-limit 5m"


@pytest.fixture(autouse=True)
def tasks(monkeypatch):
    """Those that have been run."""
    done = []

    def run(task):
        done.append(task)
        return run_task(task)

    monkeypatch.setattr(extend, "workers_for", lambda *_: contextlib.nullcontext(Inline()))
    monkeypatch.setattr(extend, "run_task", run)
    return done


def poor_plan(request):
    """One factor at a time, with the first run repeated."""
    array = np.zeros((request.n, request.factors), dtype=np.int64)
    changes = [(factor, level) for factor, count in enumerate(request.levels) for level in range(1, count)]
    for run, (factor, level) in enumerate(changes):
        array[run, factor] = level
    return Candidate(assess(Plan(array)), "local")


def store(request, plan, effort):
    Catalog(shipped=False).remember(Standings(request, [plan]), effort, False, SEARCH)


def stored(request):
    return Catalog(shipped=False).recall(request).standings


def name_cases(*rows):
    with open("cases.csv", "w", encoding="utf-8") as file:
        file.write("\n".join(["request,runs,options", *rows]))
    return "--cases cases.csv"


def test_named_cases_end_with_what_changed_and_changes_says_it_again(cli, user_catalog):
    poor = Request((3, 2, 2), 7)
    store(poor, poor_plan(poor), 0.0)
    before = round(poor_plan(poor).assessment.d_efficiency, 6)
    (user_catalog / "changes.jsonl").unlink()
    cases = name_cases("2^2.3,7,", "3.2^2,7,", "2^3,6,--max-class 1 --equal-replication", "4^2,5,", "2^3,8,--blocks 2")
    summary = cli(f"{EXTEND} {cases} --json").json
    assert [summary[key] for key in ("cases", "open", "new", "improved", "proved")] == [4, 0, 1, 1, 3]
    assert summary["warnings"] == ["4^2 in 5 runs has no plan, as it needs at least 7 runs"]
    assert [change["after"]["status"] for change in summary["changes"]] == ["infeasible", "optimal", "optimal"]
    change = summary["changes"][1]
    best = Catalog().recall(poor).standings.best.assessment.d_efficiency
    assert (change["request"], change["runs"], change["before"]["efficiency"]) == ("3.2^2", 7, before)
    assert change["after"]["efficiency"] == change["after"]["bound"] == round(best, 6)
    assert re.search(f"{before:.4f}.* -> .*{best:.4f}, optimal", (user_catalog / "extend.log").read_text())
    assert cli("catalog changes --since 8h --json").json["changes"] == summary["changes"]
    assert cli(f"{EXTEND} {cases} --json").json["changes"] == []


@pytest.mark.parametrize(
    "options", [{"criterion": "A"}, {"interactions": ["A:B"]}, {"blocks": [4, 3]}, {"hard": ["A"], "whole_plots": 4}]
)
def test_a_task_ranks_its_plans_by_the_model_of_the_request(options):
    request = make_request("2^3", 7, **options)
    known = Standings(request, [mepsat.find(request, first=True, workers=1, catalog=False).winner])
    assert [each.score for each in Findings.of(known).verified().front] == [known.front[0].score]


def test_a_first_case_with_bad_runs_is_an_error_and_no_second_header(cli):
    outcome = cli(f"{EXTEND} {name_cases('2^3,about 7,', '3^2,9,', '2^4,8,', '2^5,8,')}")
    assert (outcome.code, "line 2: runs must be a whole number" in outcome.err) == (2, True)


def test_a_table_says_which_gap_is_one_of_a_efficiency(cli):
    cli(f"{EXTEND} {name_cases('2^2,5,--criterion A', '2^2,5,')}")
    rows = [line for line in cli("catalog list --mine").out.splitlines() if "--criterion" in line or " in A" in line]
    assert [row.endswith("0.0000 in A") for row in rows] == [True]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--cases nothing.csv", "neither a file nor a suite"),
        ("--cases cases.csv --max-runs 9", "--max-runs makes no sense"),
        ("--cases cases.csv --setting engine=none", "engine must be one of"),
        ("--cases cases.csv --setting cpsat --no-search", "makes no sense with --no-search"),
    ],
)
def test_senseless_flags_are_refused_by_name(cli, flags, cause):
    name_cases("2^2,4,")
    outcome = cli(f"{EXTEND} {flags}")
    assert (outcome.code, cause in outcome.err) == (2, True)


def test_a_setting_reaches_every_search(cli, tasks):
    assert cli(f"{EXTEND} {name_cases('3.2,5,')} --setting cpsat --json").json["open"] == 0
    assert {(task.work, task.settings.engine) for task in tasks} == {(Work.SEARCH, "cpsat")}


@pytest.mark.parametrize("engine", ["cpsat", "local"])
def test_a_single_engine_that_finds_nothing_gets_no_help_from_constructions(engine):
    """The orthogonal array 4^9 in 32 runs, with a run added, would be stored as that engine's."""
    known = Findings.of(Standings(Request((4,) * 9, 33)))
    report = run_task(Task(known, Work.SEARCH, 1e-6, Settings(engine=engine, workers=1)))
    assert Figures.of(report.findings.verified()).highest < 0.98


@pytest.mark.parametrize("work", [Work.LOOK, Work.SEARCH])
def test_no_time_is_too_short_to_do_better_than_a_random_plan(work):
    known = Findings.of(Standings(Request((4,) * 10, 31)))
    front = run_task(Task(known, work, 0.001, Settings(workers=1))).findings.verified().front
    assert front
    assert not any(map(is_random, front))


def test_a_proof_goes_on_from_one_night_to_the_next(user_catalog):
    request = Request((3,) * 8, 20)

    def stored_work():
        place = Place(user_catalog, request, pytest.fail)
        return sum(estimate.spent for estimate in place.estimates().values())

    def night(is_enough):
        def watch(summary):
            if is_enough(summary):
                raise KeyboardInterrupt

        settings = Settings(shares=(("extension", 100.0),))
        return extend.Extension(Catalog(shipped=False), Named([request]), 60, watch, settings).run(1)

    night(lambda _: stored_work())
    first = stored_work()
    night(lambda _: stored_work() > first)
    assert stored_work() > first > 0
    for path in (user_catalog / "progress").glob("*.pieces"):
        path.write_bytes(b"spoilt")
    assert "is no checkpoint" in night(lambda summary: summary.searched).warnings[0]  # so it reads them


def test_a_gain_is_passed_down_without_a_search(cli, tasks):
    larger = Request((3, 3, 3, 3), 9)
    store(larger, replace(Catalog().recall(larger).standings.best, source="local"), 1.0)
    smaller = [Request((3, 3, 3), 9), Request((3, 3), 9)]
    for request in smaller:
        store(request, poor_plan(request), 1.0)
    summary = cli(f"{EXTEND} --min-runs 9 --max-runs 9 --no-search --json").json
    assert (summary["searched"], summary["improved"]) == (0, 2)
    assert all(stored(request).optimal for request in smaller)


def order(agenda, requests):
    for request in requests:
        agenda.rank(request)
    return list(iter(agenda.take, None))


def test_the_order_of_work():
    """No plan, then no turn yet from the largest down, then the poor plan, and last the good one."""
    sizes = [(5, 2), (4, 4, 2), (4, 3, 2), (3, 3, 3, 2), (3, 3, 2, 2, 2)]
    empty, large, small, poor, good = requests = [Request(levels, 11) for levels in sizes]
    store(good, replace(Catalog().recall(good).standings.best, source="local"), 1.0)
    store(poor, poor_plan(poor), 1.0)
    store(small, poor_plan(small), 0.0)
    store(large, poor_plan(large), 0.0)
    agenda = Agenda(Catalog(shipped=False), Named(requests))
    assert order(agenda, [good, poor, small, large]) == [empty, large, small, poor, good]


def test_walks_bring_in_the_arrays_that_no_neighbour_holds():
    """The orthogonal array 4^9 in 32 runs, with a run added, is far beyond a walk."""
    request = Request((4,) * 9, 33)
    task = Task(Findings.of(Standings(request)), Work.WALK, 0.6, Settings(workers=1))
    assert Figures.of(run_task(task).findings.verified()).highest > 0.98


def test_turns_grow_and_end_in_searches_of_bounded_length():
    request = Request((3, 3, 3), 11)
    store(request, poor_plan(request), 0.0)
    agenda = Agenda(Catalog(shipped=False), Named([request]))
    turns = []
    for _ in range(20):
        turns.append(agenda.turn(request))
        agenda.case(request).effort = round(agenda.case(request).effort + turns[-1].seconds, 2)
    assert [turn.work for turn in turns[:1] + turns[4:]] == [Work.LOOK] + [Work.SEARCH] * 16
    assert [turn.seconds for turn in turns] == sorted(turn.seconds for turn in turns)
    assert turns[-1].seconds == turns[-2].seconds


@pytest.mark.parametrize("runs", [13, 22, 32])
def test_the_stated_figures_are_the_verified_ones(runs):
    catalog = Catalog()
    cases = Agenda(catalog, Scope(runs)).read(runs)
    for levels in list(cases)[::25]:
        verified = Figures.of(catalog.recall(Request(levels, runs)).standings)
        assert json.dumps(vars(cases[levels].figures)) == json.dumps(vars(verified))
