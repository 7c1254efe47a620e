"""Plans of one unrestricted class, with numpy alone. They serve while the kernels are being
compiled, and random plans also at sizes beyond the annealer's."""

import numpy as np

from ..analysis.plan import IntArray, parameter_count
from .pool import Steps, Target
from .replications import balanced

_RIDGE = 1e-6
_RANDOM_TRIES = 20


def _is_one_class(target: Target) -> bool:
    request = target.problem.request
    return target.shape == target.pool.standings.whole.shape and target.max_class == request.factors


def _verifying_seconds(target: Target) -> float:
    problem = target.problem
    return float(3e-7 * problem.offsets[-1] ** 2 + 2e-10 * parameter_count(problem.levels) ** 3)


def _shuffled_blocks(target: Target) -> IntArray:
    problem, blocks = target.problem, target.problem.request.blocks
    size, columns = problem.runs // blocks, []
    for f, a in enumerate(problem.request.levels):
        vector = [r // blocks for r in problem.fixed[f]] if f in problem.fixed else balanced(size, a)
        columns.append(target.rng.permuted(np.tile(np.repeat(range(a), vector), (blocks, 1)), axis=1).ravel())
    return np.column_stack([*columns, *[np.repeat(range(blocks), size)] * (blocks > 1)])


def random_plans(target: Target) -> Steps:
    """Shuffled balanced columns, until one is valid."""
    seconds = _verifying_seconds(target)
    for _ in range(_RANDOM_TRIES if _is_one_class(target) else 0):
        if target.incumbent or seconds > target.clock.remaining:
            return
        target.pool.offer(_shuffled_blocks(target), "local", ("random plan",))
        yield 0.0005 + seconds


def exchange_levels(target: Target) -> Steps:
    """Tabu search that prices all changes of one cell at once, by the formula in `kernels.moves`."""
    problem, request, start = target.problem, target.problem.request, target.incumbent
    size, runs = int(problem.offsets[-1]), problem.runs
    if not _is_one_class(target) or request.singled_out or request.equal_replication or request.blocks > 1:
        return
    if start is None or runs * size > 100_000:
        return
    symbols = start.assessment.plan.symbols.copy()
    owner, rows = np.repeat(range(problem.factors), problem.levels), np.arange(runs)[:, None]
    model = np.zeros((runs, size))
    model[rows, symbols] = 1
    # With the ridge, the indicators of all levels can stand in for the mean and the contrasts.
    inverse = np.linalg.inv(model.T @ model + _RIDGE * np.eye(size))
    banned = np.zeros(symbols.shape, dtype=np.int64)
    value, best, waiting, step = 0.0, 0.0, None, 0
    while True:
        step += 1
        old, fitted, diagonal = symbols[:, owner], model @ inverse, inverse.diagonal()
        spread = diagonal + diagonal[old] - 2 * inverse[old, np.arange(size)]
        slack = 1 - (fitted * model).sum(axis=1, keepdims=True)
        ratios = (1 + fitted - fitted[rows, old]) ** 2 + spread * slack
        ratios[(model > 0) | ((banned[:, owner] > step) & (ratios < np.exp(min(best - value, 50) + 1e-6)))] = 0
        run, new = np.unravel_index(ratios.argmax(), ratios.shape)
        if ratios[run, new] < 1e-3:
            return
        model[run, [old[run, new], new]] = 0, 1
        symbols[run, owner[new]] = new
        banned[run, owner[new]] = step + target.rng.integers(3, 5 + runs // 2)
        inverse = np.linalg.inv(model.T @ model + _RIDGE * np.eye(size))
        if (value := value + np.log(ratios[run, new])) > best + 1e-6:
            best, waiting = value, symbols - problem.offsets[:-1]
        if waiting is not None and step % 100 == 0:
            target.pool.offer(waiting, "local")
            waiting = None
        yield 1e-4 + 2e-10 * size**2 * (size + runs)
