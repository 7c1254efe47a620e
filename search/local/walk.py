"""One walk over cells: its rules, and its state between calls of the kernel. See `kernels/records.py`."""

import math
from itertools import combinations, pairwise, product

import numpy as np

from ...analysis.core.efficiency import log_determinant, log_perfect_determinant
from ...analysis.core.model import orthonormal, term_columns
from ...analysis.core.orthogonality import components
from ...analysis.core.plan import FREE, BoolArray, FloatArray, IntArray
from ...analysis.requests.problem import Problem
from ...analysis.requests.request import Request
from ..state.pool import Target
from .kernels.penalties import BAD_RUN_PRICE, condition_penalty
from .kernels.records import FIXED, Progress, Rules, State, Work
from .starts import Start

RIDGE = 1e-5  # small against any count, and large enough that a singular start has an inverse
_VERIFYING_SHARE = 0.2  # of a climb's time; with less, the deadline would cut off more of the climb than this saves


def _padded(rows: list[list[int]]) -> IntArray:
    width = max(map(len, rows), default=0)
    return np.array([row + [-1] * (width - len(row)) for row in rows], dtype=np.int64).reshape(len(rows), width)


def forbidden_symbols(problem: Problem) -> IntArray:
    return _padded([[problem.offsets[f] + x for f, x in c] for c in problem.request.forbid])


def _products(request: Request) -> list[list[list[int]]]:
    """For each factor, its rows of `Rules.products`."""
    rows: list[list[list[int]]] = [[] for _ in request.levels]
    each = (product(*([(f, k) for k in range(request.levels[f] - 1)] for f in term)) for term in request.interactions)
    for column, parts in enumerate((parts for term in each for parts in term), sum(request.levels)):
        for f, k in parts:
            rows[f].append([column, k, *(x for other in parts if other[0] != f for x in other)])
    return rows


def _conditions(request: Request, free: BoolArray) -> IntArray:
    free = free[: request.factors, : request.factors] | (not request.model.is_plain and bool(request.classes))
    rows = [[a, b, -1, request.levels[a] - 1 - k] for a, b, k in request.partial if free[a, b]]
    if request.required_strength and not request.follows_counts:
        rows += [[a, b, -1, 0] for a, b in combinations(range(request.factors), 2)]
    for pivot in request.through:
        members = next(c for c in request.classes or components(free) if pivot in c)
        rows += [[a, b, pivot, -1] for a, b in combinations([f for f in members if f != pivot], 2)]
    return _padded(rows)


def _plot_cells(problem: Problem) -> IntArray:
    """The rows of `Rules.plot_cells`: each hard factor in each whole plot, unless a kept run settles it."""
    request, ends = problem.request, np.cumsum([0, *problem.request.plot_layout()]).tolist()
    cells = ([first, end, f] for first, end in pairwise(ends) for f in request.hard)
    return _padded([cell for cell in cells if cell[0] >= len(request.keep) or request.keep[0][cell[2]] == FREE])


def _counted(request: Request, size: int) -> FloatArray:
    """L: a column for the mean and for each orthonormal contrast, scaled so that a perfect plan has variances of 1."""
    model, symbols = request.model, sum(request.levels)
    matrix, nuisance = np.zeros((size, request.parameters)), model.mean_weights(request.n)
    matrix[-len(nuisance) :, 0], row = nuisance, 0
    for a, span in zip(request.levels, model.spans(request.levels), strict=False):
        matrix[row : row + a, 0], matrix[row : row + a, 1:][:, span], row = 1 / a, orthonormal(a) / a, row + a
    products = size - symbols - len(nuisance)
    matrix[symbols : symbols + products, request.parameters - products :] = np.eye(products)
    full = np.array(model.full_information(request.n, request.factors), dtype=float)
    return np.asarray(matrix * np.sqrt(np.repeat(full, [1, *model.widths(request.levels)])))


class Walk:
    """It climbs the determinant or, `by_trace`, the A-efficiency. The `_seconds` are estimates."""

    def __init__(self, target: Target, start: Start, by_trace: bool = False) -> None:
        problem, request = target.problem, target.problem.request
        self.target, self.by_trace, runs, model = target, by_trace, problem.runs, request.model
        # Centred on its replication, a factor is orthogonal to its interactions whenever it can be.
        pairs = zip(map(orthonormal, request.levels), start.replications, strict=True)
        self._codings = [coding - np.array(r) @ coding / runs * (not by_trace) for coding, r in pairs]
        self._nuisance, self._prescribed = model.nuisance(runs), np.concatenate(start.replications) // request.blocks
        self.size = size = request.factors + request.parameters - 1 + self._nuisance.shape[1]
        self.rules = rules = self._rules(start)
        self._counted = _counted(request, size) if by_trace else np.zeros((size, 0))
        self._used = np.delete(np.arange(size), rules.offsets[:-1])
        self._prior = np.full(len(self._used), RIDGE)
        self._prior[-len(model.prior()) :] += np.array(model.prior(), dtype=float)
        self.symbols = np.ascontiguousarray(start.array + rules.offsets[:-1])
        self.rests, self._best = np.zeros_like(self.symbols), self.symbols.copy()
        self.rests[: len(problem.kept)] = np.where(problem.kept[:, : request.factors] == FREE, 0, FIXED)
        self.rests[:, list(request.hard)] = FIXED
        self._random, table = target.rng.integers(2**62, size=1), np.zeros((max(request.levels),) * 2)
        self.work = Work(np.zeros(size, np.int64), *np.zeros((5, size + self._counted.shape[1])), table)  # type: ignore[call-arg]
        rival = target.incumbent if by_trace else target.leader
        known = log_determinant(runs, request.levels, rival.assessment.merit if rival else 0, model)
        self._offered, self._worked = max(-1e300, known + 1e-7), 0.0
        self._reached, self.progress = self._offered, Progress(0.0, 0.0, self._offered, False)
        self._verify_seconds = 7e-9 * request.parameters**3  # mostly the exact determinant
        entries, is_linked = 2 + np.diff(rules.starts), bool(len(rules.weights))
        full_price = 15 + entries**2 * (1 + is_linked) / 3 + entries * self._counted.shape[1] / 2
        prices = np.where(by_trace | (entries > 2), full_price, 3) + 20 * len(rules.conditions)
        updates = 0.4 * size * (size + runs * (2 + is_linked * entries.mean()))
        looks = 300 + runs * (20 + prices @ request.levels)
        self.step_seconds = 1e-9 * float(looks + updates * (1 + 3 * bool(model.plots)))
        self.refresh_seconds = 1.5e-4 + 1e-10 * size**2 * (size + runs * (1 + is_linked))

    def _rules(self, start: Start) -> Rules:
        problem, request = self.target.problem, self.target.problem.request
        runs, levels, model = problem.runs, np.array(request.levels), request.model
        strict = ~start.free & ~np.eye(len(start.free), dtype=bool)
        widths = [*request.levels, *model.widths(request.levels)[request.factors :]]
        owner = np.repeat(np.arange(len(widths)), widths)
        scale = np.append(levels, np.ones(len(request.interactions)))[owner]  # an indicator's variance is about 1/a
        weights = strict[np.ix_(owner, owner)] * np.outer(scale, scale) / (2 * runs**2)
        # Where counts decide, orthogonality needs the very replications that the start was drawn for.
        is_held = np.asarray(strict[: request.factors].any(axis=1) & (model.is_plain and not request.has_plots))
        is_held |= [f in problem.fixed or request.is_even or request.blocks > 1 for f in range(len(levels))]
        products = _products(request)
        return Rules(
            offsets=problem.offsets[: request.factors + 1],
            starts=np.cumsum([0, *map(len, products)]),
            products=_padded([row for own in products for row in own]),
            codings=np.vstack([np.hstack([c, np.zeros((len(c), levels.max() - len(c)))]) for c in self._codings]),
            weights=np.pad(weights, (0, self.size - len(owner))) if strict.any() else np.zeros((0, 0)),
            nuisance=self._nuisance @ np.linalg.cholesky(model.inverse_nuisance(runs)),
            group_of=problem.block_of * (request.blocks > 1),
            tally_weights=is_held * levels * request.blocks / runs**2,
            forbidden=forbidden_symbols(problem),
            salts=self.target.rng.integers(2**52, size=levels.sum() * request.distinct),
            conditions=_conditions(request, start.free),
            plot_cells=_plot_cells(problem),
        )

    @property
    def array(self) -> IntArray:
        return np.asarray(self.symbols - self.rules.offsets[:-1])

    def refresh(self) -> State:
        """Compute the state and `progress` from the symbols alone, so that rounding errors do not pile up."""
        rules, request, runs = self.rules, self.target.problem.request, len(self.symbols)
        marks = np.zeros((runs, rules.offsets[-1]))
        np.put_along_axis(marks, self.symbols, 1, axis=1)
        x = np.hstack([marks, term_columns(self.array, self._codings, request.interactions), self._nuisance])
        gram, used, inverse = x.T @ x, np.ix_(self._used, self._used), np.zeros((self.size, self.size))
        inverse[used] = np.linalg.inv(regular := gram[used] + np.diag(self._prior))
        value = np.linalg.slogdet(regular)[1] - RIDGE * inverse.trace()  # which undoes the ridge's lift
        value += sum(a * math.log(a) for a in request.levels)
        value -= log_perfect_determinant(runs, request.levels, request.model)
        if self.by_trace:
            inverse = np.hstack([inverse, inverse @ self._counted])
            value = -request.parameters * math.log((inverse[:, self.size :] * self._counted).sum(axis=0).mean())
        adjusted = information = pull = spread = np.zeros_like(x)
        excess = marks.reshape(request.blocks, -1, marks.shape[1]).sum(axis=1).astype(np.int64) - self._prescribed
        penalty = rules.tally_weights @ np.add.reduceat((excess**2).sum(axis=0), rules.offsets[:-1])
        if len(rules.weights):
            information = x.T @ (adjusted := request.model.adjusted(x))
            pull, spread = adjusted @ (rules.weights * information), adjusted**2 @ rules.weights
            penalty += (rules.weights * information**2).sum()
        keys = rules.salts[self.symbols].sum(axis=1) if request.distinct else np.arange(runs)
        faults = sum(marks[:, row[row >= 0]].all(axis=1).sum() for row in rules.forbidden)
        faults += ((keys[:, None] == keys).sum() - runs) // 2 if request.distinct else 0
        counts = gram.astype(np.int64)
        penalty += faults * BAD_RUN_PRICE / runs**2
        penalty += condition_penalty(rules, counts, runs, self.work.table) if len(rules.conditions) else 0
        self.progress = self.progress._replace(value=float(value), penalty=float(penalty))
        if penalty < 1e-9 and value > self.progress.best + 1e-9:
            self.progress, self._best[:] = Progress(float(value), 0.0, float(value), True), self.symbols
        matrices = x, inverse, x @ inverse, adjusted, information, pull, spread
        return State(self.symbols, *matrices, excess, counts, keys, self.rests, self._best, self._random)

    def offer_best(self, worked: float = math.inf) -> bool:
        """Hand the pool the best plan so far, if there is a new one. A walk that is still climbing keeps it back
        until it has `worked` for long against the verification. Return whether it has gained since the last call."""
        best, self._worked = self.progress.best, self._worked + worked
        gained, self._reached = best > self._reached + 1e-7, best
        if best > self._offered and (not gained or self._worked * _VERIFYING_SHARE >= self._verify_seconds):
            self._offered, self._worked = best, 0.0
            array = self.target.problem.from_plan_array(self._best - self.rules.offsets[:-1])
            self.target.pool.offer(array, "local", guides=not self.by_trace)
        return gained
