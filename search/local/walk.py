"""One walk over cells, and its state between calls of the kernel. See `kernels/records.py`."""

import math

import numpy as np

from ...analysis.core.efficiency import log_determinant, log_perfect_determinant
from ...analysis.core.model import orthonormal, term_columns
from ...analysis.core.plan import FREE, FloatArray, IntArray
from ..state.pool import Target
from .kernels.common import LOWEST, TINY, new_generator
from .kernels.penalties import BAD_RUN_PRICE, condition_penalty
from .kernels.records import FIXED, Progress, State, Work
from .rules import counted_columns, make_rules
from .starts import Start

RIDGE = 1e-5  # small against any count, and large enough that a singular start has an inverse
_VERIFYING_SHARE = 0.2  # of a climb's time; with less, the deadline would cut off more of the climb than this saves
_LEAST_GAIN = 1e-7  # in value; a smaller one may be a rounding error


class Walk:
    """It climbs the determinant or, `by_trace`, the A-efficiency. The `_seconds` are estimates."""

    def __init__(self, target: Target, start: Start, by_trace: bool = False) -> None:
        problem = target.problem
        self.target = target
        self.by_trace = by_trace

        # The model.
        self._codings = [self._coding(vector) for vector in start.replications]
        self._nuisance = problem.model.nuisance(problem.runs)
        self._prescribed = np.concatenate(start.replications) // problem.balanced_blocks
        self.size = problem.treatments + problem.parameters - 1 + self._nuisance.shape[1]
        self.rules = make_rules(problem, start, self._codings, self.size, target.rng)
        self._counted = counted_columns(problem, self.size) if by_trace else np.zeros((self.size, 0))
        self._used = np.delete(np.arange(self.size), self.rules.offsets[:-1])  # no factor's first level
        of_nuisance = np.array(problem.model.prior(), dtype=float)
        self._prior = np.full(len(self._used), RIDGE)
        self._prior[-len(of_nuisance) :] += of_nuisance
        self.has_classes = bool(len(self.rules.weights) and start.free.any())  # only some pairs must be orthogonal

        # The plan.
        self.symbols = np.ascontiguousarray(start.array + self.rules.offsets[:-1])
        self._best = self.symbols.copy()
        self.rests = np.zeros_like(self.symbols)
        self.rests[: len(problem.kept)] = np.where(problem.kept[:, : problem.treatments] == FREE, 0, FIXED)
        self.rests[:, list(problem.hard)] = FIXED
        self._random = new_generator(target.rng)
        self.work = self._new_work()

        # Only a value above that of the known plans is worth offering.
        rival = target.incumbent if by_trace else target.leader
        merit = rival.assessment.merit if rival else 0
        known = log_determinant(problem.runs, problem.treatment_levels, merit, problem.model)
        self._offered = max(LOWEST, known + _LEAST_GAIN)
        self._reached = self._offered
        self._worked = 0.0  # since the last offer
        self.progress = Progress(value=0.0, penalty=0.0, best=self._offered, was_valid=False)

        self._verify_seconds = 7e-9 * problem.parameters**3  # mostly the exact determinant
        self.step_seconds = self._estimate_step()
        self.refresh_seconds = self._estimate_refresh()

    def _coding(self, replication: tuple[int, ...]) -> FloatArray:
        """Centred on its replication, a factor is orthogonal to its interactions whenever it can be.
        The trace depends on the coding, and so needs the plain one."""
        coding = orthonormal(len(replication))
        if self.by_trace:
            return coding
        return np.asarray(coding - np.array(replication) @ coding / self.target.problem.runs)

    def _new_work(self) -> Work:
        amounts, ad, ag, first, second = np.zeros((5, self.size + self._counted.shape[1]))
        most_levels = max(self.target.problem.treatment_levels)
        return Work(np.zeros(self.size, np.int64), amounts, ad, ag, first, second, np.zeros((most_levels, most_levels)))

    def _estimate_step(self) -> float:
        """Pricing every change of a cell, and making one. The counts are in nanoseconds."""
        problem = self.target.problem
        entries = 2 + np.diff(self.rules.starts)  # of the vector d, by factor
        matrices_read = 1
        rows_updated = 2.0  # for each run
        if len(self.rules.weights):
            matrices_read += 1
            rows_updated += entries.mean()
        full_price = 15 + entries**2 * matrices_read / 3 + entries * self._counted.shape[1] / 2
        prices = np.where(self.by_trace | (entries > 2), full_price, 3) + 20 * len(self.rules.conditions)
        looks = 300 + problem.runs * (20 + prices @ problem.treatment_levels)
        updates = 0.4 * self.size * (self.size + problem.runs * rows_updated)
        if problem.model.plots:  # whole plots are changed run by run, and mostly changed back
            updates *= 4
        return 1e-9 * float(looks + updates)

    def _estimate_refresh(self) -> float:
        passes = 2 if len(self.rules.weights) else 1
        return float(1.5e-4 + 1e-10 * self.size**2 * (self.size + self.target.problem.runs * passes))

    @property
    def array(self) -> IntArray:
        return np.asarray(self.symbols - self.rules.offsets[:-1])

    def refresh(self) -> State:
        """Compute the state and `progress` from the symbols alone, so that rounding errors do not pile up."""
        rules = self.rules
        problem = self.target.problem
        marks = np.zeros((problem.runs, rules.offsets[-1]))
        np.put_along_axis(marks, self.symbols, 1, axis=1)
        x = np.hstack([marks, term_columns(self.array, self._codings, problem.interactions), self._nuisance])
        gram = x.T @ x
        inverse, value = self._invert(gram)

        by_block = marks.reshape(problem.balanced_blocks, -1, marks.shape[1]).sum(axis=1)
        excess = by_block.astype(np.int64) - self._prescribed
        penalty = rules.tally_weights @ np.add.reduceat((excess**2).sum(axis=0), rules.offsets[:-1])
        adjusted = information = pull = spread = np.zeros_like(x)
        if len(rules.weights):
            adjusted = problem.model.adjusted(x)
            information = x.T @ adjusted
            pull = adjusted @ (rules.weights * information)
            spread = adjusted**2 @ rules.weights
            penalty += (rules.weights * information**2).sum()
        keys = rules.salts[self.symbols].sum(axis=1) if problem.distinct else np.arange(problem.runs)
        penalty += self._bad_runs(marks, keys) * BAD_RUN_PRICE / problem.runs**2
        counts = gram.astype(np.int64)
        if len(rules.conditions):
            penalty += condition_penalty(rules, counts, problem.runs, self.work.table)

        self._note_progress(value, float(penalty))
        matrices = (x, inverse, x @ inverse, adjusted, information, pull, spread)
        return State(self.symbols, *matrices, excess, counts, keys, self.rests, self._best, self._random)

    def _invert(self, gram: FloatArray) -> tuple[FloatArray, float]:
        """A, and the plan's value."""
        problem = self.target.problem
        used = np.ix_(self._used, self._used)
        regular = gram[used] + np.diag(self._prior)
        inverse = np.zeros((self.size, self.size))
        inverse[used] = np.linalg.inv(regular)
        if self.by_trace:
            counted = inverse @ self._counted
            mean_variance = (counted * self._counted).sum(axis=0).mean()
            return np.hstack([inverse, counted]), -problem.parameters * math.log(mean_variance)
        value = np.linalg.slogdet(regular)[1] - RIDGE * inverse.trace()  # which undoes the ridge's lift
        value += sum(a * math.log(a) for a in problem.treatment_levels)
        value -= log_perfect_determinant(problem.runs, problem.treatment_levels, problem.model)
        return inverse, float(value)

    def _bad_runs(self, marks: FloatArray, keys: IntArray) -> int:
        """The forbidden combinations that occur, and the pairs of equal runs if those must differ."""
        faults = sum(marks[:, symbols[symbols >= 0]].all(axis=1).sum() for symbols in self.rules.forbidden)
        if self.target.problem.distinct:
            faults += ((keys[:, None] == keys).sum() - len(keys)) // 2
        return int(faults)

    def _note_progress(self, value: float, penalty: float) -> None:
        if penalty < TINY and value > self.progress.best + TINY:
            self.progress = Progress(value, penalty=0.0, best=value, was_valid=True)
            self._best[:] = self.symbols
        else:
            self.progress = self.progress._replace(value=value, penalty=penalty)

    def offer_best(self, worked: float = math.inf) -> bool:
        """Hand the pool the best plan so far, if there is a new one. A walk that is still climbing keeps it back
        until it has `worked` for long against the verification. Return whether it has gained since the last call."""
        best = self.progress.best
        gained = best > self._reached + _LEAST_GAIN
        self._reached = best
        self._worked += worked
        is_due = not gained or self._worked * _VERIFYING_SHARE >= self._verify_seconds
        if best > self._offered and is_due:
            self._offered = best
            self._worked = 0.0
            array = self.target.problem.from_plan_array(self._best - self.rules.offsets[:-1])
            self.target.pool.offer(array, "local", guides=not self.by_trace)
        return gained
