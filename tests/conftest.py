import json
import os
import shlex
import signal
import subprocess
import sys
from dataclasses import dataclass

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A shell makes background jobs ignore Ctrl-C, and the commands that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    for item in items if not os.environ.get("LONG_TESTS") else ():
        if item.get_closest_marker("long"):
            item.add_marker(pytest.mark.skip("a long test: set LONG_TESTS=1"))


@pytest.fixture(scope="session", autouse=True)
def compiled_kernels():
    from mepsat.search.compiled import loader
    from mepsat.search.portfolio.policy import ALL_KERNELS

    # Two processes start from opposite ends, and each finds the other's half in the cache.
    loader.load(ALL_KERNELS[:: -1 if os.environ.get("PYTEST_XDIST_WORKER") == "gw1" else 1])


@pytest.fixture(autouse=True)
def user_catalog(tmp_path, monkeypatch):
    """Each test runs in an empty folder, with a catalogue of its own."""
    monkeypatch.setenv("MEPSAT_CATALOG", str(tmp_path / "catalog"))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "catalog"


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run a command line in this process."""
    from mepsat.cli.main import execute

    def run(line):
        code = execute(shlex.split(line))
        return Outcome(code, *capsys.readouterr())

    return run


@pytest.fixture
def start():
    """Start a command line as a process, which is killed when the test ends."""
    processes = []

    def run(line, **options):
        command = [sys.executable, "-P", "-m", "mepsat", *shlex.split(line)]
        processes.append(
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)
        )
        return processes[-1]

    yield run
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture
def splitting_at_once(monkeypatch):
    """Small requests would otherwise end before the exhaustive engine splits them, or tightens its bounds."""
    for name, value in (("_FIRST_ATTEMPT", 0), ("_START_SECONDS", 0), ("_CHOICE_SECONDS", 1e-12), ("_CAPS_SHARE", 1e9)):
        monkeypatch.setattr(f"mepsat.search.exhaustive.forest.{name}", value)
