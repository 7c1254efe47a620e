"""The small objects that only a search gives. `python -m mepsat.search.ingredients` finds them again.

Each is verified when it is first used."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.core.orthogonality import non_orthogonal
from ...analysis.core.plan import IntArray, Plan
from ...analysis.core.strength import disproportionate
from ...analysis.requests.notation import parse_notation
from .fields import addition

FOLDER = Path(__file__).parent / "data"
KINDS = ("schemes", "spreads", "arrays", "strong")

Record = dict[str, Any]


def read(kind: str, folder: Path = FOLDER) -> list[Record]:
    path = folder / f"{kind}.json"
    return list(json.loads(path.read_bytes())) if path.exists() else []


@cache
def stored(kind: str, runs: int) -> list[Record]:
    """Each has the `runs` and the `levels` of the orthogonal array that it gives."""
    return [record for record in _all(kind) if record["runs"] == runs]


_all = cache(read)


def forget() -> None:
    """After the files have changed."""
    _all.cache_clear()
    stored.cache_clear()


def levels_of(record: Record) -> tuple[int, ...]:
    return parse_notation(record["levels"])[0]


def _verified(array: IntArray, record: Record) -> IntArray:
    plan = Plan(array)
    is_balanced = (plan.replications * np.repeat(plan.levels, plan.levels) == plan.runs).all()
    if (plan.runs, plan.levels) != (record["runs"], levels_of(record)) or not is_balanced or non_orthogonal(plan).any():
        raise RuntimeError(f"the stored {record['levels']} in {record['runs']} runs is damaged; install mepsat again")
    return array


def array_of(record: Record) -> IntArray:
    return _verified(Plan.from_factors(record["columns"]).array, record)


def strong_array_of(record: Record) -> IntArray:
    """An array of strength 3."""
    if disproportionate(Plan(array := array_of(record)), 3):
        raise RuntimeError(f"the stored {record['levels']} in {record['runs']} runs is damaged; install mepsat again")
    return array


def scheme_of(record: Record) -> IntArray:
    """Its `levels` are those of the developed array, without the column of its rows."""
    scheme = np.array([[int(x, 36) for x in column] for column in record["columns"]]).T
    table = addition(levels_of(record)[0])
    _verified(table[scheme[:, None, :], np.arange(len(table))[:, None]].reshape(record["runs"], -1), record)
    return scheme


def spread_of(record: Record) -> IntArray:
    """Each factor is a subspace of GF(2)^m, given by its generators. The points left over are 2-level factors."""
    runs = record["runs"]
    bases = list(record["subspaces"])
    covered = {0}
    for basis in bases:
        covered |= span(basis)
    bases += [[point] for point in range(runs) if point not in covered]
    parity = np.array([x.bit_count() % 2 for x in range(runs)])
    columns = [sum(parity[np.arange(runs) & point] << i for i, point in enumerate(basis)) for basis in bases]
    return _verified(np.column_stack(columns), record)


def span(basis: list[int]) -> set[int]:
    points = {0}
    for generator in basis:
        points |= {point ^ generator for point in points}
    return points
