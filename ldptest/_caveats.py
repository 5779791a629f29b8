"""Warnings for a test on data in hand, where filling in or clipping values may have decided it."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ldptest_inference.result import Result
from ldptest_protocol.domains import Categorical, Encoded
from ldptest_protocol.labels import quote
from ldptest_protocol.study import Study

# Some clipping is what bounds are for.
_USUAL_SHARE_ADJUSTED = 0.1


def with_caveats(
    result: Result, study: Study, groups: Mapping[str, Encoded], columns: Sequence[str] = ()
) -> Result:
    """`groups` has the people who took part, and `columns` names the axes."""
    caveats = (*_missing(study, groups), *_adjusted(study, groups, columns or study.value_names))
    return result.model_copy(update={"warnings": (*result.warnings, *caveats)})


def _missing(study: Study, groups: Mapping[str, Encoded]) -> Iterator[str]:
    shares = {name: group.missing.mean() for name, group in groups.items()}
    if not any(shares.values()):
        return
    domain = study.domain
    if isinstance(domain, Categorical) and domain.other:
        fate = f"as {quote(domain.other)}"
    elif study.scores:
        fate = f"at random, which pulls a mean toward {np.mean(study.scores):,.4g}"
    elif isinstance(domain, Categorical):
        fate = "at random" + ", which pulls a rate toward 50%" * (domain.size == 2)
    elif study.question in ("mean", "shift"):
        pulled = "mean" if study.question == "mean" else "quantile"
        toward = 0.5 if study.question == "mean" else study.quantile or 0.5
        low, high = domain.bounds[0]
        fate = (
            f"at random within the bounds, which pulls a {pulled} toward "
            f"{low + toward * (high - low):,.6g}"
        )
    else:
        fate = "at random"
    yield (
        f"Values are missing for {_by_group(shares)}, and were answered {fate}. Different rates "
        "of missing values count as a difference between the groups."
    )


def _adjusted(study: Study, groups: Mapping[str, Encoded], columns: Sequence[str]) -> Iterator[str]:
    shares = {name: group.adjusted.mean() for name, group in groups.items()}
    subject, most, domain = f"The values of {_by_group(shares)}", max(shares.values()), study.domain
    unseen = "A difference among them cannot be seen."
    if isinstance(domain, Categorical):
        if domain.other and most > (0 if study.scores else _USUAL_SHARE_ADJUSTED):
            fate = f"are not among the categories, and were answered as {quote(domain.other)}"
            yield f"{subject} {fate}. {'They count with its score.' if study.scores else unseen}"
    elif study.question == "mean":
        # A few values far out can carry much of a mean.
        if most:
            yield f"{subject} were capped at the bounds, so the means are of the capped values."
    elif study.question == "shift":
        if any(_hides_quantile(group, study.quantile or 0.5) for group in groups.values()):
            yield f"{subject} were clipped, and the quantile is among them. Widen the bounds."
    elif most > _USUAL_SHARE_ADJUSTED:
        points = np.concatenate([group.values[group.adjusted] for group in groups.values()])
        axis = int(((points == 0) | (points == 1)).sum(axis=0).argmax())
        name = quote(columns[axis]) if columns else f"value {axis + 1}"
        where = f", most often in {name}" * (points.shape[1] > 1)
        yield f"{subject} were clipped to the bounds{where}. {unseen}"


def _hides_quantile(group: Encoded, quantile: float) -> bool:
    below, above = (np.mean(group.adjusted & (group.values[:, 0] == end)) for end in (0, 1))
    return bool(below >= quantile or above >= 1 - quantile)


def _by_group(shares: Mapping[str, float]) -> str:
    *earlier, last = (f"{100 * share:.3g}% of {name}" for name, share in shares.items())
    return f"{', '.join(earlier)} and {last}"
