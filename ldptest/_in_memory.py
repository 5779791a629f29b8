"""The whole protocol in memory, on values that are already in hand."""

import ssl
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ldptest import _arguments
from ldptest._arguments import Categories, Rng, Scores
from ldptest._caveats import with_caveats
from ldptest._simulation.people import run_study, seeded
from ldptest_inference.course import Course
from ldptest_inference.result import Result
from ldptest_protocol.labels import as_label
from ldptest_protocol.randomness import Randomness
from ldptest_protocol.study import Alternative, Question

_MOST_BYTES_A_CALL = 2**30


def two_sample_test(
    x: ArrayLike,
    y: ArrayLike,
    *,
    epsilon: float,
    categories: Categories | None = None,
    bounds: ArrayLike | None = None,
    other: object = None,
    question: Question = "distribution",
    alternative: Alternative = "two-sided",
    quantile: float | None = None,
    scores: Scores | None = None,
    control: str | None = None,
    looks: int = 1,
    value_name: str | Sequence[str] | None = None,
    method: str = "auto",
    alpha: float = 0.05,
    n_resamples: int | None = None,
    radius: float | None = None,
    smoothness: float | None = None,
    beta: float | None = None,
    truncation_constant: float | None = None,
    rng: Rng = None,
) -> Result:
    """Test whether `x` and `y` differ, which way and by how much, in memory.

    Each person answers one epsilon-locally private query, and the p-value comes from a
    permutation test on those answers, so it is valid at every sample size.
    `Result.effect` is `x` less `y`, unless `x` is the control.

    Args:
        x, y: One value a person: a label, a number, or a row of numbers. None, NaN and
            infinity are missing, and are answered as `other` or else at random. Data
            frames with the same column names are taken in the order of `x`.
        epsilon: The privacy loss of each person, from 0.01 to 20.
        categories: The labels, or a number d for the labels 0 to d - 1.
        bounds: In place of `categories`, one (low, high) pair a dimension. Numbers outside
            are clipped.
        other: The category that takes missing values and unknown labels.
        question: "distribution" for any difference, "mean" for the mean of values capped at the
            bounds, or "shift" for whether one group tends to be higher.
        alternative: For two categories, a mean or a shift, "greater" or "less" asks only
            whether `x` is higher or lower than `y`. A rate is the share of the last category.
        quantile: Where "shift" looks, by default at the median.
        scores: For the mean of categories, a number for each: in their order, or by label.
            Categories that are numbers are their own scores.
        control: "x" or "y". The other group is then the one that is higher or lower.
        looks: How many times the study may stop, the end included. People come in random order.
        value_name: What the result calls the value, by default its column's name.
        method: "auto", or a method by name.
        alpha: The level of the test.
        n_resamples: Forces this many relabellings. By default the p-value is exact where the
            permutation law is known, and otherwise uses enough for the level.
        radius, smoothness, beta, truncation_constant: R, s, beta and the constant in the
            truncation levels of the paper's methods. They default to the paper's.
        rng: A seed or generator, for a repeatable simulation. By default the noise comes
            from a secure generator.

    Raises:
        ValueError: An argument cannot be used. The message names it.

    Reference:
        Kent, Berrett and Yu, "Locally Differentially Private Two-Sample Testing".

    Example:
        >>> x, y = ["a"] * 800 + ["b"] * 200, ["a"] * 500 + ["b"] * 500
        >>> two_sample_test(x, y, epsilon=2.0, categories=["a", "b"], rng=0).reject
        True
    """
    return _test(
        {"x": x, "y": y},
        _arguments.domain_fields(categories, bounds, other),
        rng,
        epsilon=epsilon,
        question=question,
        alternative=alternative,
        quantile=quantile,
        scores=scores,
        control=control,
        looks=looks,
        value_name=value_name,
        method=method,
        alpha=alpha,
        n_resamples=n_resamples,
        radius=radius,
        smoothness=smoothness,
        beta=beta,
        truncation_constant=truncation_constant,
    )


def compare_to_control(
    groups: Mapping[Any, ArrayLike],
    *,
    control: object,
    epsilon: float,
    categories: Categories | None = None,
    bounds: ArrayLike | None = None,
    other: object = None,
    question: Question = "distribution",
    alternative: Alternative = "two-sided",
    quantile: float | None = None,
    scores: Scores | None = None,
    looks: int = 1,
    value_name: str | Sequence[str] | None = None,
    method: str = "auto",
    alpha: float = 0.05,
    n_resamples: int | None = None,
    rng: Rng = None,
) -> Result:
    """Compare each group with a control, running the protocol in memory.

    Everyone answers once. `Result.comparisons` has each other group's p-value and its effect, the
    group less the control. By Holm's rule, the chance of naming any group wrongly is at most
    `alpha`. The other arguments are those of `two_sample_test`.

    Args:
        groups: Each group's name and values, for two to eight groups.
        control: The name of the group that the others are compared with.
        alternative: "greater" asks whether a group is higher than the control.
        looks: The study stops early only when every group has been shown to differ.

    Example:
        >>> groups = {"none": [0, 1] * 500, "short": [0, 1] * 500, "long": [0, 1, 1, 1] * 250}
        >>> result = compare_to_control(groups, control="none", epsilon=2.0, categories=2, rng=0)
        >>> [(each.group, each.reject) for each in result.comparisons]
        [('short', False), ('long', True)]
    """
    return _test(
        _arguments.named_groups("groups", groups),
        _arguments.domain_fields(categories, bounds, other),
        rng,
        control=as_label(control),
        epsilon=epsilon,
        question=question,
        alternative=alternative,
        quantile=quantile,
        scores=scores,
        looks=looks,
        value_name=value_name,
        method=method,
        alpha=alpha,
        n_resamples=n_resamples,
    )


def _test(given: Mapping[str, object], domain: dict[str, Any], rng: Rng, **options: Any) -> Result:
    named = options["value_name"]
    rows, columns = _arguments.as_groups(given, named if isinstance(named, list | tuple) else ())
    sizes = {name: len(values) for name, values in rows.items()}
    study = _arguments.make_study(sizes, domain, columns=columns, **options)
    groups = _arguments.encode(rows, study.domain)
    randomness = Randomness(_secure) if rng is None else seeded(_arguments.make_generator(rng))
    result = run_study(Course(study), [group.values for group in groups.values()], randomness)
    return with_caveats(result, study, groups)


def _secure(count: int) -> bytes:
    """OpenSSL's generator, which the system seeds. It is much the faster for wide views."""
    starts = range(0, count, _MOST_BYTES_A_CALL)
    return b"".join(ssl.RAND_bytes(min(_MOST_BYTES_A_CALL, count - start)) for start in starts)
