"""Where the groups seem to differ, under the prior that `multiscale` and `scouted` share.

Stored studies of both are replayed through this, so its arithmetic cannot change.
"""

import math

import numpy as np

from ldptest_inference import portable
from ldptest_inference.permutation.strata import expected_counts
from ldptest_protocol.model import Floats, Integers

# One feature may stand out, with this many times its sampling variance.
_SPIKE_VARIANCE = 4.0


def posterior_mean(
    counts: Integers, gradient: Floats, whitening: Floats, roughness: Floats
) -> Floats:
    """Each feature's coefficient, if half of the time one feature has extra variance.

    `whitening`, transposed and times itself, is the posterior covariance without such a spike.
    """

    def solve(vector: Floats) -> Floats:
        return portable.dot(portable.dot(whitening, vector), whitening)

    surplus = (counts[0] - expected_counts(counts)).ravel()
    mean = solve(portable.dot(gradient, surplus))
    # Each possible spike is a rank-one update, so no further inverse is needed.
    null_variance = np.maximum(1 - np.square(whitening).sum(axis=0), 1e-12)
    pull = _SPIKE_VARIANCE / (1 + _SPIKE_VARIANCE) * mean / null_variance
    prior = 1 / roughness / (1 / roughness).sum()
    log_odds = portable.log(prior / math.sqrt(1 + _SPIKE_VARIANCE)) + pull * mean / 2
    mean += solve(portable.softmax(np.append(log_odds, 0))[:-1] * pull)
    return mean
