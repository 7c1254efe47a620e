"""A setting as text: a preset, KEY=VALUE,... or NAME:KEY=VALUE,... `bench`, `find` and `catalog extend` all read it."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

from ...analysis.errors import InputError
from ...analysis.messages import Message
from ..cpsat.parameters import check_parameters
from ..state.settings import ENGINES, MODELS, STRATEGIES, Settings
from .policy import BOUND, POLISH, SEARCH

Item = tuple[str, str]  # a key and its value

SHARE = "share."  # followed by a strategy's name, the key for a factor on its weight
PEERS = ("oapackage", "pyoptex", "sat")
PRESETS = {
    "default": "",
    "auto": "",
    "cpsat": "engine=cpsat",
    "local": "engine=local",
    "shipped": "catalog=true",
    "plain": "engine=cpsat,model=plain",
    **{peer: f"peer={peer}" for peer in PEERS},
}
BENCH_KEYS = ("peer", "code", "catalog", "fewest", "criterion")  # they say what is run, and not how it searches
_SHARE_RANGE = 1000  # a strategy with a smaller share than its inverse never runs, and `without` says so


def refusal(text: str, cause: str) -> InputError:
    return InputError(Message("{--setting} {text!r}: {cause}", text=text, cause=cause))


def split_setting(text: str) -> tuple[str, list[Item]]:
    """Its name and its items. A text without a name is its own.

    >>> split_setting("cpsat:share.orbits=2")
    ('cpsat', [('engine', 'cpsat'), ('share.orbits', '2')])
    """
    name, _, spec = text.partition(":")
    if "=" in name:
        name = spec = text
    elif name == text and name not in PRESETS:
        raise refusal(text, f"it is not one of {', '.join(PRESETS)}; write your own as NAME:KEY=VALUE,...")
    items = []
    for item in filter(None, f"{PRESETS.get(name, '')},{spec}".split(",")):
        key, _, value = (part.strip() for part in item.partition("="))
        if not key or not value:
            raise refusal(text, f"{item!r} is not a valid KEY=VALUE")
        items.append((key, value))
    return name, items


def strategy_names() -> list[str]:
    """Those that `without` and the shares take."""
    names = set(STRATEGIES)
    for row in (*SEARCH, *POLISH):
        names.add(row.strategy.name)
    return sorted(names - {BOUND.name})


def one_of(key: str, value: str, known: Collection[str]) -> str:
    if value not in known:
        raise ValueError(f"{key} must be one of {', '.join(known)}, not {value!r}")
    return value


def truth(key: str, value: str) -> bool:
    return one_of(key, value.lower(), ("true", "false")) == "true"


def _share(key: str, value: str) -> float:
    try:
        factor = float(value)
    except ValueError:
        factor = 0.0
    if not 1 / _SHARE_RANGE <= factor <= _SHARE_RANGE:
        raise ValueError(f"{key} must be a number from {1 / _SHARE_RANGE} to {_SHARE_RANGE}, not {value!r}")
    return factor


def changed(base: Settings, items: Iterable[Item]) -> Settings:
    """Of two values for a key, the later counts. An unknown key is a CP-SAT parameter. Raises ValueError."""
    changes: dict[str, Any] = {}
    shares = dict(base.shares)
    params = list(base.params)
    for key, value in items:
        if key == "engine":
            changes[key] = one_of(key, value, ENGINES)
        elif key == "model":
            changes[key] = one_of(key, value, MODELS)
        elif key in ("first", "symmetry_breaking"):
            changes[key] = truth(key, value)
        elif key == "workers":
            if not value.isdecimal():
                raise ValueError(f"workers must be a whole number, not {value!r}")
            changes[key] = int(value)
        elif key == "without":
            changes[key] = tuple(one_of(key, name, strategy_names()) for name in value.split("+"))
        elif key.startswith(SHARE):
            name = one_of("a share's strategy", key.removeprefix(SHARE), strategy_names())
            shares[name] = _share(key, value)
        else:
            params.append((key, value))
    check_parameters(params)
    return replace(base, params=tuple(params), shares=tuple(shares.items()), **changes).validated()


def with_setting(base: Settings, text: str, refused: Collection[str] = ()) -> Settings:
    """For a command that is no benchmark, and has no use for the `refused` keys either. `base` holds its flags."""
    if not isinstance(text, str):
        raise InputError(Message("{--setting} must be text such as engine=cpsat, not {given!r}", given=text))
    _, items = split_setting(text)
    keys = [key for key, _ in items]
    for key in keys:
        if key in BENCH_KEYS or key in refused:
            raise refusal(text, f"the key {key} makes no sense in this command")
    try:
        settings = changed(base, items)
    except ValueError as error:
        raise refusal(text, str(error)) from None
    for key in ("engine", "first", "workers"):
        flagged = getattr(base, key)
        if flagged not in (getattr(Settings(), key), getattr(settings, key)):
            raise refusal(text, f"its key {key} contradicts the option of that name")
    return settings
