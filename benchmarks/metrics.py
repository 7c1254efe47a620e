"""What is timed. A metric takes the runs that are compared on one case and seed, and gives each its seconds, or None
for a time-out."""

from collections.abc import Callable, Sequence

from .cases import CATALOGUE
from .grades import are_best
from .rows import Row

Metric = Callable[[Sequence[Row]], list[float | None]]

TIME_OUT_CHARGE = 2  # times the limit


def _to_answer(rows: Sequence[Row]) -> list[float | None]:
    return [row.first_seconds if row.status == "found" else row.proof_seconds for row in rows]


def _to_own_best(rows: Sequence[Row]) -> list[float | None]:
    return [row.best_seconds if row.status == "found" else row.proof_seconds for row in rows]


def _to_proof(rows: Sequence[Row]) -> list[float | None]:
    return [row.proof_seconds for row in rows]


def _to_common_best(rows: Sequence[Row]) -> list[float | None]:
    """The goal is the best plan that any of the runs ends with. One that ends with a worse plan never reached it, so
    it gains nothing by having stopped early."""
    grades = [row.grade for row in rows]
    if not any(grades):
        return _to_proof(rows)
    return [row.best_seconds if is_best else None for row, is_best in zip(rows, are_best(grades), strict=True)]


METRICS: dict[str, Metric] = {"answer": _to_answer, "best": _to_own_best, "proof": _to_proof, "rank": _to_common_best}
GOALS = {"answer": "an answer", "best": "its own best plan", "proof": "a proof", "rank": "the better plan of each pair"}


def natural_metric(rows: Sequence[Row]) -> str:
    """Where searches are after the best plan and may not prove it, the first plan says nothing."""
    for row in rows:
        is_open = row.status == "found" and not row.optimal
        if not row.first and (is_open or row.suite == CATALOGUE):
            return "rank"
    return "answer"
