"""`catalog extend`, and what happens to the catalogue when things go wrong."""

import errno
import json
import os
import random
import signal
import time
from dataclasses import replace

import psutil
import pytest
from brute_force import scores
from distributed import LocalCluster

from mepsat.analysis.proofs.ranking import Standings
from mepsat.analysis.requests.request import Request
from mepsat.catalog.catalog import Catalog
from mepsat.search.overnight.neighbours import inherit_proofs
from mepsat.search.overnight.task import Findings
from mepsat.search.overnight.worklist import Scope, level_combinations

EXTEND = "catalog extend --no-shipped --json --workers 2 --time-limit 5m --max-runs"


def stored(folder):
    catalog = Catalog(folder, shipped=False)
    records = {(record["runs"], *record["levels"]) for record in catalog.records()}
    assert catalog.warnings == []
    return records


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.long
def test_signals_lose_nothing_and_a_restart_resumes(start, cli, user_catalog):
    rng, before = random.Random(0), set()
    for stop in (signal.SIGKILL, signal.SIGINT, signal.SIGTERM):
        process = start(f"{EXTEND} 14")
        wait_for(lambda: stored(user_catalog) > before)  # noqa: B023
        time.sleep(rng.random() * 0.3)
        workers, before = psutil.Process(process.pid).children(recursive=True), stored(user_catalog)
        process.send_signal(stop)
        out, err = process.communicate(timeout=60)
        wait_for(lambda: all(map(is_gone, workers)))  # noqa: B023
        assert stored(user_catalog) >= before
        before = stored(user_catalog)
        if stop != signal.SIGKILL:
            assert (process.returncode, json.loads(out)["interrupted"], "Traceback" in err) == (
                0,
                True,
                False,
            )
    assert cli(f"catalog verify --catalog {user_catalog}").code == 0
    searched = [
        line.split(" ", 1)[1].split(":")[0]
        for line in (user_catalog / "extend.log").read_text().splitlines()
        if "proved (" in line
    ]
    assert len(searched) == len(set(searched))


@pytest.mark.long
def test_a_dying_worker_costs_only_its_task(start, user_catalog):
    process = start(f"{EXTEND} 7")
    wait_for(lambda: stored(user_catalog))
    next(
        child for child in psutil.Process(process.pid).children() if "analysis.processes" in " ".join(child.cmdline())
    ).kill()
    summary = json.loads(process.communicate(timeout=120)[0])
    assert (summary["open"], summary["failed"] <= 1, len(stored(user_catalog))) == (0, True, summary["cases"])


def test_two_processes_write_at_once_and_neighbours_are_sound(start, cli, user_catalog):
    processes = [start(f"{EXTEND} 6 --workers 1") for _ in range(2)]
    summaries = [json.loads(process.communicate(timeout=120)[0]) for process in processes]
    assert len(stored(user_catalog)) == summaries[0]["cases"] == sum(summary["new"] for summary in summaries)
    assert cli(f"catalog verify --catalog {user_catalog}").code == 0
    inherited = 0
    for levels in level_combinations(6, 5):
        standings = Standings(Request(levels, 6))
        inherit_proofs(standings, lambda smaller: Catalog(shipped=False).recall(smaller).standings.proofs)
        truth = scores(standings.request, 2_000_000)
        for region in (proof.region for proof in standings.proofs):
            assert not [
                s for s in truth if s[0] <= region.max_class and s[1] <= region.max_pairs and s[2] > region.floor
            ]
        inherited += len(standings.proofs)
    assert inherited


def test_a_full_disk_leaves_the_old_files(cli, user_catalog, monkeypatch):
    cli("find 6.2 --runs 7")
    before = {path: path.read_bytes() for path in user_catalog.glob("*/*")}

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    outcome = cli(f"{EXTEND} 7 --min-runs 7 --workers 1")
    assert (outcome.code, "No space left" in outcome.err) == (2, True)
    assert {path: path.read_bytes() for path in user_catalog.glob("*/*")} == before


@pytest.mark.long
def test_dask_cluster_on_loopback(cli, user_catalog):
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        summary = cli(f"{EXTEND} 5 --scheduler {cluster.scheduler_address}").json
    assert (summary["proved"], summary["open"]) == (len(stored(user_catalog)), 0)


@pytest.mark.parametrize("scope", [Scope(9), Scope(14, 4, 11, 3), Scope(8, 12, 3, 2)])
def test_a_scope_counts_its_cases(scope):
    assert scope.size() == sum(len(list(scope.requests(runs))) for runs in range(scope.min_runs, scope.max_runs + 1))


def test_the_coordinator_trusts_no_worker():
    findings = Findings.of(Catalog().recall(Request((3, 2), 6)).standings)
    array, *origin = findings.plans[0]
    with pytest.raises(ValueError, match="does not meet"):
        replace(findings, plans=[(array % 2, *origin)]).verified()
