"""The rules of a walk over cells, as the arrays that `kernels/records.py` describes."""

from itertools import combinations, pairwise, product

import numpy as np

from ...analysis.core.model import orthonormal
from ...analysis.core.orthogonality import components
from ...analysis.core.plan import FREE, BoolArray, FloatArray, IntArray
from ...analysis.requests.problem import Problem
from .kernels.records import Rules
from .starts import Start

_NONE = -1  # pads a row
_TALLY_BETWEEN_CLASSES = 2  # or the determinant pulls the replications away from those that divisibility needs
_SALTS = 2**52  # so that the sum over a thousand factors fits 64 bits


def make_rules(problem: Problem, start: Start, codings: list[FloatArray], size: int, rng: np.random.Generator) -> Rules:
    """`codings` has each factor's contrasts, and `size` counts the columns of X."""
    model = problem.model
    levels = problem.treatment_levels
    strict = ~start.free & ~np.eye(len(start.free), dtype=bool)
    has_classes = bool(strict.any() and start.free.any())
    products = _products(problem)
    is_by_block = problem.balanced_blocks > 1
    return Rules(
        offsets=problem.offsets[: problem.treatments + 1],
        starts=np.cumsum([0, *map(len, products)]),
        products=_padded([row for own in products for row in own]),
        codings=np.vstack([np.hstack([c, np.zeros((len(c), max(levels) - len(c)))]) for c in codings]),
        weights=_weights(problem, strict, size, has_classes),
        nuisance=model.nuisance(problem.runs) @ np.linalg.cholesky(model.inverse_nuisance(problem.runs)),
        group_of=problem.block_of if is_by_block else np.zeros(problem.runs, dtype=np.int64),
        tally_weights=_tally_weights(problem, strict) * (_TALLY_BETWEEN_CLASSES if has_classes else 1),
        forbidden=forbidden_symbols(problem),
        salts=rng.integers(_SALTS, size=sum(levels) if problem.distinct else 0),
        conditions=_conditions(problem, start.free),
        plot_cells=_plot_cells(problem),
    )


def forbidden_symbols(problem: Problem) -> IntArray:
    return _padded([[problem.offsets[f] + level for f, level in combination] for combination in problem.forbid])


def counted_columns(problem: Problem, size: int) -> FloatArray:
    """L: a column for the mean and for each orthonormal contrast, scaled so that a perfect plan has variances of 1."""
    model = problem.model
    levels = problem.treatment_levels
    matrix = np.zeros((size, problem.parameters))
    mean = matrix[:, 0]
    contrasts = matrix[:, 1:]
    of_nuisance = model.mean_weights(problem.runs)
    mean[-len(of_nuisance) :] = of_nuisance
    for f, span in enumerate(model.spans(levels)[: problem.treatments]):
        symbols = slice(problem.offsets[f], problem.offsets[f + 1])
        mean[symbols] = 1 / levels[f]
        contrasts[symbols, span] = orthonormal(levels[f]) / levels[f]
    first_product = sum(levels)
    products = size - first_product - len(of_nuisance)
    matrix[first_product : first_product + products, problem.parameters - products :] = np.eye(products)
    full = np.array(model.full_information(problem.runs, problem.treatments), dtype=float)
    return np.asarray(matrix * np.sqrt(np.repeat(full, [1, *model.widths(levels)])))


def _padded(rows: list[list[int]]) -> IntArray:
    width = max(map(len, rows), default=0)
    return np.array([row + [_NONE] * (width - len(row)) for row in rows], dtype=np.int64).reshape(len(rows), width)


def _products(problem: Problem) -> list[list[list[int]]]:
    """For each factor, its rows of `Rules.products`."""
    rows: list[list[list[int]]] = [[] for _ in range(problem.treatments)]
    column = sum(problem.treatment_levels)
    for term in problem.interactions:
        for contrasts in product(*(range(problem.levels[f] - 1) for f in term)):
            parts = dict(zip(term, contrasts, strict=True))
            for f, contrast in parts.items():
                others = [entry for part in parts.items() if part[0] != f for entry in part]
                rows[f].append([column, contrast, *others])
            column += 1
    return rows


def _weights(problem: Problem, strict: BoolArray, size: int, has_classes: bool) -> FloatArray:
    if not strict.any():
        return np.zeros((0, 0))
    levels = problem.treatment_levels
    widths = [*levels, *problem.model.widths(levels)[problem.treatments :]]
    term_of = np.repeat(np.arange(len(widths)), widths)
    scale = np.append(levels, np.ones(len(problem.interactions)))[term_of]  # an indicator's variance is about 1/a
    prices = np.outer(scale, scale)
    is_strict = strict[np.ix_(term_of, term_of)]
    if has_classes and problem.model.is_plain:  # one count out of place spoils a pair, however few its levels
        prices = np.sqrt(prices * prices[is_strict].mean())
    weights = np.where(is_strict, prices / (2 * problem.runs**2), 0.0)
    return np.pad(weights, (0, size - len(term_of)))


def _tally_weights(problem: Problem, strict: BoolArray) -> FloatArray:
    # Where counts decide, orthogonality needs the very replications that the start was drawn for.
    counts_decide = problem.model.is_plain and problem.plots is None
    are_all_held = problem.is_even or problem.balanced_blocks > 1
    weights = np.zeros(problem.treatments)
    for f, levels in enumerate(problem.treatment_levels):
        if are_all_held or f in problem.fixed or (counts_decide and strict[f].any()):
            weights[f] = levels * problem.balanced_blocks / problem.runs**2
    return weights


def _conditions(problem: Problem, free_terms: BoolArray) -> IntArray:
    """Those on incidence counts that the weights do not already enforce."""
    free = free_terms[: problem.treatments, : problem.treatments]
    if not problem.model.is_plain and problem.braces:  # then orthogonal terms need not have proportional counts
        free = np.ones_like(free)
    rows = [[a, b, _NONE, problem.levels[a] - 1 - contrasts] for a, b, contrasts in problem.partial if free[a, b]]
    if problem.structure.all_proportional and not problem.follows_counts:
        rows += [[a, b, _NONE, 0] for a, b in combinations(range(problem.treatments), 2)]
    for pivot in problem.through:
        members = problem.pivot_class(pivot) or next(members for members in components(free) if pivot in members)
        rows += [[a, b, pivot, _NONE] for a, b in combinations([f for f in members if f != pivot], 2)]
    return _padded(rows)


def _plot_cells(problem: Problem) -> IntArray:
    """Each hard factor in each whole plot, unless a kept run settles it."""
    rows = []
    if problem.plots:
        for first, end in pairwise(np.cumsum([0, *problem.plots.sizes]).tolist()):
            for f in problem.hard:
                is_kept = first < len(problem.keep) and problem.keep[first][f] != FREE
                if not is_kept:
                    rows.append([first, end, f])
    return _padded(rows)
