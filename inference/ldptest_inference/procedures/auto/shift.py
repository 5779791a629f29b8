"""Whether one group tends to be higher.

Scouts find a pooled quantile, and most of the rest say whether they lie above it. The others are
asked about cuts on either side, to place each group's own quantile.

Validity: every question depends on pooled views alone, and so does the choice of the one that is
tested. Its views are one bit each, so the p-value is exact. It is about that share, and only
through it about the quantiles.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ldptest_inference.effects import Limits, effect_of, share_limits, value_name
from ldptest_inference.permutation.outcome import Resampling, resamples_for
from ldptest_inference.permutation.reports import OneBitReports
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.permutation.statistics import mean_test, u_test
from ldptest_inference.procedures.auto.axis import written
from ldptest_inference.procedures.auto.pooled import Curve, Readings, cuts_query
from ldptest_inference.procedures.auto.quantile import quantile_limits
from ldptest_inference.procedures.auto.scouting import Scouting, bits_for, gain_of, information_in
from ldptest_inference.procedures.base import Answers, Finding, History, Procedure, can_test, joined
from ldptest_inference.result import Effect, Estimate
from ldptest_protocol.rounds import Ask
from ldptest_protocol.study import Study

# One quantile takes fewer scouts than a whole distribution, unless it lies in a tail.
_SCOUTING_EFFORT = 0.6
# How far to either side of the quantile each scouting round looks, after the first.
_NARROWING = (1.0, 1.0, 0.8, 0.5)
# The part of the last round that is asked about other cuts: at least, and when people are plenty.
_FLANK_SHARES, _PLENTY = (0.1, 0.25), 5000
# Those cuts lie at these multiples of the nearest, which is so many standard errors away, or at
# most this part of the reach. More cuts would each be too noisy to end an interval on.
_FLANK_OFFSETS, _NEAREST_FLANK, _NEAREST_PART = np.array([1, 2, 4]), 2.0, 0.2
# As parts of the reach: a step that is taken for ties, and how far a rounder cut may be.
_TIED_STEP, _ROUNDING_SLACK = 0.4, 0.03


@dataclass(frozen=True)
class _Comparison:
    """The views of one query, as whether each says "above" one of its cuts."""

    answers: Answers
    index: int

    @property
    def cut(self) -> float:
        return cuts_query(self.answers).cuts[0][self.index]

    def bits(self, *, above: bool = True) -> OneBitReports:
        reports = self.answers.reports
        side = slice(self.index + 1, None) if above else slice(self.index + 1)
        return OneBitReports(reports.sizes, reports.sums[:, side].sum(axis=1, keepdims=True))


class ShiftTest(Procedure):
    composes = tests_its_effect = True

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self._rank = rank = study.quantile or 0.5
        self._scouting = Scouting(study, _SCOUTING_EFFORT / (4 * rank * (1 - rank)))
        self.untested_stages, self.pooled_stages = self._scouting.rounds, self._scouting.rounds + 1
        self.percents = (*self._scouting.percents, 100)
        # The ranks below and above the quantile that count as near it.
        spread = math.sqrt(rank * (1 - rank))
        self._reach = min(rank, spread), min(1 - rank, spread)

    def check(self) -> None:
        if self.study.n_resamples:
            resamples_for(self.study.alpha, self.study.n_resamples)

    def asks(self, history: History) -> Sequence[Ask]:
        scouting, (below, above) = self._scouting, self._reach
        if len(history) == scouting.rounds:
            (curve,) = scouting.curves(history)
            return self._last_asks(curve)
        if not history:
            return scouting.asks(history)
        part = _NARROWING[len(history) - 1]
        return scouting.asks(history, self._rank - part * below, self._rank + part * above)

    def _last_asks(self, curve: Curve) -> list[Ask]:
        information, (least, most) = information_in(self.study), _FLANK_SHARES
        share = round(least + (most - least) * min(1, information / _PLENTY), 2)
        epsilon, (below, above) = self.study.epsilon, self._reach
        levels = min(4, 2 ** bits_for(epsilon))
        queries = 2 * len(_FLANK_OFFSETS) // (levels - 1)
        gain = gain_of(levels, epsilon) / gain_of(2, epsilon)
        error = 1 / (gain * math.sqrt(8 * information * share / queries))
        down, up = (min(error * _NEAREST_FLANK, _NEAREST_PART * side) for side in (below, above))
        ranks = self._rank + np.concatenate([-down * _FLANK_OFFSETS[::-1], up * _FLANK_OFFSETS])
        cuts = curve.round_cuts(ranks, min(down, up) / 4)
        return [
            *self._scouting.sorting(0, [self._tested_cut(curve)], 1, 2, 1 - share),
            *self._scouting.sorting(0, cuts, queries, levels, share / queries),
        ]

    def _tested_cut(self, curve: Curve) -> float:
        """The quantile, or if many people lie on it, the nearer edge of that step."""
        rank, reach = self._rank, min(self._reach)
        slack, after = _ROUNDING_SLACK * reach, int(np.searchsorted(curve.shares, rank))
        edges = curve.shares[max(after - 1, 0) : after + 1].tolist()
        step = np.diff(curve.shares, prepend=0, append=1)[after]
        if edges and step > _TIED_STEP * reach:
            rank = min(edges, key=lambda e: abs(e - self._rank) / math.sqrt(e * (1 - e) + 1e-9))
            slack = min(3 * slack, rank / 2, (1 - rank) / 2)
        return curve.round_cuts(np.array([rank]), slack)[0]

    def _comparison(self, history: History) -> _Comparison | None:
        """The last round's first query or, if too few answered it, the nearest of a scout's."""
        if len(history) > self._scouting.rounds and can_test(history[-1][:1]):
            return _Comparison(history[-1][0], 0)
        (curve,) = self._scouting.curves(history)
        for answered in reversed(history[: self._scouting.rounds]):
            candidates = [
                _Comparison(answers, index)
                for answers in answered
                for index in range(len(cuts_query(answers).cuts[0]) * can_test([answers]))
            ]
            if candidates:
                shares = curve.shares[np.searchsorted(curve.cuts, [c.cut for c in candidates])]
                return candidates[int(np.abs(shares - self._rank).argmin())]
        return None

    def conclude(self, history: History, seed: Seed) -> Finding | None:
        if not (comparison := self._comparison(history)):
            return None
        count, alternative = self.study.n_resamples, self.study.alternative
        resampling = Resampling(count or 0, count is not None, seed)
        if alternative in ("less", "greater"):
            outcome = mean_test(comparison.bits(above=alternative == "greater"), resampling)
        else:
            outcome = u_test(comparison.bits(), resampling)
        return Finding(outcome.pvalue, outcome)

    def effect(self, history: History) -> Effect:
        comparison, (axis,) = self._comparison(history), self._scouting.axes
        assert comparison is not None
        query, name = cuts_query(comparison.answers), value_name(self.study)
        (own, other), upper = query.rates(self.study.epsilon), query.levels - comparison.index - 1
        bits, value = comparison.bits(), axis.value(comparison.cut)
        tested = effect_of(
            self.study,
            share_limits(bits.sums[:, 0], bits.sizes, own + (upper - 1) * other, upper * other),
            kind="share",
            label=f"the share with {name} above {written(value)}",
            axis=0,
            ranges=((value, None),),
        )
        readings = Readings.of(joined(history), 0, self.study.epsilon, self._rank)

        def limits_at(tail: float) -> list[Limits]:
            both = [quantile_limits(axis, readings, group, self._rank, tail) for group in range(2)]
            if (both[0].estimate - both[1].estimate) * tested.difference.estimate >= 0:
                return both
            # The tested share is the more precise, so noise must not suggest the other direction.
            common = min(max(value, *(each.low for each in both)), *(each.high for each in both))
            return [each._replace(estimate=max(common, each.low)) for each in both]

        return effect_of(
            self.study,
            limits_at,
            (axis.low, axis.high),
            lumpy=True,
            kind="quantile",
            label=_quantile_label(self._rank, name),
            tested=tested,
            note=f"The test compares {tested.label}. Where many people have the same value, that "
            "share can differ although the quantiles are equal.",
        )

    def estimates(self, history: History) -> Sequence[Estimate]:
        return ()

    def warnings(self, history: History) -> Sequence[str]:
        comparison = self._comparison(history)
        if comparison and comparison.answers is not history[-1][0]:
            return (
                "The last question had too few answers, so the result rests on the few people who "
                "were asked in order to find the quantile.",
            )
        return ()


def _quantile_label(rank: float, name: str) -> str:
    if rank == 0.5:
        return f"median {name}"
    percent = f"{100 * rank:.10g}"
    is_teen = percent in ("11", "12", "13")
    ending = "th" if is_teen else {"1": "st", "2": "nd", "3": "rd"}.get(percent[-1], "th")
    return f"the {percent}{ending} percentile of {name}"
