"""Refuse a request that is malformed or contradicts itself, and say why."""

from fractions import Fraction
from typing import TYPE_CHECKING

from ..core.model import group_of, hierarchy
from ..errors import MAX_FACTORS, InputError, check_limits

if TYPE_CHECKING:
    from .request import Request
from ..core.model import CRITERIA
from ..core.plan import FREE

_MOST_MODEL_PARAMETERS = 1000  # with interactions, sized blocks or whole plots, which are not analysed class by class
_MOST_RATIO_DIGITS = 10**6  # in its numerator and denominator, so that X'X times them fits machine words


def validate(request: "Request") -> None:
    if not request.levels or min(request.levels) < 2:
        raise InputError("a request needs at least one factor, and each needs at least 2 levels")
    check_limits(runs=request.runs or 0, factors=request.factors, levels=max(request.levels))
    for option, value in (("runs", request.runs), ("max-class", request.max_class), ("blocks", request.blocks)):
        if value is not None and (type(value) is not int or value < 1):
            raise InputError(f"--{option} must be a whole number of at least 1, not {value!r}")
    for option, value in (("strength", request.strength), ("resolution", request.resolution)):
        if type(value) is not int or not 0 <= value <= MAX_FACTORS + 1:
            raise InputError(f"--{option} must be a whole number from 1 to {MAX_FACTORS}, not {value!r}")
    check_limits(runs=request.blocks)
    if request.runs is not None and request.runs % request.blocks:
        raise InputError(f"{request.runs} runs cannot form {request.blocks} equal blocks")
    everyone = list(range(request.factors))
    if request.classes is not None and sorted(f for c in request.classes for f in c) != everyone:
        raise InputError("the classes must hold each factor exactly once")
    if not request.singled_out <= set(everyone):
        raise InputError("an option names a factor that the request does not have")
    _validate_replication(request)
    _validate_model(request)
    _validate_keep(request)
    _validate_plots(request)
    for a, b, count in request.partial:
        if a == b:
            raise InputError(f"--partial needs two different factors, not {request.name(a)} twice")
        if not 1 <= count < request.levels[a]:
            raise InputError(
                f"--partial asks for {count} contrasts of {request.name(a)}, "
                f"but it must be from 1 to {request.levels[a] - 1}"
            )
    for combination in request.forbid:
        if any(not 0 <= level < request.levels[f] for f, level in combination):
            raise InputError("--forbid names a level that its factor does not have")
        if len(dict(combination)) < max(2, len(combination)):
            raise InputError(
                f"--forbid {request.describe(combination)} must name two or more different factors; "
                "to rule out a single level, leave it out of its factor"
            )


def _validate_model(request: "Request") -> None:
    if request.criterion not in CRITERIA:
        raise InputError(f"--criterion must be D or A, not {request.criterion!r}")
    known = set(range(request.factors))
    if any(len(term) < 2 or list(term) != sorted(known.intersection(term)) for term in request.interactions):
        raise InputError("--interaction needs two or more different factors of the request, as in A:B")
    if set(hierarchy(request.interactions)) != set(request.interactions):
        raise InputError("a request's interactions must include the terms that they contain")
    if request.block_sizes and (request.blocks > 1 or len(request.block_sizes) < 2 or min(request.block_sizes) < 1):
        raise InputError("--blocks takes the number of blocks, or two or more sizes of at least 1 run")
    if request.block_sizes and request.runs not in (None, sum(request.block_sizes)):
        raise InputError(f"the blocks hold {sum(request.block_sizes)} runs, not {request.runs}")
    if request.through_block and request.block_count == 1:
        raise InputError("--through Block needs blocks: give --blocks")
    if (request.interactions or not request.follows_counts) and request.fewest_runs > _MOST_MODEL_PARAMETERS:
        raise InputError(
            f"the model has {request.fewest_runs:,} parameters, past the limit of {_MOST_MODEL_PARAMETERS:,} "
            "for one with interactions, whole plots or blocks of given sizes"
        )


def _validate_keep(request: "Request") -> None:
    if request.runs is not None and len(request.keep) > request.runs:
        raise InputError(
            f"{request.place(request.runs)}: there are {len(request.keep)} runs to keep, but --runs is {request.runs}"
        )
    for number, run in enumerate(request.keep):
        given = [level != FREE for level in run]
        if len(run) != request.factors or given != [level != FREE for level in request.keep[0]]:
            raise InputError(f"{request.place(number)}: each kept run must give the same factors of the request")
        if any(not FREE <= level < a for level, a in zip(run, request.levels, strict=True)):
            raise InputError(f"{request.place(number)}: it has a level that its factor does not have")
        for combination in request.forbid:
            if all(run[f] == level for f, level in combination):
                raise InputError(
                    f"{request.place(number)}: this run is forbidden, as it has {request.describe(combination)}"
                )


def _validate_replication(request: "Request") -> None:
    if len(dict(request.replication)) < len(request.replication):
        raise InputError("--replication is given twice for one factor")
    for f, vector in request.replication:
        what = f"--replication for {request.name(f)}"
        if len(vector) != request.levels[f]:
            raise InputError(f"{what} has {len(vector)} counts for {request.levels[f]} levels")
        if min(vector) < 1:
            raise InputError(f"{what} must use every level at least once")
        if sum(vector) != request.runs:
            raise InputError(f"{what} sums to {sum(vector)}, not to the {request.runs} runs")
        if request.resolution > 1 and max(vector) > min(vector):
            raise InputError(f"{what} contradicts --resolution, which needs equal replication; --strength does not")
        if request.equal_replication and max(vector) - min(vector) > 1:
            raise InputError(f"{what} contradicts --equal-replication")


def _validate_plots(request: "Request") -> None:
    sizes, ratio = request.whole_plot_sizes, request.variance_ratio
    if not isinstance(ratio, Fraction | int) or ratio < 0:
        raise InputError(f"--variance-ratio must be a number of at least 0, not {ratio}")
    if max(ratio.numerator, ratio.denominator) > _MOST_RATIO_DIGITS:
        raise InputError("--variance-ratio takes at most six digits; the best plan hardly depends on more")
    if not request.has_plots:
        if ratio != 1:
            raise InputError("--variance-ratio needs whole plots: give --hard or --whole-plots")
        return
    if request.block_count > 1:
        raise InputError("--blocks cannot be combined with --hard or --whole-plots: runs have one grouping only")
    if request.whole_plots == 1 or (sizes and (request.whole_plots or len(sizes) < 2 or min(sizes) < 1)):
        raise InputError("--whole-plots takes a number of at least 2, or two or more sizes of at least 1 run")
    check_limits(runs=max(request.whole_plots, sum(sizes)))
    if sizes and request.runs not in (None, sum(sizes)):
        raise InputError(f"the whole plots hold {sum(sizes)} runs, not {request.runs}")
    if request.runs is not None and request.whole_plots > request.runs:
        raise InputError(f"{request.runs} runs cannot form {request.whole_plots} whole plots")
    plots = group_of(request.plot_layout()) if request.runs else ()
    for number in range(1, min(len(request.keep), len(plots))):
        changed = [f for f in request.hard if request.keep[number][f] != request.keep[number - 1][f]]
        if changed and plots[number] == plots[number - 1]:
            raise InputError(
                f"{request.place(number)}: {request.name(changed[0])} is hard to change, but this kept run changes it "
                f"within whole plot {plots[number] + 1}; give the sizes with --whole-plots"
            )
