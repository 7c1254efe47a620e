"""Requests with a known plan. A plan is drawn first, and the options are read off it."""

from dataclasses import replace
from fractions import Fraction
from itertools import accumulate, combinations, product

import numpy as np
from definitions import strength

from mepsat.analysis.core.groupings import group_of
from mepsat.analysis.core.model import hierarchy
from mepsat.analysis.core.orthogonality import is_orthogonal_through, orthogonal_contrast_count
from mepsat.analysis.core.plan import FREE, Plan
from mepsat.analysis.errors import InputError
from mepsat.analysis.proofs.verify import assess, meets
from mepsat.analysis.requests.request import Request

LEVELS = [
    (2, 2),
    (3, 2),
    (3, 3),
    (4, 2),
    (2, 2, 2),
    (3, 2, 2),
    (3, 3, 2),
    (2, 3, 3),
    (4, 2, 2),
    (2, 2, 2, 2),
    (2, 3, 2, 2),
]


def column(rng, runs, levels):
    values = np.arange(runs) % levels
    if rng.random() < 0.3:
        values[levels:] = rng.integers(levels, size=max(0, runs - levels))
    return rng.permutation(values)


def shuffled(rng, levels):
    runs = sum(levels) - len(levels) + 1 + rng.integers(5)
    return np.column_stack([column(rng, runs, a) for a in levels])


def crossed(rng, levels):
    """Two small plans, each run of one with each of the other, so that many pairs are orthogonal."""
    cut = rng.integers(1, len(levels))
    first, second = (
        np.column_stack([column(rng, runs, a) for a in part])
        for part in (levels[:cut], levels[cut:])
        for runs in [sum(part) - len(part) + 1 + rng.integers(2)]
    )
    return np.hstack([np.repeat(first, len(second), axis=0), np.tile(second, (len(first), 1))])


def stratified(rng, levels):
    """Orthogonal through the first factor, which random plans seldom are: within each of its levels
    the others are constant or orthogonal."""
    parts = []
    for level in range(levels[0]):
        others = rng.permutation(range(1, len(levels)))
        if len(others) > 1 and rng.random() < 0.7:
            codes, varied = np.array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]), others[:3]
        else:
            codes, varied = np.arange(rng.integers(1, levels[others[0]] + 1))[:, None], others[:1]
        part = np.tile([level, *(rng.integers(a) for a in levels[1:])], (len(codes), 1))
        for f, code in zip(varied, codes.T):
            part[:, f] = rng.permutation(levels[f])[code] if rng.random() < 0.9 else part[:, f]
        parts.append(part)
    return np.vstack(parts)


def blocked(rng, levels):
    """Two blocks with the same replications."""
    size = max(levels) + rng.integers(3)
    first = np.column_stack([column(rng, size, a) for a in levels])
    return np.vstack([first, rng.permuted(first, axis=0)])


def linear(rng, levels):
    """Sums of a few digits, with some levels collapsed. Such plans often have a strength."""
    primes = one_of(rng, [(2, 2), (2, 2, 2), (2, 2, 2), (3, 2), (3, 3), (3, 2, 2), (3, 2, 2), (2, 2, 2, 2)])
    digits, columns = np.array(list(product(*map(range, primes)))), []
    for a in levels:
        values, size = 0, 1
        while size < a or (size < 4 and rng.random() < 0.1):
            p = a if a in primes and size == 1 else one_of(rng, primes)
            values, size = p * values + digits @ (rng.integers(p, size=len(primes)) * np.equal(primes, p)) % p, size * p
        columns.append(np.minimum(values, a - 1))
    return rng.permutation(np.column_stack(columns))


def one_of(rng, items):
    items = list(items)
    return items[rng.integers(len(items))] if items else None


def some(rng, items):
    items = list(items)
    return tuple(sorted(items[i] for i in rng.permutation(len(items))[: 1 + (rng.random() < 0.3)]))


def classes(rng, plan, request):
    groups = [list(c) for c in assess(plan, request.model).factor_classes]
    while len(groups) > 1 and rng.random() < 0.4:
        groups[0] += groups.pop(rng.integers(1, len(groups)))
    return tuple(sorted(tuple(sorted(group)) for group in groups))


def partial(rng, plan, request):
    pairs = [
        (a, b, orthogonal_contrast_count(plan, a, b))
        for a in range(plan.factors)
        for b in range(plan.factors)
        if a != b
    ]
    return some(rng, [(a, b, int(rng.integers(1, k + 1))) for a, b, k in pairs if k])


def through(rng, plan, request):
    def holds(c):
        return all(is_orthogonal_through(plan, a, b, c) for a, b in combinations(set(range(plan.factors)) - {c}, 2))

    return some(rng, filter(holds, range(plan.factors))) if plan.factors > 2 else ()


def forbid(rng, plan, request):
    absent = []
    for factors in (f for size in (2, 3) for f in combinations(range(plan.factors), size)):
        seen = set(map(tuple, plan.array[:, factors].tolist()))
        absent += [tuple(zip(factors, x)) for x in np.ndindex(*(plan.levels[f] for f in factors)) if x not in seen]
    return some(rng, absent)


def keep(rng, plan, request):
    rows = plan.array[: rng.integers(1, plan.runs + 1)].copy()
    rows[:, rng.permutation(plan.factors)[: rng.integers(2)]] = FREE
    return tuple(map(tuple, rows.tolist()))


def block_sizes(rng, plan, request):
    cuts = (np.flatnonzero(np.diff(plan.array[:, 0])) + 1).tolist() if rng.random() < 0.3 else []
    cuts = cuts[:2] or sorted(rng.permutation(range(1, plan.runs))[: rng.integers(1, 3)].tolist())
    return tuple(np.diff([0, *cuts, plan.runs]).tolist())


def whole_plot_sizes(rng, plan, request):
    cuts = {*(np.flatnonzero(np.diff(plan.array[:, 0])) + 1).tolist(), int(rng.integers(1, plan.runs))}
    cuts.update(accumulate(request.layout()[:-1]))
    return tuple(np.diff([0, *sorted(cuts), plan.runs]).tolist())


def whole_plots(rng, plan, request):
    return int(rng.integers(2, plan.runs // request.blocks + 1)) * request.blocks if plan.runs > request.blocks else 0


def hard(rng, plan, request):
    if not request.has_plots:
        return (0,)
    inside = np.diff(group_of(request.plot_layout())) == 0
    return some(rng, [f for f in range(plan.factors) if not np.diff(plan.array[:, f])[inside].any()])


# For each option, a value that the plan may well meet. Those that change the model come first.
GENERATORS = {
    "blocks": lambda rng, plan, request: one_of(rng, [j for j in (2, 2, 2, 3) if plan.runs % j == 0]) or 1,
    "block_sizes": block_sizes,
    "interactions": lambda rng, plan, request: hierarchy(
        some(rng, combinations(range(plan.factors), 3 if plan.runs >= 8 and rng.random() < 0.3 else 2))
    ),
    "whole_plots": whole_plots,
    "whole_plot_sizes": whole_plot_sizes,
    "hard": hard,
    "variance_ratio": lambda rng, plan, request: Fraction(one_of(rng, ["0", "1/3", "5/2", "10"])),
    "strength": lambda rng, plan, request: strength(plan.array) if strength(plan.array) > 1 else 0,
    "resolution": lambda rng, plan, request: 1 + strength(plan.array),
    "criterion": lambda rng, plan, request: "A",
    "through_block": lambda rng, plan, request: True,
    "classes": classes,
    "max_class": lambda rng, plan, request: assess(plan, request.model).largest_class + int(rng.random() < 0.2),
    "equal_replication": lambda rng, plan, request: True,
    "replication": lambda rng, plan, request: some(
        rng, [(f, tuple(plan.replication(f).tolist())) for f in range(plan.factors)]
    ),
    "partial": partial,
    "through": through,
    "forbid": forbid,
    "distinct": lambda rng, plan, request: True,
    "keep": keep,
}
# Each grouping is asked for in one way.
BLOCKS, PLOTS = (
    {"blocks", "block_sizes", "through_block"},
    {"hard", "whole_plots", "whole_plot_sizes", "variance_ratio"},
)
PAIRS = [
    pair
    for pair in combinations(GENERATORS, 2)
    if set(pair) not in ({"blocks", "block_sizes"}, {"whole_plots", "whole_plot_sizes"})
]
# Whole plots within blocks, with each other option.
NESTED = [
    (blocks, plots, other)
    for blocks in ("blocks", "block_sizes")
    for plots in ("hard", "whole_plots", "whole_plot_sizes")
    for other in GENERATORS
    if {(blocks, other), (other, blocks)} & set(PAIRS) and {(plots, other), (other, plots)} & set(PAIRS)
]


def witness(rng, options, most_runs=10, among=GENERATORS):
    """A request with these options, and perhaps a few more, and the assessment of a plan that meets it."""
    for attempt in range(100_000):
        wanted = {*options, *(name for name in ("classes", "max_class") if rng.random() < 0.3)}
        wanted |= {one_of(rng, sorted(among))} if rng.random() < 0.25 else set()
        if "through_block" in wanted and not wanted & {"blocks", "block_sizes"}:
            wanted.add(one_of(rng, ["blocks", "block_sizes"]))
        if wanted & PLOTS == {"variance_ratio"} or (wanted & PLOTS and rng.random() < 0.5):
            wanted.add("hard")
        levels = one_of(rng, LEVELS)
        draw = (
            stratified
            if "through" in wanted and rng.random() < 0.7
            else one_of(rng, [shuffled, shuffled, crossed, blocked])
        )
        has_strength = bool(wanted & {"strength", "resolution"})
        array = linear(rng, (*levels, 2)) if has_strength else draw(rng, levels)
        if has_strength:  # the last column gives two blocks
            array = array[np.argsort(array[:, -1], kind="stable"), :-1]
        if wanted & PLOTS:  # the first factor is held, within each of two blocks if there are any
            halves = np.array_split(array, 2 if wanted & BLOCKS else 1)
            array = np.vstack([half[np.argsort(half[:, 0], kind="stable")] for half in halves])
        if len(array) > most_runs * (1 + 0.6 * has_strength) + attempt // 500 or [len(set(c)) for c in array.T] != list(
            levels
        ):
            continue
        plan = Plan(array)
        request = Request(levels, plan.runs)
        try:
            for name in (name for name in GENERATORS if name in wanted):
                request = replace(request, **{name: GENERATORS[name](rng, plan, request)})
            request.validated()
        except InputError:
            continue
        if request.options >= set(options) and meets(found := assess(plan, request.model), request):
            return request, found
    raise AssertionError(f"no witness for {options}")


def tight_witnesses(rng, count):
    """Orthogonal plans with blocks and interactions in few runs, where counting arguments bite. Random plans are
    almost never so. The blocks are balanced sets of four runs, exchanged until A:B and C:D are orthogonal to all
    terms within them. The plan then serves every model of one or two interactions that it suits."""
    runs = np.array([x for x in combinations(product((1, -1), repeat=4), 4) if not np.sum(x, axis=0).any()])
    x = np.dstack([runs, runs[:, :, 0] * runs[:, :, 1], runs[:, :, 2] * runs[:, :, 3]]).astype(float)
    x -= x.mean(axis=1, keepdims=True)
    links = (x.transpose(0, 2, 1) @ x)[:, *np.triu_indices(6, 1)]
    while count:
        picks = rng.integers(len(runs), size=rng.choice([3, 4, 5, 6, 6]))
        for block in rng.integers(len(picks), size=30):
            rest = links[picks].sum(axis=0) - links[picks[block]]
            picks[block] = (((links + rest) ** 2).sum(axis=1) + rng.random(len(runs))).argmin()
        yield from (found := list(_orthogonal_models(Plan(np.vstack(runs[picks]) < 0), len(picks))))
        count -= bool(found)


def _orthogonal_models(plan, blocks):
    if assess(plan).pairs:
        return
    for size in (1, 2):
        for terms in combinations(combinations(range(plan.factors), 2), size):
            request = Request(plan.levels, plan.runs, None, 1, True, blocks=blocks, interactions=terms)
            if meets(found := assess(plan, request.model), request):
                yield request, found
