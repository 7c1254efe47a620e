"""Cheap reasons why no plan exists, in an experimenter's words, and a first bound on efficiency."""

import math
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from itertools import chain, combinations, combinations_with_replacement, product

from ...analysis.core.plan import FREE, balanced
from ...analysis.proofs.arguments import ANY, BY_COUNTS, BY_TERMS, Argument
from ...analysis.proofs.ranking import Standings, most_pairs
from ...analysis.requests.problem import MARGIN, Problem
from ...analysis.requests.request import Request
from ..state.pool import Steps, Target
from .cases import case_log_bound, cases_of, forced_pairs
from .replications import allowed_vectors, divisors, share
from .strata import strata_bound
from .strength import strength_obstacles
from .two_level import greatest_determinant

_CASES_TRIED = 200
_GCDS_TRIED = 10_000
_PAIRS_TRIED = 4  # interactions from which a set of disjoint ones is started

# Factors that are orthogonal as terms are so as factors, unless blocks of given sizes are adjusted for.
COUNTING = Argument("counting-2", BY_COUNTS | {"interactions"})
REPLICATION = Argument("replication", BY_COUNTS | {"interactions"})
# These look at the runs, or at columns of the model matrix, which adjusting for blocks only shortens.
ROOM = Argument("room", ANY)
TWO_LEVEL = Argument("two-level", BY_TERMS)
# Strength is a matter of counts in any model, and the bound by strata starts from the model's own information.
BY_STRENGTH, BY_STRATA = Argument("strength", ANY), Argument("strata", ANY)


def obstacle(problem: Problem, max_class: int) -> str | None:
    """Why no plan has classes this small, if counting shows it."""
    if refutation := Standings(problem.request).refutation:
        return refutation.reason
    return next((reason for _, reason in _all_obstacles(problem, max_class)), None)


def _all_obstacles(problem: Problem, max_class: int) -> Iterator[tuple[Argument, str]]:
    strength = strength_obstacles(problem.request, _pair_obstacle)
    for argument, reasons in (
        (ROOM, _room(problem)),
        (BY_STRENGTH, strength),
        (COUNTING, _obstacles(problem, max_class)),
    ):
        yield from ((argument, reason) for reason in reasons) if argument.holds_for(problem.request) else ()


def _pair_obstacle(request: Request) -> str | None:
    return next(_obstacles(Problem(request), 1), None)


def _room(problem: Problem) -> Iterator[str]:
    """Whether the runs that the request allows are enough, and leave room for the kept ones."""
    request, runs = problem.request, problem.runs
    if request.distinct and runs > (combinations_ := math.prod(request.levels)):
        yield f"{runs} distinct runs are more than the {combinations_} combinations of levels"
    if request.distinct and request.keep:
        (run, copies), *_ = Counter(request.keep).most_common(1)
        if copies > math.prod(a for a, level in zip(request.levels, run, strict=True) if level == FREE):
            yield f"the runs cannot be distinct, as the kept ones repeat {request.place(request.keep.index(run))}"
    if 0 < (plots := request.whole_plots or len(request.whole_plot_sizes)) < request.hard_parameters:
        yield f"the hard factors' terms and the mean need {request.hard_parameters} whole plots, and there are {plots}"
    for combination in request.forbid:
        term, cell = tuple(f for f, _ in combination), request.describe(combination)
        if term in request.interactions or len(term) <= problem.strength:
            who = request.term_name(term) if term in request.interactions else f"strength {problem.strength}"
            yield f"{who} needs every combination of levels, but {cell} is forbidden"
    for f, a in enumerate(request.levels if request.keep else ()):
        counts = Counter(run[f] for run in request.keep if run[f] != FREE)
        most = problem.fixed.get(f) or (-(-runs // a) if request.is_even else runs,) * a
        if over := [level for level, count in counts.items() if count > most[level]]:
            yield f"the kept runs have {request.describe(((f, over[0]),))} more often than its replication allows"
        if counts and a - len(counts) > runs - len(request.keep):
            yield f"the kept runs leave no room for the other levels of {request.name(f)}"


def _interaction_obstacles(problem: Problem, max_class: int) -> Iterator[str]:
    """A factor that is orthogonal to two others and to their interaction is orthogonal to their cells, so
    those act as one more factor. Where all terms are orthogonal, that holds for disjoint pairs together, but
    not with blocks: two interactions may then be orthogonal only once the blocks are taken out of both."""
    request = problem.request
    for start in range(min(len(request.interactions), _PAIRS_TRIED) if max_class == 1 else 0):
        pairs: list[tuple[int, ...]] = []
        for pair in sorted(request.interactions[start:] + request.interactions[:start], key=len, reverse=True):
            if not any(request.block_count > 1 or {*pair} & {*other} for other in pairs):
                pairs.append(pair)
        groups = pairs + [(f,) for f in range(request.factors) if not any(f in pair for pair in pairs)]
        levels = tuple(math.prod(request.levels[f] for f in group) for group in groups)
        even = request.is_even and not any(problem.runs % a for a in request.levels)
        merged = Request(levels, problem.runs, None, 1, even, names=tuple(map(request.term_name, groups)))
        yield from _obstacles(Problem(merged), 1)
    # Likewise, factors with all their pairs in the model have strength 4.
    linked: list[int] = []
    for f in range(request.factors) if request.interactions and max_class == 1 and request.block_count == 1 else ():
        linked += [f] * all((g, f) in request.interactions for g in linked)
    if len(linked) > 3:
        part = Request(
            tuple(request.levels[f] for f in linked), problem.runs, equal_replication=request.is_even, strength=4
        )
        for reason in strength_obstacles(part, _pair_obstacle):
            yield f"orthogonal interactions among {len(linked)} factors need strength 4, but {reason}"


def _obstacles(problem: Problem, max_class: int) -> Iterator[str]:
    request, runs = problem.request, problem.runs

    wholly = {frozenset((a, b)) for a, b, count in request.partial if count == request.levels[a] - 1}

    def apart(a: int, b: int) -> bool:
        return max_class == 1 or b not in problem.territory[a] or {a, b} in wholly

    for combination in request.forbid:
        if len(combination) == 2 and apart(a := combination[0][0], b := combination[1][0]):
            yield (
                f"{request.name(a)} and {request.name(b)} must be orthogonal, which needs every "
                f"combination of their levels, but {request.describe(combination)} is forbidden"
            )
    yield from _block_obstacles(problem)
    yield from _interaction_obstacles(problem, max_class)
    # Three factors of each kind are enough to show a conflict among two or three.
    seen: Counter[int] = Counter()
    few = [f for f in range(request.factors) if seen.update([problem.kinds[f]]) or seen[problem.kinds[f]] <= 3][:30]
    gcds = {f: _widest(list(allowed_vectors(problem, f))) for f in few}
    for size in (2, 3):
        for group in combinations(few, size):
            if all(apart(a, b) for a, b in combinations(group, 2)) and not _divisible(runs, [gcds[f] for f in group]):
                yield _divisibility(problem, group)
    # A factor that pairs off the runs leaves each 2-level factor one sign a pair, and three
    # orthogonal sign vectors need a length divisible by 4.
    halves = [f for f in few if 2 * request.levels[f] == runs and runs % 8]
    for f, signs in product(halves, combinations([f for f in few if request.levels[f] == 2], 3)):
        if f not in signs and all(apart(a, b) for a, b in combinations((f, *signs), 2)):
            yield (
                f"{request.name(f)} has half as many levels as there are runs, and can then be orthogonal to "
                f"three orthogonal 2-level factors only if the runs are a multiple of 8, which {runs} is not"
            )
    if max_class == 1 or problem.strength:
        yield from _bose_bush(problem)


def _widest(gcds: list[int]) -> list[int]:
    return [g for g in gcds if not any(h != g and h % g == 0 for h in gcds)]


def _divisible(runs: int, choices: list[list[int]], need: int = 1) -> bool:
    """Whether gcds can be picked so that the run count divides the product of every two."""
    return not choices or any(
        g % need == 0 and _divisible(runs, choices[1:], math.lcm(need, runs // g)) for g in choices[0]
    )


def _divisibility(problem: Problem, group: tuple[int, ...]) -> str:
    request, runs = problem.request, problem.runs
    names = [f"{request.name(f)} ({request.levels[f]} levels)" for f in group]
    who = f"{', '.join(names[:-1])} and {names[-1]} cannot {'all ' * (len(group) > 2)}be orthogonal in {runs} runs"
    cells = request.levels[group[0]] * request.levels[group[1]]
    if len(group) == 2 and cells > runs:
        return f"{who}: each of their {cells} level combinations would have to occur"
    rule = "two levels that occur r and s times must meet in exactly r*s/n runs"
    if request.is_even:
        return f"{who}: {rule}, and with equal replication that is not a whole number"
    allowed = " that the request allows" if any(f in problem.fixed for f in group) else ""
    return f"{who}: {rule}, and no replication{allowed} makes all of those whole numbers"


def _block_obstacles(problem: Problem) -> Iterator[str]:
    request, blocks = problem.request, problem.request.blocks
    size = problem.runs // blocks
    for f, a in enumerate(request.levels if blocks > 1 else ()):
        if a > size:
            yield (
                f"every block must hold all {a} levels of {request.name(f)}, but a block has only {size} runs; "
                f"for incomplete blocks give their sizes, as in --blocks {','.join([str(size)] * blocks)}"
            )
        vector = problem.fixed.get(f, balanced(problem.runs, a) if request.is_even else ())
        if uneven := [r for r in vector if r % blocks]:
            why = "" if f in problem.fixed else "with equal replication "
            yield (
                f"{why}a level of {request.name(f)} occurs {uneven[0]} times, which cannot be shared "
                f"equally among {blocks} blocks of {size} runs"
            )


def _bose_bush(problem: Problem) -> Iterator[str]:
    """Bose and Bush's bound on an orthogonal array of index lambda, where s - 1 does not divide lambda - 1."""
    request, runs = problem.request, problem.runs
    for s, factors in Counter(request.levels).items():
        # Three orthogonal factors are equally replicated if no other vectors have suitable gcds.
        gcds = [g for g in divisors(runs) if runs // g >= s]
        others = any(
            _divisible(runs, [[g] for g in triple]) and any(g * s != runs for g in triple)
            for triple in combinations_with_replacement(gcds, 3)
        )
        if factors < 3 or runs % (s * s) or (others and not request.is_even):
            continue
        rest = (runs // (s * s) - 1) % (s - 1)
        if rest:
            theta = (math.isqrt(1 + 4 * s * (s - 1 - rest)) - (2 * s - 2 * rest - 1)) // 2
            most = (runs - 1) // (s - 1) - theta - 1
            if factors > most:
                yield (
                    f"the {s}-level factors must be equally replicated, and by the Bose-Bush bound an "
                    f"orthogonal array in {runs} runs holds at most {most} of them, not {factors}"
                )


def fewest_pairs(problem: Problem) -> int:
    """How many pairs divisibility keeps non-orthogonal under any replication; 0 if too costly to tell."""
    runs, factors = problem.runs, problem.request.factors
    kinds = Counter(problem.kinds[:factors])
    choices = [(_widest(list(allowed_vectors(problem, kind))), size) for kind, size in kinds.items()]
    if factors * math.prod(math.comb(len(gcds) + size - 1, size) for gcds, size in choices) > _GCDS_TRIED:
        return 0

    def forced(sizes: Counter[int]) -> int:
        ordered = (sizes[g] * (sizes[h] - (g == h)) for g, h in product(sizes, repeat=2) if g * h % runs)
        return sum(ordered) // 2

    picks = product(*(combinations_with_replacement(gcds, size) for gcds, size in choices))
    return min((forced(Counter(chain(*pick))) for pick in picks), default=0)


def _bound_two_level(target: Target) -> None:
    """By Fischer's inequality, each other factor multiplies the bound by no more than its best share."""
    problem, request = target.problem, target.problem.request
    signs = 1 + sum(all(request.levels[f] == 2 for f in term) for term in request.terms)
    if signs > 2 and problem.runs % 4 and problem.runs >= request.fewest_runs:
        value = Fraction(greatest_determinant(problem.runs, signs), problem.runs**signs)
        value *= math.prod(share(balanced(problem.runs, a)) for a in request.levels if a > 2)
        floor = problem.to_determinant(value)
        if problem.runs == signs and not request.model.blocks:  # then G is a square
            floor = math.isqrt(floor) ** 2
        target.prove("bound", "by the bounds of Barba, Ehlich and Wojtas", floor, TWO_LEVEL)


def bound(target: Target) -> Steps:
    """Close the shape by counting, or else limit its efficiency by the best replication possible."""
    problem = target.problem
    for argument, reason in _all_obstacles(problem, target.max_class):
        target.prove("bound", reason, by=argument)
        return
    _bound_two_level(target)
    if problem.request.model.plots and problem.runs >= problem.request.fewest_runs:
        reason = "the whole plots are too few or too small to balance every factor"
        target.prove("bound", reason, problem.to_determinant(strata_bound(problem.request)), BY_STRATA)
    if not REPLICATION.holds_for(problem.request):
        return
    limits_pairs = target.max_pairs < most_pairs(len(problem.request.terms), target.max_class)
    if limits_pairs and (pairs := fewest_pairs(problem)) > target.max_pairs:
        target.prove(
            "bound", f"in {problem.runs} runs divisibility leaves at least {pairs} pairs non-orthogonal", by=COUNTING
        )
        return
    cases = cases_of(target)
    for index in range(_CASES_TRIED if cases.complete else 0):
        case = cases.get(index)
        if case is None and cases.complete:
            limit = "these classes" if problem.request.classes else f"classes of at most {target.max_class}"
            limit = limit if index == 0 else "so few non-orthogonal pairs"
            reason = (
                f"in {problem.runs} runs no choice of replications allows {limit}: between orthogonal factors, "
                "levels that occur r and s times must meet in a whole number r*s/n of runs"
            )
            if problem.clashes:
                reason += ", and factors with a forbidden pair of levels must share a class"
            target.prove("bound", reason, by=REPLICATION)
        if case is None or not cases.complete:
            return
        if index == _CASES_TRIED - 1 or len(forced_pairs(problem, case)) <= target.max_pairs:
            if case_log_bound(case) < -MARGIN:
                target.prove(
                    "bound", "no replication that divisibility allows is more even", cases.ceiling(index), REPLICATION
                )
            break
    yield 0.001
