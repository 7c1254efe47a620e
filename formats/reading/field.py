"""What the rows and columns of a field show: groups that were planned for, or factors that fill whole areas."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from ...analysis.core.plan import IntArray
from ...analysis.messages import Message, joined
from .arrangement import Arrangement
from .divisions import Division, rank
from .vocabulary import Kind

_BY_CHANCE = 1e-3  # a pattern that randomisation gives less often than this was planned
_STRIPS_BY_CHANCE = 0.05  # for the rows or the columns alone; that both hold a factor is far rarer
_SMALLEST_SQUARE = 4  # random orders make a Latin square of 3 once in 18 times, and one of 4 once in 576
_MOST_FACTORS = 6  # whose subsets are tried as the factors of whole plots
_MOST_HELD = 3  # factors in such a subset
_MOST_ENTRIES = 1000  # whose pairs are counted
_TILINGS = 2  # of a block by equal rectangles, roughly: along it or across it


def read_field(found: Arrangement, finds_plots: bool) -> None:
    positions = found.named(Kind.POSITION)
    if not positions or not found.treatments:
        return
    if len(positions) == 1 and all(map(positions[0].crosses, found.treatments + found.blocks)):
        return  # it is a factor like any other
    if finds_plots and not found.plots and (plots := _strips(found, positions) or _areas(found, positions)):
        for plot in plots:
            found.add_plot(plot)
        names = ", ".join(plot.name for plot in plots)
        for own in positions:
            if _is_latin(found, own, plots):
                found.add_block(own)
        unused = found.named(Kind.POSITION)
        found.leave_out(unused, "positions", f". They show that each {names} is one area, and so a whole plot")
        return
    fitted = [block for own in positions if (block := _as_block(found, own, positions))]
    if found.plots or not _leave_all_estimable(found, fitted):
        fitted = []
    for block in fitted:
        found.add_block(block)
    if unused := found.named(Kind.POSITION):
        flags = joined(" ", (Message("{--block} {name}", name=own.name) for own in unused))
        advice = Message(" (see {--factors}); if the plan was laid out to allow for them, give ") + flags
        found.leave_out(unused, "positions that are not balanced with the factors", advice)


def _as_block(found: Arrangement, position: Division, positions: Sequence[Division]) -> Division | None:
    """Its groups, if the design has them."""
    blocks = found.combined(found.blocks)
    entries = found.combined(found.treatments)
    nested = position.within(blocks)
    if nested.count == blocks.count:
        return None
    if nested.is_single:  # it runs across the blocks, as in a Latin square
        nested = position.within(*(own for own in found.blocks if own.kind is Kind.SITE))
        return nested if all(map(nested.crosses, found.treatments)) and not nested.is_single else None
    if all(map(nested.crosses, found.treatments)) or _is_planned(nested, entries):
        return nested
    # Coordinates in a field run on from one replicate to the next in one direction. A design's own do not.
    replicates = found.combined(own for own in found.blocks if own.kind is not Kind.BLOCK)
    are_replicates = any(own.kind is Kind.REPLICATE for own in found.blocks) and replicates.count == blocks.count
    are_complete = bool(found.blocks) and len(positions) > 1 and blocks.meets_all_of(entries)
    if not (are_replicates or are_complete):
        return None
    sites = [own for own in found.blocks if own.kind is Kind.SITE]
    in_sites = [own.within(*sites) for own in positions]
    is_afresh = not found.combined(in_sites).is_single
    return nested if is_afresh or all(own.lies_within(blocks) for own in in_sites) else None


def _is_planned(blocks: Division, entries: Division) -> bool:
    """Whether pairs of entries meet in the blocks more evenly than randomisation would have them."""
    from scipy.special import pdtr

    if entries.count > _MOST_ENTRIES or entries.is_single:
        return False
    incidence = blocks.incidence(entries).astype(float)
    meetings = (incidence.T @ incidence)[np.triu_indices(entries.count, 1)]
    if incidence.max() > 1 or not meetings.any():
        return False
    mean = meetings.mean()
    least_variance = (mean % 1) * (1 - mean % 1)
    random_variance = mean * (1 - mean * entries.count / entries.runs)
    # The meetings that a better plan would avoid are rare events, and so nearly Poisson.
    avoidable, expected = (len(meetings) * (own - least_variance) / 2 for own in (meetings.var(), random_variance))
    return bool(np.ptp(meetings) == 0 or pdtr(round(avoidable), max(0.0, expected)) < _BY_CHANCE)


def _leave_all_estimable(found: Arrangement, positions: Sequence[Division]) -> bool:
    if not positions:
        return True
    runs = len(found.rows)
    groupings = [*found.blocks, *positions]
    together = rank([*groupings, *found.treatments], runs)
    without = rank([*found.blocks, *found.treatments], runs) - rank(found.blocks, runs)
    return together - rank(groupings, runs) == without and together <= runs


def _is_latin(found: Arrangement, position: Division, plots: Sequence[Division]) -> bool:
    """Whether it runs across the blocks, and the whole plots form a Latin square in the two."""
    is_balanced = all(map(position.is_orthogonal_to, found.blocks + found.treatments))
    return is_balanced and position.count >= _SMALLEST_SQUARE and any(plot.lies_within(position) for plot in plots)


def _strips(found: Arrangement, positions: Sequence[Division]) -> list[Division]:
    """The rows and the columns of each block, if the rows hold some factors and the columns hold others."""
    if not found.blocks or len(positions) != 2:
        return []
    blocks = found.combined(found.blocks)
    places = np.column_stack([own.group_of for own in positions])
    strips = []
    is_drawn = False
    for own in positions:
        lines = own.within(blocks)
        held = [factor for factor in found.held_in(lines) if not blocks.lies_within(factor)]
        plots = found.combined([blocks, *held])
        if not held or lines.is_single or not plots.is_same_as(lines):
            return []
        strips.append(replace(plots, name=found.spelt_out(plots)))
        is_drawn |= _is_drawn(held, blocks, places)
    cells = found.combined([blocks, *found.treatments])
    return strips if is_drawn and min(_chance(own, blocks, cells) for own in strips) < _STRIPS_BY_CHANCE else []


def _areas(found: Arrangement, positions: Sequence[Division]) -> list[Division]:
    """The whole plots that show as rectangles, each with one level of some factors, in every block."""
    treatments = found.treatments
    if not found.blocks or len(treatments) > _MOST_FACTORS:
        return []
    blocks = found.combined(found.blocks)
    cells = found.combined([blocks, *treatments])
    places = np.column_stack([own.group_of for own in positions])
    areas: list[Division] = []
    for size in range(1, min(_MOST_HELD + 1, len(treatments))):
        for held in combinations(treatments, size):
            plots = found.combined([blocks, *held])
            if plots.count in (blocks.count, cells.count) or not _are_rectangles(plots, blocks, places):
                continue
            around = [area for area in areas if plots.lies_within(area)]
            known = found.combined([blocks, *around])
            is_where_strips_cross = len(around) > 1 and plots.count == known.count
            if is_where_strips_cross or (_chance(plots, known, cells) < _BY_CHANCE and _is_drawn(held, known, places)):
                areas.append(replace(plots, name=found.spelt_out(plots)))
    return areas


def _are_rectangles(plots: Division, blocks: Division, places: IntArray) -> bool:
    """Whether no run of its block stands within a plot's bounds, but for its own."""
    for plot in range(plots.count):
        own = plots.group_of == plot
        near = places[blocks.group_of == blocks.group_of[own.argmax()]]
        is_inside = (near >= places[own].min(axis=0)) & (near <= places[own].max(axis=0))
        if is_inside.all(axis=1).sum() > own.sum():
            return False
    return True


def _chance(plots: Division, outer: Division, cells: Division) -> float:
    """That the plots would be rectangles if the cells had been placed at random in each outer group."""
    sizes = (plots.incidence(cells) > 0).sum(axis=1)
    total = 0.0
    for is_inside in outer.incidence(plots) > 0:
        own = sizes[is_inside]
        orders = math.lgamma(len(own) + 1) + sum(math.lgamma(size + 1) for size in own)
        total += min(0.0, math.log(_TILINGS) + orders - math.lgamma(own.sum() + 1))
    return math.exp(total)


def _is_drawn(held: Sequence[Division], outer: Division, places: IntArray) -> bool:
    """Whether the levels come in more than one order. If not, the positions may only number a sorted list."""
    orders = set()
    levels = np.column_stack([own.group_of for own in held])[np.lexsort(places.T)]
    groups = outer.group_of[np.lexsort(places.T)]
    for group in range(outer.count):
        orders.add(tuple(dict.fromkeys(map(tuple, levels[groups == group].tolist()))))
    longest = max(orders, key=len)
    return any(order != tuple(x for x in longest if x in order) for order in orders)
