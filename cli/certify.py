"""`mepsat certify`."""

from collections.abc import Iterator
from typing import Any

import click

from ..analysis.requests.options import command_line
from ..api.certifying import certify, verify_certificate
from ..certificates.proving import DEFAULT_DISK_MB, CertifyResult
from ..search.state.settings import parse_duration
from . import options
from .codes import CHECK_FAILED, UNKNOWN
from .progress import progress

_MOST_PROBLEMS = 50


@click.command("certify")
@click.option("--runs", type=int, metavar="N", help="The number of runs.")
@options.request
@click.option("--out", metavar="DIR", help="The folder for the certificate. A run goes on from what it holds.")
@click.option("--verify", metavar="DIR", help="Check this certificate instead.")
@click.option("--time-limit", metavar="S", help="As 30, 5m or 1h. Default 5m.")
@click.option(
    "--max-disk", type=float, default=DEFAULT_DISK_MB, metavar="MB", show_default=True, help="For the proofs."
)
@options.workers
@options.no_catalog
@options.as_json
def command(**values: Any) -> int:
    """Write a proof that others can check: that no plan exists, or that one is the most efficient.

    Exit 4 if the claim is not certified in time. With --verify, exit 1 if the certificate is not valid.
    """
    if bool(values["out"]) == bool(values["verify"]) or (values["verify"] and (values["words"] or values["runs"])):
        raise click.UsageError("give a request with --out DIR, or --verify DIR alone")
    with progress() as update:

        def watch(done: int, cases: int) -> None:
            update(lambda: f"{done} of {cases} formulas done")

        if values["verify"]:
            found = verify_certificate(values["verify"], workers=values["workers"], watch=watch)
            lines = [f"Verified: {found.statement}"] if found.ok else ["Not valid:", *found.problems[:_MOST_PROBLEMS]]
            options.report(values["as_json"], found.to_dict, lambda: lines)
            return 0 if found.ok else CHECK_FAILED
        result = certify(
            options.read_request(values, values["runs"]),
            out=values["out"],
            time_limit=values["time_limit"] and parse_duration(values["time_limit"]),
            workers=values["workers"],
            max_disk=values["max_disk"],
            catalog=not values["no_catalog"],
            watch=watch,
        )
    options.report(values["as_json"], result.to_dict, lambda: _lines(result))
    return UNKNOWN if result.reason else 0


def _lines(result: CertifyResult) -> Iterator[str]:
    efficiency = f" at D {result.d_efficiency:.4f}" if result.d_efficiency else ""
    yield f"{result.request.notation} in {result.request.n} runs: {result.status}{efficiency}, {result.seconds:.1f} s"
    by_solver = f"{result.solver_cases - result.open_cases} by the solver" + f", {result.open_cases} open" * bool(
        result.reason
    )
    yield f"{'Cases':<12}{result.cases - result.solver_cases} by arithmetic, {by_solver}"
    if result.reason:
        yield f"{'Not proved':<12}{result.reason}"
    else:
        yield f"{'Check it':<12}{command_line(['certify', '--verify', str(result.folder)])}"
