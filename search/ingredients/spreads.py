"""Mixed spreads: disjoint solids, planes and lines of GF(2)^m, as an exact packing of orbits by CP-SAT."""

from collections.abc import Iterator
from functools import cache
from itertools import count

import numpy as np
from ortools.sat.python import cp_model

from ...analysis.core.plan import IntArray
from ...analysis.requests.notation import format_levels
from ..constructions.ingredients import Record, span

# Irreducible polynomials over GF(2). A symmetry is block diagonal in their companion matrices.
_POLYNOMIALS = {3: (0b111,), 5: (0b11111,), 7: (0b1011, 0b1101), 9: (0b1001001,), 15: (0b10011, 0b111)}
_MOST_PLANE_ORBITS = 700  # drawn for one model; more make it slower without making it likelier to succeed
_BUDGET = 1.0  # deterministic seconds for one model


@cache
def _subspaces(runs: int, dimension: int) -> IntArray:
    """Each as its sorted points."""
    if dimension == 0:
        return np.zeros((1, 1), dtype=np.int64)
    smaller = _subspaces(runs, dimension - 1)
    points = np.arange(runs)
    cosets = smaller[:, None, :] ^ points[:, None]
    old, new = np.nonzero((cosets.min(axis=2) == points) & (points > smaller[:, -1:]))
    return np.sort(np.hstack([smaller[old], cosets[old, new]]), axis=1)


def _symmetry(runs: int, rng: np.random.Generator) -> IntArray:
    """The powers of a linear map, as permutations of the points."""
    points = np.arange(runs)
    image = np.arange(runs)
    at = 0
    polynomials = _POLYNOMIALS[int(rng.choice([3, 3, 3, 3, 3, 7, 7, 5, 9, 15]))]
    while at + (degree := (polynomial := int(rng.choice(polynomials))).bit_length() - 1) < runs.bit_length():
        part = (points >> at) % 2**degree
        image ^= (part ^ (2 * part) ^ polynomial * (part >> (degree - 1))) << at
        at += degree
        if rng.random() < 0.15:
            break
    powers = [points]
    while ((following := image[powers[-1]]) != points).any():
        powers.append(following)
    return np.array(powers)


def _orbits(powers: IntArray, dimension: int) -> list[IntArray]:
    """The orbits of subspaces whose members are disjoint."""
    spaces = _subspaces(powers.shape[1], dimension)
    images = np.sort(powers[:, spaces], axis=2).transpose(1, 0, 2)
    keys = images @ np.random.default_rng(0).integers(2**40, size=spaces.shape[1])
    lengths = len(powers) // (keys == keys[:, :1]).sum(axis=1)
    covered = np.count_nonzero(np.diff(np.sort(images.reshape(len(spaces), -1), axis=1)), axis=1)
    good = (keys[:, 0] == keys.min(axis=1)) & (covered == lengths * (spaces.shape[1] - 1))
    return [images[i, : lengths[i]] for i in np.flatnonzero(good)]


def _basis(points: list[int]) -> list[int]:
    basis: list[int] = []
    for point in points:
        basis += [] if point in span(basis) else [point]
    return basis


def pack(runs: int, solids: int, planes: int, lines: int, rng: np.random.Generator) -> Record | None:
    """A spread with so many solids and planes and at least so many lines, under a random symmetry."""
    powers = _symmetry(runs, rng)
    model = cp_model.CpModel()
    fixed = [orbit for orbit in _orbits(powers, 4) if len(orbit) == 1] if solids else []
    if solids and not fixed:
        return None
    taken = [fixed[rng.integers(len(fixed))]] if solids else []
    used = set(taken[0].ravel().tolist()) - {0} if solids else set()
    options = [[o for o in _orbits(powers, d) if used.isdisjoint(o.ravel().tolist())] for d in (3, 2)]
    options[0] = sorted((options[0][i] for i in rng.permutation(len(options[0]))), key=len)
    short = sum(len(orbit) < len(powers) for orbit in options[0])
    options[0] = options[0][: short + _MOST_PLANE_ORBITS * int(rng.choice([1, 1, 4]))]
    picks = [[model.new_bool_var("") for _ in orbits] for orbits in options]
    leader = powers.min(axis=0)
    covering: dict[int, list[cp_model.IntVar]] = {}
    for orbit, pick in zip(options[0] + options[1], picks[0] + picks[1], strict=True):
        for point in set(leader[orbit[0, 1:]].tolist()):
            covering.setdefault(point, []).append(pick)
    holes = []
    for point, literals in covering.items():
        model.add_exactly_one([*literals, hole := model.new_bool_var("")])
        holes.append(int((leader == point).sum()) * hole)
    model.add(sum(len(orbit) * pick for orbit, pick in zip(options[0], picks[0], strict=True)) == planes)
    reachable = sum(int((leader == point).sum()) for point in covering)
    model.add(sum(holes) <= reachable - 7 * planes - 3 * lines)
    solver = cp_model.CpSolver()
    solver.parameters.merge_text_format("num_workers:1 linearization_level:0 symmetry_level:0 cp_model_presolve:false")
    solver.parameters.max_deterministic_time = _BUDGET
    solver.parameters.random_seed = int(rng.integers(2**31))
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    taken += [
        orbit for orbit, pick in zip(options[0] + options[1], picks[0] + picks[1], strict=True) if solver.value(pick)
    ]
    bases = [_basis(points) for orbit in taken for points in orbit.tolist()]
    levels = [2 ** len(basis) for basis in bases]
    return {
        "runs": runs,
        "levels": format_levels(levels + [2] * (runs - 1 - sum(levels) + len(levels))),
        "subspaces": bases,
    }


def most_lines(runs: int, solids: int, planes: int) -> int:
    """An aim. The points left over sum to zero, as those of each subspace do, so they are not 1 or 2."""
    lines, rest = divmod(runs - 1 - 15 * solids - 7 * planes, 3)
    return lines - 1 if rest else lines


def search(known: dict[tuple[int, int, int], int], rng: np.random.Generator) -> Iterator[Record | None]:
    """`known` has the most lines for each run count and number of solids and planes. It is kept up to date."""
    kinds = [(64, 0, c) for c in range(1, 9)] + [(128, d, c) for d in (0, 1) for c in range(17 - d)]
    for turn in count():
        for runs, solids, planes in kinds:
            aim = most_lines(runs, solids, planes)
            have = known.get((runs, solids, planes), -1)
            if have < aim:
                lines = aim if turn % 2 == 0 else int(rng.integers(max(have + 1, aim - 3), aim + 1))
                if record := pack(runs, solids, planes, lines, rng):
                    known[runs, solids, planes] = sum(len(basis) == 2 for basis in record["subspaces"])
                yield record
        if all(known.get(kind, -1) >= most_lines(*kind) for kind in kinds):
            return
