"""Warnings for the methods that do not scout, when the values fill only a sliver of the bounds.

They look at both groups together, and speak only when noise could hardly be the cause.
"""

import math
from collections.abc import Sequence

import numpy as np

from ldptest_inference.effects import value_name
from ldptest_inference.estimates import term_columns
from ldptest_inference.procedures.auto.thresholds import Survey
from ldptest_inference.procedures.base import Answers, dimensions_of
from ldptest_protocol.basis import bound
from ldptest_protocol.study import Study

# A measure of crowding is 1 if everyone has the same value. It must seem to be above the first of
# these, and be above the second by two standard errors.
_CROWDED, _SURELY_CROWDED = 0.88, 0.7


def _warnings(study: Study, crowding: Sequence[tuple[float, float]]) -> list[str]:
    return [
        f"Nearly all of {value_name(study, axis)} lies in a sliver of its bounds, where this "
        "method needs many times the people, so it may have missed a difference. Use method auto "
        "with protocol = 2, which finds where the values lie, or choose bounds close around them."
        for axis, (measure, error) in enumerate(crowding)
        if measure >= _CROWDED and measure - 2 * error >= _SURELY_CROWDED
    ]


def sliver_in_cells(study: Study, survey: Survey) -> list[str]:
    """Crowding is the largest share in an eighth of an axis."""
    return _warnings(study, [survey.fullest_eighth(axis) for axis in range(dimensions_of(study))])


def sliver_in_terms(study: Study, answered: Sequence[Answers]) -> list[str]:
    """Crowding is the length of the mean point, when an axis is bent into a unit circle."""
    dimensions = dimensions_of(study)
    # By (axis, sine or cosine).
    sums, information = np.zeros((2, dimensions, 2))
    for term, reports, gain in term_columns(answered, study.epsilon):
        if sum(term) == max(term) <= 2:
            place, people = (int(np.argmax(term)), max(term) - 1), sum(reports.sizes)
            plain_gain = gain * math.sqrt(2) / bound(dimensions)
            sums[place] += plain_gain * (2 * reports.sums.sum() - people)
            information[place] += plain_gain * plain_gain * people
    variances = 1 / np.maximum(information, 1e-9)
    # Noise adds its variance to a square.
    squares = np.maximum((np.square(sums * variances) - variances).sum(axis=1), 0)
    return _warnings(study, np.sqrt([squares, variances.max(axis=1)]).T.tolist())
