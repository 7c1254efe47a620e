"""How the time of `anova` grows with the size of a table: `python -m mepsat.benchmarks.analysing`."""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from ..api.analysing import anova

SIZES = (240, 2400)  # whole plots of two runs
FACTORS = (10, 100)
_LOST = 40  # one run in so many, so that the fit is by REML
_REPEATS = 2  # of which the faster counts

Case = tuple[dict[str, Any], dict[str, Any]]  # the columns and the options


def _split(plots: int) -> Case:
    rng = np.random.default_rng(0)
    runs = np.flatnonzero(rng.integers(_LOST, size=2 * plots))
    table: dict[str, Any] = {"Plot": runs // 2, "A": runs // 2 % 4, "B": runs % 2}
    table["y"] = rng.normal(size=len(runs)) + rng.normal(size=plots)[table["Plot"]]
    return table, {"whole_plot": "Plot"}


def _in_blocks(plots: int, role: str) -> Case:
    table, _ = _split(plots)
    options = {"whole_plot": ["Block", "Plot"]} if role == "random" else {"whole_plot": "Plot"}
    return {"Block": table["Plot"] // 4, **table}, options


def _factors(count: int) -> Case:
    rng = np.random.default_rng(0)
    table: dict[str, Any] = {f"F{f}": rng.permutation(6 * count) % 3 for f in range(count)}
    return {**table, "y": rng.normal(size=6 * count)}, {"goal": "max", "compare": True}


def _seconds(case: Case, folder: Path) -> float:
    table, options = case
    path = folder / "table.csv"
    np.savetxt(path, np.column_stack(list(table.values())), "%g", ",", header=",".join(table), comments="")
    times = []
    for _ in range(_REPEATS):
        start = time.process_time()
        anova(path, "y", **options)
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    kinds = {
        "whole plots": [_split(plots) for plots in SIZES],
        "whole plots, four to a random block": [_in_blocks(plots, "random") for plots in SIZES],
        "whole plots, four to a fixed block": [_in_blocks(plots, "fixed") for plots in SIZES],
        "factors, with `--goal max --compare`": [_factors(count) for count in FACTORS],
    }
    print("| ten times the | small, CPU s | large, CPU s | ratio |\n| --- | --- | --- | --- |")
    for name, cases in kinds.items():
        with tempfile.TemporaryDirectory() as folder:
            small, large = (_seconds(case, Path(folder)) for case in cases)
        print(f"| {name} | {small:.3f} | {large:.2f} | {large / small:.0f} |")


if __name__ == "__main__":
    main()
