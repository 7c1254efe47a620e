import math

import pytest

from mepsat.search.exhaustive.tree import Tree
from mepsat.search.state import interrupt


@pytest.fixture
def stop(monkeypatch):
    """`stop(n)` presses Ctrl-C at the n-th step of any tree from then on."""
    step = Tree.step
    left = [math.inf]

    def counted(tree):
        left[0] -= 1
        if left[0] == 0:
            monkeypatch.setattr(interrupt, "_requested", True)
        return step(tree)

    def after(steps):
        left[0] = steps
        monkeypatch.setattr(interrupt, "_requested", False)

    monkeypatch.setattr(Tree, "step", counted)
    return after
