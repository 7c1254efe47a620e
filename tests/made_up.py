"""Tables with made-up results, and what their analysis says."""

from itertools import product

import numpy as np
import pandas as pd

HEAT = ["low", "medium", "high"]
MIX = ["thin", "thick"]


def grid(**levels):
    values = [range(1, own + 1) if isinstance(own, int) else own for own in levels.values()]
    runs = pd.DataFrame(list(product(*values)), columns=list(levels))
    return runs.assign(y=np.random.default_rng(0).normal(size=len(runs)).round(2))


def dfs(result):
    return {term.name: (term.df, round(term.df_error)) for term in result.terms}


def said(result):
    return " ".join(result.notes)
