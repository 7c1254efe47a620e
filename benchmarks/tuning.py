"""Search for a better setting on the tuning half with Optuna, and judge the winner on the held-out half."""

import math
import random
import statistics
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING

from ..analysis.errors import InputError
from ..search.portfolio.policy import shares
from ..search.portfolio.search import new_pool
from ..search.portfolio.setting_text import SHARE, Item, split_setting, strategy_names
from .cases import HELD_OUT, TUNING, BenchCase
from .rows import Row
from .runner import Runner, contradictions
from .settings import BenchSetting, Space
from .verdict import Pair, compare, log_ratio, paired

if TYPE_CHECKING:
    import optuna

_AS_IT_IS = ""  # as a value: the key is left out
# All are among the parameters under which CP-SAT's proofs count.
_PARAMETERS = {
    "search_branching": ["PORTFOLIO_WITH_QUICK_RESTART_SEARCH"],
    "preferred_variable_order": ["IN_REVERSE_ORDER", "IN_RANDOM_ORDER"],
    "initial_polarity": ["POLARITY_TRUE", "POLARITY_RANDOM"],
    "use_phase_saving": ["false"],
    "random_branches_ratio": ["0.01"],
    "restart_period": ["10", "250"],
    "clause_cleanup_period": ["2000"],
}
_SHARES = ["0.25", "4"]  # far enough from 1 to show through the noise of a few dozen cases
_PRUNING_P = 0.1  # a trial that is worse than the best so far at this level is dropped


def default_space(cases: Sequence[BenchCase], base: BenchSetting) -> Space:
    """Trusted CP-SAT parameters, and the shares of the strategies that take turns on these cases."""
    space: Space = {}
    if base.settings.engine != "local":
        space |= _PARAMETERS
    names = set()
    for case in cases:
        pool = new_pool(case.request, base.settings, math.inf)
        names |= {share.name for share in shares(pool) if not share.is_urgent}
    space |= {SHARE + name: _SHARES for name in strategy_names() if name in names}
    given = dict(split_setting(base.text)[1])
    return {key: [_AS_IT_IS, *values] for key, values in space.items() if key not in given}


@dataclass(frozen=True)
class Trial:
    """`ratio` is of its time to the baseline's, on the `cases` that it was run on."""

    setting: str
    ratio: float
    cases: int
    pruned: bool


class Contradicted(Exception):
    """The rows so far hold a contradiction, so nothing may be chosen by them."""


class Tuner:
    """Trials are paired with the baseline's runs on the tuning half, which are made once."""

    def __init__(
        self, runner: Runner, base: BenchSetting, space: Space, metric: str, watch: Callable[[Trial], None]
    ) -> None:
        if find_spec("optuna") is None:
            raise InputError("--tune needs Optuna: install mepsat[tune]")
        if base.peer or "peer" in space:
            raise InputError("--tune cannot tune a peer")
        self._cases = [case for case in runner.cases if case.half == TUNING]
        seen = {case.problem for case in self._cases}
        self._held_out = [case for case in runner.cases if case.half == HELD_OUT and case.problem not in seen]
        if not self._cases or not self._held_out:
            raise InputError("--tune needs cases in both halves")
        random.Random(0).shuffle(self._cases)  # or a suite's smallest cases would decide what is pruned
        self._runner = runner
        self._base = base
        self._space = space or default_space(self._cases, base)
        self._metric = metric
        self._watch = watch
        self._settings: dict[str, BenchSetting] = {}
        self.trials: list[Trial] = []
        self.rows: dict[Row, None] = {}  # in order, and each once
        for key, values in self._space.items():  # a bad value is refused before anything runs
            for value in filter(None, values):
                base.with_items([(key, value)])
        runner.admit([base])
        self._recorded = set(runner.recorded)
        self._seconds_left = 0.0

    def _recorded_choices(self) -> list[dict[str, str]]:
        """Those of the record's trials. Their rows are there, so repeating them costs nothing."""
        count = len(split_setting(self._base.text)[1])
        choices = []
        for name in dict.fromkeys(row.setting for row in self._runner.recorded):
            if name.startswith((f"{self._base.text},", f"{self._base.text}:")):
                items = dict(split_setting(name)[1][count:])
                choice = dict.fromkeys(self._space, _AS_IT_IS) | items
                if all(value in self._space.get(key, ()) for key, value in choice.items()):
                    choices.append(choice)
        return choices

    def search(self, seconds: float) -> None:
        """Until the time is up or all combinations are tried. The first trial runs to its end in any case.
        Only new runs use up the time, so that no recorded trial is forgotten."""
        import optuna

        self._seconds_left = seconds
        recorded = self._recorded_choices()
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the pruner is marked as experimental, and SciPy warns of ties
            study = optuna.create_study(
                sampler=optuna.samplers.TPESampler(seed=len(recorded)),
                pruner=optuna.pruners.WilcoxonPruner(p_threshold=_PRUNING_P),
            )
            for choice in recorded:
                study.enqueue_trial(choice)
            self._ask_and_try(study)

    def _ask_and_try(self, study: "optuna.Study") -> None:
        from optuna.trial import TrialState

        combinations = math.prod(map(len, self._space.values()))
        tried: set[tuple[Item, ...]] = set()
        lots = random.Random(0)
        while len(tried) < combinations and not self._is_over():
            asked = study.ask()
            choice = [(key, str(asked.suggest_categorical(key, values))) for key, values in self._space.items()]
            items = tuple(item for item in choice if item[1] != _AS_IT_IS)
            if items in tried:  # the sampler would propose its favourite for ever
                study.tell(asked, state=TrialState.FAIL)
                study.enqueue_trial({key: lots.choice(values) for key, values in self._space.items()})
                continue
            tried.add(items)
            if not items:  # the baseline itself
                study.tell(asked, 0.0)
                continue
            trial = self._try(self._base.with_items(items), asked)
            if trial is None:
                return
            if trial.pruned:
                study.tell(asked, state=TrialState.PRUNED)
            else:
                study.tell(asked, math.log(trial.ratio))
            self.trials.append(trial)
            self._watch(trial)

    def _is_over(self) -> bool:
        return bool(self.trials) and self._seconds_left < 0

    def _try(self, setting: BenchSetting, asked: "optuna.Trial") -> Trial | None:
        """None if the time ran out."""
        self._runner.admit([setting])
        self._settings[setting.name] = setting
        cases: list[list[Pair]] = []
        logs = []
        for step, case in enumerate(self._cases):
            if self._is_over():
                return None
            started = time.monotonic()
            rows = self._runner.run_case(case, [self._base, setting])
            if not self._recorded.issuperset(rows):
                self._seconds_left -= time.monotonic() - started
            self.rows |= dict.fromkeys(rows)
            if any(contradictions(rows)):
                raise Contradicted
            cases += paired(rows, setting.name, self._base.name)
            logs.append(log_ratio(cases[-1], self._metric))
            asked.report(logs[-1], step)
            is_last = len(cases) == len(self._cases)
            if not is_last and (asked.should_prune() or compare(TUNING, cases, self._metric).verdict == "slower"):
                break
        return Trial(setting.name, math.exp(statistics.fmean(logs)), len(cases), len(cases) < len(self._cases))

    def judge(self) -> list[Row]:
        """The runs of the baseline and the winner on the held-out half, which has had no say in the choice."""
        winner = min(self.trials, key=lambda trial: (trial.pruned, trial.ratio))
        rows = self._runner.run(self._held_out, [self._base, self._settings[winner.setting]])
        self.rows |= dict.fromkeys(rows)
        return rows
