"""Share out a request's factors among the columns of a base array, and put the plan together.

The factors given to one column need a replacing array with as many runs as it has levels. That is
a small request of its own. Factors in different columns come out orthogonal.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...analysis.core.orthogonality import components
from ...analysis.core.plan import IntArray
from ...analysis.requests.request import Request
from .parents import Parent

Group = tuple[int, ...]
# An estimate of log det(X'X / n) for a replacing array, or None if there is thought to be none.
Valuer = Callable[[Request], float | None]


@dataclass(frozen=True)
class Built:
    array: IntArray
    log_det: float
    lineage: tuple[str, ...] = ()


def bundles(request: Request, by_class: bool) -> list[Group]:
    """The groups of factors that must share a column, those with most degrees of freedom first."""
    linked = np.eye(request.factors, dtype=bool)
    together = [tuple(f for f, _ in combination) for combination in request.forbid]
    if by_class and request.classes:
        together += [members for members in request.classes if len(members) <= request.largest_class]
    for members in together:
        linked[np.ix_(members, members)] = True
    return sorted(components(linked), key=lambda group: -sum(request.levels[f] - 1 for f in group))


def part_request(request: Request, group: Group, runs: int, blocks: int) -> Request | None:
    """The request for a replacing array, or None if counting rules it out."""
    levels = [request.levels[f] for f in group]
    if sum(levels) - len(levels) + blocks > runs or (request.equal_replication and any(runs % a for a in levels)):
        return None
    if request.classes is None and not request.singled_out.intersection(group):  # the common case, quickly
        max_class = min(len(group), request.largest_class)
        return Request(tuple(levels), runs, None, max_class, request.equal_replication, blocks=blocks)
    part = request.select(group)
    if any(r * runs % request.n for _, vector in part.replication for r in vector):
        return None
    replication = tuple((f, tuple(r * runs // request.n for r in vector)) for f, vector in part.replication)
    max_class = min(part.largest_class, request.largest_class)
    classes = None if max_class == 1 else part.classes
    return replace(
        part,
        runs=runs,
        blocks=blocks,
        replication=replication,
        classes=classes,
        max_class=max_class,
        names=(),
        labels=(),
        values=(),
    )


def has_room(parent: Parent, request: Request) -> bool:
    """A quick test. Orthogonal factors of a levels or more share a column only if it has a^2."""
    columns = Counter(levels * parent.blocks for levels in parent.levels)
    if sum(count * (size - parent.blocks) for size, count in columns.items()) < request.parameters - 1:
        return False
    needed = 0
    for a, count in sorted(Counter(request.levels).items(), reverse=True):
        needed += count
        places = sum(times * _most_factors(size, a, request.largest_class == 1) for size, times in columns.items())
        if needed > places:
            return False
    return True


def _most_factors(runs: int, levels: int, are_orthogonal: bool) -> int:
    """Of so many levels or more, in a replacing array."""
    if are_orthogonal and runs < levels * levels:
        return 1 if runs >= levels else 0
    return (runs - 1) // (levels - 1)


def pack(request: Request, items: list[Group], parent: Parent, value: Valuer, tight: bool) -> dict[int, Group] | None:
    """Best fit: each item goes where it costs the least efficiency or, if `tight`, the least room."""
    sizes = [levels * parent.blocks for levels in parent.levels]
    contents: dict[int, Group] = {}
    worth = [0.0] * len(sizes)
    room = [size - parent.blocks for size in sizes]  # in degrees of freedom
    empty: dict[int, list[int]] = {}  # by size, the first column last
    for column in reversed(range(len(sizes))):
        empty.setdefault(sizes[column], []).append(column)
    for item in items:
        df = sum(request.levels[f] - 1 for f in item)
        if parent.merges and not contents:  # the stand-in
            columns = [len(sizes) - 1]
        else:
            columns = [*contents, *(alike[-1] for alike in empty.values() if alike)]
        options = []
        tried = set()
        for column in (column for column in columns if room[column] >= df):
            group = (*contents.get(column, ()), *item)
            kind = (sizes[column], *(request.levels[f] for f in group))
            if kind in tried:
                continue
            tried.add(kind)
            part = part_request(request, group, sizes[column], parent.blocks)
            if part is not None and (estimate := value(part)) is not None:
                loss = round(worth[column] - estimate, 9)
                rank = (room[column], loss) if tight else (loss, room[column])
                options.append((rank, column, group, estimate))
        if not options:
            return None
        _, column, group, estimate = min(options)
        contents[column] = group
        worth[column] = estimate
        room[column] -= df
        empty[sizes[column]] = [other for other in empty[sizes[column]] if other != column]
    return contents


def assemble(parent: Parent, contents: dict[int, Group], parts: dict[int, Built], runs: int, factors: int) -> IntArray:
    """If the parent `merges` t and s levels, the first factor of its last column has t levels and stands in
    for one of t s. Sorted, it parts the scheme's rows, and is paired with the scheme's column of zeros."""
    base = parent.build()
    array = np.empty((runs, factors), dtype=np.int64)
    last = len(parent.levels) - 1
    for column, group in contents.items():
        rows = parts[column].array
        if parent.merges and column == last:
            rows = rows[np.argsort(rows[:, 0], kind="stable")]
        blocks = rows.reshape(parent.blocks, parent.levels[column], -1)
        array[:, list(group)] = blocks[:, base[:, column]].reshape(runs, -1)
    if parent.merges:
        _, s = parent.merges
        stand_in = contents[last][0]
        array[:, stand_in] = s * array[:, stand_in] + np.arange(runs) % s
    return array
