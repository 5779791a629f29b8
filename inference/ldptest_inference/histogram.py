"""The permutation law, in bins to draw."""

import numpy as np

from ldptest_inference.permutation.outcome import Outcome
from ldptest_inference.result import Histogram
from ldptest_protocol.model import Floats

_HISTOGRAM_BINS = 40


def histogram(outcome: Outcome) -> Histogram:
    values, weights = outcome.law()
    distinct = np.unique(values)
    if not distinct[-1] - distinct[0] > 1e-9 * np.abs(distinct).max():
        return Histogram(edges=(values[0], values[0]), shares=(1.0,))
    edges = _edges(distinct)
    bins = np.searchsorted(edges[1:-1], values, side="right")
    shares = np.bincount(bins, weights / weights.sum(), len(edges) - 1)
    return Histogram(edges=edges.tolist(), shares=shares.tolist())


def _edges(distinct: Floats) -> Floats:
    """Evenly spaced values get as many in each bin, or the law would show false notches."""
    steps, count = np.diff(distinct), len(distinct)
    if not np.allclose(steps, steps[0], rtol=1e-6, atol=0):
        return np.linspace(distinct[0], distinct[-1], min(_HISTOGRAM_BINS, count) + 1)
    width = -(-count // _HISTOGRAM_BINS)
    edges: Floats = distinct[0] + steps[0] * (np.arange(0, count + width, width) - 0.5)
    return edges
