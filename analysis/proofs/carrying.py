"""Which claims carry over from a request to a stricter one."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from ..requests.request import OPTIONS, Request
from .arguments import ARGUMENTS
from .claims import Proof, Tie

CARRY_OVER = ARGUMENTS["carry-over"]

# Whether, as far as the named option goes, every plan for the second request meets the first.
Rule = Callable[[str, Request, Request], bool]
AnyClaim = TypeVar("AnyClaim", Proof, Tie)


def _same(option: str, wide: Request, narrow: Request) -> bool:
    return bool(getattr(wide, option) == getattr(narrow, option))


def _unset_or_same(option: str, wide: Request, narrow: Request) -> bool:
    return option not in wide.options or _same(option, wide, narrow)


def _no_less(option: str, wide: Request, narrow: Request) -> bool:
    return bool(getattr(wide, option) <= getattr(narrow, option))


def _more_conditions(option: str, wide: Request, narrow: Request) -> bool:
    return set(getattr(wide, option)) <= set(getattr(narrow, option))


def _always(option: str, wide: Request, narrow: Request) -> bool:
    return True


def _as_even(option: str, wide: Request, narrow: Request) -> bool:
    return narrow.is_even or not wide.equal_replication


def _as_strong(option: str, wide: Request, narrow: Request) -> bool:
    return wide.required_strength <= narrow.required_strength


def _more_pivots(option: str, wide: Request, narrow: Request) -> bool:
    """What a pivot demands depends on the classes."""
    return not wide.through or (wide.classes == narrow.classes and _more_conditions(option, wide, narrow))


# An option without a rule must be the same in both requests, which is always safe.
_RULES: dict[str, Rule] = {
    "classes": _unset_or_same,
    "max_class": _always,  # each proof states its own class size
    "equal_replication": _as_even,
    "replication": _more_conditions,
    "partial": _more_conditions,
    "through": _more_pivots,
    "blocks": _unset_or_same,
    "through_block": _unset_or_same,
    "forbid": _more_conditions,
    "distinct": _unset_or_same,
    "keep": _unset_or_same,
    "strength": _as_strong,
    "resolution": _no_less,
}
assert _RULES.keys() <= OPTIONS.keys()


def covers(wide: Request, narrow: Request) -> bool:
    """Whether a proof about the first request holds for the second, because every plan that meets the
    second meets the first and ranks no higher."""
    assert (wide.levels, wide.runs) == (narrow.levels, narrow.runs)
    if wide == narrow:
        return True
    if wide.model != narrow.model or not CARRY_OVER.holds_for(narrow):
        return False
    # Kept runs can change the whole plots that are chosen, and with a variance ratio of 0 the model does not show it.
    if wide.plot_layout() != narrow.plot_layout():
        return False
    return all(_RULES.get(option, _same)(option, wide, narrow) for option in wide.options | narrow.options)


def carried(claim: AnyClaim, wide: Request, narrow: Request) -> AnyClaim:
    """A claim about a request, as one about a request that it covers."""
    if wide == narrow or claim.method is None:
        return claim
    return replace(claim, origins=claim.origins | {CARRY_OVER.name})
