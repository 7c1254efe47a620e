"""Forbidden combinations that leave no plan at all, whatever the run count."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import product

import numpy as np

from ...analysis.core import exact
from ...analysis.core.model import Term, contained, indicators, term_columns
from ...analysis.core.orthogonality import joined_by
from ...analysis.core.plan import IntArray
from ...analysis.requests.problem import Problem
from ...analysis.requests.table import Combination

# Factors that bans link are looked at together if they have no more combinations and parameters than this,
# which takes some milliseconds.
_MOST_COMBINATIONS = 20_000
_MOST_PARAMETERS = 100


def ban_obstacles(problem: Problem) -> Iterator[str]:
    yield from _needed_but_forbidden(problem)
    if not problem.forbid:
        return
    if term := _first_inestimable(problem.treatment_levels, problem.terms, problem.forbid):
        name = problem.request.term_name(term)
        yield f"the forbidden combinations leave no runs from which to estimate all of {name} beside the other terms"


def _needed_but_forbidden(problem: Problem) -> Iterator[str]:
    for combination in problem.forbid:
        factors = tuple(f for f, _ in combination)
        if factors in problem.interactions:
            who = problem.request.term_name(factors)
        elif len(factors) <= problem.strength:
            who = f"strength {problem.strength}"
        elif len(factors) == 2 and problem.structure.must_be_proportional(*factors):
            who = f"orthogonality of {' and '.join(map(problem.request.name, factors))}"
        elif parts := _orthogonal_parts(problem, factors):
            who = f"orthogonality of {' and '.join(map(problem.request.term_name, parts))}"
        else:
            continue
        yield f"{who} needs every combination of levels, but {problem.request.describe(combination)} is forbidden"


def _orthogonal_parts(problem: Problem, factors: Term) -> tuple[Term, Term] | None:
    """An interaction and another term that share out these factors, if they and all terms within them must be
    orthogonal. Then their cells are proportional. Two interactions may be orthogonal only once blocks are taken out."""
    if not problem.follows_counts:
        return None

    def within(term: Term) -> list[int]:
        return [problem.terms.index(part) for part in (term, *contained(term))]

    for term in filter(set(factors).issuperset, problem.interactions):
        rest = tuple(f for f in factors if f not in term)
        is_term = len(rest) == 1 or (rest in problem.interactions and not problem.blocks)
        if is_term and problem.structure.required[np.ix_(within(term), within(rest))].all():
            return term, rest
    return None


@lru_cache(maxsize=256)
def _first_inestimable(
    levels: tuple[int, ...], terms: tuple[Term, ...], forbid: tuple[Combination, ...]
) -> Term | None:
    """A term whose columns depend on earlier ones even if every allowed run is made. Then they do so in every plan."""
    links = [[f for f, _ in combination] for combination in forbid]
    for group in map(set, joined_by(links, len(levels))):
        bans = [combination for combination in forbid if combination[0][0] in group]
        if not bans:
            continue
        own_terms = [term for term in terms if group.issuperset(term)]
        owners = [term for term in own_terms for _ in range(math.prod(levels[f] - 1 for f in term))]
        shape = [a if f in group else 1 for f, a in enumerate(levels)]
        if math.prod(shape) > _MOST_COMBINATIONS or len(owners) > _MOST_PARAMETERS:
            continue
        runs = _allowed_runs(shape, bans)
        if not len(runs):
            return own_terms[0]
        columns = term_columns(runs, list(map(indicators, levels)), own_terms)
        with_mean = np.column_stack([np.ones(len(runs)), columns])
        independent = set(exact.pivot_columns(np.rint(with_mean.T @ with_mean).astype(np.int64)))
        for column, term in enumerate(owners, 1):
            if column not in independent:
                return term
    return None


def _allowed_runs(shape: list[int], forbid: list[Combination]) -> IntArray:
    """The full factorial with these numbers of levels, less the forbidden runs."""
    runs = np.array(list(product(*map(range, shape))), dtype=np.int64)
    for combination in forbid:
        factors, banned = zip(*combination, strict=True)
        runs = runs[(runs[:, factors] != banned).any(axis=1)]
    return runs
