"""The whole plots in a table: which runs form each, and which factors are held within them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise, product

import numpy as np

from ...analysis.core.plan import IntArray
from ...analysis.errors import InputError
from ...analysis.messages import Message
from .levels import Design, spelling
from .table import Table

_RARE = 0.25  # a factor that varies within at most this share of the whole plots was meant to be held


def numbered(keys: Sequence[object]) -> IntArray:
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)


def groupings(
    table: Table, columns: Sequence[int], rows: Sequence[int], blocks: Mapping[str, IntArray]
) -> dict[str, IntArray]:
    """Each row's group in each column, the outermost column first. A column that starts its numbers afresh within
    fixed blocks, or within the groups of the column before it, is nested in those."""
    found = {}
    for i in columns:
        if empty := [row for row in rows if not table.columns[i][row]]:
            raise InputError(f"{table.places[empty[0]]}: {table.names[i]} has no whole plot there")
        found[table.names[i]] = numbered([spelling(table.columns[i][row]) for row in rows])
    names = list(found)
    if len(names) == 2 and len(set(zip(*found.values(), strict=True))) == found[names[0]].max() + 1:
        names.reverse()  # the inner one was given first
    for outer, inner in (*product(blocks, names[:1]), *pairwise(names)):
        around = found[outer] if outer in found else blocks[outer]
        nested = numbered(list(zip(around.tolist(), found[inner].tolist(), strict=True)))
        if nested.max() == around.max() and outer in found:
            raise InputError(Message("{--whole-plot}: ") + f"{outer} and {inner} group the runs in the same way")
        if len(rows) - 1 > nested.max() > max(found[inner].max(), around.max()):
            found[inner] = nested
            table.notes.append(f"{inner} was taken as numbered afresh within each {outer}")
    for name in names:
        if found[name].max() in (0, len(rows) - 1):
            raise InputError(
                Message(
                    "{--whole-plot}: {name} must put the runs in two or more groups, some of several runs", name=name
                )
            )
    return {name: found[name] for name in names}


def strays(column: IntArray, groups: IntArray) -> list[int]:
    """The runs whose level is not the commonest of their whole plot."""
    pairs = list(zip(groups.tolist(), column.tolist(), strict=True))
    usual = {group: level for (group, level), _ in reversed(Counter(pairs).most_common())}
    return [run for run, (group, level) in enumerate(pairs) if level != usual[group]]


def held_factors(found: Design, groups: IntArray) -> list[int]:
    """Those that keep one level within every whole plot, or within nearly every one."""
    several = int((np.bincount(groups) > 1).sum())
    varying = [len(set(groups[strays(column, groups)].tolist())) for column in found.plan.array.T]
    slips = max(_RARE * several, 1) if several > 2 else 0
    return [f for f, count in enumerate(varying) if count <= slips]
