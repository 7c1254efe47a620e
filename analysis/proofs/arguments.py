"""Proofs are off until earned: an argument proves only for the options that it declares."""

from dataclasses import dataclass

from ..errors import InputError
from ..requests.request import Request

# The options of a main effects model that is ranked by D-efficiency, with any blocks balanced. Names
# are those of `Request`. A new option joins an argument's set only with a reason and a witness test.
CLASSICAL = frozenset(
    {"classes", "max_class", "equal_replication", "replication", "partial", "through", "blocks", "forbid"}
)
STRENGTH = frozenset({"strength", "resolution"})
# With these too, classes and efficiency follow from the incidence counts of the factors. All but the last
# only remove plans, and under criterion A no merit passes the determinant.
BY_COUNTS = CLASSICAL | STRENGTH | {"distinct", "keep", "through_block", "criterion"}
# With these, they follow from the terms of a larger model.
BY_TERMS = BY_COUNTS | {"interactions", "block_sizes"}
PLOTS = frozenset({"hard", "whole_plots", "whole_plot_sizes", "variance_ratio"})
ANY = BY_TERMS | PLOTS

_FLAGS = {
    "block_sizes": "blocks with sizes",
    "through_block": "through Block",
    "interactions": "interaction",
    "whole_plot_sizes": "whole-plots",
}


def flag_of(option: str) -> str:
    return "--" + _FLAGS.get(option, option.replace("_", "-"))


@dataclass(frozen=True)
class Argument:
    """A way to prove, and the options for which it is complete. A stored proof carries the name, so
    an argument that turns out to be wrong is withdrawn under its old name and mended under a new one."""

    name: str
    options: frozenset[str]

    def holds_for(self, request: Request) -> bool:
        return request.options <= self.options

    def require(self, request: Request) -> None:
        if beyond := request.options - self.options:
            raise InputError(f"{flag_of(min(beyond))} cannot be honoured here")
