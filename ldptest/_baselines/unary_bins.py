"""Mun, Kwak and Kim's test for continuous values: equal bins, unary encoding, U-statistic."""

import numpy as np

from ldptest._baselines.decision import Setting, seed_from
from ldptest._simulation.people import seeded
from ldptest_inference.permutation.outcome import Outcome, Resampling
from ldptest_inference.permutation.reports import PackedReports
from ldptest_inference.permutation.statistics import u_test
from ldptest_protocol.model import Values
from ldptest_protocol.queries import UnaryQuery
from ldptest_protocol.queries.subset import cells_of
from ldptest_protocol.views import Packed

# As in the example of privateAB's manual.
DEFAULT_BINS = 4


def rejects(x: Values, y: Values, setting: Setting, rng: np.random.Generator) -> bool:
    first, second = (respond(values, setting, rng) for values in (x, y))
    return float(compare(first, second, setting, rng).pvalue) <= setting.alpha


def respond(values: Values, setting: Setting, rng: np.random.Generator) -> Packed:
    bins = setting.categories or DEFAULT_BINS
    cells = cells_of(values[:, None], (bins,))
    return UnaryQuery(categories=bins).answer(cells, setting.epsilon, seeded(rng))


def compare(first: Packed, second: Packed, setting: Setting, rng: np.random.Generator) -> Outcome:
    reports = PackedReports(first, second, setting.categories or DEFAULT_BINS)
    return u_test(reports, Resampling(setting.n_resamples, True, seed_from(rng)))
