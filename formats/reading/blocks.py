"""The fixed groupings of a table: sites, replicates and blocks.

Where the labels of one cross those of another, the data cannot say whether block 1 is the same block in every
replicate. Taking it for a new one is valid either way, so that is how it is read wherever one is the larger."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from ...analysis.messages import Message
from .arrangement import Arrangement, innermost
from .divisions import MOSTLY, Division
from .vocabulary import BLOCKS, Kind, depth, is_season

_FEWEST_ENTRIES = 4  # that can be split into incomplete blocks of two
_MOST_COMPARED = 12  # columns: with more it is a screening plan and no variety trial, and all triples would be tried


def add_blocks(found: Arrangement, given: Sequence[Division], infers: bool, has_plots: bool) -> None:
    """The `given` ones, and if it `infers`, those that the data and the names show. `has_plots` says that the user has
    named whole plots, which may be treatments too."""
    blocks = list(given)
    for block in given:
        found.decide(block)
    if infers:
        blocks += _by_name(found, bool(given), has_plots)
    for block in blocks:
        found.decide(block)
    larger: list[Division] = []
    if infers:
        larger = _replicates_around(found, blocks)
    for block in larger:
        found.add_block(block)
    blocks = [_with_kind(found, block, blocks) for block in blocks]
    for block in sorted(blocks, key=lambda own: (depth(own.kind), _is_incomplete(found, own))):
        outers = [own for own in found.blocks if own in larger or _is_larger(found, own, block)]
        nested = block.within(*(outer for outer in outers if not outer.subdivides(block)))
        found.add_block(block if nested.is_single else nested)
    if infers:
        _add_by_content(found)
        _make_plots_of_those_that_hold_a_factor(found, {block.column for block in given})


def _by_name(found: Arrangement, has_blocks: bool, has_plots: bool) -> list[Division]:
    """A site is a factor like any other, unless it has blocks of its own and something else is tried in them."""
    blocks = found.named(*BLOCKS)
    sites = found.named(Kind.SITE)
    if len(blocks) == len(found.undecided) and not has_plots:
        return []
    has_groups = has_blocks or blocks or len(found.named(Kind.POSITION)) > 1
    if has_groups and len(blocks) + len(sites) < len(found.treatments) + has_plots:
        return sites + blocks
    return blocks


def _with_kind(found: Arrangement, block: Division, blocks: Sequence[Division]) -> Division:
    """A grouping that splits the replicates into incomplete parts is a block, whatever it is called."""
    replicates = [own for own in blocks if own.kind is Kind.REPLICATE]
    if block.kind not in (None, Kind.BATCH) or not replicates:
        return block
    is_complete = block.within(*replicates).meets_all_of(found.combined(found.treatments))
    return block if is_complete else replace(block, kind=Kind.BLOCK)


def _is_incomplete(found: Arrangement, block: Division) -> bool:
    return not all(map(block.crosses, found.others(block)))


def _is_larger(found: Arrangement, outer: Division, inner: Division) -> bool:
    """By their names, or as one is a replicate of the treatments that the other divides."""
    if outer.kind is Kind.REPLICATE and inner.kind is Kind.BLOCK:  # a complete block is no part of a replicate
        return not inner.within(*found.blocks).meets_all_of(found.combined(found.treatments))
    if depth(outer.kind) < depth(inner.kind):
        return True
    return any(_resolves(outer, inner, entries) for entries in found.treatments)


def _resolves(replicates: Division, blocks: Division, entries: Division) -> bool:
    """Whether each replicate has each entry once, and the blocks divide the entries in another way in each."""
    if entries.count < _FEWEST_ENTRIES or replicates.cells_with(entries) < entries.runs:
        return False
    if not replicates.meets_all_of(entries) or blocks.crosses(entries) or entries.lies_within(blocks):
        return False
    nested = blocks.within(replicates)
    small, large = np.quantile(nested.grouping.sizes, [1 - MOSTLY, MOSTLY])
    return nested.count > replicates.count and not nested.is_single and bool(large <= 2 * small)


def _triples(found: Arrangement, replicates: Sequence[Division]) -> Iterator[tuple[Division, Division]]:
    """Each replicate with each undecided column that could number incomplete blocks in it."""
    treatments = found.treatments
    if len(treatments) > _MOST_COMPARED:
        return
    for outer in replicates:
        for inner in treatments:
            entries = [own for own in treatments if own not in (outer, inner)]
            may_be_blocks = inner is not outer and (inner.is_serial or inner.subdivides(outer))
            if may_be_blocks and any(_resolves(outer, inner, own) for own in entries):
                yield outer, inner


def _replicates_around(found: Arrangement, blocks: Sequence[Division]) -> list[Division]:
    """The columns that make complete replicates of what the blocks divide, alone or with the sites and replicates that
    are known, whatever they are called."""
    treatments = found.treatments[:_MOST_COMPARED]
    larger = [own for own in blocks if own.kind in (Kind.SITE, Kind.REPLICATE)]

    def completes_replicates(outer: Division, inner: Division, entries: Division) -> bool:
        if inner in larger or entries.count <= outer.count:
            return False
        is_needed = found.combined(larger).cells_with(entries) < entries.runs
        return is_needed and _resolves(outer.within(*larger), inner, entries)

    return [
        outer
        for outer in treatments
        if any(completes_replicates(outer, inner, entries) for inner in blocks for entries in treatments)
    ]


def _add_by_content(found: Arrangement) -> None:
    """The columns without a telling name that divide the blocks, or join the sites."""
    if not found.blocks:
        for outer, inner in list(_triples(found, found.treatments)):
            if inner.subdivides(outer):
                found.add_block(outer)
                found.add_block(inner)
                break
    if not found.blocks:
        for outer in found.named(Kind.UNIT, Kind.BATCH, Kind.SITE):
            inners = [own for own in found.treatments if own.subdivides(outer)]
            if outer.kind is Kind.SITE:  # each may also have treatments of its own
                inners = [own for own in inners if own.kind or own.is_serial]
            if inners and len(inners) + 1 < len(found.treatments) and not found.held_in(outer):
                found.add_block(outer)
    if not found.blocks:
        return
    for outer in found.treatments:
        if found.others(outer) and any(site.subdivides(outer) for site in found.blocks if site.kind is Kind.SITE):
            found.add_block(outer)
    finest = found.combined(found.blocks)
    replicates = found.combined(own for own in found.blocks if own.kind in (Kind.SITE, Kind.REPLICATE))
    sites = [own for own in found.blocks if own.kind is Kind.SITE]
    sites_count = found.combined(sites).count
    for column in found.treatments:
        inner = column.within(*sites) if column.is_serial else column  # its numbers may start afresh in each site
        varies = [own for own in found.others(inner) if not inner.lies_within(own)]
        is_inside = column.subdivides(finest) or (inner.subdivides(finest) and finest.count > sites_count)
        if is_inside and not inner.is_single and varies:
            found.add_block(inner)
    if any(own.kind is Kind.REPLICATE for own in found.blocks):
        for _, inner in list(_triples(found, [replicates])):
            if inner.within(finest).is_single:
                found.leave_out([inner], "positions within the blocks")
            elif not inner.within(replicates).is_same_as(finest):
                found.add_block(inner.within(replicates))


def _make_plots_of_those_that_hold_a_factor(found: Arrangement, given: set[int]) -> None:
    """As fixed blocks they would absorb it. It is tested against them instead."""
    for block in list(found.blocks):
        if block.column not in given and found.replicates_what_it_holds(block):
            found.blocks.remove(block)
            found.add_plot(block)


def _may_start_afresh(inner: Division, outer: Division) -> Message:
    return Message(
        "{inner} was taken as the same in every {outer}; if it is numbered afresh in each, give "
        "{--block} {outer}:{inner}",
        inner=inner.name,
        outer=outer.name,
    )


def _unnamed_replicates_in_sites(found: Arrangement) -> Iterator[str]:
    if len(found.treatments) < 3:
        return
    for site in found.named(Kind.SITE)[:1]:
        counters = [own for own in found.others(site) if own.is_serial and own.crosses(site)]
        for own in sorted(counters, key=lambda own: own.count)[:1]:
            yield Message(
                "{inner} was taken as a factor. If it numbers replicates afresh within each {outer}, these tests are "
                "wrong: give {--block} {outer}:{inner}",
                inner=own.name,
                outer=site.name,
            )


def _uneven_replicates(found: Arrangement) -> Iterator[str]:
    """A replicate has each treatment equally often. One that doubles some and lacks others is likely mislabelled."""
    entries = found.combined(found.undecided)
    for block in innermost(found.blocks):
        if block.kind is not Kind.REPLICATE or found.plots or entries.is_single:
            continue
        counts = block.incidence(entries)
        lacks_many = (counts > 0).mean(axis=1) < MOSTLY
        repeats_most = (counts > 1).sum(axis=1) > MOSTLY * (counts > 0).sum(axis=1)
        if (lacks_many & repeats_most).any():
            yield (
                f"some {block.name} has many treatments several times and others not at all, so it is no replicate. "
                "Check the labels: if they are wrong, so are these tests"
            )


def other_readings(found: Arrangement) -> Iterator[str]:
    """Notes on what the data allow too, and what would give other tests."""
    if not found.blocks and not found.plots:
        for outer, inner in _triples(found, found.treatments):
            if len(inner.name) > 1:  # a single letter is meant as a factor
                yield Message(
                    "{inner} was taken as a factor. If it numbers blocks afresh within each {outer}, these tests are "
                    "wrong: give {--block} {outer}:{inner}",
                    inner=inner.name,
                    outer=outer.name,
                )
                break
        yield from _unnamed_replicates_in_sites(found)
    yield from _uneven_replicates(found)
    for first, second in combinations(found.blocks, 2):
        both = second.within(first)
        are_sites = first.kind is second.kind is Kind.SITE
        if len(second.columns) == 1 and both.count > second.count and not both.is_single and not are_sites:
            yield _may_start_afresh(second, first)
    if len(found.blocks) == 1 and len(found.undecided) > 1:
        [block] = found.blocks
        if batches := [own for own in found.named(Kind.UNIT, Kind.BATCH) if own.crosses(block)]:
            yield _may_start_afresh(batches[0], block)
        elif not found.plots and block.meets_all_of(found.combined(found.undecided)):
            yield Message(
                "each {name} was taken as one block that holds every treatment. If a factor is in truth a site, with "
                "blocks of its own, name it with {--block}",
                name=block.name,
            )
    seasons = [own for own in found.blocks if is_season(own.name)]
    finest = found.combined(found.blocks)
    if seasons and not found.plots and finest.count > found.combined(seasons).count:
        kept = [own.column for own in (*found.blocks, *found.treatments) if own not in seasons]
        yield Message(
            "each {season} was taken to have plots of its own. If the same plots were measured again, these tests are "
            "too optimistic: name the factors in {--factors}, and give {--whole-plot} {plots}",
            season=seasons[0].name,
            plots=":".join(found.table.names[i] for i in kept),
        )
