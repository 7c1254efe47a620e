"""Every plan of a small request, by plain enumeration. It shares no code with the product."""

from functools import cache
from itertools import combinations, permutations

import numpy as np


def named_factors(request):
    """Those that an option other than an interaction names. Kept runs name the factors whose levels they give."""
    named = {*request.through, *request.hard, *dict(request.replication)}
    for a, b, _ in request.partial:
        named |= {a, b}
    for combination in request.forbid:
        named |= {f for f, _ in combination}
    for run in request.keep:
        named |= {f for f, level in enumerate(run) if level >= 0}
    return named


def symmetries(request):
    """The orders of the factors that the manual counts as isomorphisms, by trying them all."""
    everyone = range(len(request.levels))
    named = named_factors(request)
    classes = request.classes or [everyone]

    def moved(order):
        return {f for f in everyone if order[f] != f}

    def images(order, sets):
        return {frozenset(order[f] for f in members) for members in sets}

    def keeps_the_request(order):
        if moved(order) & named or tuple(request.levels[f] for f in order) != request.levels:
            return False
        return all(images(order, sets) == images(everyone, sets) for sets in (classes, request.interactions))

    same = list(filter(keeps_the_request, permutations(everyone)))
    braced = [set(members) for members in classes if len(members) > 1 and named.isdisjoint(members)]
    within_braces = [order for order in same if moved(order) <= set().union(*braced)]
    trading = [members for members in braced if any(order[min(members)] not in members for order in within_braces)]
    generators = [order for order in same if len(moved(order)) == 2 or moved(order) <= set().union(*trading)]
    group = [tuple(everyone)]
    for order in group:
        group += {tuple(order[f] for f in generator) for generator in generators}.difference(group)
    return group


def one_of_each_class(arrays, orders):
    """Of two-level arrays, under these orders of the factors, all swaps of levels and all orders of the runs. A
    multiset of runs is known by the sum of a random number for each."""
    factors = arrays.shape[2]
    numbers = np.random.default_rng(0).integers(2**56, size=2**factors)
    keys = []
    for order in orders:
        runs = arrays[:, :, list(order)] @ 2 ** np.arange(factors)
        keys += [numbers[runs ^ swaps].sum(axis=1) for swaps in range(2**factors)]
    return arrays[np.unique(np.min(keys, axis=0), return_index=True)[1]]


@cache
def two_level_arrays(factors, runs):
    """Every equally replicated orthogonal array, up to the order of runs and levels but not of factors."""
    if not factors:
        return np.zeros((1, runs, 0), dtype=int)
    columns = np.array([[run in ones for run in range(runs)] for ones in combinations(range(1, runs), runs // 2)])
    longer = []
    for array in two_level_arrays(factors - 1, runs):
        fitting = columns[(columns @ array == runs // 4).all(axis=1)]
        longer += [np.column_stack([array, column]) for column in fitting]
    return one_of_each_class(np.array(longer), [range(factors)])


def _columns(request, f):
    a, n = request.levels[f], request.runs
    columns = np.indices((a,) * n, dtype=np.int8).reshape(n, -1).T
    labelled = f in dict(request.replication) or any(g == f for c in request.forbid for g, _ in c)
    if f == 0:  # runs may be reordered within a block
        columns = columns[(np.diff(columns.reshape(len(columns), request.blocks, -1)) >= 0).all(axis=(1, 2))]
    elif not labelled:  # levels in order of first appearance
        columns = columns[(np.diff(np.maximum.accumulate(columns, axis=1), prepend=-1) <= 1).all(axis=1)]
    counts = np.stack([(columns == x).sum(axis=1) for x in range(a)], axis=1)
    keep = counts.min(axis=1) > 0
    if request.equal_replication or request.resolution > 1:
        keep &= np.ptp(counts, axis=1) <= (request.resolution < 2)
    if f in dict(request.replication):
        keep &= (counts == dict(request.replication)[f]).all(axis=1)
    blocks = np.sort(columns.reshape(len(columns), request.blocks, -1), axis=2)
    return np.eye(a)[columns[keep & (blocks == blocks[:, :1]).all(axis=(1, 2))]]


def _deviation(x, y):
    return x.shape[1] * x.transpose(0, 2, 1) @ y - x.sum(axis=1)[:, :, None] * y.sum(axis=1)[:, None, :]


def scores(request, most):
    """The (largest class, non-orthogonal pairs, determinant) of all valid plans; None if too many to list."""
    m, n = len(request.levels), request.runs
    if max(request.levels) ** n > 400_000:
        return None
    columns = [_columns(request, f) for f in range(m)]
    group = {f: i for i, members in enumerate(request.classes or [range(m)]) for f in members}
    named = named_factors(request)
    sort = [(a, group[f], f if f in named else -1) for f, a in enumerate(request.levels)]
    picks = np.zeros((1, 0), dtype=int)
    for f in range(m):
        if len(picks) * len(columns[f]) > most:
            return None
        old, new = np.divmod(np.arange(len(picks) * len(columns[f])), max(1, len(columns[f])))
        picks = np.column_stack([picks[old], new])
        if f > 1 and sort[f] == sort[f - 1]:
            picks = picks[picks[:, f] > picks[:, f - 1]]
        for g in (g for g in range(f) if group[g] != group[f]):
            picks = picks[~_deviation(columns[g][picks[:, g]], columns[f][picks[:, f]]).any(axis=(1, 2))]
        parts = [columns[g][picks[:, g], :, 1:] for g in range(f + 1)]
        model = np.concatenate([np.ones((len(picks), n, 1)), *parts], axis=2)
        determinants = np.rint(np.linalg.det(model.transpose(0, 2, 1) @ model)).astype(int)
        picks, determinants = picks[determinants > 0], determinants[determinants > 0]
    if not len(picks):
        return set()
    z = [columns[f][picks[:, f]] for f in range(m)]
    linked = np.zeros((len(picks), m, m), dtype=int) + np.eye(m, dtype=int)
    for a, b in combinations(range(m), 2):
        linked[:, a, b] = linked[:, b, a] = _deviation(z[a], z[b]).any(axis=(1, 2))
    pairs = (linked.sum(axis=(1, 2)) - m) // 2
    same_class = np.linalg.matrix_power(linked, m) > 0
    largest = same_class.sum(axis=2).max(axis=1)
    valid = largest <= (request.max_class or m)
    for combination in request.forbid:
        valid &= ~np.prod([z[f][:, :, level] for f, level in combination], axis=0).any(axis=1)
    for factors in combinations(range(m), min(m, max(request.strength, request.resolution - 1))):
        joint, product = np.ones((len(picks), n, 1)), np.ones((len(picks), 1))
        for f in factors:
            joint = (joint[..., None] * z[f][:, :, None]).reshape(len(picks), n, -1)
            product = (product[..., None] * z[f].mean(axis=1)[:, None]).reshape(len(picks), -1)
        valid &= np.isclose(joint.mean(axis=1), product).all(axis=1)
    for a, b, k in request.partial:
        valid &= request.levels[a] - 1 - np.linalg.matrix_rank(_deviation(z[a], z[b]), tol=1e-6) >= k
    for c in request.through:
        projection = z[c] / z[c].sum(axis=1, keepdims=True) @ z[c].transpose(0, 2, 1)
        for a, b in combinations([f for f in range(m) if f != c and group[f] == group[c]], 2):
            holds = np.abs(z[a].transpose(0, 2, 1) @ (projection - np.eye(n)) @ z[b]).max(axis=(1, 2)) < 1e-9
            valid &= holds if request.classes else holds | ~(same_class[:, c, a] & same_class[:, c, b])
    return set(zip(largest[valid].tolist(), pairs[valid].tolist(), determinants[valid].tolist()))
