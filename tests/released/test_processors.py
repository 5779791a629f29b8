"""Released results verify on any processor, and new ones are the same on all."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy._core._multiarray_umath import __cpu_dispatch__, __cpu_features__

from harness import environment, specification
from ldptest_inference.course import Course
from ldptest_inference.permutation.strata import Scores, rounded_means
from ldptest_inference.procedures.auto import roundings
from ldptest_inference.procedures.base import Answers
from ldptest_inference.replies import Collected, PackedReplies
from ldptest_inference.result import Result
from ldptest_protocol.study import Study
from ldptest_protocol.views import pack
from ldptest_server import export as exports
from ldptest_server.export import VerificationError, read_export, verify

HERE = Path(__file__).parent
# The oldest kernels that BLAS and NumPy have for this machine.
OLD_PROCESSOR = {
    "OPENBLAS_CORETYPE": "Nehalem" if __cpu_features__.get("SSE42") else "ARMV8",
    "NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__),
}


def printed(command, **settings):
    run = subprocess.run(command, env=environment(**settings), capture_output=True, timeout=180)
    assert run.returncode == 0, run.stderr.decode()
    return run.stdout.splitlines()


@pytest.fixture(scope="module")
def released(release):
    command = [*release.python, HERE / "small_exports.py"]
    return printed(command) + printed(command, **OLD_PROCESSOR)


@pytest.fixture(scope="module")
def rounded_otherwise(released):
    """Those that today's rounding does not give."""
    found = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exports, "other_roundings", lambda *_: [])
        for line in released:
            try:
                verify(read_export(line))
            except VerificationError:
                found.append(line)
    assert len(found) >= 3
    return found


def test_exports_from_either_processor_verify(rounded_otherwise):
    for export in map(read_export, rounded_otherwise):
        assert verify(export).pvalue == pytest.approx(export.result.pvalue, rel=1e-12)


@pytest.mark.parametrize(
    ("field", "factor"),
    [("pvalue", 0.99), ("statistic", 1 + 1e-8), ("statistic", -1), ("statistic", 1e300)],
)
def test_a_changed_figure_matches_no_rounding(rounded_otherwise, field, factor):
    for document in map(json.loads, rounded_otherwise[:3]):
        document["result"]["subtests"][0][field] *= factor
        with pytest.raises(VerificationError):
            verify(read_export(json.dumps(document)))


def test_changed_views_or_queries_match_no_rounding(rounded_otherwise):
    swapped, shortened = json.loads(rounded_otherwise[0]), json.loads(rounded_otherwise[0])
    swapped["rounds"][0]["views"][0]["group"] = "B"
    shortened["rounds"][0]["round"]["asks"] += shortened["rounds"][0]["round"]["asks"][:1]
    for document in (swapped, shortened):
        with pytest.raises(VerificationError):
            verify(read_export(json.dumps(document)))


def test_a_new_result_has_only_one_rounding(rounded_otherwise):
    export = read_export(rounded_otherwise[0])
    newer = export.result.model_copy(update={"revision": 2})
    first_round = export.rounds[0].collected(export.study, 1)
    assert not list(roundings.other_roundings(Course(export.study).procedure, first_round, newer))


def test_a_half_is_rounded_to_even_whatever_floating_point_makes_of_it():
    # A third and a sixth of two queries' people are in the first group.
    counts = np.array([[[1, 0], [1, 0]], [[0, 2], [0, 5]]])
    odd = np.arange(1.0, 4000, 2)
    means, halves = rounded_means(counts, np.outer(odd, [1, 0, 1, 0]))
    assert len(halves) == len(odd) and means.tolist() == [round(each / 2) for each in odd]


def test_only_halves_that_floating_point_could_miss_are_open():
    weights = np.array([[2.0**15, 0, 0, 0], [1, 0, 1, 0], [1, 0, 0, 0], [0.5, 0, 0, 0]])

    def centres(counts, raised):
        scores = Scores.rounded(np.array(counts), weights)
        statistic = np.square(scores.observed - raised).sum()
        return [
            each.centre - scores.centre for each in roundings._with_statistic(scores, statistic)
        ]

    assert np.array_equal(
        centres([[[1, 0], [1, 0]], [[0, 2], [0, 5]]], [0, 1, 0, 0]), [[0, 1, 0, 0]]
    )
    assert not centres([[[1, 0], [1, 0]], [[0, 1], [0, 1]]], [0, 0, 1, 0])
    others = roundings._with_other_weights(Scores.rounded(np.ones((2, 2, 2), int), weights))
    assert [each.whole[3, 0] for each in others] == [0, 1]


def test_a_category_that_differs_by_nothing_may_have_gone_to_either_level():
    domain = {"categories": list("abcdefg")}
    course = Course(
        Study.parse(specification(10, 10, method="focused", domain=domain, epsilon=2.0))
    )
    (ask,), stored = course.first_round.asks, Result.model_construct(revision=1)
    sent = [1, 3, 3, 5, 6, 6], [0, 0, 4, 5, 5, 6]
    replies = PackedReplies([pack(np.eye(7, dtype=bool)[own]) for own in sent], 7)
    (other,) = roundings.other_roundings(course.procedure, [Collected(ask, replies)], stored)
    history = [[Answers(ask.query, replies.between([0], 1))]]
    labels = [each.asks(history)[0].query.labels for each in (course.procedure, other)]
    assert labels == [(0, 1, 0, 1, 0, 0, 1), (0, 1, 1, 1, 0, 0, 1)]


def test_new_results_have_the_same_bits_on_an_old_processor():
    command = [sys.executable, HERE / "seeded_results.py"]
    results = printed(command)
    assert len(results) > 20 and results == printed(command, **OLD_PROCESSOR)
