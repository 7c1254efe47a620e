"""Worker processes: a death costs at most its job, and none outlives its parent."""

import os
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from mepsat.analysis.errors import InputError
from mepsat.analysis.processes import Process, WorkerLost, in_a_copy, report
from mepsat.analysis.workers import Processes, completed
from mepsat.catalog import upkeep
from mepsat.catalog.catalog import Catalog

DIE_ONCE = "__import__('os').path.exists('died') or (open('died', 'w').close(), __import__('os')._exit(1))"
DIE = "__import__('os')._exit(1)"


def results(jobs, capacity=2):
    """The jobs are expressions, since a worker cannot import a test."""
    with closing(Processes(capacity)) as workers:
        return dict(completed(workers, eval, jobs))


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def workers_of(pid):
    children = [child for child in psutil.Process(pid).children() if not is_gone(child)]
    return [child for child in children if "analysis.processes" in " ".join(child.cmdline())]


def test_a_job_is_tried_again_once_and_then_reported():
    before = set(workers_of(os.getpid()))
    found = results(["1 + 1", DIE_ONCE, DIE, "print('noise') or 3", "bytearray(2**62)"])
    assert (found["1 + 1"], found[DIE_ONCE], found["print('noise') or 3"]) == (2, True, 3)
    assert isinstance(found[DIE], WorkerLost)
    assert isinstance(found["bytearray(2**62)"], WorkerLost)
    assert set(workers_of(os.getpid())) <= before


def test_workers_that_cannot_start_lose_every_job(monkeypatch):
    monkeypatch.setattr(sys, "executable", "no-such-python")
    assert [type(loss) for loss in results(map(str, range(30))).values()] == [WorkerLost] * 30


def test_an_error_comes_back_as_it_is():
    with pytest.raises(InputError, match="bad"):
        results(["(_ for _ in ()).throw(__import__('mepsat').InputError('bad'))"])


def test_a_copy_reports_and_a_silent_worker_is_ended():
    process, heard = Process(), []
    process.call(in_a_copy, report, "halfway", hear=heard.append)
    worker = psutil.Process(process.call(os.getpid))
    with pytest.raises(TimeoutError):
        process.call(in_a_copy, time.sleep, 600, patience=lambda: 0.1)
    assert (heard, is_gone(worker)) == (["halfway"], True)


def test_a_record_whose_worker_is_lost_is_not_counted_as_checked(monkeypatch):
    monkeypatch.setattr(sys, "executable", "no-such-python")
    found = upkeep.verify(Catalog(), 4, None, 1.0, 1, lambda *_: None)
    assert (found.records, found.problems, len(found.unconfirmed)) == (0, [], 4)


@pytest.mark.parametrize("method", ["spawn", pytest.param("forkserver", marks=pytest.mark.long)])
def test_a_script_needs_no_guard(method):
    Path("script.py").write_text(
        f"import multiprocessing\nmultiprocessing.set_start_method({method!r})\nimport mepsat\nprint('begun')\n"
        "print(mepsat.certify('2^5', 8, resolution=4, out='proof', workers=2).status)\n"
    )
    run = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=120)
    assert (run.stdout, run.stderr) == ("begun\ninfeasible\n", "")


HARD = "certify 2^16 --runs 128 --resolution 5 --out proof --time-limit 20 --workers 1"
REPROVE = "catalog verify --reprove --max-runs 6 --workers 1 --json"


@pytest.mark.long
@pytest.mark.parametrize("line", [HARD, REPROVE])
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_its_command(start, line, stop):
    process = start(line, start_new_session=True)
    workers = wait_for(lambda: workers_of(process.pid))
    time.sleep(1)
    os.killpg(process.pid, stop)
    _, err = process.communicate(timeout=60)
    wait_for(lambda: all(map(is_gone, workers)))
    assert "Traceback" not in err
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)


@pytest.mark.long
@pytest.mark.parametrize("line", ["certify 3^7 --runs 16 --max-class 1 --blocks 2 --out proof --workers 1", REPROVE])
def test_a_command_survives_a_killed_worker(start, line):
    process = start(line)
    wait_for(lambda: workers_of(process.pid))[0].kill()
    _, err = process.communicate(timeout=300)
    assert (process.returncode, "Traceback" in err) == (0, False)
