"""`ldptest.permutation_test`, for views that another library has made private."""

import numbers

import numpy as np
from numpy.typing import ArrayLike

from ldptest import _arguments
from ldptest._arguments import Rng
from ldptest_inference.histogram import histogram
from ldptest_inference.permutation.outcome import Resampling, resamples_for
from ldptest_inference.permutation.real_views import real_u_test
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.result import Result
from ldptest_protocol.domains import as_numbers
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.limits import MAX_RESAMPLES
from ldptest_protocol.model import Values

_LARGEST_VIEW = 1e100


def permutation_test(
    views_x: ArrayLike,
    views_y: ArrayLike,
    *,
    n_resamples: int | None = None,
    alpha: float = 0.05,
    rng: Rng = None,
) -> Result:
    """Run the U-statistic permutation test on views that are private already.

    The statistic is the mean of (x_i - y_k) . (x_j - y_l) over i != j and k != l, an unbiased
    estimate of the squared distance between the groups' mean views. Views with two distinct
    numbers, such as 0 and 1, are much the fastest.

    Args:
        views_x, views_y: Arrays of shape (n, d), from any library, with nothing missing. Tables
            are matched by column name.
        n_resamples: Forces this many relabellings. By default the p-value is exact for one-bit
            views and for very small groups, and otherwise uses enough for the level.
        alpha: The level of the test.
        rng: A seed or generator for the relabellings.

    Example:
        >>> permutation_test([[0, 1]] * 20, [[1, 0]] * 20, n_resamples=19, rng=0).pvalue
        0.05
    """
    groups, _ = _arguments.as_groups({"views_x": views_x, "views_y": views_y})
    first, second = (_views(name, rows) for name, rows in groups.items())
    if first.shape[1] != second.shape[1]:
        raise InvalidInputError(
            f"views_x has {first.shape[1]} columns and views_y has {second.shape[1]}"
        )
    if not isinstance(alpha, numbers.Real) or not 0 < alpha < 1:
        raise InvalidInputError("alpha: expected a number between 0 and 1")
    if n_resamples is not None and (
        isinstance(n_resamples, bool)
        or not isinstance(n_resamples, int | np.integer)
        or not 1 <= n_resamples <= MAX_RESAMPLES
    ):
        raise InvalidInputError(f"n_resamples: expected a whole number from 1 to {MAX_RESAMPLES:,}")
    count = int(n_resamples or resamples_for(max(alpha, 1 / MAX_RESAMPLES), None))
    seed = Seed(int(_arguments.make_generator(rng).integers(2**63)))
    outcome = real_u_test(first, second, Resampling(count, n_resamples is not None, seed))
    too_few = outcome.resamples is not None and 1 / (count + 1) > alpha
    return Result(
        pvalue=float(outcome.pvalue),
        statistic=outcome.statistic,
        reject=float(outcome.pvalue) <= alpha,
        method="permutation",
        alpha=float(alpha),
        epsilon=None,
        people={"x": len(first), "y": len(second)},
        n_resamples=outcome.resamples,
        warnings=(f"{count} resamples can never reject at this alpha.",) if too_few else (),
        permutation_law=histogram(outcome),
    )


def _views(name: str, rows: Values) -> Values:
    with _arguments.blaming(name):
        views = as_numbers(rows) if rows.dtype.kind == "O" else rows
        if views.ndim == 1:
            views = views[:, None]
        if views.dtype.kind not in "biuf" or views.ndim != 2 or not views.shape[1]:
            raise InvalidInputError("expected real numbers in an array of shape (n, d)")
        if views.dtype.kind == "f":
            least, most = float(views.min()), float(views.max())
            if np.isnan(least):
                raise InvalidInputError("has a missing or masked number. Leave its row out.")
            if not -_LARGEST_VIEW < least <= most < _LARGEST_VIEW:
                raise InvalidInputError("every number must be finite and below 1e100 in size")
    return views
