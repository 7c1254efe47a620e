"""A benchmark setting: a name with choices for our search, or a peer, or another version of mepsat."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from ..analysis.core.model import CRITERIA
from ..analysis.errors import InputError
from ..analysis.requests.request import Request
from ..search.portfolio.setting_text import BENCH_KEYS, PEERS, Item, changed, one_of, refusal, split_setting, truth
from ..search.state.settings import Settings

Space = dict[str, list[str]]  # the values to try for each key

_PEER_MODULES = {"sat": "pysat"}  # any other peer's module has its name
_MOST_COMBINATIONS = 1000  # more would never end, and are a job for the tuner


@dataclass(frozen=True)
class BenchSetting:
    text: str  # as it was given
    name: str
    spec: str
    settings: Settings
    peer: str | None = None
    code: Path | None = None  # a checkout of mepsat, to run in place of this one
    catalog: bool = False  # whether the shipped catalogue may be read
    fewest: bool = False  # whether the run count is left to the search, with the case's as the target
    criterion: str | None = None

    @property
    def workers(self) -> int:
        return 1 if self.peer else self.settings.threads

    def request_for(self, request: Request) -> Request:
        if self.fewest:
            request = replace(request, runs=None)
        return replace(request, criterion=self.criterion or request.criterion)

    def with_items(self, items: Iterable[Item]) -> "BenchSetting":
        """The same with more keys. Its name is its whole text, so that it can be pasted."""
        joint = "," if "=" in self.text or ":" in self.text else ":"
        text = self.text + joint + ",".join(f"{key}={value}" for key, value in items)
        return replace(parse_setting(text, replace(self.settings, params=())), name=text)


def _own_value(key: str, value: str) -> Any:
    if key == "criterion":
        return one_of(key, value, CRITERIA)
    if key == "peer":
        one_of(key, value, PEERS)
        if find_spec(_PEER_MODULES.get(value, value)) is None:
            raise ValueError(f"the peer {value} is not installed: install mepsat[peers,sat]")
        return value
    if key == "code":
        folder = Path(value).expanduser().resolve()
        if not (folder / "benchmarks" / "warm.py").is_file():
            raise ValueError(f"code must be the folder of a checkout of mepsat, and {value} is none")
        return folder
    return truth(key, value)


def parse_setting(text: str, base: Settings) -> BenchSetting:
    """Read a preset, KEY=VALUE,... or NAME:KEY=VALUE,... Keys other than ours are CP-SAT parameters.

    >>> parse_setting("loose:engine=cpsat,symmetry_breaking=false", Settings()).settings.symmetry_breaking
    False
    """
    name, items = split_setting(text)
    try:
        own = {key: _own_value(key, value) for key, value in items if key in BENCH_KEYS}
        if "code" in own and any(own.get(key) for key in ("peer", "catalog", "fewest")):
            raise ValueError("code does not go with peer, catalog or fewest")
        settings = changed(base, [(key, value) for key, value in items if key not in BENCH_KEYS])
    except ValueError as error:
        raise refusal(text, str(error)) from None
    return BenchSetting(text, name, ",".join(map("=".join, items)), settings, **own)


def parse_space(sweeps: Sequence[str]) -> Space:
    """From texts such as KEY=V1,V2."""
    space: Space = {}
    for text in sweeps:
        key, _, listed = (part.strip() for part in text.partition("="))
        values = [value.strip() for value in listed.split(",")]
        if not key or not all(values) or "=" in listed:
            raise InputError(f"--sweep {text!r}: write it as KEY=V1,V2, and repeat --sweep for another key")
        space[key] = list(dict.fromkeys([*space.get(key, []), *values]))
    return space


def swept(settings: Sequence[BenchSetting], space: Space) -> list[BenchSetting]:
    """Every combination, on top of each setting."""
    if not space:
        return list(settings)
    count = prod(map(len, space.values()))
    if count > _MOST_COMBINATIONS:
        raise InputError(f"--sweep gives {count} combinations, past the limit of {_MOST_COMBINATIONS}; add --tune")
    combinations = [list(zip(space, values, strict=True)) for values in product(*space.values())]
    return [setting.with_items(items) for setting, items in product(settings, combinations)]
