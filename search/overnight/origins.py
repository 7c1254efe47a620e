"""Formats 2 and 3 did not record what a `neighbour` proof rests on. Deriving it again finds that out."""

from collections import defaultdict
from copy import deepcopy

from ...analysis.proofs.arguments import UNRECORDED
from ...analysis.proofs.claims import Proof
from ...analysis.requests.request import Request
from ...catalog.catalog import Catalog
from ...catalog.entry import Entry
from ...catalog.migration import migrated
from ...catalog.record import Json, signed
from ...catalog.result import decode_proof, decode_results
from .neighbours import NEIGHBOUR, Levels, implied


def trace_origins(catalog: Catalog, runs: int) -> tuple[int, int]:
    """Record the origins of such proofs in the user's folder, and change nothing else in it. Return how many were
    traced, and how many follow from no stored proof of known origin. May raise OSError."""
    own = [migrated(record) for record in catalog.user.intact_records(runs)]
    if not any(map(_untraced, own)):
        return 0, 0
    own = deepcopy(own)  # the folder's records are shared
    records: dict[Levels, list[Json]] = defaultdict(list)
    for record in own:
        records[tuple(record["levels"])].append(record)
    for layer in catalog.layers:
        if layer is not catalog.user:
            for record in layer.intact_records(runs):
                records[tuple(record["levels"])].append(record)

    def proofs_of(request: Request) -> list[Proof]:
        results = [result for record in records[request.levels] for result in decode_results(record)]
        return Entry(runs, request.levels, results=results).standings(request).proofs

    amended: dict[str, Json] = {}
    traced = 0
    untraced = 0
    # A proof follows from those with fewer degrees of freedom, so these go first.
    for record in sorted(own, key=lambda record: sum(record["levels"]) - len(record["levels"])):
        if not (waiting := _untraced(record)):
            continue
        derivations = list(implied(Request(tuple(record["levels"]), runs), proofs_of))
        for stored in waiting:
            region = decode_proof(stored).region
            choices = [premise.arguments for wider, _, premise in derivations if wider.contains(region)]
            choices = [arguments - {NEIGHBOUR.name} for arguments in choices if UNRECORDED not in arguments]
            if not choices:
                untraced += 1
                continue
            others = set(stored["origins"]) - {UNRECORDED}
            stored["origins"] = sorted(others | min(choices, key=len))
            amended[record["checksum"]] = signed(record)
            traced += 1
    if amended:
        catalog.user.amend(runs, amended)
    return traced, untraced


def _untraced(record: Json) -> list[Json]:
    """Only a request with no options has neighbours."""
    for result in record["results"]:
        if not result["request"]:
            return [proof for proof in result["proofs"] if UNRECORDED in proof["origins"]]
    return []
