"""What searches have established for one request, and its JSON form."""

from dataclasses import dataclass, replace
from fractions import Fraction

from ..analysis.core.aberration import depth
from ..analysis.core.efficiency import Merit
from ..analysis.proofs.carrying import covers
from ..analysis.proofs.claims import Proof, Region, Score, Tie
from ..analysis.proofs.ranking import Standings
from ..analysis.requests.request import Request
from ..analysis.requests.storage import encode_options
from .keys import decode_request
from .migration import migrated_results
from .record import Json
from .withdrawal import has_lost_claims, is_withdrawn


@dataclass(frozen=True)
class Result:
    """`effort` is the longest complete search, or all turns of `extend` together, in worker-seconds. `settled` says
    that a search with the default limit is not expected to do better."""

    request: Request
    proofs: tuple[Proof, ...]
    effort: float
    settled: bool
    provenance: Json
    tie: Tie | None = None

    def unsettled(self) -> "Result":
        """A false proof ends a search early, so that search settles nothing."""
        return replace(self, effort=0.0, settled=False)

    def merged(self, new: "Result") -> "Result":
        assert new.request == self.request
        standings = Standings(self.request, proofs=list(self.proofs))
        for proof in new.proofs:
            standings.prove(proof)
        proofs = tuple(standings.proofs)
        has_added = new.effort > self.effort or proofs != self.proofs
        return Result(
            self.request,
            proofs,
            effort=max(self.effort, new.effort),
            settled=self.settled or new.settled,
            provenance=new.provenance if has_added else self.provenance,
            tie=_better_tie(self.tie, new.tie),
        )


def _better_tie(old: Tie | None, new: Tie | None) -> Tie | None:
    """The least words, and then a proof, and then the one that rests on least. With another score, the new one."""
    if old is None or new is None or old.score != new.score:
        return new or old
    return min(new, old, key=lambda tie: (tie.words, tie.method is None, len(tie.origins)))


def status_of(standings: Standings) -> str:
    if standings.front:
        return "found"
    if standings.refutation:
        return "infeasible"
    return "unknown"


def encode_result(result: Result, standings: Standings) -> Json:
    """`standings` are all that its entry knows of its request."""
    encoded: Json = {
        "request": encode_options(result.request),
        "status": status_of(standings),
        "optimal": standings.optimal,
        "proofs": [_encode_proof(proof) for proof in sorted(result.proofs, key=lambda proof: proof.region.shape)],
    }
    best = standings.best
    if result.tie and best and best.score == result.tie.score:
        encoded["tie"] = _encode_tie(result.tie)
    return encoded | {"effort": result.effort, "settled": result.settled}


def decode_results(record: Json) -> list[Result]:
    """Those of an intact record of any format, without the claims that have been withdrawn."""
    stored = migrated_results(record)
    results = [_decode_result(result, record) for result in stored]
    misled = [result.request for result, raw in zip(results, stored, strict=True) if has_lost_claims(raw)]
    for number, result in enumerate(results):
        if any(covers(request, result.request) for request in misled):
            results[number] = result.unsettled()
    return results


def _decode_result(stored: Json, record: Json) -> Result:
    options = stored["request"]
    request = decode_request(record["runs"], record["levels"], options)
    proofs = tuple(decode_proof(proof) for proof in stored["proofs"] if not is_withdrawn(proof, options))
    tie = None
    if "tie" in stored and _still_counts(stored["tie"], request):
        tie = _decode_tie(stored["tie"])
    provenance = record["searches"][stored["search"]]
    return Result(request, proofs, float(stored["effort"]), stored["settled"], provenance, tie)


def _still_counts(tie: Json, request: Request) -> bool:
    # Format 2 ranked the ties of a blocked plan without the blocks' word lengths.
    if request.block_count > 1 and len(tie["words"]) <= depth(request.n, request.factors):
        return False
    return "method" not in tie or not is_withdrawn(tie, request.options)


def _encode_proof(proof: Proof) -> Json:
    region = proof.region
    encoded: Json = {
        "max_class": region.max_class,
        "max_pairs": region.max_pairs,
        "floor": _encode_merit(region.floor),
        "source": proof.source,
        "method": proof.method,
        "origins": sorted(proof.origins),
    }
    if not region.floor:
        encoded["reason"] = proof.reason
    return encoded


def decode_proof(stored: Json) -> Proof:
    region = Region(stored["max_class"], stored["max_pairs"], decode_merit(stored["floor"]))
    return Proof(region, stored["source"], stored.get("reason", ""), stored["method"], frozenset(stored["origins"]))


def _encode_tie(tie: Tie) -> Json:
    encoded: Json = {
        "max_class": tie.score.largest_class,
        "pairs": tie.score.pairs,
        "merit": _encode_merit(-tie.score.minus_merit),
        "words": list(tie.words),
    }
    if tie.method:
        encoded |= {"method": tie.method, "origins": sorted(tie.origins)}
    return encoded


def _decode_tie(stored: Json) -> Tie:
    score = Score(stored["max_class"], stored["pairs"], -decode_merit(stored["merit"]))
    return Tie(score, tuple(stored["words"]), stored.get("method"), frozenset(stored.get("origins", ())))


def _encode_merit(merit: Merit) -> str:
    if merit.denominator == 1:
        return f"{merit.numerator:x}"
    return f"{merit.numerator:x}/{merit.denominator:x}"


def decode_merit(text: str) -> Merit:
    numerator, _, denominator = text.partition("/")
    if denominator:
        return Fraction(int(numerator, 16), int(denominator, 16))
    return int(numerator, 16)
