"""Short commands that add up to a proof. In a *slice*, the exhaustive search has all the time."""

from pathlib import Path

from ...analysis.progress import Estimate
from ...analysis.proofs.ranking import Standings
from .ledger import Ledger, is_near
from .place import Place
from .reach import is_within_reach
from .settings import Settings

LEAST_SLICE = 1.5  # seconds of search, or the limit if that is less, after loading the kernels, which takes about one
# Seconds. In a longer search, the other strategies' imports and first steps cost under a tenth of the time.
_LONGEST_SLICE = 15.0
_BRIEF = 3.0  # seconds, in which the other strategies hardly get past their imports and first steps
_LEAST_EFFORT = 0.5  # of a longer slice's time, that all engines have had before; they would mostly repeat that work
_MOST_SLICES = 20  # of the longer ones; an estimate that runs low can call a proof near for hundreds
# With more runs, a proof is too unlikely to be given a slice on trust: a brief one, and a longer one.
_MOST_RUNS = 36
_MOST_RUNS_IF_LONGER = 20


def _could_be_slice(standings: Standings, settings: Settings) -> bool:
    request = standings.request
    has_tree = settings.engine == "auto" and settings.model != "plain" and "extension" not in settings.without
    return has_tree and settings.seconds <= _LONGEST_SLICE and not request.has_plots and is_within_reach(request)


def _may_others_wait(settings: Settings, effort: float, estimate: Estimate | None) -> bool:
    """Whether the other engines have had their turn with these settings, and the proof has not had too many since."""
    work = settings.seconds * settings.threads
    is_overdue = estimate is not None and estimate.spent > _MOST_SLICES * work
    return settings.is_unrestricted and effort >= _LEAST_EFFORT * work and not is_overdue


def _deserves_trust(standings: Standings, settings: Settings) -> bool:
    """Whether a proof is likely enough for a slice before it is known to be near."""
    most_runs = _MOST_RUNS if settings.seconds <= _BRIEF else _MOST_RUNS_IF_LONGER
    return standings.request.n <= most_runs


def _place(places: Path, standings: Standings) -> Place:
    """It leaves a bad checkpoint for the search to name."""
    return Place(places, standings.request, None)


def is_slice(places: Path | None, standings: Standings, settings: Settings, effort: float) -> bool:
    """Whether the search is short, and the stored proof is near or was promised a slice. `effort` is what the
    catalogue has recorded for the request."""
    if places is None or not _could_be_slice(standings, settings):
        return False
    place = _place(places, standings)
    estimate = Ledger(place).estimate([region.shape for region in standings.open_regions()])
    if settings.seconds > _BRIEF and not _may_others_wait(settings, effort, estimate):
        return False
    return is_near(estimate, settings) or (place.has_turn() and _deserves_trust(standings, settings))


def ask_for_slice(places: Path | None, standings: Standings, settings: Settings, estimate: Estimate | None) -> None:
    """After a short command in which the proof got too little time to tell whether it is near."""
    is_unknown = estimate is None or estimate.is_early
    is_wanted = is_unknown and not settings.first and _deserves_trust(standings, settings)
    is_open = not (standings.refutation or standings.optimal)
    if places and is_open and is_wanted and _could_be_slice(standings, settings):
        _place(places, standings).give_turn()
