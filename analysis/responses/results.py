"""What an analysis gives."""

from dataclasses import asdict, dataclass, field, fields, is_dataclass
from typing import Any

from ..display import Shown
from .fit import Fit
from .lenth import Lenth

Interval = tuple[float, float]
LEVEL = 0.05  # of every test that leads to a sentence or a letter; intervals are at 95%


@dataclass(frozen=True)
class TermTest:
    """`ss` is adjusted for all other terms, or under type 2 for those that do not contain this one. `ss_sequential`
    is adjusted for the terms that follow it, but a main effect never for interactions. `share` is ss over the total."""

    name: str
    df: int
    ss: float
    ss_sequential: float
    f: float | None
    p: float | None
    df_error: float = 0
    share: float | None = None
    within_plots: bool = False  # whether its test takes the whole plots as fixed


@dataclass(frozen=True)
class Part:
    """A part of a term's sum of squares, or of the error's."""

    name: str
    df: int
    ss: float
    f: float | None = None
    p: float | None = None


@dataclass(frozen=True)
class Trend:
    """A factor whose levels are numbers: the straight line in those, and the rest."""

    factor: str
    slope: float
    linear: Part
    rest: Part


@dataclass(frozen=True)
class LackOfFit:
    df: int
    ss: float
    f: float | None
    p: float | None
    pure_error_df: int
    pure_error_ss: float


@dataclass(frozen=True)
class Effect:
    """A level's departure from the mean. A factor's effects sum to zero."""

    factor: str
    level: str
    estimate: float
    standard_error: float | None


@dataclass(frozen=True)
class Prediction:
    """In the response's own units. `confidence` is for the mean at these levels, and `prediction` for one new run.

    For recommended settings, `unsupported` gives each factor's other levels that are not significantly worse for this
    response, and `better` those of them that are significantly better. Only a compromise of several goals has such."""

    levels: dict[str, str]
    predicted: float
    confidence: Interval | None
    prediction: Interval | None
    was_run: bool
    unsupported: dict[str, list[str]] = field(default_factory=dict)
    better: dict[str, list[str]] = field(default_factory=dict)
    is_compromise: bool = False


@dataclass(frozen=True)
class Comparison:
    """The first level's adjusted mean less the second's. For an interaction, it is `within` levels of other factors."""

    factor: str
    levels: tuple[str, str]
    difference: float
    interval: Interval | None
    p: float | None
    within: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class LevelMean:
    """Levels of a factor that share a letter, `within` the same levels of others, do not differ significantly."""

    factor: str
    level: str
    mean: float
    letters: str
    within: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Residual:
    """`run` is its number in the file's Run column, or else its place in the file, from 1. `studentized` is by the
    error of the other runs."""

    run: int
    fitted: float
    residual: float
    studentized: float | None


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_plain, value))
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    return value


@dataclass(frozen=True, repr=False)
class AnovaResult(Shown):
    """With whole plots, `error_df` and `error_ss` are those within them, and `strata` has those between them."""

    response: str
    runs: int
    terms: list[TermTest]
    error_df: int
    error_ss: float
    total_ss: float
    mean: float | None
    effects: list[Effect]
    confounded: list[str]
    missing: list[int] = field(default_factory=list)  # runs, counted from 1
    notes: list[str] = field(default_factory=list)
    lenth: Lenth | None = None  # the tests of a saturated plan
    slopes: list[Effect] = field(default_factory=list)  # of the covariates, and the curvature
    ss_type: int = 2
    r_squared: float | None = None
    adjusted_r_squared: float | None = None
    trends: list[Trend] = field(default_factory=list)
    lack_of_fit: LackOfFit | None = None
    strata: list[Part] = field(default_factory=list)
    variance_components: dict[str, float | None] = field(default_factory=dict)
    residuals: list[Residual] = field(default_factory=list)
    goal: str | float | None = None
    best: Prediction | None = None
    predictions: list[Prediction] = field(default_factory=list)
    comparisons: list[Comparison] = field(default_factory=list)
    groups: list[LevelMean] = field(default_factory=list)
    comparisons_within: list[Comparison] = field(default_factory=list)  # at each level of an interacting factor
    groups_within: list[LevelMean] = field(default_factory=list)
    roles: dict[str, str] = field(default_factory=dict)  # how each column was read
    worksheet: str | None = None  # of a workbook, the one that was read
    dropped: list[str] = field(default_factory=list)  # the terms that were pooled into error
    avoided: list[dict[str, str]] = field(default_factory=list)  # the combinations that `best` keeps clear of
    not_estimable: list[str] = field(default_factory=list)  # those of the notes that say why there are no effects
    layout: str = ""  # the blocks and whole plots, in a sentence
    fit: Fit | None = field(default=None, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        content = {part.name: _plain(getattr(self, part.name)) for part in fields(self) if part.name != "fit"}
        error = {"df": content.pop("error_df"), "ss": content.pop("error_ss")}
        return content | {"error": error, "total": {"df": self.runs - 1, "ss": content.pop("total_ss")}}


@dataclass(frozen=True, repr=False)
class AnovaResults(Shown):
    """The analyses of several responses. With goals, each one's `best` is at the same levels, which have this
    overall `desirability`."""

    responses: list[AnovaResult]
    desirability: float | None = None

    def to_dict(self) -> dict[str, Any]:
        content: dict[str, Any] = {"responses": [result.to_dict() for result in self.responses]}
        if bests := {result.response: result.best for result in self.responses if result.best}:
            content["best"] = {
                "levels": {name: level for best in bests.values() for name, level in best.levels.items()},
                "desirability": self.desirability,
                "predicted": {name: best.predicted for name, best in bests.items()},
            }
        return content
