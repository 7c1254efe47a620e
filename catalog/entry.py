"""An entry: all that is known about one run count and level combination, and its JSON form."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache

from ..analysis.core.plan import Plan
from ..analysis.proofs.carrying import carried, covers
from ..analysis.proofs.claims import Candidate, Claim
from ..analysis.proofs.ranking import Standings
from ..analysis.proofs.verify import Assessment, assess, meets
from ..analysis.requests.naming import headline
from ..analysis.requests.request import Request
from ..analysis.requests.storage import encode_options
from .keys import fit_classes
from .migration import migrated_results
from .record import Damaged, Json, check, checksum, signed
from .result import Result, decode_results, encode_result
from .withdrawal import has_withdrawn

__all__ = ["Entry", "Result", "StoredPlan", "mismatches"]

_DECIMALS = 6  # of a stored efficiency
_TOLERANCE = 2e-6  # two machines may round it differently
# So many plans stay verified in memory, at about 15 kB each, if they have at most so many cells.
_KEPT_PLANS = 4096
_KEPT_CELLS = 1000


@dataclass(frozen=True)
class StoredPlan:
    candidate: Candidate
    provenance: Json


@dataclass
class Entry:
    runs: int
    levels: tuple[int, ...]
    plans: list[StoredPlan] = field(default_factory=list)
    results: list[Result] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # on the proofs that a plan has refuted

    def result_for(self, request: Request) -> Result | None:
        return next((result for result in self.results if result.request == request), None)

    def _fitting(self, request: Request) -> Iterator[tuple[StoredPlan, Candidate]]:
        for stored in self.plans:
            if candidate := _fitted(stored.candidate, request):
                yield stored, candidate

    def standings(self, request: Request) -> Standings:
        """The verified plans and the claims that apply to a request in the catalogue's factor order."""
        standings = Standings(request)
        for _, candidate in self._fitting(request):
            standings.add(candidate)
        covering = [number for number, result in enumerate(self.results) if covers(result.request, request)]
        # Of two equal claims the first is kept, and the request's own rests on less.
        covering.sort(key=lambda number: self.results[number].request != request)
        for number in covering:
            # Blocks take part in the ranking of ties.
            shares_ties = self.results[number].request.blocks == request.blocks
            result = self._unrefuted(self.results[number], standings, shares_ties)
            self.results[number] = result
            for proof in result.proofs:
                standings.prove(carried(proof, result.request, request))
            if result.tie and shares_ties:
                standings.ties.append(carried(result.tie, result.request, request))
        return standings

    def _unrefuted(self, result: Result, known: Standings, with_tie: bool) -> Result:
        """A verified plan beats a stored proof."""
        claims: list[Claim] = list(result.proofs)
        if result.tie and with_tie:
            claims.append(result.tie)
        wrong = [claim for claim in claims if claim.is_refuted_by(known.front, known.request)]
        if not wrong:
            return result
        self.notes.append(
            f"a verified plan contradicts the stored proof by {wrong[0].method} for {headline(result.request)}, "
            "so that proof was withdrawn"
        )
        proofs = tuple(proof for proof in result.proofs if proof not in wrong)
        return replace(result.unsettled(), proofs=proofs, tie=None)

    def absorb(self, other: "Entry") -> None:
        """Take in what another entry knows, and keep only the plans that something needs."""
        assert (other.runs, other.levels) == (self.runs, self.levels)
        for new in other.results:
            if old := self.result_for(new.request):
                self.results.remove(old)
                self.results.append(old.merged(new))
            else:
                self.results.append(new)
        # Without its braces, the JSON of the request with no options comes first.
        self.results.sort(key=lambda result: json.dumps(encode_options(result.request))[1:-1])
        held = {stored.candidate.assessment for stored in self.plans}
        self.plans += [stored for stored in other.plans if stored.candidate.assessment not in held]
        self.notes += other.notes
        self._drop_spare_plans()
        self.check_proofs()

    def _drop_spare_plans(self) -> None:
        needed: set[int] = set()
        for request in (Request(self.levels, self.runs), *(result.request for result in self.results)):
            needed.update(map(id, self._needed_for(request)))
        kept = {id(stored): stored for stored in self.plans if id(stored) in needed}
        self.plans = sorted(kept.values(), key=lambda stored: stored.candidate.score)

    def _needed_for(self, request: Request) -> Iterator[StoredPlan]:
        """The unbeaten plans where structure is ranked, and else the best one."""
        fitting = list(self._fitting(request))
        standings = Standings(request)
        for _, candidate in fitting:
            standings.add(candidate)
        winners = standings.front if request.ranks_structure else [standings.best]
        for stored, candidate in fitting:
            if any(candidate is winner for winner in winners):
                yield stored

    def check_proofs(self) -> None:
        """Withdraw each proof that a plan contradicts, and say so in `notes`."""
        for result in self.results:
            self.standings(result.request)

    def encode(self) -> Json:
        searches: list[Json] = []

        def with_search(encoded: Json, provenance: Json) -> Json:
            if provenance not in searches:
                searches.append(provenance)
            return encoded | {"search": searches.index(provenance)}

        plans = [with_search(_encode_plan(stored.candidate), stored.provenance) for stored in self.plans]
        results = [
            with_search(encode_result(result, self.standings(result.request)), result.provenance)
            for result in self.results
        ]
        return signed(
            {"runs": self.runs, "levels": list(self.levels), "plans": plans, "results": results, "searches": searches}
        )

    @classmethod
    def decode(cls, record: Json) -> "Entry":
        """Read a record of any format, putting every plan through the analysis core."""
        check(record)
        try:
            entry = cls(record["runs"], tuple(record["levels"]))
            anything = Request(entry.levels, entry.runs).validated()
            for plan in record["plans"]:
                assessment = _assessed(plan["factors"])
                if not meets(assessment, anything):
                    raise Damaged("a plan is not a connected plan of this size")
                candidate = Candidate(assessment, plan["source"], tuple(plan.get("lineage", ())))
                entry.plans.append(StoredPlan(candidate, record["searches"][plan["search"]]))
            entry.results = decode_results(record)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise Damaged(f"it is malformed ({error!r})") from None
        return entry


def _assessed(factors: list[str]) -> Assessment:
    """`extend` reads a plan again and again, for its own case and for the neighbours."""
    if sum(map(len, factors)) > _KEPT_CELLS:
        return assess(Plan.from_factors(factors))
    return _assessed_once(tuple(factors))


@lru_cache(maxsize=_KEPT_PLANS)
def _assessed_once(factors: tuple[str, ...]) -> Assessment:
    return assess(Plan.from_factors(factors))


def _fitted(candidate: Candidate, request: Request) -> Candidate | None:
    """The plan if it meets the request, as it is or with like factors in another order."""
    assessment = candidate.assessment.under(request)
    if meets(assessment, request):
        return replace(candidate, assessment=assessment)
    if not request.classes:
        return None
    order = fit_classes(assessment.factor_classes, request)
    if order is None:
        return None
    assessment = assess(assessment.plan.select(order), request.model)
    if not meets(assessment, request):
        return None
    return replace(candidate, assessment=assessment)


def _encode_plan(candidate: Candidate) -> Json:
    assessment = candidate.assessment
    encoded: Json = {
        "factors": assessment.plan.to_factors(),
        "classes": [list(members) for members in assessment.classes],
        "pairs": assessment.pairs,
        "d_efficiency": round(assessment.d_efficiency, _DECIMALS),
        "a_efficiency": round(assessment.precision.a_efficiency, _DECIMALS),
        "source": candidate.source,
    }
    if candidate.lineage:
        encoded["lineage"] = list(candidate.lineage)
    return encoded


def mismatches(record: Json) -> Iterator[str]:
    """Recompute every stored property of a record, and say which differ."""
    try:
        entry = Entry.decode(signed(record))
    except Damaged as error:
        yield str(error)
        return
    entry.check_proofs()
    yield from entry.notes
    fresh = entry.encode()
    yield from _differences("plan", record["plans"], fresh["plans"])
    if not entry.notes and not has_withdrawn(record):  # or else the results are known to be out of date
        yield from _differences("result", migrated_results(record), fresh["results"])
    if record.get("checksum") != checksum(record):
        yield "its checksum does not match its content"


def _differences(kind: str, stored_items: list[Json], computed_items: list[Json]) -> Iterator[str]:
    for number, (stored, computed) in enumerate(zip(stored_items, computed_items, strict=True), 1):
        for key, value in computed.items():
            if key not in ("search", "proofs") and not _agrees(stored.get(key), value):
                yield f"{kind} {number} has {key} {stored.get(key)}, but it is {value}"


def _agrees(stored: object, computed: object) -> bool:
    if isinstance(computed, float) and isinstance(stored, int | float):
        return abs(stored - computed) < _TOLERANCE
    return stored == computed
