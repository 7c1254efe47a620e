"""How a result shows itself at a prompt and in a notebook."""

from importlib import import_module
from types import ModuleType


def _front_end() -> ModuleType:
    """A notebook calls the result itself, but is a front end, and so its wording lies with the others."""
    return import_module("..api.notebook", __package__)


class Shown:
    """A dataclass that inherits this must say `repr=False`, or it would get a `repr` with every field."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {_front_end().summary(self)}>"

    def _repr_html_(self) -> str:
        return str(_front_end().as_html(self))
