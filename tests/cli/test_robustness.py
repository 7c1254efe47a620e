"""No result is lost, and no traceback is shown, when the world around a command goes wrong."""

import json
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

import mepsat


def test_a_closed_pipe_loses_no_file(start):
    process = start("find 2^63 --runs 64 --no-catalog --out plan.csv --first")
    process.stdout.close()
    assert (process.wait(timeout=60), process.stderr.read()) == (0, "")
    assert mepsat.check("plan.csv").d_efficiency == 1
    process.stdout = None


@pytest.mark.parametrize("line", ["find {3^11} --runs 24 --time-limit 600 --no-catalog", "catalog extend --no-shipped"])
def test_ctrl_c_at_any_moment(start, line):
    for delay in (0.15, 0.4, 0.9, 1.5):
        process = start(line, start_new_session=True)
        time.sleep(delay)
        os.killpg(process.pid, signal.SIGINT)
        out, err = process.communicate(timeout=60)
        if process.returncode in (-signal.SIGINT, 1):  # before our first line runs, Python handles the signal itself
            assert (out, "in run" in err, delay < 1) == ("", False, True), err
        else:
            assert "Traceback" not in err
            assert (process.returncode, bool(out)) in ((0, True), (4, True), (130, False))
            assert process.returncode != 130 or "Interrupted" in err


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="no device that is always full")
@pytest.mark.parametrize("line", ["--help", "catalog list --runs 16", "find 2^3 --runs 4 --json --out plan.csv"])
def test_a_full_standard_output_is_an_error_and_loses_no_file(line):
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-P", "-m", "mepsat", *line.split()]
        run = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, timeout=60)
    assert run.returncode == 2
    assert run.stderr.endswith("Error: cannot write to standard output: No space left on device\n")
    assert Path("plan.csv").exists() == ("--out" in line)


def had_all_engines():
    return mepsat.find("{3^11}", 24, catalog=False, time_limit=0.5).timing.had_all_engines


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_has_the_kernels():
    had_all_engines()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(had_all_engines).get(timeout=60)


@pytest.mark.long
def test_a_damaged_cache_is_compiled_again(tmp_path):
    Path("tiny.py").write_text(
        "from mepsat.search.compiled import loader\n"
        "from mepsat.search.compiled.decorator import kernel\n"
        "@kernel(nogil=True)\n"
        "def double(x):\n"
        "    return 2 * x\n"
        "def calls():\n"
        "    return [(double, (1,))]\n"
    )
    code = "from tiny import *; print(loader.wait([loader.Kernels(calls)], lambda: True), double(4))"
    for suffix in ("none", "nbi", "nbc"):
        for path in tmp_path.glob(f"__pycache__/*.{suffix}"):
            path.write_bytes(path.read_bytes()[:40])
        assert (
            subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120).stdout
            == "True 8\n"
        )
        assert list(tmp_path.glob("__pycache__/*.nbc"))


@pytest.mark.long
def test_the_cache_follows_imported_kernels_and_the_processor(tmp_path):
    imports = "from mepsat.search.compiled.decorator import kernel\n"
    Path("outer.py").write_text(
        f"{imports}from inner import factor\n@kernel(nogil=True)\ndef scaled(x):\n    return factor() * x\n"
        "def calls():\n    return [(scaled, (1,))]\n"
    )
    code = (
        "from outer import *; from mepsat.search.compiled import loader; part = loader.Kernels(calls);"
        "print(loader._is_cached(part), loader.load([part]) or scaled(4))"
    )
    for factor, cpu, printed in (
        (2, {}, "False 8"),
        (2, {}, "True 8"),
        (10, {}, "False 40"),
        (10, {"NUMBA_CPU_NAME": "generic"}, "False 40"),
    ):
        Path("inner.py").write_text(f"{imports}@kernel()\ndef factor():\n    return {factor}\n")
        run = subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | cpu, timeout=120
        )
        assert run.stdout.strip() == printed, run.stderr


def test_a_silent_scheduler_times_out(cli, monkeypatch):
    monkeypatch.setattr("mepsat.analysis.cluster._DASK_SECONDS", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as server:
        outcome = cli(f"catalog extend --no-shipped --scheduler tcp://127.0.0.1:{server.getsockname()[1]}")
    assert (outcome.code, "no Dask scheduler answers" in outcome.err) == (2, True)


def test_a_request_that_lost_its_carets_gets_a_hint(cli):
    assert "3^2.2^3" in cli("find 32.23 --runs 8").err
    assert "2^11" in cli("find 211").err


def test_too_many_parameters_is_the_reason(cli):
    outcome = cli("find 9.2 --runs 8 --json")
    assert (outcome.code, "more parameters than runs" in json.loads(outcome.out)["reason"]) == (3, True)


def test_small_blocks_point_to_their_sizes(cli):
    assert "--blocks 8x4" in cli("find 10 --runs 32 --blocks 8 --time-limit 1").out
