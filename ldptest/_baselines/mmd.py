"""The maximum mean discrepancy test on a line, with the kernel exp(-|a - b| / bandwidth).

Between sorted points the kernel is a product, exp(a) exp(-b), so its sum over all pairs is a
running sum. After one sort, each relabelling takes linear time.
"""

import numpy as np

from ldptest._baselines.decision import Setting, decide, seed_from
from ldptest_inference.permutation import masks
from ldptest_protocol.model import Bits, Floats, Integers, Values

# exp() of this, summed over any sample, is still finite.
_WIDEST_SPAN = 600
# Far above rounding and far below the statistic's spread. Closer values count as ties.
_TIE = 1e-12
_MOST_HALVINGS = 200


def rejects_raw(x: Values, y: Values, setting: Setting, rng: np.random.Generator) -> bool:
    pooled = Pooled(x, y)
    least = pooled.statistic() - _TIE
    people, chosen = len(x) + len(y), min(len(x), len(y))

    def relabel(size: int) -> Bits:
        drawn = masks.draw_masks(people, chosen, size, seed_from(rng))
        return pooled.statistics(masks.to_bits(drawn, people)) >= least

    return decide(relabel, setting)


def rejects_noisy(x: Values, y: Values, setting: Setting, rng: np.random.Generator) -> bool:
    first, second = (add_noise(values, setting.epsilon, rng) for values in (x, y))
    return rejects_raw(first, second, setting, rng)


def add_noise(values: Floats, epsilon: float, rng: np.random.Generator) -> Floats:
    """For values in [0, 1]. Floating-point noise leaks, so this is fit only for simulation."""
    return values + rng.laplace(scale=1 / epsilon, size=len(values))


class Pooled:
    """Both groups in sorted order. The bandwidth ignores labels, so relabelling is valid."""

    def __init__(self, x: Floats, y: Floats, bandwidth: float | None = None) -> None:
        # The statistic is symmetric, and the work grows with the group that is followed.
        smaller, larger = sorted([x, y], key=len)
        self._n, self._m = len(smaller), len(larger)
        values = np.concatenate([smaller, larger])
        order = np.argsort(values)
        self._observed = order < self._n
        ordered = values[order]
        self.bandwidth = bandwidth or median_distance(ordered) or 1.0
        self._points = (ordered - ordered[0]) / self.bandwidth
        self._rising = np.exp(self._points) if self._points[-1] <= _WIDEST_SPAN else None
        below = np.logaddexp.accumulate(self._points) - self._points
        above = np.logaddexp.accumulate(-self._points[::-1])[::-1] + self._points
        self._to_others = np.exp(below) + np.exp(above) - 2

    def statistic(self) -> float:
        """The unbiased estimate of the squared discrepancy."""
        return float(self.statistics(self._observed[None])[0])

    def statistics(self, chosen: Bits) -> Floats:
        """The statistic for each row, which marks the smaller group among the sorted points."""
        n, m = self._n, self._m
        places = np.flatnonzero(chosen).reshape(-1, n)
        places -= np.arange(0, chosen.size, n + m)[:, None]
        within = 2 * self._pair_sums(places)
        across = self._to_others.take(places).sum(axis=1) - within
        rest = self._to_others.sum() - within - 2 * across
        estimates: Floats = within / (n * (n - 1)) + rest / (m * (m - 1)) - 2 * across / (n * m)
        return estimates

    def _pair_sums(self, places: Integers) -> Floats:
        if self._rising is None:
            points = self._points.take(places)
            to_earlier = np.exp(np.logaddexp.accumulate(points, axis=1)[:, :-1] - points[:, 1:])
        else:
            rising = self._rising.take(places)
            to_earlier = np.cumsum(rising, axis=1)[:, :-1] / rising[:, 1:]
        sums: Floats = to_earlier.sum(axis=1)
        return sums


def median_distance(ordered: Floats) -> float:
    """The lower median of the distances between unequal points, or 0 if there are none.

    A bracket is halved until it holds few enough pairs to list. For each point, `near` and
    `far` are where its partners within the bracket begin and end.
    """
    people = len(ordered)
    low, high = 0.0, float(ordered[-1] - ordered[0])
    near, far = np.searchsorted(ordered, ordered, side="right"), np.full(people, people)
    if not high:
        return 0.0
    rank = int(near.sum() + ((far - near).sum() - 1) // 2)
    for _ in range(_MOST_HALVINGS):
        counts = far - near
        if counts.sum() <= 16 * people:
            partners = np.arange(counts.sum()) + np.repeat(far - np.cumsum(counts), counts)
            distances = ordered[partners] - np.repeat(ordered, counts)
            place = rank - int(near.sum())
            return float(np.partition(distances, place)[place])
        middle = (low + high) / 2
        ends = np.searchsorted(ordered, ordered + middle, side="right")
        if ends.sum() <= rank:
            low, near = middle, ends
        else:
            high, far = middle, ends
    # Many pairs are the same distance apart, and the bracket has closed on it.
    return high
