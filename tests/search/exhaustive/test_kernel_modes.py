"""The kernels as plain Python, and compiled with bounds checks. Either raises where machine code would read or write
past an array's end."""

import json
import os
import subprocess
import sys
from pathlib import Path

import kernel_workout
import pytest

from mepsat import search
from mepsat.search.compiled.decorator import cache_key

SEARCH = Path(search.__file__).parent


def workout(*parts, **environment):
    command = [sys.executable, "-W", "error::RuntimeWarning", "-P", kernel_workout.__file__, *parts]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, timeout=1200)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def kernels_not_run(engine, results):
    files = {path for path in (SEARCH / engine / "kernels").glob("*.py") if "@kernel" in path.read_text()}
    return {path.resolve() for path in files} - {Path(name).resolve() for name in results["ran"]}


def test_the_tree_lists_the_same_plans_as_plain_python():
    results = workout("lists", NUMBA_DISABLE_JIT="1")
    assert results["lists"] == kernel_workout.lists()
    assert not kernels_not_run("exhaustive", results)


@pytest.mark.long
def test_local_search_runs_as_plain_python():
    results = workout("walks", NUMBA_DISABLE_JIT="1")
    assert any(results["walks"])
    assert not kernels_not_run("local", results)


@pytest.mark.long
def test_no_kernel_leaves_its_arrays(tmp_path):
    results = workout("lists", "walks", NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=str(tmp_path))
    assert results["lists"] == kernel_workout.lists()
    assert results["walks"] == kernel_workout.walks()


def test_code_with_bounds_checks_has_a_cache_of_its_own(monkeypatch):
    keys = set()
    for setting in ("0", "1"):
        monkeypatch.setenv("NUMBA_BOUNDSCHECK", setting)
        keys.add(cache_key.__wrapped__(SEARCH / "exhaustive" / "kernels"))
    assert len(keys) == 2
