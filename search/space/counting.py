"""Why factors cannot be orthogonal, where that means proportional frequencies: the counts would not be whole.

Two factors with replication vectors r and s can be orthogonal only if n divides gcd(r) gcd(s).
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, combinations, combinations_with_replacement, product

from ...analysis.core.model import Term
from ...analysis.core.plan import balanced
from ...analysis.messages import Message
from ...analysis.requests.numbers import format_sizes
from ...analysis.requests.problem import Problem
from ...analysis.requests.request import Request
from .replications import allowed_vectors, divisors
from .strength import strength_obstacles

# These limits keep the bounds to milliseconds. A lower one loses proofs, and never makes a false one.
_MOST_GCD_STEPS = 10_000  # choices of a gcd for every factor, times the factors
_MOST_STARTS = 4  # interactions from which a set of disjoint ones is started
_MOST_SAMPLED = 30  # factors whose triples are tried
_SAMPLED_OF_A_KIND = 3  # no conflict that is looked for involves more factors of one kind


def counting_obstacles(problem: Problem, max_class: int) -> Iterator[str]:
    """Why no plan has classes of at most so many terms."""
    sample = _sample_of_factors(problem)
    yield from _forbidden_pairs(problem, max_class)
    yield from unbalanced_blocks(problem)
    if max_class == 1:
        yield from _cells_as_factors(problem)
        yield from _interactions_as_strength(problem)
    yield from _indivisible_factors(problem, max_class, sample)
    yield from _paired_runs(problem, max_class, sample)
    if max_class == 1 or problem.strength:
        yield from _bose_bush(problem)


def orthogonal_plan_obstacle(request: Request) -> str | None:
    """Why the request has no orthogonal plan, if counting shows it."""
    return next(counting_obstacles(Problem(request), 1), None)


def _must_be_orthogonal(problem: Problem, max_class: int, factors: Sequence[int]) -> bool:
    """Whether that holds for every two of the factors."""
    assert problem.follows_counts, "otherwise orthogonal factors need not be proportional"
    return max_class == 1 or all(problem.structure.must_be_proportional(a, b) for a, b in combinations(factors, 2))


def _sample_of_factors(problem: Problem) -> list[int]:
    taken: Counter[int] = Counter()
    sample = []
    for factor in range(problem.treatments):
        kind = problem.kinds[factor]
        if taken[kind] < _SAMPLED_OF_A_KIND:
            taken[kind] += 1
            sample.append(factor)
    return sample[:_MOST_SAMPLED]


def _forbidden_pairs(problem: Problem, max_class: int) -> Iterator[str]:
    for combination in problem.forbid:
        factors = [f for f, _ in combination]
        if len(factors) == 2 and _must_be_orthogonal(problem, max_class, factors):
            a, b = map(problem.request.name, factors)
            yield (
                f"{a} and {b} must be orthogonal, which needs every "
                f"combination of their levels, but {problem.request.describe(combination)} is forbidden"
            )


def unbalanced_blocks(problem: Problem) -> Iterator[str]:
    """Balanced blocks share the runs of every level equally, in any model."""
    blocks = problem.balanced_blocks
    if blocks == 1:
        return
    size = problem.runs // blocks
    for factor, levels in enumerate(problem.treatment_levels):
        name = problem.request.name(factor)
        if levels > size:
            yield Message(
                "every block must hold all {levels} levels of {name}, but a block has only {size} runs; "
                "for incomplete blocks give their sizes, as in {--blocks} {sizes}",
                levels=levels,
                name=name,
                size=size,
                sizes=format_sizes([size] * blocks),
            )
        if factor in problem.fixed:
            vector = problem.fixed[factor]
            subject = f"a level of {name}"
        elif problem.is_even:
            vector = balanced(problem.runs, levels)
            subject = f"with equal replication a level of {name}"
        else:
            continue
        for count in vector:
            if count % blocks:
                yield (
                    f"{subject} occurs {count} times, which cannot be shared "
                    f"equally among {blocks} blocks of {size} runs"
                )


def _cells_as_factors(problem: Problem) -> Iterator[str]:
    """For a plan whose terms are all orthogonal. A factor that is orthogonal to two others and to their
    interaction is orthogonal to their cells, so those act as one more factor."""
    # Cells are equally replicated only if their factors are so exactly.
    is_even = problem.is_even and all(problem.runs % a == 0 for a in problem.treatment_levels)
    for start in range(min(len(problem.interactions), _MOST_STARTS)):
        merged = _disjoint_interactions(problem, start)
        in_a_term = set(chain(*merged))
        merged += [(f,) for f in range(problem.treatments) if f not in in_a_term]
        levels = tuple(math.prod(problem.treatment_levels[f] for f in term) for term in merged)
        names = tuple(map(problem.request.term_name, merged))
        of_cells = Request(levels, problem.runs, max_class=1, equal_replication=is_even, names=names)
        yield from counting_obstacles(Problem(of_cells), 1)


def _disjoint_interactions(problem: Problem, start: int) -> list[Term]:
    """Interactions whose cells must be orthogonal to each other, taken greedily from this one on, highest order first.
    With blocks there is just one: two may be orthogonal only once the blocks are taken out of both."""
    interactions = problem.interactions
    candidates = sorted(interactions[start:] + interactions[:start], key=len, reverse=True)
    if problem.blocks:
        return candidates[:1]
    chosen: list[Term] = []
    for term in candidates:
        if set(term).isdisjoint(chain(*chosen)):
            chosen.append(term)
    return chosen


def _interactions_as_strength(problem: Problem) -> Iterator[str]:
    """For a plan whose terms are all orthogonal. Without blocks, factors with all their pairs in the model
    have strength 4."""
    if not problem.interactions or problem.blocks:
        return
    linked: list[int] = []
    for factor in range(problem.treatments):
        if all((other, factor) in problem.interactions for other in linked):
            linked.append(factor)
    if len(linked) < 4:
        return
    levels = tuple(problem.treatment_levels[f] for f in linked)
    part = Request(levels, problem.runs, equal_replication=problem.is_even, strength=4)
    for reason in strength_obstacles(Problem(part), orthogonal_plan_obstacle):
        yield f"orthogonal interactions among {len(linked)} factors need strength 4, but {reason}"


def _indivisible_factors(problem: Problem, max_class: int, sample: list[int]) -> Iterator[str]:
    gcds = {factor: _maximal_gcds(problem, factor) for factor in sample}
    for factors in chain(combinations(sample, 2), combinations(sample, 3)):
        if not _must_be_orthogonal(problem, max_class, factors):
            continue
        if not _can_pick_gcds(problem.runs, [gcds[f] for f in factors]):
            yield _word_indivisible(problem, factors)


def _maximal_gcds(problem: Problem, factor: int) -> list[int]:
    """The gcds that the factor's vector may have, but none that divides another: the multiple serves as well."""
    gcds = list(allowed_vectors(problem, factor))
    return [g for g in gcds if not any(other != g and other % g == 0 for other in gcds)]


def _can_pick_gcds(runs: int, choices: list[list[int]], need: int = 1) -> bool:
    """Whether a multiple of `need` can be picked from each list so that the runs divide the product of every two."""
    if not choices:
        return True
    for gcd in choices[0]:
        assert runs % gcd == 0, "a replication vector sums to the runs"
        if gcd % need == 0 and _can_pick_gcds(runs, choices[1:], math.lcm(need, runs // gcd)):
            return True
    return False


def _word_indivisible(problem: Problem, factors: tuple[int, ...]) -> str:
    *names, last = (f"{problem.request.name(f)} ({problem.levels[f]} levels)" for f in factors)
    verb = "cannot be" if len(factors) == 2 else "cannot all be"
    claim = f"{', '.join(names)} and {last} {verb} orthogonal in {problem.runs} runs"
    cells = math.prod(problem.levels[f] for f in factors)
    if len(factors) == 2 and cells > problem.runs:
        return f"{claim}: each of their {cells} level combinations would have to occur"
    rule = "two levels that occur r and s times must meet in exactly r*s/n runs"
    if problem.is_even:
        return f"{claim}: {rule}, and with equal replication that is not a whole number"
    if any(f in problem.fixed for f in factors):
        return f"{claim}: {rule}, and no replication that the request allows makes all of those whole numbers"
    return f"{claim}: {rule}, and no replication makes all of those whole numbers"


def _paired_runs(problem: Problem, max_class: int, sample: list[int]) -> Iterator[str]:
    """A factor that pairs off the runs leaves each 2-level factor one sign a pair, and three
    orthogonal sign vectors need a length divisible by 4."""
    runs = problem.runs
    if runs % 8 == 0:
        return
    pairing = [f for f in sample if 2 * problem.levels[f] == runs]
    two_level = [f for f in sample if problem.levels[f] == 2]
    for factor in pairing:
        for signs in combinations(two_level, 3):
            if factor not in signs and _must_be_orthogonal(problem, max_class, (factor, *signs)):
                yield (
                    f"{problem.request.name(factor)} has half as many levels as there are runs, and can then be "
                    "orthogonal to three orthogonal 2-level factors only if the runs are a multiple of 8, "
                    f"which {runs} is not"
                )


def _bose_bush(problem: Problem) -> Iterator[str]:
    """For a plan whose factors are all orthogonal. Those of s levels, if they are equally replicated, form an
    orthogonal array."""
    runs = problem.runs
    for s, factors in Counter(problem.treatment_levels).items():
        if factors < 3 or runs % (s * s):
            continue
        most = _bose_bush_bound(runs, s)
        if most is None or factors <= most:
            continue
        if problem.is_even or _three_force_equal_replication(runs, s):
            yield (
                f"the {s}-level factors must be equally replicated, and by the Bose-Bush bound an "
                f"orthogonal array in {runs} runs holds at most {most} of them, not {factors}"
            )


def _bose_bush_bound(runs: int, s: int) -> int | None:
    """The most s-level factors in an orthogonal array. None if s - 1 divides its index less 1: then this is silent.

    >>> _bose_bush_bound(18, 3), _bose_bush_bound(27, 3)
    (7, None)
    """
    index = runs // (s * s)
    rest = (index - 1) % (s - 1)
    if not rest:
        return None
    theta = (math.isqrt(1 + 4 * s * (s - 1 - rest)) - (2 * s - 2 * rest - 1)) // 2
    return (runs - 1) // (s - 1) - theta - 1


def _three_force_equal_replication(runs: int, s: int) -> bool:
    """Whether three orthogonal s-level factors can have no gcd but runs / s, that of equal replication."""
    gcds = [g for g in divisors(runs) if runs // g >= s]
    for triple in combinations_with_replacement(gcds, 3):
        is_equal = all(g * s == runs for g in triple)
        if not is_equal and _can_pick_gcds(runs, [[g] for g in triple]):
            return False
    return True


def fewest_pairs(problem: Problem) -> int:
    """How many pairs divisibility keeps non-orthogonal under any replication; 0 if too costly to tell."""
    factors = problem.treatments
    # A kind is named by its first factor.
    kinds = [(_maximal_gcds(problem, first), size) for first, size in Counter(problem.kinds[:factors]).items()]
    choices = math.prod(math.comb(len(gcds) + size - 1, size) for gcds, size in kinds)
    if factors * choices > _MOST_GCD_STEPS:
        return 0
    picks = product(*(combinations_with_replacement(gcds, size) for gcds, size in kinds))
    return min((_indivisible_pairs(problem.runs, Counter(chain(*pick))) for pick in picks), default=0)


def _indivisible_pairs(runs: int, factors_by_gcd: Counter[int]) -> int:
    alike = sum(math.comb(count, 2) for g, count in factors_by_gcd.items() if g * g % runs)
    unlike = sum(factors_by_gcd[g] * factors_by_gcd[h] for g, h in combinations(factors_by_gcd, 2) if g * h % runs)
    return alike + unlike
