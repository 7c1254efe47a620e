"""The CP-SAT parameters that a user may set, and those under which its verdicts still count."""

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ...analysis.errors import InputError
from ...analysis.messages import Message

if TYPE_CHECKING:
    from ortools.sat.python import cp_model

# These set limits, logging or the order of the search, and add no rule of inference. The number of
# workers is not among them: or-tools issue 5295 reports a false INFEASIBLE with ten or more. Nor is
# linearization_level, which adds cuts from a relaxation in floating point (a false INFEASIBLE in issue 3690).
_SAFE = frozenset(
    {
        "clause_cleanup_period",
        "clause_cleanup_target",
        "initial_polarity",
        "log_prefix",
        "log_search_progress",
        "log_subsolver_statistics",
        "max_deterministic_time",
        "max_memory_in_mb",
        "max_number_of_conflicts",
        "max_time_in_seconds",
        "preferred_variable_order",
        "random_branches_ratio",
        "random_polarity_ratio",
        "random_seed",
        "restart_period",
        "search_branching",
        "use_phase_saving",
    }
)
_TRUTH = {"true": True, "1": True, "false": False, "0": False}


def untrusted(params: Iterable[tuple[str, str]]) -> list[str]:
    """The parameters under which CP-SAT may find plans, but proves nothing."""
    return [name for name, _ in params if name not in _SAFE]


def apply(solver: "cp_model.CpSolver", params: Iterable[tuple[str, str]]) -> None:
    for name, value in params:
        if not re.fullmatch(r"[a-z][a-z0-9_]*", name) or not hasattr(solver.parameters, name):
            raise InputError(Message("{--param}: CP-SAT has no parameter {name!r}", name=name))
        try:
            _set(solver.parameters, name, value)
        except (AttributeError, KeyError, TypeError, ValueError):
            refusal = Message(
                "{--param}: {value!r} is not a value that CP-SAT takes for {name}", value=value, name=name
            )
            raise InputError(refusal) from None


def _set(parameters: object, name: str, text: str) -> None:
    """Read the text as a value of the type that the parameter has."""
    current = getattr(parameters, name)
    if isinstance(current, bool):
        setattr(parameters, name, _TRUTH[text.lower()])
    elif type(current) in (int, float, str):
        setattr(parameters, name, type(current)(text))
    elif hasattr(current, "append"):
        current.append(text)
    else:  # an enumeration
        setattr(parameters, name, type(current).__members__[text.upper()])


def check_parameters(params: Sequence[tuple[str, str]]) -> None:
    if not params:
        return
    from ortools.sat.python import cp_model

    solver = cp_model.CpSolver()
    apply(solver, params)
    solver.parameters.log_to_stdout = False
    if solver.solve(cp_model.CpModel()) == cp_model.MODEL_INVALID:
        raise InputError(Message("{--param}: CP-SAT refuses these values: {cause}", cause=solver.solution_info()))
