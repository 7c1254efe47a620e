"""Draw a layout, write it down as people do, and compare the tests with those of an independent fit."""

import os
from dataclasses import dataclass, field
from itertools import product

import numpy as np
import pandas as pd
import pytest

import mepsat

ROUNDS = 12 * int(os.environ.get("WITNESS_ROUNDS", "1"))
GROUPINGS = ("block", "whole plot")
NAMES = {
    "site": ["Site", "Location", "env", "Farm"],
    "rep": ["Rep", "REPLICATE", "Wdh"],
    "block": ["Block", "IBLOCK", "blk"],
    "row": ["Row", "range"],
    "col": ["Col", "Column"],
    "main": ["MainPlot", "Whole plot", "plot"],
    "sub": ["Subplot"],
    "across": ["H strip"],
    "along": ["V strip"],
    "sample": ["Sample", "Plant", "reading no"],
}
# These say nothing. They are drawn only for a column whose role the data show.
PLAIN_NAMES = {"block": "Tier", "main": "Firing", "sub": "Shelf", "across": "Lane", "along": "Swath"}


@dataclass
class Layout:
    """Each grouping is a column that is numbered afresh, with the columns that it lies within."""

    runs: pd.DataFrame
    fixed: dict[str, list[str]]
    random: dict[str, list[str]] = field(default_factory=dict)  # the outermost first
    errors: dict[str, str | None] = field(default_factory=dict)  # each factor's stratum
    counters: dict[str, list[str]] = field(default_factory=dict)
    unwritten: tuple[str, ...] = ()


def grid(**sizes):
    return pd.DataFrame(list(product(*map(range, sizes.values()))), columns=list(sizes))


def randomised(rng, runs, within, units):
    """A level for each of the units, in a new order within each group."""
    unit = runs.groupby(units).ngroup()
    orders = {key: rng.permutation(unit.max() + 1) for key in runs.groupby(within).ngroup().unique()}
    return [orders[key][k] for key, k in zip(runs.groupby(within).ngroup(), unit, strict=True)]


def replicates(rng, **sizes):
    runs = grid(site=rng.choice([1, 1, 2, 3]), rep=rng.integers(3, 5), **sizes)
    if runs.site.any():
        return runs, {"site": [], "rep": ["site"]}
    return runs.drop(columns="site"), {"rep": []}


def complete_blocks(rng):
    runs, fixed = replicates(rng, Feed=rng.integers(2, 6))
    return Layout(runs, fixed, errors={"Feed": None})


def incomplete_blocks(rng):
    runs, fixed = replicates(rng, block=rng.integers(2, 5), unit=rng.integers(3, 5))
    runs["Feed"] = randomised(rng, runs, list(fixed), ["block", "unit"])
    return Layout(runs, fixed | {"block": list(fixed)}, errors={"Feed": None}, unwritten=("unit",))


def rows_and_columns(rng):
    runs, fixed = replicates(rng, row=rng.integers(3, 5), col=rng.integers(4, 6))
    runs["Feed"] = randomised(rng, runs, list(fixed), ["row", "col"])
    return Layout(runs, fixed | {"row": list(fixed), "col": list(fixed)}, errors={"Feed": None})


def split_plots(rng):
    runs, fixed = replicates(rng, main=rng.integers(2, 5), Seed=rng.integers(2, 4))
    runs["Feed"] = randomised(rng, runs, list(fixed), ["main"])
    return Layout(runs, fixed, {"main": list(fixed)}, {"Feed": "main", "Seed": None})


def split_split_plots(rng):
    runs, fixed = replicates(rng, main=rng.integers(2, 4), sub=rng.integers(2, 4), Seed=2)
    runs["Feed"] = randomised(rng, runs, list(fixed), ["main"])
    runs["Water"] = randomised(rng, runs, [*fixed, "main"], ["sub"])
    random = {"main": list(fixed), "sub": [*fixed, "main"]}
    return Layout(runs, fixed, random, {"Feed": "main", "Water": "sub", "Seed": None})


def strips(rng):
    runs, fixed = replicates(rng, across=rng.integers(2, 5), along=rng.integers(3, 5))
    runs["Feed"] = randomised(rng, runs, list(fixed), ["across"])
    runs["Water"] = randomised(rng, runs, list(fixed), ["along"])
    return Layout(runs, fixed, {"across": list(fixed), "along": list(fixed)}, {"Feed": "across", "Water": "along"})


def subsamples(rng):
    runs, fixed = replicates(rng, main=rng.integers(2, 5), sample=rng.integers(2, 4))
    runs["Feed"] = randomised(rng, runs, list(fixed), ["main"])
    unwritten = ("main",) if rng.random() < 0.5 else ()
    return Layout(runs, fixed, {"main": list(fixed)}, {"Feed": "main"}, {"sample": []}, unwritten)


def indicators(runs, columns):
    return pd.get_dummies(runs.groupby(columns).ngroup()).to_numpy(dtype=float)


def fit(y, parts):
    """The degrees of freedom and the sum of squares that are left."""
    x = np.hstack(parts)
    beta, _, rank, _ = np.linalg.lstsq(x, y, rcond=1e-9)
    return np.array([len(y) - rank, ((y - x @ beta) ** 2).sum()])


def classical_tests(layout):
    """Each factor's df, error df and F, by differences of least squares fits."""
    runs = layout.runs.dropna()
    y = runs.y.to_numpy()
    blocks = [indicators(runs, [*outers, name]) for name, outers in layout.fixed.items()]
    factors = {name: indicators(runs, [name]) for name in layout.errors}
    parts = [*blocks, *factors.values()]
    left = full = fit(y, parts)
    errors = {}
    for name, outers in layout.random.items():
        parts.append(indicators(runs, [*outers, name]))
        errors[name] = left - fit(y, parts)
        left = left - errors[name]
    errors[None] = left
    tests = {}
    for name, stratum in layout.errors.items():
        df, ss = fit(y, blocks + [own for other, own in factors.items() if other != name]) - full
        error_df, error_ss = errors[stratum]
        tests[name] = (df, error_df, ss / df / (error_ss / error_df))
    return tests


def written(rng, layout):
    runs = layout.runs
    table = {name: [f"{name[0]}-{chr(97 + x) * 2}" for x in runs[name]] for name in layout.errors}
    is_through = rng.random() < 0.5
    for name, outers in (layout.fixed | layout.random | layout.counters).items():
        if name in layout.unwritten:
            continue
        if name not in ("row", "col"):  # if only one of these ran on, they would be a field's coordinates
            is_through = rng.random() < 0.5
        numbers = runs.groupby([*outers, name]).ngroup() if is_through else runs[name]
        title = rng.choice(NAMES[name])
        if name in PLAIN_NAMES and (is_through or name == "block") and rng.random() < 0.5:
            title = PLAIN_NAMES[name]
        prefix = rng.choice(["", title[0].upper()])
        table[str(title)] = [f"{prefix}{x + 1}" for x in numbers]
    frame = pd.DataFrame(table)
    return frame[rng.permutation(frame.columns)].assign(y=runs.y).sample(frac=1, random_state=rng)


@pytest.mark.parametrize(
    "draw", [complete_blocks, incomplete_blocks, rows_and_columns, split_plots, split_split_plots, strips, subsamples]
)
def test_a_drawn_layout_gets_the_tests_of_an_independent_fit_or_a_question(draw):
    answered = 0
    for seed in range(ROUNDS):
        rng = np.random.default_rng(seed)
        layout = draw(rng)
        runs = layout.runs
        runs["y"] = rng.normal(size=len(runs))
        for name, outers in (layout.fixed | layout.random).items():
            runs["y"] += 3 * rng.normal(size=len(runs))[runs.groupby([*outers, name]).ngroup()]
        if not layout.random and rng.random() < 0.5:
            runs.loc[rng.integers(len(runs)), "y"] = np.nan
        frame = written(rng, layout)
        result = mepsat.anova(frame, "y")
        if result.confounded:  # it exits 1, and says what cannot be told apart
            continue
        answered += 1
        found = {term.name: (term.df, term.df_error, term.f) for term in result.terms}
        for name, expected in classical_tests(layout).items():
            assert found.get(name) == pytest.approx(expected, rel=1e-6), (seed, list(frame), result.notes)
        if seed % 4 == 0:  # as the page does, hand the roles back
            blocks, plots = ([name for name, own in result.roles.items() if own == role] for role in GROUPINGS)
            again = mepsat.anova(frame, "y", block=blocks, whole_plot=plots)
            assert {term.name: term.f for term in again.terms} == pytest.approx({k: x[2] for k, x in found.items()})
    assert answered >= 0.9 * ROUNDS
