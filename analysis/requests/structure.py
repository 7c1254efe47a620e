"""Which pairs a request wants orthogonal. Nothing else derives that from the options.

There are two kinds of demand. Two *terms* are orthogonal if their spaces are, once both are adjusted for the groups
of runs. Two *factors* are proportional if their incidence counts are. The two agree unless the runs form whole plots
or blocks of given sizes.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..core.plan import BoolArray, Classes

if TYPE_CHECKING:
    from .request import Request


@dataclass(frozen=True, eq=False)
class Structure:
    """`term_territories` are the sets of terms within which the braces leave pairs free. The first `factors` terms
    are the main effects. No class may hold more than `max_class` terms, if that is given."""

    factors: int
    term_territories: Classes
    max_class: int | None
    counts_decide: bool  # two factors are orthogonal just if they are proportional
    all_orthogonal: bool  # every two factors are orthogonal
    all_proportional: bool  # every two factors are proportional
    proportional_pairs: frozenset[frozenset[int]]  # and so are these

    @classmethod
    def of(cls, request: "Request") -> "Structure":
        has_strength = request.required_strength > 0
        # A factor whose every contrast is orthogonal to another factor is proportional to it.
        wholly = (frozenset((a, b)) for a, b, count in request.partial if count == request.levels[a] - 1)
        return cls(
            factors=request.factors,
            term_territories=_term_territories(request),
            max_class=request.max_class,
            counts_decide=request.follows_counts,
            all_orthogonal=request.through_block or (has_strength and request.follows_counts),
            all_proportional=has_strength,
            proportional_pairs=frozenset(wholly),
        )

    @cached_property
    def terms(self) -> int:
        return sum(map(len, self.term_territories))

    @property
    def has_orthogonal_terms(self) -> bool:
        """Whether all terms are orthogonal, whatever the braces and the limit on classes say."""
        return self.all_orthogonal and self.terms == self.factors

    @cached_property
    def largest_class(self) -> int:
        """The most terms that a class may hold."""
        if self.has_orthogonal_terms:
            return 1
        braced = max(map(len, self.term_territories))
        return min(braced, self.max_class or braced)

    @cached_property
    def required(self) -> BoolArray:
        """Which pairs of different terms must be orthogonal."""
        pairs = np.ones((self.terms, self.terms), dtype=bool)
        if self.largest_class > 1:
            for members in self.term_territories:
                pairs[np.ix_(members, members)] = False
        if self.all_orthogonal:
            pairs[: self.factors, : self.factors] = True
        np.fill_diagonal(pairs, False)
        pairs.flags.writeable = False
        return pairs

    @cached_property
    def territories(self) -> Classes:
        """Sets of factors, such that any two of different sets must be orthogonal or must be proportional.
        Where the counts do not decide, a search that makes all those proportional covers only some of the plans."""
        if self.largest_class == 1 or self.all_orthogonal or self.all_proportional:
            return tuple((f,) for f in range(self.factors))
        parts = (tuple(t for t in members if t < self.factors) for members in self.term_territories)
        return tuple(part for part in parts if part)

    def must_be_proportional(self, a: int, b: int) -> bool:
        """Whether these two different factors are proportional in every plan that meets the request."""
        if self.all_proportional or frozenset((a, b)) in self.proportional_pairs:
            return True
        return self.counts_decide and bool(self.required[a, b])


def _term_territories(request: "Request") -> Classes:
    """A braced class holds the interactions among its own factors, and any other interaction stands alone."""
    if request.classes is None:
        return (tuple(range(request.factors + len(request.interactions))),)
    home = {f: index for index, members in enumerate(request.classes) for f in members}
    groups = [list(members) for members in request.classes]
    for number, term in enumerate(request.interactions, request.factors):
        if len({home[f] for f in term}) == 1:
            groups[home[term[0]]].append(number)
        else:
            groups.append([number])
    return tuple(map(tuple, groups))
