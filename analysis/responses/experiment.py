"""An experiment's data, and the columns of the model that is fitted to them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, reduce

import numpy as np

from ..core import exact
from ..core.groupings import Grouping
from ..core.model import Model, Term
from ..core.plan import FloatArray, IntArray, Plan
from ..errors import InputError

CURVATURE = "Curvature"
_COLLINEAR = 1e-7  # of a standardised covariate: less than this is left by rounding alone


def sum_to_zero(levels: int) -> FloatArray:
    return np.vstack([np.eye(levels - 1), -np.ones(levels - 1)])


def contrasts_within(inner: Grouping, outers: Sequence[Grouping]) -> FloatArray:
    """A coding in whole numbers whose columns sum to zero over the inner groups of each outer one.

    >>> contrasts_within(Grouping((1, 1, 1, 1)), [Grouping((2, 2))]).T.tolist()
    [[1.0, -1.0, 0.0, 0.0], [0.0, 0.0, 1.0, -1.0]]
    """
    first_runs = np.unique(inner.group_of, return_index=True)[1]
    sums = np.hstack([outer.indicators()[first_runs] for outer in outers]).T
    return np.array(exact.null_space(sums.astype(int).tolist()), dtype=float).T


@dataclass(frozen=True, eq=False)
class Experiment:
    """`y` is the response after any `transform`. `centred` gives the middle level of each factor that has centre
    points. `plots` numbers each run's group in each random grouping, the outermost first. `blocks` are factors that
    cannot be set, and `values` has the levels of those factors whose levels are numbers. `places` and `order` say
    where each run stands in the file, and `dropped` names the terms that are pooled into error."""

    plan: Plan
    y: FloatArray
    names: Sequence[str]
    labels: Sequence[Sequence[str]]
    response: str = "y"
    interactions: Sequence[Term] = ()
    centred: Mapping[int, int] = field(default_factory=dict)
    covariates: Mapping[str, FloatArray] = field(default_factory=dict)
    plots: Mapping[str, IntArray] = field(default_factory=dict)
    blocks: Sequence[int] = ()
    values: Mapping[int, Sequence[float]] = field(default_factory=dict)
    places: Sequence[str] = ()
    order: Sequence[int] = ()
    dropped: Sequence[str] = ()
    transform: str | None = None
    run_numbers: Sequence[int] = ()  # from the file's Run column, if it has one

    def title(self, term: Term) -> str:
        return ":".join(self.names[f] for f in term)

    @cached_property
    def model(self) -> Model:
        """The blocks are fixed groupings, and terms as well, since the table tests them. The whole plots are random
        ones, whose ratios only stand in for those that the fit estimates."""
        fixed = [Grouping.of(self.plan.array[:, f]) for f in self.blocks]
        random = [Grouping.of(groups, Fraction(1)) for groups in self.plots.values()]
        return Model(tuple(sorted(self.interactions, key=len)), (*fixed, *random))

    @cached_property
    def _pooled(self) -> set[Term]:
        return {term for term in self.model.terms(self.plan.factors) if self.title(term) in self.dropped}

    @cached_property
    def terms(self) -> list[Term]:
        return [term for term in self.model.terms(self.plan.factors) if term not in self._pooled]

    @property
    def treatments(self) -> list[int]:
        """The factors in the model that can be set."""
        return [term[0] for term in self.terms if len(term) == 1 and term[0] not in self.blocks]

    @cached_property
    def codings(self) -> list[FloatArray]:
        """A factor with centre points has one degree of freedom: 1 and -1 at its ends, and 0 between them."""
        codings = list(map(sum_to_zero, self.plan.levels))
        for f, middle in self.centred.items():
            codings[f] = np.insert(sum_to_zero(2), middle, 0, axis=0)
        for f, coding in self.nested_codings.items():
            codings[f] = coding
        return codings

    @cached_property
    def nested_codings(self) -> dict[int, FloatArray]:
        """Blocks that lie within others have only the contrasts that those leave."""
        fitted = {f: Grouping.of(self.plan.array[:, f]) for f in self.blocks if self.names[f] not in self.dropped}
        codings = {}
        for f, inner in fitted.items():
            outers = [outer for outer in fitted.values() if outer.count < inner.count and inner.lies_within(outer)]
            if outers and (coding := contrasts_within(inner, outers)).size:
                codings[f] = coding
        return codings

    @cached_property
    def slopes(self) -> dict[str, float]:
        """The terms of one column that follow the others, each with the size of its unit."""
        scales = {CURVATURE: 1.0} if self.centred else {}
        scales |= {name: float(values.std()) for name, values in self.covariates.items()}
        return {name: scale for name, scale in scales.items() if name not in self.dropped}

    @property
    def titles(self) -> list[str]:
        return [*map(self.title, self.terms), *self.slopes]

    @cached_property
    def spans(self) -> list[range]:
        """The columns of each title. Column 0 is the mean."""
        widths = [math.prod(self.codings[f].shape[1] for f in term) for term in self.terms] + [1] * len(self.slopes)
        ends = np.cumsum([1, *widths]).tolist()
        return list(map(range, ends, ends[1:]))

    @property
    def width(self) -> int:
        return self.spans[-1].stop if self.spans else 1

    def term_columns(self, array: IntArray, codings: Sequence[FloatArray]) -> FloatArray:
        return self.model.columns(array, codings, without=self._pooled)

    @cached_property
    def x(self) -> FloatArray:
        x = np.hstack([np.ones((self.plan.runs, 1)), self.term_columns(self.plan.array, self.codings)])
        for name in self.slopes:
            if name in self.covariates:
                x = np.column_stack([x, _standardised(name, self.covariates[name], x)])
            else:
                f, middle = next(iter(self.centred.items()))
                x = np.column_stack([x, self.plan.array[:, f] == middle])
        return x

    def corner_levels(self, factor: int) -> list[int]:
        """All but that of centre points."""
        return [x for x in range(self.plan.levels[factor]) if x != self.centred.get(factor)]

    def levels_of(self, settings: Mapping[str, str]) -> dict[int, int]:
        """From names and labels to numbers. A factor that this experiment lacks is passed over."""
        return {f: self.labels[f].index(settings[name]) for f, name in enumerate(self.names) if name in settings}

    def row(self, levels: Mapping[int, int]) -> FloatArray:
        """The model's row at these levels: averaged over the other factors, and with covariates at their means."""
        row = np.zeros(self.width)
        row[0] = 1
        for term, span in zip(self.terms, self.spans, strict=False):
            if all(f in levels for f in term):
                row[span.start : span.stop] = reduce(np.kron, (self.codings[f][levels[f]] for f in term))
        at_centre = any(levels.get(f) == middle for f, middle in self.centred.items())
        row[self.width - len(self.slopes) :] = [at_centre and name not in self.covariates for name in self.slopes]
        return row


def _standardised(name: str, values: FloatArray, known: FloatArray) -> FloatArray:
    column = (values - values.mean()) / (values.std() or 1)
    if (column - known @ np.linalg.lstsq(known, column, rcond=None)[0]).std() < _COLLINEAR:
        raise InputError(
            f"the covariate {name} is constant or follows from the other terms, so it cannot be fitted",
            about="--covariate",
        )
    return np.asarray(column)
