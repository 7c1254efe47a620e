"""`mepsat certify`."""

from collections.abc import Iterator
from typing import Any

import click
from click.core import ParameterSource

from ..analysis.progress import Estimate
from ..analysis.requests.naming import command_line, headline
from ..api.certifying import certify, verify_certificate
from ..certificates.checking import CertificateCheck
from ..certificates.forecast import Progress
from ..certificates.proving import DEFAULT_DISK_MB, CertifyResult
from ..search.state.settings import parse_duration
from . import options
from .codes import CHECK_FAILED, UNKNOWN
from .helping import Command
from .progress import progress

_MOST_PROBLEMS = 50
_TYPED = ParameterSource.COMMANDLINE
_FOR_VERIFY = ("verify", "time_limit", "workers", "as_json", "no_catalog", "max_disk")


@click.command(
    "certify",
    cls=Command,
    examples=[
        'mepsat certify "3.2^5" --runs 12 --max-class 1 --equal-replication --out proof',
        "mepsat certify --verify proof",
    ],
)
@click.option("--runs", type=int, metavar="N", help="The number of runs.")
@options.request
@click.option("--out", metavar="DIR", help="The folder for the certificate. A run goes on from what it holds.")
@click.option("--verify", metavar="DIR", help="Check this certificate instead.")
@click.option("--time-limit", metavar="S", help="As 30, 5m or 1h. Default 5m, and 1h for --verify.")
@click.option(
    "--max-disk", type=float, default=DEFAULT_DISK_MB, metavar="MB", show_default=True, help="For the folder."
)
@options.workers
@options.scheduler
@options.no_catalog
@options.as_json
def command(**values: Any) -> int:
    """Write a proof that others can check: that no plan exists, or that one is the most efficient.

    Exit 4 if the claim is not certified in time. With --verify, exit 1 if the certificate is not valid, and 4 if the
    check does not end in time.
    """
    context = click.get_current_context()
    given = {name for name, value in values.items() if value and context.get_parameter_source(name) == _TYPED}
    if {"verify", "scheduler"} <= given:
        raise click.UsageError("--verify checks on this machine, and takes no --scheduler")
    if not given & {"out", "verify"} or ("verify" in given and not given.issubset(_FOR_VERIFY)):
        raise click.UsageError("give a request with --out DIR, or --verify DIR without one")
    time_limit = None if values["time_limit"] is None else parse_duration(values["time_limit"])
    if values["verify"]:
        with progress() as update:
            found = verify_certificate(
                values["verify"],
                workers=values["workers"],
                time_limit=time_limit,
                watch=lambda done, proofs: update(lambda: f"{done} of {proofs} proofs checked"),
            )
        options.report(values["as_json"], found.to_dict, lambda: _check_lines(found))
        if found.unfinished:
            return UNKNOWN
        return 0 if found.ok else CHECK_FAILED
    with progress() as update:
        result = certify(
            options.read_request(values, values["runs"]),
            out=values["out"],
            time_limit=time_limit,
            workers=values["workers"],
            max_disk=values["max_disk"],
            catalog=not values["no_catalog"],
            scheduler=values["scheduler"],
            show=lambda estimate: update(lambda: _progress_line(estimate())),
        )
    options.warn(result.notes)
    options.report(values["as_json"], result.to_dict, lambda: _lines(result))
    return UNKNOWN if result.reason else 0


def _how_far(result: CertifyResult) -> str:
    if result.outlook == "nothing":
        return "no more time would close it"
    if result.progress is None or result.seconds_left is None:
        return "too little is done to tell whether minutes, days or years would close it"
    spent = result.seconds_left * result.progress / (1 - result.progress)
    return f"{Estimate(spent, result.seconds_left).words()}; {result.outlook} may close it"


def _progress_line(now: Progress) -> str:
    formulas = f"{now.done} of {now.formulas} formulas done"
    return f"{formulas}; in all {now.estimate.words()}" if now.estimate else formulas


def _check_lines(found: CertificateCheck) -> Iterator[str]:
    if found.ok:
        yield f"Verified: {found.statement}"
        return
    yield "The check did not finish:" if found.unfinished else "Not valid:"
    yield from found.problems[:_MOST_PROBLEMS]
    if len(found.problems) > _MOST_PROBLEMS:
        yield f"and {len(found.problems) - _MOST_PROBLEMS:,} more, which --json lists"


def _lines(result: CertifyResult) -> Iterator[str]:
    verdict = f"{headline(result.request)}: {result.status}"
    if result.d_efficiency:
        verdict += f" at D {result.d_efficiency:.4f}"
    yield f"{verdict}, {result.seconds:.1f} s"
    by_arithmetic = result.cases - result.solver_cases
    by_solver = result.solver_cases - result.open_cases
    cases = f"{'Cases':<12}{by_arithmetic} by arithmetic, {by_solver} by the solver"
    if result.reason:
        yield f"{cases}, {result.open_cases} open"
        yield f"{'Not proved':<12}{result.reason}"
        yield f"{'Progress':<12}{_how_far(result)}"
        if result.open_formulas:
            where = f"{result.open_formulas:,} in {result.folder}"
            yield f"{'Formulas':<12}{where}: each NAME.cnf that lacks a NAME.drat, which another solver may supply"
    else:
        yield cases
        yield f"{'Check it':<12}{command_line(['certify', '--verify', str(result.folder)])}"
