"""Local search: annealing runs of growing length, each on one choice of classes and replications."""

import math
from collections.abc import Generator
from itertools import combinations, count

import numpy as np

from ..analysis.efficiency import log_determinant
from ..analysis.orthogonality import components
from ..analysis.plan import Plan
from ..analysis.problem import Problem
from .kernels import anneal as kernel
from .pool import Steps, Target
from .starts import MOST_SYMBOLS, Start, pick_start

_RIDGE = 1e-5
_CHUNK_SECONDS = 0.02
# Where pairs must be orthogonal, many short runs over different classes beat a few long ones.
_SWEEPS, _SWEEPS_WITH_PENALTY = 300, 50
_HOT, _COLD = 0.02, 0.002  # the share of uphill moves accepted at the start and the end of a run


def _rules(problem: Problem, start: Start) -> kernel.Rules:
    request, levels = problem.request, np.array(problem.levels)
    hard = ~start.loose & ~np.eye(problem.factors, dtype=bool)
    replication = Plan(start.array).replications
    free = [not (hard[f].any() or f in problem.fixed or request.equal_replication) for f in range(problem.factors)]
    width = max(map(len, request.forbid), default=0)
    forbidden = [[problem.offsets[f] + x for f, x in c] + [-1] * (width - len(c)) for c in request.forbid]
    conditions = [(a, b, -1, levels[a] - 1 - k) for a, b, k in request.partial if start.loose[a, b]]
    for pivot in request.through:
        members = next(c for c in request.classes or components(start.loose) if pivot in c)
        conditions += [(a, b, pivot, -1) for a, b in combinations([f for f in members if f != pivot], 2)]
    return kernel.Rules(
        offsets=problem.offsets,
        movers=np.repeat(np.arange(problem.factors), np.ceil(np.sqrt(levels - 1)).astype(int)),
        may_change=np.array(free, dtype=np.int64),
        weights=hard * np.outer(levels, levels) / problem.runs**2,
        targets=np.outer(replication, replication) // problem.runs,
        forbidden=np.array(forbidden, dtype=np.int64).reshape(len(forbidden), width),
        conditions=np.array(conditions, dtype=np.int64).reshape(-1, 4),
    )


def _refresh(problem: Problem, state: kernel.State) -> None:
    """Recompute the inverse, so that rounding errors do not pile up. The ridge keeps it finite."""
    size = int(problem.offsets[-1])
    model = np.zeros((problem.runs, size + 1))
    np.put_along_axis(model, state.symbols, 1, axis=1)
    model[:, size] = 1
    gram = model.T @ model
    state.counts[:] = np.rint(gram[:size, :size])
    kept = np.ones(size + 1, dtype=bool)
    kept[problem.offsets[:-1]] = False
    gram = gram[np.ix_(kept, kept)] + _RIDGE * np.eye(kept.sum())
    state.inverse[np.ix_(kept, kept)] = np.linalg.inv(gram)
    state.fitted[:] = model @ state.inverse
    state.values[kernel.LOG_DET] = np.linalg.slogdet(gram)[1] + log_determinant(problem.runs, problem.levels, 1)


def _cool(target: Target, start: Start, length: float, pressure: float) -> Generator[float, None, bool]:
    """One run. `pressure` weighs the penalties against the determinant. Say if it ended without any."""
    problem, pool, rng = target.problem, target.pool, target.rng
    rules, size = _rules(problem, start), int(problem.offsets[-1])
    symbols = np.ascontiguousarray(start.array + problem.offsets[:-1])
    state = kernel.State(
        symbols=symbols,
        counts=np.zeros((size, size), dtype=np.int64),
        inverse=np.zeros((size + 1, size + 1)),
        fitted=np.zeros((problem.runs, size + 1)),
        best=symbols.copy(),
        values=np.zeros(6),
        random=rng.integers(2**62, size=1),
        scratch=np.zeros((max(4, *problem.levels), size + 1)),
    )
    values = state.values
    incumbent = target.incumbent
    offered = incumbent.assessment.determinant if incumbent else 0
    values[kernel.BEST] = reached = max(-1e300, log_determinant(problem.runs, problem.request.levels, offered) + 1e-7)
    values[kernel.TEMPERATURE] = 2 * np.mean(problem.levels) ** 2 / problem.runs**2 * (0.3 if start.warm else 1)
    values[kernel.PRESSURE] = pressure
    per_move, per_update = (
        3e-8 + 2e-9 * problem.factors,
        4e-10 * size * (size + problem.runs) + 1e-9 * symbols.size,
    )
    per_move += 1e-7 * (len(rules.conditions) + len(rules.forbidden))
    per_refresh = 1e-4 + 1e-10 * size**2 * (size + problem.runs)
    seconds = max(_CHUNK_SECONDS, 3 * per_refresh)
    # Large plans cannot afford many accepted moves, so they are annealed colder and for fewer sweeps.
    hot = min(_HOT * 4 ** rng.random() ** 3, 4 * per_move / per_update) * (0.3 if start.warm else 1)
    cooling = min(0.3, _COLD / hot)
    sweeps = _SWEEPS_WITH_PENALTY if rules.weights.any() else _SWEEPS
    moves = int(length * max(20_000, min(sweeps * problem.runs * size, 0.15 / per_move)))
    done = 0
    while done < moves:
        chunk = min(int(seconds / per_move), moves // 4, moves - done)
        _refresh(problem, state)
        rates = (hot * cooling ** (at / moves) for at in (done, done + chunk))
        chunk = kernel.anneal(rules, state, chunk, 1 + int(seconds / per_update), *rates)
        done += chunk
        if values[kernel.PENALTY] > 1e-9:
            values[kernel.PRESSURE] *= 3 ** (chunk / moves)
        if values[kernel.BEST] > reached:
            reached = values[kernel.BEST]
            pool.offer(state.best - problem.offsets[:-1], "local")
        yield per_refresh + chunk * per_move + values[kernel.ACCEPTED] * per_update
    if values[kernel.PENALTY] > 1e-9:
        pool.near_misses[target.shape] = state.symbols - problem.offsets[:-1]
    return bool(values[kernel.PENALTY] <= 1e-9)


def local_search(target: Target) -> Steps:
    problem = target.problem
    if problem.offsets[-1] > MOST_SYMBOLS:
        return
    log_pressure = 1.0
    for turn in count(1):
        # Short runs are frequent and long ones rare, and the scale grows slowly.
        length = (turn & -turn) ** 0.8 * turn**0.4 * min(1, turn / 6)
        if (start := pick_start(target, turn)) is None:
            if turn > 200 and target.max_class == 1:
                return
            yield 0.001
        else:
            pressure = math.exp(target.rng.uniform(log_pressure / 2 - 1, log_pressure + 1))
            valid = yield from _cool(target, start, length, pressure)
            log_pressure = min(6.0, max(0.0, log_pressure + (-0.3 if valid else 0.15)))
