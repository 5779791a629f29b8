"""The two tests of the Python API."""

import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ldptest import _arguments
from ldptest._arguments import Categories, Rng
from ldptest._caveats import with_caveats
from ldptest._simulation.people import run_study, seeded
from ldptest_inference.course import Course
from ldptest_inference.histogram import histogram
from ldptest_inference.permutation.outcome import Resampling, resamples_for
from ldptest_inference.permutation.real_views import real_u_test
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.result import Result
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.limits import MAX_RESAMPLES
from ldptest_protocol.randomness import SECURE

_LARGEST_VIEW = 1e100


def two_sample_test(
    x: ArrayLike,
    y: ArrayLike,
    *,
    epsilon: float,
    categories: Categories | None = None,
    bounds: ArrayLike | None = None,
    other: object = None,
    method: str = "auto",
    alpha: float = 0.05,
    n_resamples: int | None = None,
    radius: float | None = None,
    smoothness: float | None = None,
    beta: float | None = None,
    truncation_constant: float | None = None,
    rng: Rng = None,
) -> Result:
    """Test whether `x` and `y` have the same distribution, running the protocol in memory.

    Each person answers one epsilon-locally private query, and the p-value comes from a
    permutation test on those answers, so it is valid at every sample size.

    Args:
        x, y: One value a person: a label, a number, or a row of numbers. None, NaN and
            infinity are missing, and are answered as `other` or else at random. Data
            frames with the same column names are taken in the order of `x`.
        epsilon: The privacy loss of each person, from 0.01 to 20.
        categories: The labels, or a number d for the labels 0 to d - 1.
        bounds: In place of `categories`, one (low, high) pair a dimension. Numbers outside
            are clipped.
        other: The category that takes missing values and unknown labels.
        method: "auto", or a method by name.
        alpha: The level of the test.
        n_resamples: Forces this many relabellings. By default the p-value is exact where the
            permutation law is known, and otherwise uses enough for the level.
        radius, smoothness, beta, truncation_constant: R, s, beta and the constant in the
            truncation levels of the paper's methods. They default to the paper's.
        rng: A seed or generator, for a repeatable simulation. By default the noise comes
            from the operating system's secure generator.

    Raises:
        ValueError: An argument cannot be used. The message names it.

    Reference:
        Kent, Berrett and Yu, "Locally Differentially Private Two-Sample Testing".

    Example:
        >>> x, y = ["a"] * 800 + ["b"] * 200, ["a"] * 500 + ["b"] * 500
        >>> two_sample_test(x, y, epsilon=2.0, categories=["a", "b"], rng=0).reject
        True
    """
    study = _arguments.make_study(
        {"x": _arguments.size_of("x", x), "y": _arguments.size_of("y", y)},
        _arguments.domain_fields(categories, bounds, other),
        epsilon=epsilon,
        method=method,
        alpha=alpha,
        n_resamples=n_resamples,
        radius=radius,
        smoothness=smoothness,
        beta=beta,
        truncation_constant=truncation_constant,
    )
    given = zip("xy", _arguments.same_columns(x, y), strict=True)
    groups = {name: _arguments.encode(name, values, study.domain) for name, values in given}
    course = Course(study)
    randomness = SECURE if rng is None else seeded(_arguments.make_generator(rng))
    result = run_study(course, [group.values for group in groups.values()], randomness)
    return with_caveats(result, study.domain, groups)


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
        views_x, views_y: Arrays of shape (n, d), from any library.
        n_resamples: Forces this many relabellings. By default the p-value is exact for one-bit
            views and for very small groups, and otherwise uses enough for the level.
        alpha: The level of the test.
        rng: A seed or generator for the relabellings.

    Example:
        >>> permutation_test([[0, 1]] * 20, [[1, 0]] * 20, n_resamples=19, rng=0).pvalue
        0.05
    """
    first, second = _views("views_x", views_x), _views("views_y", views_y)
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


def _views(name: str, given: ArrayLike) -> NDArray[Any]:
    try:
        views = np.asarray(given)
        if views.dtype.kind == "O":
            views = views.astype(np.float64)
    except (TypeError, ValueError):
        raise InvalidInputError(f"{name}: expected an array of numbers") from None
    if views.ndim == 1:
        views = views[:, None]
    if views.dtype.kind not in "biuf" or views.ndim != 2 or not views.shape[1]:
        raise InvalidInputError(f"{name}: expected real numbers in an array of shape (n, d)")
    _arguments.size_of(name, views)
    if views.dtype.kind == "f" and not (
        float(views.min()) > -_LARGEST_VIEW and float(views.max()) < _LARGEST_VIEW
    ):
        raise InvalidInputError(f"{name}: every number must be finite and below 1e100 in size")
    return views
