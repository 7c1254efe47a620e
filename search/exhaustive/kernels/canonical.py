"""The canonical form of a plan, and its automorphisms, by individualisation and refinement (McKay).

Refinement tells runs apart. Where it cannot, each run of one colour is singled out in turn. A *leaf* of that search is
an order of the runs, which gives a form. The least form is canonical. Two equal forms reveal an automorphism, which
prunes the remaining choices.
"""

from typing import NamedTuple

import numpy as np

from ....analysis.core.plan import IntArray
from ...compiled.decorator import kernel
from .bits import mix
from .forms import Form, compare_forms, copy_form, write_form
from .groups import is_first_in_orbit
from .parentage import is_in_first_orbit
from .records import Symmetry
from .refinement import Colouring, new_colouring, refine, run_to_split, single_out

_FIRST, _BEST = range(2)  # the leaves that are remembered
_NO_RUN = -1


class _Search(NamedTuple):
    colours: IntArray  # by depth and run
    targets: IntArray  # by depth: the colour whose runs are singled out,
    path: IntArray  # and the run whose turn it is
    labels: IntArray  # room, by symbol
    queue: IntArray  # and by run
    seen: IntArray
    automorphism: IntArray  # the last one found


class _Leaves(NamedTuple):
    """The first leaf, and the one with the least form."""

    forms: Form
    orders: IntArray
    paths: IntArray


@kernel()
def _remember(leaves: _Leaves, which: int, form: Form, order: IntArray, path: IntArray) -> None:
    copy_form(form, leaves.forms[which])
    for i in range(len(order)):
        leaves.orders[which, i] = order[i]
        leaves.paths[which, i] = path[i]


@kernel(inline=True)
def _match(leaves: _Leaves, form: Form, order: IntArray, path: IntArray) -> int:
    """Which remembered leaf has this form, or else -1. If the form is the least so far, it is remembered."""
    if compare_forms(form, leaves.forms[_FIRST]) == 0:
        return _FIRST
    sign = compare_forms(form, leaves.forms[_BEST])
    if sign == 0:
        return _BEST
    if sign < 0:
        _remember(leaves, _BEST, form, order, path)
    return -1


@kernel(inline=True)
def _depth_to_resume(known: IntArray, path: IntArray, depth: int, automorphism: IntArray) -> int:
    """If the automorphism maps a known path to this one up to where they part, all below that choice is a copy."""
    for d in range(depth):
        if known[d] == _NO_RUN or automorphism[known[d]] != path[d]:
            break
        if known[d] != path[d]:
            return d
    return depth - 1


@kernel(inline=True)
def _next_run(plan: Colouring, search: _Search, depth: int, generators: IntArray) -> int:
    """The next one to single out at this depth, or _NO_RUN."""
    for run in range(search.path[depth] + 1, len(plan.symbols)):
        if search.colours[depth, run] != search.targets[depth] or plan.twin[run] != run:
            continue
        if is_first_in_orbit(run, search.path[:depth], generators, search.queue, search.seen):
            return run
    return _NO_RUN


@kernel(inline=True)
def _enter(plan: Colouring, search: _Search, depth: int) -> bool:
    """Refine the colours at this depth and choose its target. False at a leaf, whose order is then `plan.order`."""
    colour = search.colours[depth]
    refine(plan, colour)
    search.path[depth] = _NO_RUN
    run = run_to_split(plan, colour)
    if run == _NO_RUN or depth == len(colour):  # only colliding hashes could lead so deep
        return False
    search.targets[depth] = colour[run]
    return True


@kernel()
def _explore(
    plan: Colouring, symmetry: Symmetry, search: _Search, leaves: _Leaves, most: int, form: Form, generators: IntArray
) -> tuple[int, bool]:
    """Visit at most so many leaves, depth first. Fill `leaves` and `generators`. Return how many of the latter, and
    whether the search came to its end. It overwrites `form`."""
    depth = count = visited = 0
    is_entering = True
    while depth >= 0 and visited < most:
        if not is_entering or _enter(plan, search, depth):
            run = _next_run(plan, search, depth, generators[:count])
            is_entering = run != _NO_RUN
            if is_entering:
                search.path[depth] = run
                single_out(plan, search.colours[depth], run, search.colours[depth + 1])
                depth += 1
            else:
                depth -= 1
            continue

        is_entering = False
        visited += 1
        write_form(plan.symbols, symmetry, plan.order, search.labels, form)
        known = -1
        if visited == 1:
            _remember(leaves, _FIRST, form, plan.order, search.path)
            _remember(leaves, _BEST, form, plan.order, search.path)
        else:
            known = _match(leaves, form, plan.order, search.path)
        if known < 0:
            depth -= 1
            continue

        automorphism = search.automorphism
        if count < len(generators):
            automorphism = generators[count]
            count += 1
        for i in range(len(plan.order)):
            automorphism[leaves.orders[known, i]] = plan.order[i]
        depth = _depth_to_resume(leaves.paths[known], search.path, depth, automorphism)
    assert visited, "the form is that of a leaf"
    return count, depth < 0


@kernel(nogil=True, allocates=True)
def canonical(
    symbols: IntArray, factors: int, symmetry: Symmetry, most_leaves: int, tied: int, form: Form, generators: IntArray
) -> tuple[int, bool, bool, bool]:
    """Write the form of the first factors and some automorphisms, and return how many of those.

    Then say whether the search was whole. If it would take more leaves, or more room for generators, the form is still
    that of an isomorphic plan, but may not be the least, and the group may be larger. Then say whether the last factor
    has precedence over the `tied` ones, and whether some runs are identical."""
    runs = len(symbols)
    assert form.shape == (factors + 1, runs), "every byte of the form is written"
    plan = new_colouring(symbols, factors, symmetry)
    search = _Search(
        colours=np.zeros((runs + 1, runs), np.int64),
        targets=np.zeros(runs + 1, np.int64),
        path=np.zeros(runs + 1, np.int64),
        labels=np.zeros(symmetry.offsets[factors], np.int64),
        queue=np.zeros(runs, np.int64),
        seen=np.zeros(runs, np.int64),
        automorphism=np.zeros(runs, np.int64),
    )
    leaves = _Leaves(
        forms=np.zeros((2, factors + 1, runs), np.uint8),
        orders=np.zeros((2, runs), np.int64),
        paths=np.zeros((2, runs), np.int64),
    )
    for i in range(runs):
        search.colours[0, i] = mix(symmetry.marks[i])
    count, has_ended = _explore(plan, symmetry, search, leaves, most_leaves, form, generators)
    copy_form(leaves.forms[_BEST], form)
    has_precedence = is_in_first_orbit(symbols, factors - 1, tied, symmetry, leaves.orders[_BEST], generators[:count])
    has_twins = False
    for i in range(runs):
        has_twins |= plan.twin[i] != i
    return count, has_ended and count < len(generators), has_precedence, has_twins
