"""Which strategy gets what share of the time, when, and why."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

from ...analysis.messages import Message
from ...analysis.requests.request import OPTIONS
from ..compiled.loader import Kernels
from ..constructions import strategies as constructions
from ..cpsat import strategies as cpsat
from ..cpsat.parameters import untrusted
from ..exhaustive import strategies as exhaustive
from ..local import strategies as local
from ..local.kernels.parts import WALK
from ..plots.strategies import PLOT_TREE
from ..space.bounds import bound
from ..space.strategies import WHOLE_NUMBERS
from ..state.pool import Pool
from ..state.strategy import ALL_STRENGTHS, Strategy
from .loading import load_kernels, search_while_compiling
from .scheduler import Share
from .situation import If, situation

FIRST = math.inf  # as a weight: before all others, and to its end
BOUND = Strategy("bound", bound, frozenset(OPTIONS), strengths=ALL_STRENGTHS)  # each bound has an argument of its own

_SECONDS_PER_PRODUCT = 4e-5  # to build a CP-SAT model
_IMPORT_SECONDS = 0.1  # easy requests end within this, and are spared importing ortools
# The tree settles a small orthogonal array within this, in many short calls of its kernels. After each, it would have
# to wait for any other worker to give up the interpreter.
_TREE_SECONDS = 0.2
_TINY_TREE_SECONDS = 0.05  # and most requests of up to 12 runs within this
# Times its weight, for another prover beside a proof in sight. That leaves it about a third of its usual share: it may
# still be the quicker, but each second that it has failed makes that less likely.
_RIVAL_PROVER = 5


@dataclass(frozen=True)
class Row:
    """All conditions in `when` must hold. A strategy's first row that applies counts.
    `delay` and the flags are those of `Share`; it also waits `builds` times as long as building a
    whole model takes, since that is one long step."""

    strategy: Strategy
    when: If
    weight: float
    delay: float = 0.0
    parallel: bool = False
    sets_standard: bool = False
    builds: float = 0.0


# fmt: off
# Counting and formulas take milliseconds, and often settle the request.
QUICK = (
    Row(BOUND, If.ALWAYS, FIRST),
    Row(constructions.FORMULA, If.AUTO, FIRST),
    Row(constructions.STRONG, If.AUTO | If.PAST_PAIRS, FIRST),
    Row(constructions.STRONG, If.AUTO | If.INTERACTIONS, FIRST),
    Row(constructions.FIRST_STRATA, If.AUTO | If.PLOTS | If.OUTERMOST, FIRST),
    Row(constructions.FIRST_LATTICES, If.AUTO | If.PLOTS | If.OUTERMOST, FIRST),
    Row(constructions.FRACTION, If.AUTO | If.INTERACTIONS, FIRST),
    Row(constructions.FRACTION, If.AUTO | If.DISTINCT, FIRST),
)

SEARCH = (
    # The cases of a wide request take ten times as long to list as the bound reports, and seldom settle it.
    Row(BOUND, If.BOUNDED_CLASSES, FIRST),
    Row(BOUND, If.WIDE | If.LOCAL, 0.25),
    *QUICK,
    # Arrays nearby seed the local search. Replacement reaches large plans with small classes.
    Row(constructions.COLUMNS, If.AUTO | If.INTERACTIONS, 0.5),
    Row(constructions.NEIGHBOURS, If.AUTO | If.CLASSES_ALLOWED, 8, 0.02),
    Row(constructions.REPLACEMENT, If.AUTO | If.OUTERMOST | If.TINY, 0.3, 0.02),
    Row(constructions.REPLACEMENT, If.AUTO | If.OUTERMOST, 2),
    Row(constructions.STRATA, If.AUTO | If.PLOTS | If.OUTERMOST, 0.5, 0.05),
    Row(constructions.LATTICES, If.AUTO | If.PLOTS | If.OUTERMOST, 4, 0.05),
    # Past pairs, the walk over cells has no say. Plans come from subgroups, or from less and less aberration.
    Row(constructions.SUBGROUPS, If.AUTO | If.PAST_PAIRS, 2),
    Row(constructions.SUBGROUPS, If.AUTO | If.INTERACTIONS, 0.3),
    Row(local.STRENGTHEN, If.LOCAL | If.OUTERMOST, 2, 0.03, parallel=True),
    # The exhaustive engine gives most proofs, but its tree explodes with the runs.
    Row(exhaustive.EXTENSION, If.AUTO | If.PROOF_IN_SIGHT, 200, parallel=True),
    Row(exhaustive.EXTENSION, If.AUTO | If.NEAR_PROOF, 40, parallel=True),
    Row(exhaustive.EXTENSION, If.AUTO | If.CLUSTER, 40, parallel=True),  # or its workers would wait for pieces
    Row(exhaustive.EXTENSION, If.AUTO | If.SMALL | If.TERMS, 1, 0.02),
    Row(exhaustive.EXTENSION, If.AUTO | If.SMALL, 4, parallel=True),
    Row(exhaustive.EXTENSION, If.AUTO | If.PAST_PAIRS | If.PAST_TREE, 4, parallel=True),
    Row(exhaustive.EXTENSION, If.AUTO | If.PAST_PAIRS, 40, parallel=True),
    Row(exhaustive.EXTENSION, If.AUTO | If.WIDE, 0.5, 0.5),
    Row(exhaustive.EXTENSION, If.AUTO, 0.5),
    # Local search gives most plans. Orthogonal ones are quicker to enumerate, so there it waits.
    Row(local.RANDOM, If.LOCAL | If.FIRST, FIRST, 1.0),  # or it would end the search before a formula does
    Row(local.RANDOM, If.LOCAL, FIRST),
    Row(local.UNCOMPILED, If.LOCAL | If.OUTERMOST, 4, sets_standard=True),
    Row(local.INTERCHANGE, If.LOCAL | If.TERMS, 8, parallel=True),
    Row(local.TABU, If.LOCAL | If.TERMS, 8, parallel=True, sets_standard=True),
    Row(local.TABU, If.LOCAL | If.ORTHOGONAL, 4, 0.03, parallel=True, sets_standard=True),
    Row(local.TABU, If.LOCAL | If.WIDE, 12, parallel=True, sets_standard=True),
    Row(local.TABU, If.LOCAL | If.PAST_SMALL | If.CLASSES_ALLOWED, 8, parallel=True, sets_standard=True),
    Row(local.TABU, If.LOCAL, 4, parallel=True, sets_standard=True),
    # Symmetry pays once plain runs have stopped gaining, and most where all pairs must be orthogonal.
    Row(local.CIRCULANT, If.LOCAL | If.OUTERMOST | If.SQUARE_TWO_LEVEL, 12, 0.2, parallel=True, sets_standard=True),
    Row(local.SYMMETRIC, If.LOCAL | If.OUTERMOST | If.LARGE | If.ORTHOGONAL, 8, 0.1, parallel=True),
    Row(local.SYMMETRIC, If.LOCAL | If.OUTERMOST, 0.7, 0.6),
    # In many runs the least trace lies beside the highest determinant, which is far quicker to climb. So the trace's
    # own search gets little more than the time that CP-SAT, whose bounds go by determinants, gives up for it.
    Row(local.TRACE, If.LOCAL | If.CRITERION_A | If.TERMS, 8, parallel=True, sets_standard=True),
    Row(local.TRACE, If.LOCAL | If.CRITERION_A | If.SMALL, 5, parallel=True, sets_standard=True),
    Row(local.TRACE, If.LOCAL | If.CRITERION_A, 0.4, 0.2, parallel=True, sets_standard=True),
    Row(cpsat.CASES, If.AUTO | If.CPSAT | If.CRITERION_A | If.CLASSES_ALLOWED | If.PAST_SMALL, 0.1, builds=8),
    Row(cpsat.PATTERNS, If.AUTO | If.CPSAT | If.CRITERION_A | If.PAST_SMALL, 0.1),
    # Whole CP-SAT models prove what is too wide for the tree. Patterns only optimise.
    Row(cpsat.CASES, If.CPSAT_ALONE | If.SMALL, 1, parallel=True),
    Row(cpsat.CASES, If.CPSAT_ALONE, 1, parallel=True, builds=1),
    Row(cpsat.CASES, If.CPSAT | If.PAST_PAIRS | If.PAST_TREE, 0.3, 0.5, builds=4),
    Row(cpsat.CASES, If.CPSAT | If.PAST_PAIRS, 1, 12),
    Row(cpsat.CASES, If.CPSAT | If.WIDE, 0.3, 0.5, builds=8),
    Row(cpsat.CASES, If.CPSAT | If.LARGE | If.CLASSES_ALLOWED, 0.3, builds=8),
    Row(cpsat.CASES, If.CPSAT, 1, parallel=True, builds=1),
    # Neighbourhoods give CP-SAT its efficient plans. The walk is far quicker at that, but in many runs they meet
    # some small classes that it misses.
    Row(cpsat.LNS, If.CPSAT_ALONE | If.FIRST, 0.5, 0.05, parallel=True),
    Row(cpsat.LNS, If.CPSAT_ALONE | If.ORTHOGONAL, 1, 0.05, parallel=True),
    Row(cpsat.LNS, If.CPSAT_ALONE, 16, 0.05, parallel=True, sets_standard=True),
    Row(cpsat.FEWER_RUNS, If.CPSAT_ALONE | If.TO_THE_END | If.OUTERMOST | If.CLASSES_ALLOWED, 5, 0.1),
    Row(cpsat.LNS, If.CPSAT | If.LARGE | If.CLASSES_ALLOWED | If.BOUNDED_CLASSES, 3, builds=0.5),
    Row(cpsat.LNS, If.CPSAT | If.LARGE | If.WIDE, 1, 0.5, builds=1),
    Row(cpsat.PATTERNS, If.CPSAT_ALONE | If.FIRST, 0.05, 0.3),
    Row(cpsat.PATTERNS, If.CPSAT | If.FIRST, 0.1),
    Row(cpsat.PATTERNS, If.AUTO | If.CPSAT | If.WIDE, 0.25, 0.5),
    Row(cpsat.PATTERNS, If.CPSAT, 1),
    # Prescribed symmetry pays where many pairs must be orthogonal, and little else reaches large arrays.
    Row(cpsat.ORBITS, If.CPSAT | If.SMALL, 0.25, 0.2, parallel=True),
    Row(cpsat.ORBITS, If.CPSAT | If.PAST_PAIRS | If.PAST_TREE, 1, 0.5, parallel=True),
    Row(cpsat.ORBITS, If.CPSAT | If.PAST_PAIRS, 1, 12),
    Row(cpsat.ORBITS, If.CPSAT_ALONE | If.LARGE | If.ORTHOGONAL, 4, parallel=True),
    Row(cpsat.ORBITS, If.CPSAT | If.LARGE | If.ORTHOGONAL, 8, parallel=True),
    Row(cpsat.ORBITS, If.CPSAT | If.BOUNDED_CLASSES, 2, parallel=True),
    Row(cpsat.ORBITS, If.CPSAT_ALONE, 0.5, parallel=True),
    Row(cpsat.TERMS, If.CPSAT_ALONE | If.TERMS, 1),
    Row(cpsat.TERMS, If.CPSAT | If.TERMS, 0.5, 0.2, builds=30),
    # Where the exact method for a pivot applies, nothing else comes near it.
    Row(cpsat.THROUGH, If.CPSAT | If.THROUGH, 40),
    Row(cpsat.PIVOTS, If.CPSAT | If.THROUGH, 2, 0.1),
    # Few factors have few good tables of counts however many the runs, while the tree explodes.
    Row(cpsat.TABLES, If.AUTO | If.CPSAT | If.OUTERMOST | If.FIRST, 0.1),
    Row(cpsat.TABLES, If.AUTO | If.CPSAT | If.OUTERMOST | If.CRITERION_A | If.PAST_SMALL, 0.1),
    Row(cpsat.TABLES, If.AUTO | If.CPSAT | If.OUTERMOST | If.FEW_FACTORS | If.PAST_SMALL, 6),
    Row(cpsat.TABLES, If.AUTO | If.CPSAT | If.OUTERMOST | If.FEW_FACTORS, 3),
    Row(cpsat.TABLES, If.AUTO | If.CPSAT | If.OUTERMOST, 0.4),
    Row(cpsat.TABLES, If.CPSAT_ALONE | If.TO_THE_END | If.FEW_FACTORS | If.CLASSES_ALLOWED, 8),
    # It gains most in its first hundredths of a second, and ends by itself.
    Row(WHOLE_NUMBERS, If.OUTERMOST | If.CLASSES_ALLOWED, 0.5, 0.05),
    # Walks soon find the best small split plot, and from then on only its proof is wanted.
    Row(PLOT_TREE, If.AUTO | If.PLOTS | If.TINY, 40, 0.05),
    Row(PLOT_TREE, If.AUTO | If.PLOTS | If.SMALL | If.EARLY, 4, 0.02),
    Row(PLOT_TREE, If.AUTO | If.PLOTS | If.SMALL, 40),
    Row(PLOT_TREE, If.AUTO | If.PLOTS, 0.5, 0.1),
)

# In a short search that goes on with a proof, the others would only repeat their imports and their first steps.
SLICE = (*(row for row in SEARCH if row.weight == FIRST), Row(exhaustive.EXTENSION, If.AUTO, 1, parallel=True))

# After a proof that came early, a short look at the widest shape shows what the small classes cost.
TRADE_OFFS = (Row(local.TABU, If.LOCAL, 1),)

# Ties go to the least aberration. Columns of arrays are cheap and good, local search reaches what they
# lack, and only the tree proves.
POLISH = (
    Row(constructions.REGULAR, If.AUTO | If.PAST_TREE, 6, parallel=True),
    Row(constructions.REGULAR, If.AUTO, 1),
    Row(constructions.ABERRATION, If.AUTO, 1),
    Row(local.POLISH, If.ALWAYS, 2, 0.005, parallel=True),
    Row(exhaustive.TIES, If.AUTO | If.SMALL, 2, 0.005),
    Row(exhaustive.TIES, If.AUTO, 0.3, 0.005),
)
# fmt: on

ALL_KERNELS: list[Kernels] = list(
    dict.fromkeys([WALK, *(row.strategy.kernels for row in POLISH + SEARCH if row.strategy.kernels)])
)


def _chosen_rows(pool: Pool, table: Iterable[Row]) -> list[Row]:
    """For each strategy that is to run, its first row that applies."""
    holding = situation(pool)
    without = pool.settings.without
    chosen: dict[Strategy, Row] = {}
    for row in table:
        strategy = row.strategy
        is_left_out = strategy.name in without or strategy.part_of in without
        if row.when in holding and strategy.can_run(pool.request) and not is_left_out:
            chosen.setdefault(strategy, row)
    return list(chosen.values())


def shares(pool: Pool, table: Iterable[Row] = SEARCH) -> list[Share]:
    """What the table says for this search."""
    if pool.settings.model == "plain":
        if table is SEARCH and cpsat.PLAIN.can_run(pool.request):
            return [Share(_as_trusted(pool, cpsat.PLAIN), 1)]
        return []
    rows = _chosen_rows(pool, table)
    holding = situation(pool)
    if If.OUTERMOST | If.SMALL | If.ARRAY in holding:
        rows = _with_the_tree_ahead(rows, _TREE_SECONDS)
    elif If.OUTERMOST | If.TINY in holding and If.TERMS not in holding and pool.threads > 1:
        rows = _with_the_tree_ahead(rows, _TINY_TREE_SECONDS)
    if If.EARLY in holding and any(If.PROOF_IN_SIGHT in row.when for row in rows):
        rows = list(map(_beside_the_tree, rows))
    listed = [_share(pool, row) for row in rows]
    if pool.delegate is None:  # the outermost search loads the kernels
        return listed
    return _with_loading(pool, listed)


def _with_the_tree_ahead(rows: list[Row], seconds: float) -> list[Row]:
    """If the tree is among them, it is alone for so long but for the urgent ones."""
    if not any(row.strategy is exhaustive.EXTENSION for row in rows):
        return rows
    delayed = []
    for row in rows:
        is_ahead = row.weight == FIRST or row.strategy is exhaustive.EXTENSION
        delayed.append(row if is_ahead else replace(row, delay=row.delay + seconds))
    return delayed


def _beside_the_tree(row: Row) -> Row:
    """Early on, another prover may be the quicker, so a proof in sight takes its time from the heuristics."""
    if row.strategy.proves and row.strategy is not exhaustive.EXTENSION:
        return replace(row, weight=row.weight * _RIVAL_PROVER)
    return row


def patience_for(pool: Pool) -> float:
    """Polishing may go without a gain for as long as the most patient of its strategies asks."""
    strategies = (row.strategy for row in _chosen_rows(pool, POLISH))
    asked = [strategy.patience(pool.request) for strategy in strategies if strategy.patience]
    return pool.settings.patience * max(asked) if asked else 0.0


def _share(pool: Pool, row: Row) -> Share:
    delay = row.delay + row.builds * _SECONDS_PER_PRODUCT * pool.problem.product_count
    if If.CPSAT in row.when and pool.settings.engine != "cpsat":
        delay += _IMPORT_SECONDS
    strategy = row.strategy
    if strategy.proves and row.when & (If.CPSAT | If.CPSAT_ALONE):
        strategy = _as_trusted(pool, strategy)
    copies = pool.threads if row.parallel else 1
    weight = row.weight * pool.settings.share_of(strategy.name, strategy.part_of)
    return Share(strategy, weight, delay, copies, row.sets_standard)


def _as_trusted(pool: Pool, strategy: Strategy) -> Strategy:
    names = ", ".join(untrusted(pool.settings.params))
    if not names:
        return strategy
    pool.warn(Message("{--param} {names} is not known to be safe, so CP-SAT gives plans but no proof", names=names))
    return replace(strategy, proves=None)


def _with_loading(pool: Pool, listed: list[Share]) -> list[Share]:
    """Loading the kernels is a strategy too, so that the others can work meanwhile."""
    parts = list(dict.fromkeys(share.strategy.kernels for share in listed if share.strategy.kernels))
    if not parts:
        return listed
    pool.kernels = sorted(parts, key=lambda part: part is not WALK)  # plans before proofs
    listed = list(listed)
    strategies = [share.strategy for share in listed]
    if local.UNCOMPILED in strategies:
        listed[strategies.index(local.UNCOMPILED)] = _compiling(local.UNCOMPILED)
    else:
        listed.append(_compiling(None))
    if pool.threads == 1:  # what one worker does must not depend on what was loaded before
        loading = Strategy("loading", partial(load_kernels, ALL_KERNELS), BOUND.handles)
        last_in_need = max(place for place, share in enumerate(listed) if share.strategy.kernels)
        listed.insert(last_in_need + 1, Share(loading, FIRST))
    return listed


def _compiling(stand_in: Strategy | None) -> Share:
    steps = partial(search_while_compiling, ALL_KERNELS, stand_in)
    return Share(Strategy("kernels", steps, BOUND.handles), 4, sets_standard=True)
