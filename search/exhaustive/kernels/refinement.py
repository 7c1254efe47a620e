"""Colour refinement: hashes of the runs that no isomorphism changes, and that tell most runs apart."""

from typing import NamedTuple

import numpy as np

from ....analysis.core.plan import IntArray
from ...compiled.decorator import kernel
from .bits import mix
from .records import Symmetry

_PIN_WEIGHT = 1000  # more than there are factors, so that a pinned symbol's role is no kind's


class Colouring(NamedTuple):
    """A plan as refinement sees it, and room for refining."""

    symbols: IntArray  # by run and factor
    factors: int  # how many of them count
    roles: IntArray  # by symbol: a hash of its factor's kind, its number of runs and, if it is pinned, its label
    pairs: IntArray  # by pair of runs: a hash of the roles that they share
    twin: IntArray  # by run: the first one that is identical to it, and stands for it
    order: IntArray  # the runs, sorted by the colours that were refined last
    of_run: IntArray
    of_symbol: IntArray


@kernel()
def _set_roles(plan: Colouring, symmetry: Symmetry) -> None:
    for f in range(plan.factors):
        for i in range(len(plan.symbols)):
            plan.roles[plan.symbols[i, f]] += 1
        for s in range(symmetry.offsets[f], symmetry.offsets[f + 1]):
            label = _PIN_WEIGHT * (s + 1) if symmetry.pins[s] else 0
            plan.roles[s] = mix(mix(symmetry.firsts[f] + label) + plan.roles[s])


@kernel()
def _set_pairs_and_twins(plan: Colouring, marks: IntArray) -> None:
    symbols = plan.symbols
    for i in range(len(symbols)):
        plan.twin[i] = i
        for j in range(i - 1, -1, -1):
            shared_roles = agreements = 0
            for f in range(plan.factors):
                agrees = symbols[i, f] == symbols[j, f]
                shared_roles += agrees * plan.roles[symbols[i, f]]
                agreements += agrees
            plan.pairs[i, j] = plan.pairs[j, i] = mix(shared_roles) | 1  # an odd multiplier loses no bit
            if agreements == plan.factors and marks[i] == marks[j]:
                plan.twin[i] = j


@kernel(allocates=True)
def new_colouring(symbols: IntArray, factors: int, symmetry: Symmetry) -> Colouring:
    runs = len(symbols)
    size = symmetry.offsets[factors]
    plan = Colouring(
        symbols=symbols,
        factors=factors,
        roles=np.zeros(size, np.int64),
        pairs=np.zeros((runs, runs), np.int64),
        twin=np.zeros(runs, np.int64),
        order=np.zeros(runs, np.int64),
        of_run=np.zeros(runs, np.int64),
        of_symbol=np.zeros(size, np.int64),
    )
    _set_roles(plan, symmetry)
    _set_pairs_and_twins(plan, symmetry.marks)
    return plan


@kernel(inline=True)
def _colour_symbols(plan: Colouring, colour: IntArray) -> None:
    """Set `of_symbol` from each symbol's role and the colours of its runs."""
    for s in range(len(plan.roles)):
        plan.of_symbol[s] = plan.roles[s]
    for i in range(len(colour)):
        for f in range(plan.factors):
            plan.of_symbol[plan.symbols[i, f]] += colour[i]
    for s in range(len(plan.roles)):
        plan.of_symbol[s] = mix(plan.of_symbol[s])


@kernel(inline=True)
def _colour_runs(plan: Colouring, colour: IntArray) -> None:
    """Set `of_run` from each run's colour, and those of its symbols and of the other runs."""
    for i in range(len(colour)):
        total = colour[i]
        for f in range(plan.factors):
            total += plan.of_symbol[plan.symbols[i, f]]
        for j in range(len(colour)):
            total += plan.pairs[i, j] * colour[j]
        plan.of_run[i] = mix(total)


@kernel(inline=True)
def _sort_runs(colour: IntArray, order: IntArray) -> int:
    """Write the runs by colour, and return how many colours there are. In so few runs, counting sorts quickest."""
    colours = 0
    for i in range(len(colour)):
        lower = equal_before = 0
        for j in range(len(colour)):
            lower += colour[j] < colour[i]
            equal_before += (colour[j] == colour[i]) & (j < i)
        order[lower + equal_before] = i
        colours += equal_before == 0
    return colours


@kernel()
def refine(plan: Colouring, colour: IntArray) -> None:
    """Change the runs' colours until none splits, and set `plan.order`."""
    before = 0
    while True:
        _colour_symbols(plan, colour)
        _colour_runs(plan, colour)
        for i in range(len(colour)):
            colour[i] = plan.of_run[i]
        colours = _sort_runs(colour, plan.order)
        if colours <= before or colours == len(colour):
            return
        before = colours


@kernel()
def run_to_split(plan: Colouring, colour: IntArray) -> int:
    """After `refine`: a run of the smallest colour whose runs are not all identical, or -1 if there is none."""
    runs = len(colour)
    chosen = -1
    smallest = runs + 1
    start = 0
    while start < runs:
        end = start
        distinct = 0
        while end < runs and colour[plan.order[end]] == colour[plan.order[start]]:
            distinct += plan.twin[plan.order[end]] == plan.order[end]
            end += 1
        if 1 < distinct < smallest:
            smallest = distinct
            chosen = plan.order[start]
        start = end
    return chosen


@kernel(inline=True)
def single_out(plan: Colouring, colour: IntArray, run: int, out: IntArray) -> None:
    """Write the colours, with a new one for this run and its twins."""
    for i in range(len(colour)):
        out[i] = mix(colour[i] + 1) if plan.twin[i] == run else colour[i]
