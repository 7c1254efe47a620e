"""Refuse a request that is malformed or contradicts itself, and say why."""

from bisect import bisect_left
from fractions import Fraction
from itertools import accumulate
from typing import TYPE_CHECKING, Any

from ..core.groupings import group_of
from ..core.model import CRITERIA, hierarchy
from ..core.plan import FREE
from ..errors import MAX_FACTORS, MAX_RUNS, InputError, check_limits
from ..messages import Message, mention
from .layout import first_break

if TYPE_CHECKING:
    from .request import Request

_MOST_MODEL_PARAMETERS = 1000  # with interactions, sized blocks or whole plots, which are not analysed class by class
_MOST_RATIO_DIGITS = 10**6  # in its numerator and denominator, so that X'X times them fits machine words


def _refusal(template: str, /, about: str | None = None, **values: Any) -> InputError:
    return InputError(Message(template, **values), about=about)


def validate(request: "Request") -> None:
    _validate_counts(request)
    _validate_factors(request)
    _validate_replication(request)
    _validate_model(request)
    _validate_blocks(request)
    _validate_size(request)
    _validate_keep(request)
    _validate_plots(request)
    _validate_partial(request)
    _validate_forbid(request)


def _validate_counts(request: "Request") -> None:
    if not request.levels or min(request.levels) < 2:
        raise _refusal("a request needs at least one factor, and each needs at least 2 levels", about="--factor")
    check_limits(runs=request.runs or 0, factors=request.factors, levels=max(request.levels))
    for flag, value in (("--runs", request.runs), ("--max-class", request.max_class), ("--blocks", request.blocks)):
        if value is not None and (type(value) is not int or value < 1):
            template = "{option} must be a whole number of at least 1, not {value!r}"
            raise _refusal(template, option=mention(flag), value=value)
    for flag, value in (("--strength", request.strength), ("--resolution", request.resolution)):
        if type(value) is not int or not 0 <= value <= MAX_FACTORS + 1:
            template = "{option} must be a whole number from 1 to {most}, not {value!r}"
            raise _refusal(template, option=mention(flag), most=MAX_FACTORS, value=value)


def _validate_factors(request: "Request") -> None:
    everyone = list(range(request.factors))
    if request.classes is not None and sorted(f for c in request.classes for f in c) != everyone:
        raise _refusal("the classes must hold each factor exactly once")
    if not request.singled_out <= set(everyone):
        raise _refusal("an option names a factor that the request does not have")


def _validate_replication(request: "Request") -> None:
    if len(dict(request.replication)) < len(request.replication):
        raise _refusal("{--replication} is given twice for one factor")
    for f, vector in request.replication:
        what = Message("{--replication} for {name}", name=request.name(f))
        spread = max(vector, default=0) - min(vector, default=0)
        if len(vector) != request.levels[f]:
            raise InputError(what + f" has {len(vector)} counts for {request.levels[f]} levels")
        if min(vector) < 1:
            raise InputError(what + " must use every level at least once")
        if sum(vector) != request.runs:
            raise InputError(what + f" sums to {sum(vector)}, not to the {request.runs} runs")
        if request.resolution > 1 and spread > 0:
            template = "{what} contradicts {--resolution}, which needs equal replication; {--strength} does not"
            raise _refusal(template, what=what)
        if request.equal_replication and spread > 1:
            raise _refusal("{what} contradicts {--equal-replication}", what=what)


def _validate_model(request: "Request") -> None:
    if request.criterion not in CRITERIA:
        raise _refusal("{--criterion} must be D or A, not {given!r}", given=request.criterion)
    known = set(range(request.factors))
    if any(len(term) < 2 or list(term) != sorted(known.intersection(term)) for term in request.interactions):
        raise _refusal("{--interaction} needs two or more different factors of the request, as in A:B")
    if set(hierarchy(request.interactions)) != set(request.interactions):
        raise _refusal("a request's interactions must include the terms that they contain", about="--interaction")


def _validate_groups(count: int, sizes: tuple[int, ...], runs: int | None, flag: str, groups: str) -> None:
    """What blocks and whole plots have in common."""
    if (most := max(count, sum(sizes))) > MAX_RUNS:
        raise InputError(f"{most:,} is past the limit of {MAX_RUNS:,} runs", about=flag)
    if sizes and runs not in (None, sum(sizes)):
        raise InputError(f"the {groups} hold {sum(sizes)} runs, not {runs}", about=flag)


def _validate_blocks(request: "Request") -> None:
    sizes = request.block_sizes
    if sizes and (request.blocks > 1 or len(sizes) < 2 or min(sizes) < 1):
        raise _refusal("{--blocks} takes the number of blocks, or two or more sizes of at least 1 run")
    _validate_groups(request.blocks, sizes, request.runs, "--blocks", "blocks")
    if request.runs is not None and request.runs % request.blocks:
        raise InputError(f"{request.runs} runs cannot form {request.blocks} equal blocks", about="--blocks")
    if request.through_block and request.block_count == 1:
        raise _refusal("{--through} Block needs blocks: give {--blocks}")


def _validate_size(request: "Request") -> None:
    is_by_classes = request.follows_counts and not request.interactions
    if not is_by_classes and request.fewest_runs > _MOST_MODEL_PARAMETERS:
        raise InputError(
            f"the model has {request.fewest_runs:,} parameters, past the limit of {_MOST_MODEL_PARAMETERS:,} "
            "for one with interactions, whole plots or blocks of given sizes",
            about="--interaction",
        )


def _validate_keep(request: "Request") -> None:
    def refusal(run: int, fault: str) -> InputError:
        return InputError(Message.of(request.place(run), ": ", fault), about="--keep")

    if request.runs is not None and len(request.keep) > request.runs:
        template = "there are {kept} runs to keep, but {--runs} is {runs}"
        raise refusal(request.runs, Message(template, kept=len(request.keep), runs=request.runs))
    for number, run in enumerate(request.keep):
        given = [level != FREE for level in run]
        if len(run) != request.factors or given != [level != FREE for level in request.keep[0]]:
            raise refusal(number, "each kept run must give the same factors of the request")
        if any(not FREE <= level < a for level, a in zip(run, request.levels, strict=True)):
            raise refusal(number, "it has a level that its factor does not have")
        for combination in request.forbid:
            if all(run[f] == level for f, level in combination):
                raise refusal(number, f"this run is forbidden, as it has {request.describe(combination)}")


def _validate_ratio(request: "Request") -> None:
    ratio = request.variance_ratio
    if not isinstance(ratio, Fraction | int) or ratio < 0:
        raise _refusal("{--variance-ratio} must be a number of at least 0, not {ratio}", ratio=str(ratio))
    if max(ratio.numerator, ratio.denominator) > _MOST_RATIO_DIGITS:
        raise _refusal("{--variance-ratio} takes at most six digits; the best plan hardly depends on more")
    if ratio != 1 and not request.has_plots:
        raise _refusal("{--variance-ratio} needs whole plots: give {--hard} or {--whole-plots}")


def _validate_plots(request: "Request") -> None:
    _validate_ratio(request)
    if not request.has_plots:
        return
    count = request.whole_plots
    sizes = request.whole_plot_sizes
    if count == 1 or (sizes and (count or len(sizes) < 2 or min(sizes) < 1)):
        raise _refusal("{--whole-plots} takes a number of at least 2, or two or more sizes of at least 1 run")
    _validate_groups(count, sizes, request.runs, "--whole-plots", "whole plots")
    _validate_plots_per_block(request)
    if request.runs is None:
        return
    if count > request.runs:
        raise InputError(f"{request.runs} runs cannot form {count} whole plots", about="--whole-plots")
    _validate_nesting(request)
    if found := first_break(request):
        run, factor = found
        raise _refusal(
            "{place}: {name} is hard to change, but this kept run changes it within whole plot {plot}; "
            "give the sizes with {--whole-plots}",
            place=request.place(run),
            name=request.name(factor),
            plot=group_of(request.plot_layout())[run] + 1,
        )


def _validate_plots_per_block(request: "Request") -> None:
    blocks = request.block_count
    stated = request.whole_plots or len(request.whole_plot_sizes)
    if 0 < stated <= blocks:
        fault = f"{blocks} blocks need more than {stated}"
    elif request.whole_plots % request.blocks:
        fault = f"{blocks} equal blocks cannot share {stated} equally"
    else:
        return
    template = "{--whole-plots} counts those of all blocks, and {fault}; for {stated} in each of {--blocks}, give {all}"
    raise _refusal(template, about="--whole-plots", fault=fault, stated=stated, all=stated * blocks)


def _validate_nesting(request: "Request") -> None:
    ends = list(accumulate(request.whole_plot_sizes))
    for block, end in enumerate(accumulate(request.layout()), 1):
        if ends and end not in ends:
            raise _refusal(
                "{--whole-plots} must lie within {--blocks}, but block {block} ends at run {end}, in whole plot {plot}",
                about="--whole-plots",
                block=block,
                end=end,
                plot=bisect_left(ends, end) + 1,
            )


def _validate_partial(request: "Request") -> None:
    for a, b, count in request.partial:
        if a == b:
            raise _refusal("{--partial} needs two different factors, not {name} twice", name=request.name(a))
        if not 1 <= count < request.levels[a]:
            template = "{--partial} asks for {count} contrasts of {name}, but it must be from 1 to {most}"
            raise _refusal(template, count=count, name=request.name(a), most=request.levels[a] - 1)


def _validate_forbid(request: "Request") -> None:
    for combination in request.forbid:
        if any(not 0 <= level < request.levels[f] for f, level in combination):
            raise _refusal("{--forbid} names a level that its factor does not have")
        if len(dict(combination)) < max(2, len(combination)):
            raise _refusal(
                "{--forbid} {given} must name two or more different factors; "
                "to rule out a single level, leave it out of its factor",
                given=request.describe(combination),
            )
