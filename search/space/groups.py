"""Small groups (Z_t x Z_u) : Z_k, where Z_k multiplies Z_t by a unit or, if t = u, both by a
matrix, and their subgroups."""

import math
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import combinations

import numpy as np

from ...analysis.core.plan import BoolArray, IntArray

MOST_ORDER = 400  # the table of a group, and the orbits of its subgroups, grow with the square
# A negative "multiplier" picks one of these. They give groups such as A4, which no unit does.
MATRICES = {
    -1: ((-1, 0), (0, -1)),
    -2: ((0, 1), (1, 0)),
    -3: ((0, -1), (1, -1)),
    -4: ((0, -1), (1, 0)),
    -5: ((1, 1), (0, 1)),
}


@dataclass(frozen=True, eq=False)
class Subgroup:
    """`cosets` labels each element g by its coset gH, and `action[g]` permutes those cosets."""

    members: BoolArray
    cosets: IntArray
    action: IntArray

    @cached_property
    def index(self) -> int:
        return int(self.action.shape[1])

    @cached_property
    def character(self) -> IntArray:
        """How many cosets each element fixes."""
        return np.asarray((self.action == np.arange(self.index)).sum(axis=1))


class Group:
    def __init__(self, t: int, u: int, multiplier: int) -> None:
        if multiplier < 0:
            powers = matrix_powers(t, multiplier)
            acting = f"matrix {MATRICES[multiplier]}"
        else:
            powers = np.array([[[m, 0], [0, 1]] for m in _powers(multiplier, t)])
            acting = f"multiplier {multiplier}"
        k = len(powers)
        self.name = f"Z{t}"
        if u > 1:
            self.name += f" x Z{u}"
        if k > 1:
            self.name += f" with {acting}"
        self.order = t * u * k
        x, y, z = np.unravel_index(np.arange(self.order), (t, u, k))
        moved = powers[z] @ np.array([x, y])
        product = (x[:, None] + moved[:, 0], y[:, None] + moved[:, 1], z[:, None] + z)
        self.table: IntArray = np.ravel_multi_index(product, (t, u, k), mode="wrap")
        self.inverse: IntArray = (self.table == 0).argmax(axis=1)
        self._inside: dict[Subgroup, dict[int, list[Subgroup]]] = {}

    def _closure(self, members: BoolArray) -> BoolArray:
        while True:
            inside = np.flatnonzero(members)
            grown = np.zeros(self.order, dtype=bool)
            grown[self.table[np.ix_(inside, inside)]] = True
            if grown.sum() == len(inside):
                return grown
            members = grown

    @cached_property
    def subgroups(self) -> list[Subgroup]:
        """The group and its subgroups with up to two generators, largest first, without conjugates."""
        elements = np.arange(self.order)
        found: dict[bytes, BoolArray] = {}
        seen: set[bytes] = set()

        def note(members: BoolArray) -> None:
            if members.tobytes() not in seen:
                found[members.tobytes()] = members
                conjugates = np.zeros((self.order, self.order), dtype=bool)
                conjugates[elements[:, None], self.table[self.table[:, members], self.inverse[:, None]]] = True
                seen.update(row.tobytes() for row in conjugates)

        generated = np.zeros((self.order, self.order), dtype=bool)  # each element's cyclic subgroup
        power = elements
        while not generated[elements, power].all():
            generated[elements, power] = True
            power = self.table[power, elements]
        for members in generated:
            note(members)
        for first, second in combinations(list(found.values()), 2):
            if (first | second).tobytes() not in seen:
                note(self._closure(first | second))
        note(np.ones(self.order, dtype=bool))
        return sorted(map(self._subgroup, found.values()), key=lambda subgroup: subgroup.index)

    def _subgroup(self, members: BoolArray) -> Subgroup:
        leaders, cosets = np.unique(self.table[:, members].min(axis=1), return_inverse=True)
        return Subgroup(members, cosets, cosets[self.table[:, leaders]])

    def inside(self, outer: Subgroup) -> dict[int, list[Subgroup]]:
        """The subgroups of a subgroup by their index in it, the highest index first."""
        if outer not in self._inside:
            found: dict[int, list[Subgroup]] = {}
            for inner in reversed(self.subgroups):
                if not (inner.members & ~outer.members).any():
                    found.setdefault(inner.index // outer.index, []).append(inner)
            self._inside[outer] = found
        return self._inside[outer]


def matrix_powers(t: int, which: int) -> IntArray:
    powers = [np.eye(2, dtype=np.int64)]
    while ((following := powers[-1] @ MATRICES[which] % t) != powers[0]).any():
        powers.append(following)
    return np.array(powers)


def _powers(multiplier: int, t: int) -> list[int]:
    powers = [1]
    while (following := powers[-1] * multiplier % t) != 1:
        powers.append(following)
    return powers


@lru_cache(maxsize=150)
def group(t: int, u: int, multiplier: int) -> Group:
    return Group(t, u, multiplier)


@cache
def multipliers(t: int) -> dict[int, int]:
    """A generator of each cyclic group of units modulo t, and its order.

    >>> multipliers(7)
    {1: 1, 2: 3, 3: 6, 6: 2}
    """
    generators: dict[frozenset[int], int] = {}
    for unit in range(1, t):
        if math.gcd(unit, t) == 1:
            generators.setdefault(frozenset(_powers(unit, t)), unit)
    return {unit: len(powers) for powers, unit in generators.items()}
