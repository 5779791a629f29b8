"""The paper's tests for numbers cannot tell one bound from the other, and say so."""

import numpy as np
import pytest

from ldptest import two_sample_test
from ldptest_inference.procedures.catalogue import CONTINUOUS


@pytest.mark.parametrize("method", [*CONTINUOUS, "auto"])
def test_a_method_sees_opposite_bounds_or_warns_that_it_cannot(method):
    zeros, hundreds = np.zeros(1000), np.full(1000, 100)
    result = two_sample_test(zeros, hundreds, epsilon=1.0, bounds=(0, 100), method=method, rng=0)
    warned = sum("periodic" in warning for warning in result.warnings)
    assert (result.reject, warned) == (
        (True, 0) if method in ("auto", "multiscale") else (False, 1)
    )
