"""The options of `anova`. Their table drives the checks of the Python function, the flags, the help and the form."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypedDict

from ..analysis.errors import InputError
from ..analysis.messages import Message, mention
from ..analysis.options import Form, Option, Takes
from ..analysis.responses.scales import RATIOS, TRANSFORMS

Names = str | Iterable[str]
Levels = str | Mapping[str, Any]  # "A=1,B=2", or the same as a mapping

RESPONSE = Option("response", Takes.TEXTS, "A column of results; Response by default. Repeatable.", "NAME")
WHOLE_PLOT = Option(
    "whole_plot",
    Takes.TEXTS,
    "A random grouping of the runs, as Plot or Block:Tillage. Repeatable.",
    "COLUMN",
    form=Form("Whole plots", "Beyond the roles above. One a line, as in Block:Tillage, or none to have none inferred."),
)
MODEL_OPTIONS = (
    Option("replicates", Takes.TEXTS, "Columns that hold replicates of one response.", "Y1,Y2,..."),
    Option("signal_to_noise", Takes.TEXT, "Analyse Taguchi's ratio of the replicates.", choices=tuple(RATIOS)),
    Option("covariates", Takes.TEXTS, "A measured column to adjust for.", "NAME", ("--covariate",)),
    Option(
        "interactions",
        Takes.TEXTS,
        "Fit this interaction too, or all pairs with 'all'.",
        "A:B",
        ("--interaction", "--interactions"),
        form=Form("Interactions to fit", "One a line, as in Oven:Steam, or all for every pair."),
    ),
    Option(
        "drop", Takes.TEXTS, "Pool this term into error.", "TERM", form=Form("Terms to pool into error", "One a line.")
    ),
    Option(
        "block",
        Takes.TEXTS,
        "A fixed grouping: adjusted for, never recommended. Repeatable.",
        "COLUMN",
        form=Form("Blocks", "Beyond the roles above. One a line; Rep:Row is each row within its replicate."),
    ),
    WHOLE_PLOT,
    Option("ignore", Takes.TEXTS, "Read the file as if it lacked this column. Repeatable.", "COLUMN"),
    Option(
        "hard",
        Takes.TEXTS,
        "These factors must keep one level in each whole plot.",
        "A,B",
        form=Form("Factors that are hard to change", "Their names, with commas, if that is in doubt.", one_line=True),
    ),
    Option("ss_type", Takes.WHOLE, "2 by default, and 3 with whole plots.", "2|3", choices=("2", "3")),
    Option("goal", Takes.TEXTS, "Give the best settings; one for each response.", "max|min|VALUE|none"),
    Option(
        "forbid",
        Takes.TEXTS,
        "The best settings avoid this combination.",
        "A=2,B=0",
        form=Form("Combinations to avoid", "One a line, as in Oven=220, Steam=off."),
    ),
    Option(
        "predict",
        Takes.TEXTS,
        "Predict the response at these levels.",
        "A=1,B=2",
        form=Form("Settings to predict", "One a line, written in the same way."),
    ),
    Option(
        "transform",
        Takes.TEXT,
        "Analyse the natural logarithm, or the square root.",
        choices=TRANSFORMS,
        form=Form(
            "Scale", "Of the response.", choices=(("", "as it is"), ("log", "logarithm"), ("sqrt", "square root"))
        ),
    ),
    Option(
        "compare",
        Takes.NOTHING,
        "Compare each factor's levels, by Tukey and Kramer.",
        form=Form("Compare levels", "By Tukey and Kramer.", choices=(("", "no"), ("yes", "yes"))),
    ),
    Option(
        "decimal",
        Takes.TEXT,
        "The decimal mark, if it is ambiguous.",
        choices=(".", ","),
        form=Form("Decimal mark", "If it is ambiguous.", choices=(("", "detect"), (".", "point"), (",", "comma"))),
    ),
)
READING_OPTIONS = (
    Option("factors", Takes.TEXTS, "The columns that are factors.", "A,B,..."),
    Option(
        "transpose",
        Takes.NOTHING,
        "The file has one factor a row.",
        form=Form("Runs are", "In the table.", choices=(("", "rows"), ("yes", "columns"))),
    ),
    Option(
        "header",
        Takes.YES_OR_NO,
        "Whether the first row names the columns.",
        form=Form("First row", "Of the table.", choices=(("", "detect"), ("yes", "has names"), ("no", "is a run"))),
    ),
    Option(
        "array",
        Takes.WHOLE,
        "Which array to read, if the file holds several.",
        "K",
        form=Form("Array", "Its number, if the file holds several."),
    ),
    Option(
        "encoding",
        Takes.TEXT,
        "The file's encoding, if it is not detected.",
        form=Form("Encoding", "If names look wrong, as in cp1250."),
    ),
    Option(
        "sheet",
        Takes.TEXT,
        "The sheet of a workbook to read.",
        "NAME|K",
        form=Form("Worksheet", "Its name or number, if the runs are not found."),
    ),
)
ANOVA_OPTIONS = (*MODEL_OPTIONS, *READING_OPTIONS)


class AnovaOptions(TypedDict, total=False):
    """The Python types of `ANOVA_OPTIONS`, for type checkers, which cannot read the table."""

    replicates: Names
    signal_to_noise: str | None
    covariates: Names
    interactions: Names
    drop: Names
    block: Names
    whole_plot: Names
    ignore: Names
    hard: Names
    ss_type: int | None
    goal: str | float | Iterable[str | float] | None
    forbid: Levels | Iterable[Levels]
    predict: Levels | Iterable[Levels]
    transform: str | None
    compare: bool
    decimal: str | None
    factors: Sequence[str] | None
    transpose: bool
    header: bool | None
    array: int | None
    encoding: str | None
    sheet: str | int | None


def _parsed(option: Option, value: Any) -> Any:
    if option.takes is Takes.NOTHING:
        return bool(value)
    if option.takes is Takes.TEXTS:
        if value is None:
            return []
        is_one = isinstance(value, str | Mapping) or not isinstance(value, Iterable)
        return [value] if is_one else list(value)
    if value is None or not option.choices:
        return value
    if str(value) not in option.choices:
        raise InputError(
            Message(
                "{flag} must be one of {choices}, not {value!r}",
                flag=mention(option.flag),
                choices=", ".join(option.choices),
                value=value,
            )
        )
    return int(value) if option.takes is Takes.WHOLE else value


def parse_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Every option's value: a list if it may be repeated, a bool for a switch, and else None unless it was given.

    >>> found = parse_options({"goal": 3.5, "ss_type": "2"})
    >>> found["goal"], found["ss_type"], found["drop"], found["compare"], found["transform"]
    ([3.5], 2, [], False, None)
    """
    if unknown := given.keys() - {option.name for option in ANOVA_OPTIONS}:
        raise TypeError(f"anova() got an unexpected keyword argument {min(unknown)!r}")
    return {option.name: _parsed(option, given.get(option.name)) for option in ANOVA_OPTIONS}
