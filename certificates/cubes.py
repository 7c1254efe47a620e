"""Cubes divide a formula. A cube is a path of literals from the root of a binary tree, and stands for the assignments
that make them all true. The empty cube is the whole formula.

A *piece* is some cubes of one formula, which one proof refutes together. Its own formula is the case's, with a clause
against each cube `outside` it. A formula has no solution if every piece is refuted, and nothing is outside them all.

The order of those clauses, and the names of pieces, are part of the certificate's format.
"""

import hashlib
from collections.abc import Iterable

Cube = tuple[int, ...]
Piece = tuple[Cube, ...]
WHOLE: Piece = ((),)
PART = "part"  # in the name of a piece of several cubes


class NotATree(ValueError):
    pass


def outside(cubes: Iterable[Cube]) -> list[Cube]:
    """The largest cubes of the tree that hold all the assignments which these do not.

    >>> outside([(2, 3), (2, -3, 5)]), outside([(2,), (-2,)]), outside([])
    ([(2, -3, -5), (-2,)], [], [()])
    """
    missing = []
    nodes: list[tuple[Cube, list[Cube]]] = [((), list(cubes))]  # each with the cubes that begin with it
    while nodes:
        node, below = nodes.pop()
        if not below:
            missing.append(node)
        elif node not in below:
            depth = len(node)
            variable = abs(below[0][depth])
            if variable == 0 or any(abs(cube[depth]) != variable for cube in below):
                raise NotATree("its cubes do not form a tree")
            for literal in (-variable, variable):
                nodes.append(((*node, literal), [cube for cube in below if cube[depth] == literal]))
    return missing


def merged(cubes: Iterable[Cube]) -> Piece:
    """The same assignments, in the fewest cubes."""
    return tuple(outside(outside(cubes)))


def against(cube: Cube) -> list[int]:
    """The clause that holds just outside the cube."""
    return [-literal for literal in cube]


def confining_clauses(piece: Piece) -> list[list[int]]:
    """With these, a formula keeps just the solutions that lie in the piece."""
    return [against(cube) for cube in outside(piece)]


def share(cubes: Iterable[Cube]) -> float:
    """Of a formula, if each split halves it. The cubes must not overlap."""
    return sum(0.5 ** len(cube) for cube in cubes)


def stem(case_name: str, piece: Piece) -> str:
    """The name of a piece's two files."""
    if piece == WHOLE:
        return case_name
    kind = "cube" if len(piece) == 1 else PART
    return f"{case_name}-{kind}-{hashlib.sha256(repr(piece).encode()).hexdigest()[:12]}"
