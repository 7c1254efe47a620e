"""A plan as a word in an address, and back. The word holds every run, so it needs no search and no catalogue."""

import base64
import binascii
import struct
import zlib
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..analysis.core.plan import BoolArray, IntArray, Plan
from ..analysis.errors import MAX_LEVELS, InputError, check_limits
from ..analysis.proofs.ranking import Candidate, Standings
from ..analysis.proofs.verify import assess, verify
from ..analysis.requests.options import RequestLike
from ..analysis.requests.request import Request
from ..analysis.responses.power import Aim
from ..catalog.catalog import Catalog
from ..formats.writing.runsheet import centre_labels
from ..search.fewest import with_default_structure
from ..search.portfolio.campaign import Campaign
from ..search.state.result import FindResult
from ..search.state.settings import Settings
from .asking import read_request

GIVEN = "address"  # the source of such a plan
# Addresses are kept for years, so this layout must not change: a checksum, the numbers of runs and of whole plots, and
# then the runs, with as many bits for each level as its factor needs.
_HEAD = struct.Struct(">IHH")
_DAMAGED = "it is cut short, or its factors, seed or centre points were changed"


class WrongPlan(InputError):
    """The word holds no plan for the request."""


class Reopened(NamedTuple):
    """`better` is the catalogue's plan, if that outranks the one of the address."""

    result: FindResult
    better: FindResult | None


def _used_bits(levels: tuple[int, ...]) -> BoolArray:
    """For each factor, which bits of a byte its levels need."""
    assert MAX_LEVELS <= 256
    widths = np.array([(a - 1).bit_length() for a in levels])
    return np.asarray(np.arange(8) >= 8 - widths[:, None])


def _checksum(request: Request, sizes: tuple[int, int], runs: bytes, seed: int, centre_points: int) -> int:
    """It also covers what else decides the rows of the sheet."""
    return zlib.crc32(" ".join(map(str, [*request.levels, *sizes, seed, centre_points])).encode() + runs)


def plan_word(plan: IntArray, request: Request, seed: int, centre_points: int = 0) -> str:
    bits = np.unpackbits(plan.astype(np.uint8)[:, :, None], axis=2)
    runs = np.packbits(bits[:, _used_bits(request.levels)]).tobytes()
    sizes = len(plan), len(request.plot_layout(len(plan)))
    head = _HEAD.pack(_checksum(request, sizes, runs, seed, centre_points), *sizes)
    return base64.urlsafe_b64encode(head + runs).decode().rstrip("=")


def _unpacked(word: str, request: Request, seed: int, centre_points: int) -> tuple[Plan, int]:
    """The plan, and its number of whole plots."""
    try:
        content = base64.urlsafe_b64decode(word + "==")
        checksum, count, plots = _HEAD.unpack_from(content)
    except (binascii.Error, struct.error, ValueError):
        raise InputError(_DAMAGED) from None
    runs = content[_HEAD.size :]
    if checksum != _checksum(request, (count, plots), runs, seed, centre_points):
        raise InputError(_DAMAGED)
    check_limits(runs=count)
    used = _used_bits(request.levels)
    bits = np.zeros((count, *used.shape), dtype=np.uint8)
    width = int(used.sum())
    bits[:, used] = np.unpackbits(np.frombuffer(runs, np.uint8), count=count * width).reshape(count, width)
    return Plan(np.packbits(bits, axis=2)[:, :, 0]), plots


def _verified(word: str, asked: Request, seed: int, centre_points: int) -> tuple[Plan, Request]:
    """The plan, and the request with the numbers of runs and of whole plots that were chosen for it."""
    try:
        plan, plots = _unpacked(word, asked, seed, centre_points)
        request = replace(asked, runs=asked.runs or plan.runs).validated()
        if len(request.plot_layout()) != plots:
            if asked.whole_plots or asked.whole_plot_sizes or not (asked.hard and plots):
                raise InputError("it was made for other whole plots")
            request = replace(request, whole_plots=plots).validated()
    except InputError as error:
        raise WrongPlan(error.message) from None
    if faults := verify(plan, request):
        raise WrongPlan(faults[0])
    return plan, request


def reopen(
    word: str,
    seed: int,
    request: RequestLike = None,
    runs: int | None = None,
    *,
    catalog: str | None = None,
    effect: float | None = None,
    power: float | None = None,
    centre_points: int = 0,
    time_limit: float | None = None,
    **options: Any,
) -> Reopened:
    """The plan that `find` once gave for these arguments, verified anew. It claims only what the catalogue's proofs
    show of it now."""
    asked = read_request(request, runs, options)
    centre_labels(asked, centre_points)
    plan, sized = _verified(word, asked, seed, centre_points)
    preferred = with_default_structure(sized)
    is_assumed = asked.runs is None and power is None and preferred != sized and not verify(plan, preferred)
    if is_assumed:
        sized = preferred

    campaign = Campaign(Settings(), Catalog(catalog), aim=Aim.of(effect, None), centre_points=centre_points)
    stored = campaign.result(sized)
    known = campaign.known(sized)
    given = Candidate(assess(plan, sized.model), GIVEN)
    # The other plans decide which plans compete, and so what the proofs must cover.
    among_others = Standings(sized, [other for other in known.front if other.score != given.score])
    among_others.add(given)
    is_beaten = among_others.best is not given
    known.front = [given] if is_beaten else among_others.front
    result = campaign.answer(sized, assumed_orthogonal=is_assumed)
    return Reopened(result, stored if is_beaten and not result.optimal else None)
