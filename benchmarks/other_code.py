"""Runs by another checkout of mepsat: `python -P other_code.py FOLDER`.

This file is a script, and so imports `mepsat` only once that name stands for the checkout. It uses only names that the
released versions have too. Each line of input is a job in JSON, and each line of output an event for `measure`.
"""

import csv
import json
import os
import sys
import tempfile
import time
import traceback
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import IO, Any


def _load(folder: Path) -> None:
    spec = spec_from_file_location("mepsat", folder / "__init__.py", submodule_search_locations=[str(folder)])
    assert spec is not None and spec.loader is not None
    sys.modules["mepsat"] = module_from_spec(spec)
    spec.loader.exec_module(sys.modules["mepsat"])
    import_module("mepsat.benchmarks.warm")


def _request(job: dict[str, Any]) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.csv")
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([("request", "runs", "options"), job["case"]])
        return import_module("mepsat.benchmarks.cases").load_cases(str(path))[0].request


def _run(job: dict[str, Any], events: IO[str]) -> None:
    def tell(event: str, **values: Any) -> None:
        print(json.dumps([event, values]), file=events, flush=True)

    base = import_module("mepsat.search.state.settings").Settings(**job["base"])
    search = import_module("mepsat.search.portfolio.search").search
    try:
        request = _request(job)
        settings = import_module("mepsat.benchmarks.settings").parse_setting(job["setting"], base).settings
    except ValueError as error:
        tell("refused", cause=str(error))
        return
    tell("start")
    started = time.process_time()
    result, standings = search(request, settings, time.monotonic() + settings.seconds)
    cpu_seconds = time.process_time() - started
    if result.plan is not None:
        tell("plan", array=result.plan.tolist(), at=0.0)
    tell(
        "end",
        status=result.status,
        optimal=result.optimal,
        d_upper_bound=result.d_upper_bound,
        highest_d=max((plan.assessment.d_efficiency for plan in standings.front), default=None),
        trace=result.timing.trace,
        build=result.timing.build,
        seconds=result.timing.end,
        cpu_seconds=cpu_seconds,
        peak_mb=import_module("mepsat.benchmarks.measure")._peak_mb(),
        work=getattr(result.timing, "work", None),
    )


def _serve(folder: Path) -> None:
    """Each run has a fresh copy of this process, where the system can make one."""
    events = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    _load(folder)
    for line in sys.stdin:
        if sys.platform == "win32":
            _run(json.loads(line), events)
        elif copy := os.fork():
            if os.waitpid(copy, 0)[1]:
                return
        else:
            try:
                _run(json.loads(line), events)
            except BaseException:
                traceback.print_exc()
                os._exit(1)
            os._exit(0)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
