"""One point of one curve, and how it is measured."""

import hashlib
import json
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace

import numpy as np

from ldptest._baselines import CATEGORICAL, CONTINUOUS, Baseline, Setting
from ldptest._simulation.distributions import Pair, sample_pair
from ldptest._simulation.engine import rate_of
from ldptest._simulation.problems import paper_pair, trial_on
from ldptest._simulation.search import Search
from ldptest._simulation.trials import Trial
from ldptest_inference.permutation.seeds import Seed

BASELINES = CATEGORICAL | CONTINUOUS
ALPHA = 0.05

# An estimate and its 95% interval. None for a separation beyond the problem's range.
Measured = tuple[float, float, float] | None


@dataclass(frozen=True)
class Case:
    problem: str
    method: str
    epsilon: float | None
    n1: int
    # None for as many as n1.
    n2: int | None = None
    categories: int | None = None
    # None to search for the separation, at which the power is one half.
    gamma: float | None = None
    radius: float | None = None
    n_resamples: int = 199
    truncation_constant: float | None = None

    def essential(self) -> "Case":
        """Without what its method ignores, so that curves share their common points."""
        case = replace(self, n2=self.n2 or self.n1)
        if self.method == "auto" or self.method in BASELINES:
            case = replace(case, radius=None, truncation_constant=None)
        if self.method in BASELINES and not BASELINES[self.method].private:
            case = replace(case, epsilon=None)
        if self.gamma == 0:
            case = replace(case, problem="l1" if self.categories else "beta")
        return case

    @property
    def key(self) -> str:
        return json.dumps(asdict(self))

    def trial(self, gamma: float) -> Trial:
        pair, sizes = (
            paper_pair(self.problem, gamma, self.categories),
            (self.n1, self.n2 or self.n1),
        )
        if self.method in BASELINES:
            setting = Setting(self.epsilon or math.inf, ALPHA, self.n_resamples, self.categories)
            return BaselineTrial(BASELINES[self.method], setting, pair, sizes)
        return trial_on(
            pair,
            sizes,
            epsilon=self.epsilon,
            alpha=ALPHA,
            method=self.method,
            protocol=1,
            radius=self.radius,
            n_resamples=self.n_resamples,
            truncation_constant=self.truncation_constant,
        )

    def measure(self, runs: int) -> Measured:
        """The seed follows from the case, so a resumed run gives what a whole one would."""
        seed = Seed(int.from_bytes(hashlib.sha256(self.key.encode()).digest()[:8]))
        if self.gamma is not None:
            rate = rate_of(self.trial(self.gamma), runs, seed)
            return rate.value, *rate.interval()
        gamma = Search(self.trial, 0.005, 1, 0.5, runs, seed)()
        if gamma is None or gamma.value >= 1:
            return None
        assert self.categories
        norm = math.sqrt(1 - 1 / self.categories) if self.problem == "l2" else 1
        return norm * gamma.value, norm * gamma.low, norm * gamma.high


@dataclass(frozen=True)
class BaselineTrial:
    baseline: Baseline
    setting: Setting
    pair: Pair
    sizes: tuple[int, int]

    def __call__(self, generator: np.random.Generator) -> Iterator[bool]:
        while True:
            x, y = (values.ravel() for values in sample_pair(self.pair, self.sizes, generator))
            yield self.baseline.rejects(x, y, self.setting, generator)
