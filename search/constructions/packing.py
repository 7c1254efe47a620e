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
    classes = [c for c in request.classes or () if by_class and len(c) <= request.largest_class]
    for members in (*classes, *([f for f, _ in c] for c in request.forbid)):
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
    needed, is_orthogonal = 0, request.largest_class == 1
    for a, count in sorted(Counter(request.levels).items(), reverse=True):
        needed += count
        room = ((size - 1) // (a - 1) if size >= a * a or not is_orthogonal else size >= a for size in columns)
        if needed > sum(each * times for each, times in zip(room, columns.values(), strict=True)):
            return False
    return True


def pack(request: Request, items: list[Group], parent: Parent, value: Valuer, tight: bool) -> dict[int, Group] | None:
    """Best fit: each item goes where it costs the least efficiency or, if `tight`, the least room."""
    sizes = [levels * parent.blocks for levels in parent.levels]
    contents: dict[int, Group] = {}
    worth = dict.fromkeys(range(len(sizes)), 0.0)
    room = [size - parent.blocks for size in sizes]
    empty: dict[int, list[int]] = {}
    for column in reversed(range(len(sizes))):
        empty.setdefault(sizes[column], []).append(column)
    for item in items:
        df = sum(request.levels[f] - 1 for f in item)
        options, tried = [], set()
        columns = [*(c for c in contents if room[c] >= df), *(same[-1] for same in empty.values() if same)]
        for column in [len(sizes) - 1] if parent.merges and not contents else columns:
            group = (*contents.get(column, ()), *item)
            if room[column] < df or (state := (sizes[column], *(request.levels[f] for f in group))) in tried:
                continue
            tried.add(state)
            part = part_request(request, group, sizes[column], parent.blocks)
            if part is not None and (estimate := value(part)) is not None:
                loss = round(worth[column] - estimate, 9)
                options.append(((room[column], loss) if tight else (loss, room[column]), column, group, estimate))
        if not options:
            return None
        _, column, contents[column], worth[column] = min(options)
        room[column] -= df
        empty[sizes[column]] = [c for c in empty[sizes[column]] if c != column]
    return contents


def assemble(parent: Parent, contents: dict[int, Group], parts: dict[int, Built], runs: int, factors: int) -> IntArray:
    """If the parent `merges` t and s levels, the first factor of its last column has t levels and stands in
    for one of t s. Sorted, it parts the scheme's rows, and is paired with the scheme's column of zeros."""
    base = parent.build()
    array = np.empty((runs, factors), dtype=np.int64)
    for column, group in contents.items():
        rows = parts[column].array
        merging = parent.merges and column == len(parent.levels) - 1
        if merging:
            rows = rows[np.argsort(rows[:, 0], kind="stable")]
        blocks = rows.reshape(parent.blocks, parent.levels[column], -1)
        array[:, list(group)] = blocks[:, base[:, column]].reshape(runs, -1)
        if merging and parent.merges:
            array[:, group[0]] = parent.merges[1] * array[:, group[0]] + np.arange(runs) % parent.merges[1]
    return array
