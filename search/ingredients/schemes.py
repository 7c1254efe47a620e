"""Difference schemes: by local search under a cyclic symmetry, and by de Launey's growth of a smaller one."""

import math
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from ...analysis.core.plan import IntArray
from ...analysis.requests.problem import Case
from ...models.action import Action
from ..constructions.fields import addition, field
from ..constructions.ingredients import Record
from ..constructions.parents import all_combinations
from ..constructions.schemes import normalised, scheme
from ..local.symmetric import OrbitSearch

_STEPS = 40  # for each slot
_MATCHING_STEPS = 20_000


def record_of(array: IntArray, s: int) -> Record:
    columns = ["".join(np.base_repr(x, 36) for x in column) for column in normalised(array, s).T.tolist()]
    return {"runs": len(array) * s, "levels": f"{s}^{len(columns)}", "columns": columns}


def _automorphisms(s: int) -> list[IntArray]:
    """Of the group, among the maps that permute its elements of each prime order freely enough to list."""
    add = addition(s)
    found = []
    small = np.flatnonzero(add.diagonal() == 0)[1:] if s % 4 == 0 else np.zeros(0, dtype=np.int64)
    odd = np.array([x for x in range(s) if x == 0 or add[x, add[x, x]] == 0 or s % 2]) if s % 4 == 0 else np.arange(s)
    multiples = [odd]
    for _ in range(s):
        multiples.append(add[multiples[-1], odd])
    for order in permutations(small.tolist()):
        for image in multiples:
            mapping = np.zeros(s, dtype=np.int64)
            mapping[add[np.ix_(np.append(0, small), odd)]] = add[np.ix_(np.array([0, *order]), image)]
            if len(set(mapping.tolist())) == s and (mapping[add] == add[np.ix_(mapping, mapping)]).all():
                found.append(mapping)
    return found


def _cycles(size: int, order: int, rng: np.random.Generator) -> IntArray:
    """A permutation of mostly the longest cycles whose lengths divide the order."""
    step: list[int] = []
    while left := size - len(step):
        lengths = [d for d in range(min(order, left), 0, -1) if order % d == 0]
        length = lengths[0] if rng.random() < 0.85 else int(rng.choice(lengths))
        step += (len(step) + np.roll(np.arange(length), 1)).tolist()
    return np.array(step)


def _action(rows: int, columns: int, s: int, rng: np.random.Generator) -> Action | None:
    """On the developed array: the group's translations, and a map that moves rows, columns and elements."""
    add = addition(s)
    order = int(rng.integers(2, rows + 1))
    maps = _automorphisms(s)
    mapping = maps[rng.integers(len(maps))] if rng.random() < 0.6 else np.arange(s)
    steps = [(s * _cycles(size, order, rng)[:, None] + mapping).ravel() for size in (rows, columns)]
    moved = [np.count_nonzero(step[::s] != np.arange(0, len(step), s)) for step in steps]
    if moved[0] < 2 * rows / 3 or moved[1] < columns / 2:
        return None
    powers = [[np.arange(len(step)) for step in steps]]
    while len(powers) == 1 or not all(map(np.array_equal, powers[0], powers[-1])):
        powers.append([step[power] for step, power in zip(steps, powers[-1], strict=True)])
    del powers[-1]
    runs, symbols = (np.array([x[i] // s * s + add[x[i] % s, g] for x in powers for g in range(s)]) for i in (0, 1))
    return Action("", runs, symbols) if len(powers) <= 2 * rows else None


def by_symmetry(rows: int, columns: int, s: int, rng: np.random.Generator) -> Iterator[Record | None]:
    case = Case(tuple((f,) for f in range(columns)), ((rows,) * s,) * columns)
    while True:
        if (action := _action(rows, columns, s, rng)) and (search := OrbitSearch(case, action)).is_possible:
            _, array = search.run(_STEPS * len(search.orbits.slots), rng)
            yield None if array is None else record_of(array[::s], s)


def by_growth(q: int, power: int, s: int, rng: np.random.Generator) -> Iterator[Record | None]:
    """D(q^m (q + 1)) from D(q + 1) and the scheme P of the power before. A point x of GF(q)^(m + 1) gives a
    row, and a functional f that is not zero on the first two coordinates a block of columns: the core's row
    f(x), shifted by P's entry for the other coordinates of x and for f. P's remaining rows are stretched.
    The search is for an order of P's rows and columns under which that is a difference scheme."""
    base = scheme(q + 1, s)
    previous = scheme(q ** (power - 1) * (q + 1), s)
    if base is None or previous is None or previous.columns < q ** (power - 1) * (q + 1):
        return
    gf = field(q)
    add = addition(s)
    core = normalised(base.build(), s)[1:, 1:]
    shifts = previous.build()
    points = all_combinations((q,) * (power + 1))
    negative = (add == 0).argmax(axis=1)
    functionals = np.array([f for f in points if f[0] == 1 or (f[0] == 0 and f[1] == 1)])
    values = np.zeros((len(points), len(functionals)), dtype=np.int64)
    for x, f in zip(points.T, functionals.T, strict=True):
        values = gf.add[values, gf.multiply[x[:, None], f]]
    cosets = q ** (power - 1)
    coset = np.arange(len(points)) % cosets
    first, second = np.triu_indices(cosets, 1)
    apart = [
        np.flatnonzero((points[:, 2:] == gf.add[points[a, 2:], gf.negative[points[b, 2:]]]).all(axis=1))
        for a, b in zip(first, second, strict=True)
    ]
    agree = (values[np.array(apart)] == 0).astype(float)

    def cost(p: IntArray) -> float:
        counts = agree @ np.eye(s)[add[p[first], negative[p[second]]]]
        return float(((counts - counts.mean(axis=2, keepdims=True)) ** 2).sum())

    while True:
        p = rng.permutation(rng.permutation(shifts), axis=1)
        present = cost(p)
        temperature = 4 ** rng.uniform(-1, 1)
        for _ in range(_MATCHING_STEPS):
            trial = p.copy()
            i, j = rng.integers(len(p), size=2)
            view, i = (trial, i % cosets) if rng.random() < 0.2 else (trial.T, i)
            view[[i, j]] = view[[j, i]]
            if (value := cost(trial)) <= present - temperature * math.log(rng.random()):
                p = trial
                present = value
            if present < 1e-9:
                top = add[core[values], p[coset][:, :, None]].reshape(len(points), -1)
                yield record_of(np.vstack([top, np.repeat(p[cosets:], q, axis=1)]), s)
                return
        yield None
