"""A benchmark setting: a name with engine choices and CP-SAT parameters, or a peer."""

from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any

from ..analysis.core.model import CRITERIA
from ..analysis.errors import InputError
from ..analysis.requests.request import Request
from ..search.cpsat.parameters import check_parameters
from ..search.state.settings import Settings

PEERS = {"oapackage": "oapackage", "pyoptex": "pyoptex", "sat": "pysat"}  # with the module that each needs
PRESETS = {
    "default": "",
    "auto": "",
    "cpsat": "engine=cpsat",
    "local": "engine=local",
    "shipped": "catalog=true",
    "plain": "engine=cpsat,model=plain",
    **{peer: f"peer={peer}" for peer in PEERS},
}


@dataclass(frozen=True)
class BenchSetting:
    name: str
    spec: str
    settings: Settings
    peer: str | None = None
    catalog: bool = False  # whether the shipped catalogue may be read
    fewest: bool = False  # whether the run count is left to the search, with the case's as the target
    criterion: str | None = None

    def request_for(self, request: Request) -> Request:
        return replace(
            request, runs=None if self.fewest else request.runs, criterion=self.criterion or request.criterion
        )


def parse_setting(text: str, base: Settings) -> BenchSetting:
    """Read a preset, KEY=VALUE,... or NAME:KEY=VALUE,... Keys other than ours are CP-SAT parameters.

    >>> parse_setting("loose:engine=cpsat,symmetry_breaking=false", Settings()).settings.symmetry_breaking
    False
    """
    name, colon, spec = text.partition(":")
    if not colon and "=" not in text and text not in PRESETS:
        raise InputError(f"--setting {text!r} is not one of {', '.join(PRESETS)}; write your own as NAME:KEY=VALUE,...")
    spec = ",".join(filter(None, [PRESETS.get(name, "" if colon else text), spec]))
    changes: dict[str, Any] = {}
    own: dict[str, Any] = {}
    params, peer = [], None
    for item in filter(None, spec.split(",")):
        key, _, value = (part.strip() for part in item.partition("="))
        if key in ("engine", "model"):
            changes[key] = value
        elif key in ("first", "symmetry_breaking") and value.lower() in ("true", "false"):
            changes[key] = value.lower() == "true"
        elif key in ("catalog", "fewest") and value.lower() in ("true", "false"):
            own[key] = value.lower() == "true"
        elif key == "criterion" and value in CRITERIA:
            own[key] = value
        elif key == "workers" and value.isdecimal():
            changes[key] = int(value)
        elif key == "without":
            changes[key] = tuple(value.split("+"))
        elif key == "peer" and value in PEERS:
            peer = value
        elif key in ("first", "symmetry_breaking", "workers", "peer", "catalog", "fewest", "criterion") or not value:
            raise InputError(f"--setting {text!r}: {item!r} is not a valid KEY=VALUE")
        else:
            params.append((key, value))
    if peer and find_spec(PEERS[peer]) is None:
        raise InputError(f"the peer {peer} is not installed: install mepsat[peers,sat]")
    check_parameters(params)
    return BenchSetting(name, spec, replace(base, params=tuple(params), **changes).validated(), peer, **own)
