"""Warnings for a test on data in hand, where filling in or clipping values may have decided it."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ldptest_inference.result import Result
from ldptest_protocol.domains import Categorical, Domain, Encoded
from ldptest_protocol.labels import quote

# Some clipping is what bounds are for.
_USUAL_SHARE_ADJUSTED = 0.1


def with_caveats(
    result: Result, domain: Domain, groups: Mapping[str, Encoded], columns: Sequence[str] = ()
) -> Result:
    """`groups` has the people who took part, and `columns` names the axes."""
    caveats = _caveats(domain, groups, columns)
    return result.model_copy(update={"warnings": (*result.warnings, *caveats)})


def _caveats(
    domain: Domain, groups: Mapping[str, Encoded], columns: Sequence[str]
) -> Iterator[str]:
    other = domain.other if isinstance(domain, Categorical) else None
    missing = {name: group.missing.mean() for name, group in groups.items()}
    if any(missing.values()):
        yield (
            f"Values are missing for {_by_group(missing)}, and were answered "
            f"{f'as {quote(other)}' if other else 'at random'}. Different rates of missing values "
            "count as a difference between the groups."
        )
    adjusted = {name: group.adjusted.mean() for name, group in groups.items()}
    if max(adjusted.values()) <= _USUAL_SHARE_ADJUSTED:
        return
    if other:
        fate = f"are not among the categories, and were answered as {quote(other)}"
    else:
        points = np.concatenate([group.values[group.adjusted] for group in groups.values()])
        axis = int(((points == 0) | (points == 1)).sum(axis=0).argmax())
        name = quote(columns[axis]) if columns else f"value {axis + 1}"
        fate = "were clipped to the bounds" + f", most often in {name}" * (points.shape[1] > 1)
    yield f"The values of {_by_group(adjusted)} {fate}. A difference among them cannot be seen."


def _by_group(shares: Mapping[str, float]) -> str:
    return " and ".join(f"{100 * share:.3g}% of {name}" for name, share in shares.items())
