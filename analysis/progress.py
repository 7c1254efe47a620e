"""How far a search has come."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

# How long it would take to close an answer. "nothing" is for a request that no prover covers.
Outlook = Literal["minutes", "hours", "days", "years", "nothing"]

_HOUR = 3600.0
_DAY = 24 * _HOUR
_YEAR = 365 * _DAY
_MOST_DONE = 0.99  # an estimate can see no work left where there is some
_EARLY_SECONDS = 1.0
_UNITS = (("years", _YEAR), ("days", _DAY), ("h", _HOUR), ("min", 60.0), ("s", 1.0))
_LONGEST_TOLD = 1000 * _YEAR


class Estimate(NamedTuple):
    """The work on an unfinished proof or count, in seconds of one core. No claim rests on it."""

    spent: float
    left: float
    pace: float = 1.0  # seconds by the clock for one of work: less with more workers, more if they have other tasks

    @classmethod
    def of_all(cls, estimates: Iterable["Estimate"]) -> "Estimate | None":
        begun = [estimate for estimate in estimates if estimate.spent]
        if not begun:
            return None
        spent, left, paces = zip(*begun, strict=True)
        return cls(sum(spent), sum(left), max(paces))

    @property
    def is_early(self) -> bool:
        """Whether too little has been done for more than a guess."""
        return self.spent < _EARLY_SECONDS

    @property
    def seconds_left(self) -> float:
        """By the clock."""
        return self.left * self.pace

    @property
    def share(self) -> float:
        if not self.spent:
            return 0.0
        return min(_MOST_DONE, self.spent / (self.spent + self.left))

    @property
    def outlook(self) -> Outlook:
        if self.seconds_left < _HOUR:
            return "minutes"
        if self.seconds_left < _DAY:
            return "hours"
        return "days" if self.seconds_left < _YEAR else "years"

    def words(self, workers: int = 1) -> str:
        """
        >>> Estimate(100, 300).words(), Estimate(1, 2e6).words(workers=2)
        ('25% done, about 5 min left', 'under 1% done, about 12 days left')
        """
        done = f"{self.share:.0%}" if self.share >= 0.01 else "under 1%"
        seconds = self.seconds_left / workers
        if seconds > _LONGEST_TOLD:
            return f"{done} done, over 1,000 years left"
        name, length = next((unit for unit in _UNITS if seconds >= 2 * unit[1]), _UNITS[-1])
        return f"{done} done, about {max(1, round(seconds / length))} {name} left"


class Estimated:
    """For a result whose `estimate` says how far its unfinished work has come."""

    estimate: Estimate | None

    @property
    def progress(self) -> float | None:
        """The estimated share of the work that is done."""
        return self.estimate.share if self.estimate else None

    @property
    def seconds_left(self) -> float | None:
        return self.estimate.seconds_left if self.estimate else None

    @property
    def outlook(self) -> Outlook | None:
        return self.estimate.outlook if self.estimate else None


def progress_keys(estimate: Estimate | None) -> dict[str, float | str | None]:
    """How the JSON of an answer gives its estimate. The share keeps three digits, however small it is."""
    if estimate is None:
        return {"progress": None, "seconds_left": None, "outlook": None}
    return {
        "progress": float(f"{estimate.share:.3g}"),
        "seconds_left": float(f"{estimate.seconds_left:.2g}"),
        "outlook": estimate.outlook,
    }
