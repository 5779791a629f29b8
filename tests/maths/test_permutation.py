import itertools
import math
import tracemalloc
from collections import Counter
from fractions import Fraction

import numkong
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import oracles
from ldptest import permutation_test
from ldptest_inference.permutation import columns, masks, reports
from ldptest_inference.permutation.hypergeometric import Hypergeometric
from ldptest_inference.permutation.outcome import Resampling
from ldptest_inference.permutation.reports import PackedReports, Reports
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.permutation.statistics import mean_test, u_test
from ldptest_protocol.views import pack

EXACT = Resampling(999, forced=False, seed=Seed(0))


@st.composite
def two_groups(draw, numbers):
    row = st.tuples(*[st.sampled_from(numbers)] * draw(st.integers(1, 3)))
    return [draw(st.lists(row, min_size=2, max_size=most)) for most in (3, 4)][
        :: draw(st.sampled_from([1, -1]))
    ]


def packed(x, y):
    x, y = np.array(x, bool), np.array(y, bool)
    return PackedReports(pack(x), pack(y), x.shape[1])


@pytest.mark.parametrize("numbers", [(0, 1), (-2.5, 2.5), (0, 1, 5), (0.1, 0.2, 0.3, 1e6)])
@given(data=st.data())
def test_statistic_is_the_quadruple_sum_and_pvalue_is_full_enumeration(numbers, data):
    x, y = data.draw(two_groups(numbers))
    result = permutation_test(x, y)
    x, y = oracles.fractions(x), oracles.fractions(y)
    expected = float(oracles.quadruple_sum(x, y))
    assert result.statistic == pytest.approx(expected, abs=1e-13 * max(numbers) ** 2)
    assert result.pvalue == float(oracles.enumerated_pvalue(oracles.quadruple_sum, x, y))


@given(two_groups((0, 1)))
def test_difference_of_means_equals_full_enumeration(groups):
    x, y = map(oracles.fractions, groups)
    outcome = mean_test(packed(*groups), EXACT)
    assert outcome.statistic == pytest.approx(float(oracles.mean_difference(x, y)))
    assert outcome.pvalue == oracles.enumerated_pvalue(oracles.mean_difference, x, y)


@pytest.mark.parametrize(("first", "second"), [(0, 3), (1, 2), (2, 5), (3, 1)])
def test_one_bit_ties_at_three_against_seven(first, second):
    x, y = [[int(i < first)] for i in range(3)], [[int(i < second)] for i in range(7)]
    expected = oracles.enumerated_pvalue(oracles.quadruple_sum, *map(oracles.fractions, (x, y)))
    assert u_test(packed(x, y), EXACT).pvalue == expected


@pytest.mark.parametrize("resamples", [None, 99])
@pytest.mark.parametrize("view", [[1], [0, 1, 1], [0.3, 0.7, 0.1]])
def test_identical_views_give_one(view, resamples):
    assert permutation_test([view] * 10, [view] * 10, n_resamples=resamples, rng=0).pvalue == 1


def test_a_pvalue_is_never_zero():
    assert permutation_test([[0, 1]] * 30, [[1, 0]] * 30, n_resamples=19, rng=0).pvalue == 0.05
    assert permutation_test([0] * 5000, [1] * 5000).pvalue > 0


def test_large_hypergeometric_tails_equal_big_integer_sums():
    ways = [math.comb(700, k) * math.comb(800, 600 - k) for k in range(601)]
    expected = Fraction(sum(ways[:251]) + sum(ways[300:]), math.comb(1500, 600))
    assert float(Hypergeometric(1500, 700, 600).outside(250, 300)) == pytest.approx(float(expected))


def test_ten_million_people_a_group_do_not_overflow(rng):
    n, m, totals = 10**7, 10**7 + 1, np.full(64, 9 * 10**6)
    drawn = rng.integers(0, 9 * 10**6, (200, 64))

    class Counted(Reports):
        sizes, sums = (n, m), np.array([drawn[0], totals - drawn[0]])

        def relabel(self, resamples, seed):
            yield drawn[1:]

    def statistic(row):
        return sum(
            Fraction(s * (s - 1), n * (n - 1))
            + Fraction(r * (r - 1), m * (m - 1))
            - Fraction(2 * s * r, n * m)
            for s, r in zip(row.tolist(), (totals - row).tolist(), strict=True)
        )

    outcome, values = u_test(Counted(), EXACT), [statistic(row) for row in drawn]
    assert outcome.statistic == float(values[0])
    assert outcome.pvalue == Fraction(sum(value >= values[0] for value in values), 200)


@pytest.mark.parametrize("most_ranked", [8192, 0], ids=["ranking", "repair"])
@pytest.mark.parametrize("first", [2, 3, 5])
def test_masks_are_uniform(first, most_ranked, monkeypatch):
    monkeypatch.setattr(masks, "_MOST_PEOPLE_RANKED", most_ranked)
    seen = Counter(masks.draw_masks(7, first, 4000, Seed(1))[:, 0].tolist())
    every = [sum(1 << i for i in chosen) for chosen in itertools.combinations(range(7), first)]
    assert set(seen) == set(every)
    assert oracles.follows([seen[mask] for mask in every], [1 / len(every)] * len(every))


@pytest.mark.parametrize("first", [3, 3000, 10_000, 19_000])
def test_large_masks_have_the_count_and_no_favoured_place(first):
    bits = masks.to_bits(masks.draw_masks(20_001, first, 300, Seed(2)), 20_032)
    assert np.all(bits[:, :20_001].sum(axis=1) == first) and not bits[:, 20_001:].any()
    assert oracles.follows(bits[:, :20_000].reshape(-1, 10, 2000).sum(axis=(0, 2)), [0.1] * 10)


@pytest.mark.parametrize(("people", "width"), [(300, 20), (3000, 3), (9000, 20)])
def test_every_way_of_relabelling_gives_hypergeometric_columns(people, width, rng):
    bits = rng.random((people, width)) < 0.3
    first = people // 3
    sums = np.concatenate(list(packed(bits[:first], bits[first:]).relabel(2000, Seed(3))))
    law = stats.hypergeom(people, bits[:, -1].sum(), first)
    cuts = law.ppf([0.1, 0.3, 0.5, 0.7, 0.9])
    counts = np.bincount(np.searchsorted(cuts, sums[:, -1]))
    assert oracles.follows(counts, np.diff([0, *law.cdf(cuts), 1]))


@pytest.fixture(params=[name for name, has in numkong.get_capabilities().items() if has])
def kernel(request):
    """Each instruction set that this processor has, with no other but the plain one."""
    present = {name for name, has in numkong.get_capabilities().items() if has}
    others = present - {"serial", request.param}
    for name in others:
        numkong.disable_capability(name)
    yield
    for name in others:
        numkong.enable_capability(name)


@pytest.mark.parametrize(("people", "width"), [(1, 1), (65, 9), (70_000, 70), (140_000, 3)])
def test_masked_sums_are_the_masks_times_the_views(people, width, rng, kernel):
    views, chosen = rng.random((people, width)) < 0.5, rng.random((7, people)) < 0.5
    views[:, 0] = chosen[0] = True
    sums = columns.Columns(pack(views), width).sums(masks.to_words(chosen))
    assert np.array_equal(sums, chosen.astype(np.float32) @ views.astype(np.float32))
    assert np.array_equal(columns.column_sums(pack(views), width), sums[0])


@pytest.mark.parametrize("width", [8, 20], ids=["counted", "masks"])
def test_a_seed_gives_one_answer_whatever_the_blocks_and_threads(width, rng, monkeypatch):
    x, y = rng.random((2, 20_000, width)) < 0.4
    expected = permutation_test(x, y, n_resamples=499, rng=7)
    for threads, block in [(1, 200), (3, 2**20)]:
        monkeypatch.setattr(reports, "THREADS", threads)
        monkeypatch.setattr(reports, "MASKS_PER_PASS", block)
        monkeypatch.setattr(columns, "_BITS_PER_BLOCK", block)
        assert permutation_test(x, y, n_resamples=499, rng=7) == expected
    assert permutation_test(x, y, n_resamples=499, rng=8) != expected


def test_memory_does_not_grow_with_the_resamples(rng):
    x, y = rng.random((2, 10_000, 20)) < 0.4
    peaks = []
    for resamples in (999, 9999):
        tracemalloc.start()
        permutation_test(x, y, n_resamples=resamples, rng=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 9000 * 20_000 / 8 / 2
