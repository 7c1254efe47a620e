"""Proofs and counts that are made in slices, through kills and on other processes equal those made in one go."""

import itertools
import math
import os
import random
import shutil
import time
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from brute_force import scores

import mepsat
from mepsat.analysis.proofs.ranking import Region, Standings
from mepsat.analysis.requests.options import make_request
from mepsat.analysis.requests.problem import Problem
from mepsat.analysis.workers import Inline
from mepsat.catalog.keys import canonical
from mepsat.search.enumerate import enumerate_plans
from mepsat.search.exhaustive import columns, crew, effort, stages
from mepsat.search.exhaustive.attempt import Attempt
from mepsat.search.exhaustive.listing import Listing
from mepsat.search.exhaustive.pieces import RECORDS
from mepsat.search.exhaustive.tree import Tree
from mepsat.search.portfolio.search import Search, new_pool
from mepsat.search.state import checkpoint, helpers, ledger
from mepsat.search.state.place import Place
from mepsat.search.state.settings import STRATEGIES, Settings

ARRAY = {"max_class": 1, "equal_replication": True}
COUNTS = [
    ("2^7", 16, ARRAY),
    ("3^5", 18, ARRAY),
    ("2^6", 32, {"resolution": 4}),
    ("3^2", 7, {}),
    ("{2^2}.{2^2}", 8, {}),
    ("3.2^2", 6, {"forbid": ["B=0,C=0"]}),
    ("2^4", 8, {"blocks": 2, "max_class": 2}),
]
PROOFS = [
    ("2.3.2", 5, {}),
    ("2^4", 6, {}),
    ("{2.3}.2", 6, {}),
    ("{2^2.3}", 6, {"forbid": ["A=0,C=1"]}),
    ("2.3.2", 6, {"criterion": "D", "blocks": 2}),
    ("{3^2}", 8, {"replication": ["B=4,3,1"]}),
]
TREE_ALONE = tuple(set(STRATEGIES) - {"extension"})
COUNT_LINE = "enumerate 2^7 --runs 20 --max-class 1 --equal-replication --workers 1 --json"


@pytest.fixture
def short_steps(monkeypatch):
    """Tiny requests then stop within lists and batches, as large ones do, and every stop is stored."""
    monkeypatch.setattr(effort, "_STEPS", 2000)
    monkeypatch.setattr(effort, "_LEAST_LISTING", 500)
    monkeypatch.setattr(columns, "_BATCH", 7)
    monkeypatch.setattr(ledger, "_LEAST_STORED", 0)


@pytest.fixture
def lending_at_once(monkeypatch):
    for name in ("_START_SECONDS", "_CROWDED", "_TREE_SECONDS", "_SHORTEST_JOB"):
        monkeypatch.setattr(crew, name, 1e-3 if name == "_SHORTEST_JOB" else 0)


def through_a_file(state):
    identity = checkpoint.identity("test", make_request("2^2", 4))
    checkpoint.write(Path("state"), identity, state)
    return checkpoint.read(Path("state"), identity, RECORDS)


@pytest.mark.parametrize(("text", "runs", "options"), COUNTS)
def test_pieces_counted_apart_add_up(text, runs, options, short_steps, monkeypatch):
    """Each piece is read from a file and searched alone, in any order, for a few steps."""
    monkeypatch.setattr(os, "fsync", lambda _: None)
    request = make_request(text, runs, **options)
    problem = Problem(request)
    rng = random.Random(runs)
    states = [Listing(problem, None).tree.state()]
    count = slices = 0
    while states:
        listing = Listing(problem, None, through_a_file(states.pop(rng.randrange(len(states)))))
        sum(itertools.islice(listing.tree.steps(), rng.randint(1, 8 + slices)))
        states += [listing.tree.state_with([piece]) for piece in listing.tree.state().pieces]
        count += listing.count
        slices += 1
    assert slices > 5
    assert count == mepsat.enumerate(request, count=True, workers=1).count > 0


@pytest.mark.parametrize("count", [False, True])
def test_a_list_in_slices_is_the_list_in_one_go(count, stop):
    whole = mepsat.enumerate("3.2^4", 12, max_class=2, equal_replication=True, count=count, workers=1)
    results = []
    while not results or not results[-1].complete:
        stop(30)
        results.append(mepsat.enumerate(whole.request, count=count, workers=1, checkpoint="place"))
    assert len(results) > 3
    assert all(0 < result.progress < 1 for result in results[:-1])
    stop(1)  # a finished file needs no more steps
    for last in (results[-1], mepsat.enumerate(whole.request, count=count, checkpoint="place")):
        assert (last.count, last.complete, last.progress) == (whole.count, True, None)
        assert count or np.array_equal(last.plans, whole.plans)


def search_once(request, places=None, cluster=None):
    """From no plan and no proof, as after a kill before anything else was stored."""
    settings = Settings(workers=1, without=TREE_ALONE, patience=0)
    return Search(settings, time.monotonic() + 60, places=places, cluster=cluster).run(Standings(request))


def assert_true(request, result, standings):
    truth = scores(request, most=2_000_000)
    for region in (proof.region for proof in standings.proofs):
        assert not [s for s in truth if s[0] <= region.max_class and s[1] <= region.max_pairs and s[2] > region.floor]
    whole, _ = search_once(request)
    assert (result.status, result.optimal, result.warnings) == (whole.status, whole.optimal, ())
    assert whole.optimal == bool(truth)
    assert not truth or result.winner.score == whole.winner.score


@pytest.mark.parametrize(("text", "runs", "options"), PROOFS)
def test_a_proof_in_slices_is_true(text, runs, options, short_steps, splitting_at_once, stop, tmp_path, monkeypatch):
    """Each slice has the factors in another order, and the pieces are all that it learns from the last."""
    monkeypatch.setattr(os, "fsync", lambda _: None)
    monkeypatch.setattr("mepsat.search.state.ledger.Ledger.keep_only", lambda *_: None)
    typed = make_request(text, runs, **options)
    rng = random.Random(runs)
    for slices in range(1, 300):
        request = typed.select(rng.sample(range(typed.factors), typed.factors))
        stop(3 + slices // 2)
        result, standings = search_once(request, tmp_path)
        if not result.open:
            break
    stop(math.inf)
    assert slices > 1
    assert_true(request, result, standings)


@pytest.fixture
def begun(cli, stop, user_catalog, monkeypatch):
    """A command whose proof is under way, and its checkpoint."""
    monkeypatch.setattr(ledger, "_LEAST_STORED", 0)
    line = "find {4.3^3} --runs 13 --criterion A --time-limit 60 --workers 1 --json"
    stop(20)
    answer = cli(line).json
    assert (answer["open"], 0 < answer["progress"] < 1, answer["seconds_left"] > 0) == (["efficiency"], True, True)
    [path] = user_catalog.glob("progress/*.pieces")
    stop(5)
    return line, path


def test_find_goes_on_and_then_forgets_its_place(cli, stop, user_catalog, monkeypatch):
    monkeypatch.setattr(ledger, "_LEAST_STORED", 0)
    line = "find {4.3^3} --runs 13 --forbid A=0,B=0 --time-limit 60 --workers 1 --json"
    whole = cli(f"{line} --no-catalog").json
    for slices in range(1, 100):  # noqa: B007
        stop(60)
        if (answer := cli(line).json)["optimal"]:
            break
        assert list(user_catalog.glob("progress/*.pieces"))
    assert slices > 1
    assert (answer["d_efficiency"], answer["progress"], answer["open"]) == (whole["d_efficiency"], None, [])
    assert not list(user_catalog.glob("progress/*.pieces"))


def flipped(content, at):
    return content[:at] + bytes([content[at] ^ 1]) + content[at:][1:]


DAMAGE = {
    "cut short": lambda content: content[: len(content) // 2],
    "last bit": lambda content: flipped(content, -1),
    "header": lambda content: flipped(content, 170),
    "other file": lambda content: b"Run,A,B\n1,0,0\n",
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_place_is_named_and_not_used(damage, begun, cli):
    line, path = begun
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    [warning] = cli(line).json["warnings"]
    assert (str(path) in warning, "damaged" in warning) == (True, True)


def test_the_place_of_another_version_is_not_used(begun, cli, monkeypatch):
    line, path = begun
    monkeypatch.setattr(stages, "_sources", lambda: "another")
    [warning] = cli(line).json["warnings"]
    assert (str(path) in warning, "another version" in warning) == (True, True)


def test_the_place_of_another_request_is_not_used(begun, user_catalog):
    _, path = begun
    warnings = []
    place = Place(user_catalog, make_request("{4.3^3}", 14), warnings.append)
    shutil.copy(path, place._path((4, 6)))
    assert place.estimates() == {}
    assert "belongs to another request, {4.3^3}" in warnings[0]


def test_pieces_serve_a_higher_floor_and_no_lower_one(tmp_path, short_steps):
    request, _ = canonical(make_request("{4.3^3}", 13))
    floor = Problem(request).to_determinant(Fraction(9, 10) ** request.parameters)

    def attempt_above(floor):
        pool = new_pool(request, Settings(workers=1), math.inf)
        pool.ledger = ledger.Ledger(Place(tmp_path, request, pytest.fail))
        return pool, Attempt(pool, Region(4, 6, floor)).forest

    pool, forest = attempt_above(floor)
    sum(itertools.islice(forest.steps(), 20))
    pool.ledger.update([])
    floor = forest.region.floor
    assert attempt_above(floor + 1)[1].tree.partial_plans == forest.tree.partial_plans > 1
    assert attempt_above(floor - 1)[1].tree.partial_plans == 1


@pytest.mark.parametrize(
    ("change", "more", "words"),
    [
        *((damage, "", "damaged") for damage in DAMAGE.values()),
        (bytes, "--distinct", "belongs to another request, 2^7"),
        (bytes, "--count", "not by enumerate --count"),
    ],
)
def test_a_bad_checkpoint_is_refused_by_name_and_kept(change, more, words, cli, stop):
    stop(20)
    assert cli(f"{COUNT_LINE} --checkpoint mine.ck").json["complete"] is False
    content = change(Path("mine.ck").read_bytes())
    Path("mine.ck").write_bytes(content)
    outcome = cli(f"{COUNT_LINE} --checkpoint mine.ck {more}")
    assert (outcome.code, "mine.ck" in outcome.err, words in outcome.err) == (2, True, True)
    assert Path("mine.ck").read_bytes() == content


@pytest.mark.parametrize("more", ["--checkpoint .", "--checkpoint no/such/file", "--checkpoint a.json --out a.json"])
def test_a_place_that_cannot_hold_a_checkpoint_is_refused_at_once(more, cli):
    outcome = cli(f"{COUNT_LINE} {more}")
    assert (outcome.code, "--checkpoint" in outcome.err) == (2, True)


class Flaky(Inline):
    """It loses every third job."""

    jobs = 0

    def submit(self, function, job):
        def lost(_):
            raise crew.WorkerLost("killed")

        self.jobs += 1
        return super().submit(function if self.jobs % 3 else lost, job)


def test_lost_jobs_are_made_up_for(short_steps, lending_at_once, splitting_at_once):
    cluster = Flaky()
    for text, runs, options in COUNTS[:4]:
        request = make_request(text, runs, **options)
        shared = enumerate_plans(request, Settings(workers=2), count_only=True, cluster=cluster)
        assert (shared.count, shared.complete) == (mepsat.enumerate(request, count=True, workers=1).count, True)
    jobs_of_counts = cluster.jobs
    for text, runs, options in PROOFS:
        request = make_request(text, runs, **options)
        assert_true(request, *search_once(request, cluster=cluster))
    assert min(jobs_of_counts, cluster.jobs - jobs_of_counts) > 10


def test_a_dask_cluster_on_loopback(cli, lending_at_once, monkeypatch):
    from distributed import LocalCluster

    returned = []
    settle = Tree.settle
    monkeypatch.setattr(Tree, "settle", lambda *arguments: returned.append(settle(*arguments)))
    find = "find {4.3^3} --runs 13 --no-catalog --workers 1 --time-limit 60 --json"
    settings = {"host": "127.0.0.1", "dashboard_address": None, "processes": False, "protocol": "tcp://"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        for line, keys in (
            (COUNT_LINE, ("count", "complete", "warnings")),
            (find, ("d_efficiency", "optimal", "warnings")),
        ):
            returned.clear()
            shared = cli(f"{line} --scheduler {cluster.scheduler_address}").json
            alone = cli(line).json
            assert [shared[key] for key in keys] == [alone[key] for key in keys]
            assert returned
        assert "--engine" in cli(f"{find} --engine local --scheduler {cluster.scheduler_address}").err


@pytest.mark.long
def test_local_processes_share_a_count(lending_at_once, monkeypatch):
    monkeypatch.setattr(helpers, "core_count", lambda: 2)
    returned = []
    settle = Tree.settle
    monkeypatch.setattr(Tree, "settle", lambda *arguments: returned.append(settle(*arguments)))
    result = mepsat.enumerate("3.2^5", 24, count=True, workers=2, **ARRAY)
    assert (result.count, result.complete, result.warnings, bool(returned)) == (28745, True, (), True)


@pytest.mark.long
@pytest.mark.parametrize(
    ("line", "pattern", "expected"),
    [
        ("enumerate 2^7 --runs 24 --resolution III --count --checkpoint ck", "ck", {"count": 57389, "complete": True}),
        ("find {5.3^5} --runs 17", "catalog/progress/*.pieces", {"optimal": True, "warnings": []}),
    ],
)
def test_a_command_goes_on_after_it_is_killed(line, pattern, expected, cli, start):
    line += " --workers 1 --time-limit 5m --json"
    process = start(line)
    while process.poll() is None and not any(path.stat().st_size > 10_000 for path in Path().glob(pattern)):
        time.sleep(0.02)
    process.kill()
    process.communicate()
    answer = cli(line).json
    assert {key: answer[key] for key in expected} == expected


@pytest.mark.parametrize(
    ("line", "expected", "words"),
    [
        ("find 2^3 --runs 4", ([], None), "optimal"),
        ("find {7.5^3.3^9} --runs 71 --first", (["efficiency"], "nothing"), "more time is unlikely to close it"),
        (
            "find 5.3^4.2^3 --runs 43 --engine local --first",
            (["classes", "pairs", "efficiency"], None),
            "classes: they",
        ),
    ],
)
def test_an_answer_says_what_is_open(line, expected, words, cli):
    line += " --workers 1 --no-catalog"
    answer = cli(f"{line} --json").json
    assert (answer["open"], answer["outlook"], answer["progress"]) == (*expected, None)
    assert words in cli(line).out
