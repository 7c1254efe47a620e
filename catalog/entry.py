"""An entry: all that is known about one run count and level combination, and its JSON form."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction

from ..analysis.core.aberration import depth
from ..analysis.core.efficiency import Merit
from ..analysis.core.plan import Plan
from ..analysis.proofs.ranking import Candidate, Proof, Region, Score, Standings, Tie
from ..analysis.proofs.verify import assess, meets
from ..analysis.requests.request import Request
from .keys import covers, decode_request, encode_request, fit_classes
from .record import UNRECORDED, Damaged, Json, check, checksum, has_withdrawn, is_withdrawn


@dataclass(frozen=True)
class StoredPlan:
    candidate: Candidate
    provenance: Json


@dataclass(frozen=True)
class Result:
    """What searches have established for one request. `effort` is the longest complete search, in
    worker-seconds, and `settled` says that a search with the default limit is not expected to do better."""

    request: Request
    proofs: tuple[Proof, ...]
    effort: float
    settled: bool
    provenance: Json
    tie: Tie | None = None


def _encode_merit(merit: Merit) -> str:
    return f"{merit.numerator:x}" + (f"/{merit.denominator:x}" if merit.denominator > 1 else "")


def _decode_merit(text: str) -> Merit:
    numerator, _, denominator = text.partition("/")
    return Fraction(int(numerator, 16), int(denominator, 16)) if denominator else int(numerator, 16)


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
        """The plans that meet the request, as they are or with like factors in another order."""
        for stored in self.plans:
            candidate = replace(stored.candidate, assessment=stored.candidate.assessment.under(request))
            if not meets(candidate.assessment, request):
                order = fit_classes(candidate.assessment.factor_classes, request) if request.classes else None
                if order is None:
                    continue
                candidate = replace(
                    candidate, assessment=assess(candidate.assessment.plan.select(order), request.model)
                )
                if not meets(candidate.assessment, request):
                    continue
            yield stored, candidate

    def standings(self, request: Request) -> Standings:
        """The verified plans and the proofs that apply to a request in the catalogue's factor order."""
        standings = Standings(request)
        for _, candidate in self._fitting(request):
            standings.add(candidate)
        for number, result in enumerate(self.results):
            if covers(result.request, request):
                # Blocks take part in the ranking of ties.
                shares_ties = result.request.blocks == request.blocks
                result = self.results[number] = self._unrefuted(result, standings, shares_ties)
                for proof in result.proofs:
                    standings.prove(proof)
                standings.ties += [result.tie] if result.tie and shares_ties else []
        return standings

    def _unrefuted(self, result: Result, known: Standings, with_tie: bool) -> Result:
        """A verified plan beats a stored proof. The search that the proof cut short then settles nothing."""
        claims: list[Proof | Tie] = [*result.proofs, *([result.tie] if result.tie and with_tie else [])]
        if not (wrong := [claim for claim in claims if claim.is_refuted_by(known.front, known.request)]):
            return result
        self.notes.append(
            f"a verified plan contradicts the stored proof by {wrong[0].method} for {result.request.notation} "
            f"in {self.runs} runs, so that proof was withdrawn"
        )
        proofs = tuple(proof for proof in result.proofs if proof not in wrong)
        return replace(result, proofs=proofs, effort=0.0, settled=False, tie=None)

    def absorb(self, other: "Entry") -> None:
        """Take in what another entry knows, and keep only the plans that something needs."""
        for new in other.results:
            if old := self.result_for(new.request):
                proofs = Standings(new.request, proofs=list(old.proofs))
                for proof in new.proofs:
                    proofs.prove(proof)
                latest = new if new.effort > old.effort or tuple(proofs.proofs) != old.proofs else old
                effort, settled = max(old.effort, new.effort), old.settled or new.settled
                ties = [tie for tie in (new.tie, old.tie) if tie]
                same = [tie for tie in ties if tie.score == ties[0].score]
                tie = min(same, key=lambda tie: (tie.words, tie.method is None), default=None)
                self.results.remove(old)
                new = Result(new.request, tuple(proofs.proofs), effort, settled, latest.provenance, tie)
            self.results.append(new)
        self.results.sort(key=lambda result: json.dumps(encode_request(result.request))[1:-1])
        self.plans += other.plans
        self.notes += other.notes
        needed = set()
        for request in (Request(self.levels, self.runs), *(result.request for result in self.results)):
            standings, fitting = Standings(request), list(self._fitting(request))
            for _, candidate in fitting:
                standings.add(candidate)
            front = standings.front if request.ranks_structure else [standings.best]
            needed |= {id(stored) for stored, candidate in fitting if any(candidate is kept for kept in front)}
        self.plans = sorted({id(p): p for p in self.plans if id(p) in needed}.values(), key=lambda p: p.candidate.score)
        self.check_proofs()

    def check_proofs(self) -> None:
        """Withdraw each proof that a plan contradicts, and say so in `notes`."""
        for result in self.results:
            self.standings(result.request)

    def encode(self) -> Json:
        searches: list[Json] = []

        def search_number(provenance: Json) -> int:
            if provenance not in searches:
                searches.append(provenance)
            return searches.index(provenance)

        plans = [_encode_plan(stored.candidate) | {"search": search_number(stored.provenance)} for stored in self.plans]
        results = [
            self._encode_result(result) | {"search": search_number(result.provenance)} for result in self.results
        ]
        record = {
            "runs": self.runs,
            "levels": list(self.levels),
            "plans": plans,
            "results": results,
            "searches": searches,
        }
        return record | {"checksum": checksum(record)}

    def _encode_result(self, result: Result) -> Json:
        standings = self.standings(result.request)
        proofs = [
            {
                "max_class": p.region.max_class,
                "max_pairs": p.region.max_pairs,
                "floor": _encode_merit(p.region.floor),
                "source": p.source,
                "method": p.method,
            }
            | ({} if p.region.floor else {"reason": p.reason})
            for p in sorted(result.proofs, key=lambda p: p.region.shape)
        ]
        ties = {}
        if (tie := result.tie) and standings.best and standings.best.score == tie.score:
            score = {
                "max_class": tie.score.largest_class,
                "pairs": tie.score.pairs,
                "merit": _encode_merit(-tie.score.minus_merit),
            }
            ties["tie"] = score | {"words": list(tie.words)} | ({"method": tie.method} if tie.method else {})
        return {
            "request": encode_request(result.request),
            "status": "found" if standings.front else "infeasible" if standings.refutation else "unknown",
            "optimal": standings.optimal,
            "proofs": proofs,
            **ties,
            "effort": result.effort,
            "settled": result.settled,
        }

    @classmethod
    def decode(cls, record: Json) -> "Entry":
        """Read a record, putting every plan through the analysis core."""
        check(record)
        try:
            entry = cls(record["runs"], tuple(record["levels"]))
            anything = Request(entry.levels, entry.runs).validated()
            for plan in record["plans"]:
                candidate = Candidate(
                    assess(Plan.from_factors(plan["factors"])), plan["source"], tuple(plan.get("lineage", ()))
                )
                if not meets(candidate.assessment, anything):
                    raise Damaged("a plan is not a connected plan of this size")
                entry.plans.append(StoredPlan(candidate, record["searches"][plan["search"]]))
            for result in record["results"]:
                request = decode_request(entry.runs, entry.levels, result["request"])
                proofs = tuple(
                    Proof(
                        Region(p["max_class"], p["max_pairs"], _decode_merit(p["floor"])),
                        p["source"],
                        p.get("reason", ""),
                        p.get("method", UNRECORDED),
                    )
                    for p in result["proofs"]
                    if not is_withdrawn(p, result["request"])
                )
                provenance = record["searches"][result["search"]]
                tie, t = None, result.get("tie")
                # Format 2 ranked the ties of a blocked plan without the blocks' word lengths.
                if t and request.block_count > 1 and len(t["words"]) <= depth(entry.runs, len(entry.levels)):
                    t = None
                if t and not ("method" in t and is_withdrawn(t, result["request"])):
                    tie = Tie(
                        Score(t["max_class"], t["pairs"], -_decode_merit(t["merit"])),
                        tuple(t["words"]),
                        t.get("method"),
                    )
                # A false proof ended its search early, so that search settles nothing.
                effort, settled = (0.0, False) if has_withdrawn(result) else (result["effort"], result["settled"])
                entry.results.append(Result(request, proofs, float(effort), settled, provenance, tie))
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise Damaged(f"it is malformed ({error!r})") from None
        return entry


def _encode_plan(candidate: Candidate) -> Json:
    assessment = candidate.assessment
    return {
        "factors": assessment.plan.to_factors(),
        "classes": [list(members) for members in assessment.classes],
        "pairs": assessment.pairs,
        "d_efficiency": round(assessment.d_efficiency, 6),
        "a_efficiency": round(assessment.precision.a_efficiency, 6),
        "source": candidate.source,
    } | ({"lineage": list(candidate.lineage)} if candidate.lineage else {})


def mismatches(record: Json) -> Iterator[str]:
    """Recompute every stored property of a record, and say which differ."""
    try:
        entry = Entry.decode(record | {"checksum": checksum(record)})
    except Damaged as error:
        yield str(error)
        return
    entry.check_proofs()
    yield from entry.notes
    # A result may have leant on another one's proof.
    fresh, is_outdated = entry.encode(), any(map(has_withdrawn, record["results"]))
    for part in ("plans", "results"):
        for number, (stored, computed) in enumerate(zip(record[part], fresh[part], strict=True), 1):
            if part == "results" and (is_outdated or entry.notes):
                continue
            for key, value in computed.items():
                close = (
                    isinstance(value, float)
                    and isinstance(stored.get(key), int | float)
                    and abs(stored[key] - value) < 2e-6
                )
                if key not in ("search", "proofs") and stored.get(key) != value and not close:
                    yield f"{part[:-1]} {number} has {key} {stored.get(key)}, but it is {value}"
    if record.get("checksum") != checksum(record):
        yield "its checksum does not match its content"
