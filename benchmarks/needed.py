"""The people a group that a method or a baseline needs for 80% power."""

import math
from dataclasses import dataclass

from ldptest._baselines import Setting
from ldptest._reproduce.cases import ALPHA, BASELINES, BaselineTrial
from ldptest._simulation.distributions import Pair
from ldptest._simulation.engine import rate_of
from ldptest._simulation.problems import trial_on
from ldptest._simulation.search import Search
from ldptest._simulation.trials import StudyTrial, Trial
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.procedures.catalogue import choose_method
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.limits import MAX_GROUP_SIZE

POWER = 0.8
_BASELINE_RESAMPLES = 199


@dataclass(frozen=True)
class Contest:
    """Methods are names from the catalogue, `shift`, or baselines."""

    pair: Pair
    epsilon: float
    runs: int
    seed: int
    bounds: tuple[float, float] | None = None

    def trial(self, method: str, people: float) -> Trial:
        sizes = round(people), round(people)
        if method in BASELINES:
            atoms = self.pair[0].atoms
            categories = len(atoms) if atoms.ndim == 1 else None
            setting = Setting(self.epsilon, ALPHA, _BASELINE_RESAMPLES, categories)
            return BaselineTrial(BASELINES[method], setting, self.pair, sizes)
        options = {"question": method} if method == "shift" else {"method": method}
        bounds = self.bounds and [self.bounds]
        return trial_on(
            self.pair, sizes, bounds=bounds, epsilon=self.epsilon, protocol=2, **options
        )

    def method_of_auto(self, people: float) -> str:
        trial = self.trial("auto", people)
        assert isinstance(trial, StudyTrial)
        return choose_method(trial.study)

    def needed(self, method: str, least: float = 100, most: float = MAX_GROUP_SIZE) -> float:
        """Infinite if `most` are too few."""
        seed = Seed(self.seed, tuple(method.encode()))
        found = Search(
            lambda people: self.trial(method, people), least, most, POWER, self.runs, seed
        )()
        return found.value if found else math.inf

    def may_suffice(self, method: str, people: float) -> bool:
        """A quick screen, which a method with 80% power fails one time in five hundred."""
        try:
            return rate_of(self.trial(method, people), 12, Seed(self.seed)).hits > 5
        except InvalidInputError:
            return False
