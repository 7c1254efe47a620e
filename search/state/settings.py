"""How to search, as opposed to what to search for."""

import math
import os
from dataclasses import dataclass, field
from threading import Event

from ...analysis.errors import InputError
from ...analysis.messages import Message
from . import interrupt

DEFAULT_TIME_LIMIT = 10.0
ENGINES = ("auto", "cpsat", "local")
MODELS = ("tuned", "plain")
# `without=` takes these names for ever, whether or not the policy still has such a strategy.
STRATEGIES = ("construction", "extension", "anneal", "cases", "patterns", "orbits", "through")
MAX_WORKERS = 256
MAX_SEED = 2**31 - 1  # CP-SAT takes no larger one


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Settings:
    """`time_limit` and `workers` are None for their defaults. `params` holds CP-SAT parameters.
    `model`, `symmetry_breaking`, `without` (strategies to leave out) and `shares` (factors on their weights) come
    from a setting's text.
    `patience` scales the time for which polishing goes on without a gain. Setting `stop` acts as Ctrl-C."""

    first: bool = False
    engine: str = "auto"
    time_limit: float | None = None
    seed: int = 0
    workers: int | None = None
    params: tuple[tuple[str, str], ...] = ()
    model: str = "tuned"
    symmetry_breaking: bool = True
    without: tuple[str, ...] = ()
    patience: float = 1.0
    stop: Event | None = field(default=None, compare=False)
    shares: tuple[tuple[str, float], ...] = ()

    def share_of(self, *names: str | None) -> float:
        """The factor on the weight of a strategy that goes by these names."""
        return math.prod(factor for name, factor in self.shares if name in names)

    @property
    def seconds(self) -> float:
        return DEFAULT_TIME_LIMIT if self.time_limit is None else self.time_limit

    @property
    def is_stopped(self) -> bool:
        return interrupt.requested() or (self.stop is not None and self.stop.is_set())

    @property
    def threads(self) -> int:
        return self.workers or core_count()

    @property
    def is_unrestricted(self) -> bool:
        """Whether every engine runs as it does by default."""
        return self == Settings(
            time_limit=self.time_limit, seed=self.seed, workers=self.workers, patience=self.patience
        )

    def validated(self) -> "Settings":
        for option, value, known in (("engine", self.engine, ENGINES), ("model", self.model, MODELS)):
            if value not in known:
                raise InputError(f"{option} must be one of {', '.join(known)}, not {value!r}", about=f"--{option}")
        if not isinstance(self.seconds, int | float) or not 0 < self.seconds < math.inf:
            raise InputError(
                Message("{--time-limit} must be a positive number of seconds, not {given!r}", given=self.time_limit)
            )
        if not isinstance(self.seed, int) or not 0 <= self.seed <= MAX_SEED:
            template = "{--seed} must be a whole number from 0 to {most}, not {given!r}"
            raise InputError(Message(template, most=MAX_SEED, given=self.seed))
        if self.workers is not None and self.workers not in range(1, MAX_WORKERS + 1):
            raise InputError(
                Message("{--workers} must be from 1 to {most}, not {given!r}", most=MAX_WORKERS, given=self.workers)
            )
        return self


def parse_duration(text: str) -> float:
    """Seconds, from text such as 90, 30m or 8h.

    >>> parse_duration("1.5h")
    5400.0
    """
    units = {"s": 1, "m": 60, "h": 3600, "d": 86400}
    clean = text.strip().lower()
    try:
        seconds = float(clean[:-1]) * units[clean[-1]] if clean[-1:] in units else float(clean)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise InputError(Message("{--time-limit} {text!r}: give a positive time such as 10, 90s, 30m or 8h", text=text))
    return seconds


def parse_parameter(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not name.strip() or not value.strip():
        raise InputError(Message("{--param} {text!r}: write it as NAME=VALUE", text=text))
    return name.strip(), value.strip()
