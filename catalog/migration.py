"""Records of formats 1 to 3 in the form of format 4, in which every claim has a method and its origins."""

from ..analysis.proofs.arguments import FORMAT_1, UNRECORDED
from ..analysis.proofs.carrying import CARRY_OVER, covers
from .keys import decode_request
from .record import Json, claims_of, signed

# What the arguments of the releases that wrote those formats built on. It stays so when today's arguments change.
_ORIGINS = {
    "neighbour": UNRECORDED,
    "cases": "replication",
    "patterns": "replication",
    "strength": "counting-2",
}

# The tree of those releases lost plans if just so many runs were kept, as a mask of their bits overflowed.
_OVERFLOWING_RUNS = 64
_TREES = ("tree", "tree-2", "tied-tree", "tied-tree-2")
OVERFLOW = "mask-of-64-kept-runs"  # as the origin of such a claim, by which it is withdrawn
# With kept runs and a variance ratio of 0, they could store a tie that was proved for other whole plots.
OTHER_PLOTS = "tie-from-other-whole-plots"


def migrated(record: Json) -> Json:
    """An intact record of any format in the present one. What has been withdrawn stays in it, and does not count."""
    results = migrated_results(record)
    if results == record["results"]:
        return record
    return signed(record | {"results": results})


def migrated_results(record: Json) -> list[Json]:
    return [_result(result, record) for result in record["results"]]


def _result(result: Json, record: Json) -> Json:
    if all("origins" in claim for claim in claims_of(result)):
        return result
    new = result | {"proofs": [_claim(proof, result, record) for proof in result["proofs"]]}
    if "method" in result.get("tie", ()):
        new["tie"] = _claim(result["tie"], result, record)
    return new


def _claim(claim: Json, result: Json, record: Json) -> Json:
    if "origins" in claim:
        return claim
    method = claim.get("method", FORMAT_1)
    origins = []
    if method in _ORIGINS:
        origins.append(_ORIGINS[method])
    if method == "counting-2" and "interactions" in result["request"]:
        origins.append("strength")
    if method in _TREES and len(result["request"].get("keep", ())) == _OVERFLOWING_RUNS:
        origins.append(OVERFLOW)
    if "words" in claim and "keep" in result["request"] and result["request"].get("variance_ratio") == "0":
        origins.append(OTHER_PLOTS)
    if _may_be_carried(claim, result, record):
        origins.append(CARRY_OVER.name)
    return claim | {"method": method, "origins": sorted(origins)}


def _may_be_carried(claim: Json, result: Json, record: Json) -> bool:
    """Those formats stored a copy of a looser request's claim with no mark."""
    for other in record["results"]:
        if other is not result and claim in claims_of(other):
            wide = decode_request(record["runs"], record["levels"], other["request"])
            narrow = decode_request(record["runs"], record["levels"], result["request"])
            if covers(wide, narrow):
                return True
    return False
