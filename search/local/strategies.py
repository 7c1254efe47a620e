"""The strategies of the local search. None proves anything."""

from ...analysis.arguments import BY_COUNTS, BY_TERMS
from ..state.pool import Steps, Target
from ..state.strategy import Strategy
from .kernels.parts import POLISHING, SYMMETRY, WALK


def _random(target: Target) -> Steps:
    from .random_plans import random_plans

    yield from random_plans(target)


def _tabu(target: Target) -> Steps:
    from .runs import local_search

    yield from local_search(target)


def _uncompiled(target: Target) -> Steps:
    from .runs import local_search

    yield from local_search(target, compiled=False)


def _trace(target: Target) -> Steps:
    from .runs import local_search

    yield from local_search(target, by_trace=True)


def _symmetric(target: Target) -> Steps:
    from .symmetric import search_with_symmetry

    yield from search_with_symmetry(target)


def _circulant(target: Target) -> Steps:
    from .symmetric import search_circulants

    yield from search_circulants(target)


def _polish(target: Target) -> Steps:
    from .polishing import polish_plan

    yield from polish_plan(target)


# These know neither of distinct runs nor of criterion A, but efficient plans mostly suit both.
_UNCONDITIONAL = BY_COUNTS - {"keep", "partial", "through", "forbid"}

# `without=` knows all local search as "anneal".
RANDOM = Strategy("random", _random, BY_TERMS, part_of="anneal")
TABU = Strategy("anneal", _tabu, BY_TERMS, kernels=WALK)
TRACE = Strategy("trace", _trace, BY_TERMS, kernels=WALK, part_of="anneal")
UNCOMPILED = Strategy("uncompiled", _uncompiled, BY_COUNTS - {"partial", "through"}, part_of="anneal")
SYMMETRIC = Strategy("symmetric", _symmetric, _UNCONDITIONAL, kernels=SYMMETRY, part_of="anneal")
CIRCULANT = Strategy("circulant", _circulant, _UNCONDITIONAL - {"blocks"}, kernels=SYMMETRY, part_of="anneal")
POLISH = Strategy("polish", _polish, BY_TERMS, kernels=POLISHING, part_of="anneal")
