"""The arguments that were found wrong, and the stored claims that go with them."""

from collections.abc import Collection

from ..analysis.proofs.arguments import FORMAT_1, OPTIONS_OF_ORIGINS, could_rest_on
from ..analysis.proofs.carrying import CARRY_OVER
from .migration import OTHER_PLOTS, OVERFLOW, migrated_results
from .record import Json, claims_of

# For each argument that was found wrong, the options that together spoiled it. With none, it is wrong for any request.
# Its name is never used again: once mended, it gets a new one.
WITHDRAWN: dict[str, set[str]] = {
    # The method for one pivot took factors for interchangeable that --partial tells apart.
    FORMAT_1: {"through", "partial"},
    # It forgot that interactions are adjusted for the blocks.
    "counting": {"interactions", "blocks"},
    # Braces, which --through depends on, were dropped from the symmetries and from the catalogue's key.
    "tree": {"through", "block_sizes"},
    "tied-tree": {"through", "block_sizes"},
    "terms": {"through", "block_sizes"},
    # migration.py says which older claims these two mark.
    OVERFLOW: {"keep"},
    OTHER_PLOTS: {"keep", "variance_ratio"},
}


def _spoiled(options: Collection[str]) -> set[str]:
    """The arguments that are wrong with these options."""
    return {name for name, needed in WITHDRAWN.items() if needed.issubset(options)}


def is_withdrawn(claim: Json, options: Collection[str]) -> bool:
    """Whether a proof or a proved tie, in the present format, rests on a wrong argument at any remove."""
    if claim["method"] in _spoiled(options):
        return True
    behind = could_rest_on([claim["method"], *claim["origins"]])
    if CARRY_OVER.name not in claim["origins"]:  # then the last step was made for this very request
        behind.remove(claim["method"])
    return not behind.isdisjoint(_spoiled(OPTIONS_OF_ORIGINS.union(options)))


def has_withdrawn(record: Json) -> bool:
    """If so, no status in this intact record counts either, since one result may lean on another's proofs."""
    if not any(_spoiled(OPTIONS_OF_ORIGINS.union(result["request"])) for result in record["results"]):
        return False  # the common case, and far quicker
    return any(has_lost_claims(result) for result in migrated_results(record))


def has_lost_claims(result: Json) -> bool:
    return any(is_withdrawn(claim, result["request"]) for claim in claims_of(result))
