"""Other people's tests, to compare with in simulation. None of them is part of the protocol.

Values are integers from 0 to d - 1, or floats in [0, 1] of shape (n,).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ldptest._baselines import chi_square, hadamard, mmd, unary_bins
from ldptest._baselines.decision import Setting
from ldptest_protocol.model import Values

__all__ = ["CATEGORICAL", "CONTINUOUS", "Baseline", "Setting"]


@dataclass(frozen=True)
class Baseline:
    title: str
    private: bool
    rejects: Callable[[Values, Values, Setting, np.random.Generator], bool]


CATEGORICAL = {
    "chi-square": Baseline("Centred chi-square, no privacy", False, chi_square.rejects_raw),
    "hadamard-critical": Baseline(
        "Hadamard (reconstruction), critical value", True, hadamard.rejects_by_critical_value
    ),
    "hadamard-permutation": Baseline(
        "Hadamard (reconstruction), permutation", True, hadamard.rejects_by_permutation
    ),
    "randomised-response": Baseline(
        "Randomised response, chi-square", True, chi_square.rejects_randomised
    ),
}

CONTINUOUS = {
    "mmd": Baseline("MMD, no privacy", False, mmd.rejects_raw),
    "laplace-mmd": Baseline("Laplace noise, MMD", True, mmd.rejects_noisy),
    "binned-unary": Baseline("Bins, unary encoding", True, unary_bins.rejects),
}
