"""Kept runs fill the first blocks in their order. Where only that leaves no plan, say how to assign them instead."""

from dataclasses import replace
from itertools import count

import numpy as np

from ..analysis.core.plan import FREE, IntArray, Plan
from ..analysis.errors import InputError
from ..analysis.messages import Message
from ..analysis.proofs.verify import verify
from ..analysis.requests.naming import format_command
from ..analysis.requests.request import Request
from .nearest import NEAREST_SECONDS
from .portfolio.campaign import Campaign

_SECONDS = 3 * NEAREST_SECONDS  # one more orthogonal factor is harder to find than a relaxation
_FIRST_PLAN_SECONDS = 2.0  # more, if that settled nothing: on a busy machine it may not get past its imports
_MOST_LISTED = 40  # kept runs; for more, the command's own plan is the better list


def assignment_hint(campaign: Campaign, request: Request) -> str:
    """Words to follow the reason why there is no plan. They are empty unless a plan has been verified that has the kept
    runs in other blocks, and meets the request otherwise."""
    if not request.keep or request.block_count == 1 or not campaign.remaining:
        return ""
    try:
        freed = _with_block_as_factor(request).validated()
    except InputError:  # it is past a limit
        return ""
    campaign.improve(freed, _SECONDS)
    best = campaign.search(freed, _FIRST_PLAN_SECONDS, first=True).best
    if best is None:
        return ""
    array = best.assessment.plan.array
    block_of = array[:, -1]
    in_blocks = Plan(array[np.argsort(block_of, kind="stable"), :-1])
    if verify(in_blocks, replace(request, keep=(), whole_plots=0, whole_plot_sizes=freed.whole_plot_sizes)):
        return ""
    command = format_command(freed)
    if request.origin.source:
        command += " --blocks=1"  # or the file's own blocks would be kept
    return Message(
        ". With {--blocks}, kept runs fill the blocks in their order, and there is a plan if they need not{listed}. "
        "To have them assigned, ask for the block as one more factor, {name}: {command}",
        listed=_listed(block_of[: len(request.keep)]),
        name=freed.name(request.factors),
        command=command,
    )


def _with_block_as_factor(request: Request) -> Request:
    """Kept runs leave its level to be chosen. For balanced blocks it is orthogonal to the others, and with whole plots
    it is hard to change."""
    if len(request.keep) == request.n and FREE not in request.keep[0]:
        # No run is left to choose, so these would bind the block alone, of which they were not asked.
        request = replace(request, strength=0, resolution=0, equal_replication=False)
    block = request.factors
    blocks = request.block_count
    classes = None  # with sized blocks they are judged after adjusting for those, which no brace can ask
    if not request.block_sizes:
        classes = (*(request.classes or [tuple(range(block))]), (block,))
    return replace(
        request,
        levels=(*request.levels, blocks),
        names=(*map(request.name, range(block)), _unused_name(request)),
        labels=(*_labels(request), tuple(map(str, range(1, blocks + 1)))),
        values=(),
        classes=classes,
        keep=tuple((*run, FREE) for run in request.keep),
        replication=(*request.replication, (block, request.layout())),
        blocks=1,
        block_sizes=(),
        through_block=False,
        hard=(*request.hard, block) if request.has_plots else (),
        whole_plots=0,
        whole_plot_sizes=request.plot_layout(),
    )


def _labels(request: Request) -> list[tuple[str, ...]]:
    return [tuple(request.label(f, level) for level in range(a)) for f, a in enumerate(request.levels)]


def _unused_name(request: Request) -> str:
    """Not Block, as a run sheet with the kept runs has a column of that name."""
    taken = set(map(request.name, range(request.factors))).union(name for name, _ in request.origin.results)
    return next(name for more in count() if (name := "NewBlock" + "_" * more) not in taken)


def _listed(block_of: IntArray) -> str:
    if len(block_of) > _MOST_LISTED:
        return ""
    parts = []
    for block in np.unique(block_of).tolist():
        runs = ", ".join(map(str, np.flatnonzero(block_of == block) + 1))
        parts.append(f"{runs} in block {block + 1}")
    return f", such as with kept runs {'; '.join(parts)}"
