"""Warnings about who answered. They use counts alone, never views."""

from collections.abc import Sequence

from ldptest_protocol.study import Study

_TOLERATED_IMBALANCE = 0.05


def ratio_warnings(study: Study, people: Sequence[int]) -> list[str]:
    """Warn if one group has come much nearer to its planned size than the other."""
    filled = [count / size for count, size in zip(people, study.sizes, strict=True)]
    if max(filled) - min(filled) <= _TOLERATED_IMBALANCE * max(filled):
        return []
    first, second = study.group_names[:2]
    return [
        f"Sample ratio mismatch: {first} has {filled[0]:.0%} of its planned people and {second} "
        f"has {filled[1]:.0%}. If the people who are missing differ from the rest, so may the "
        "groups."
    ]
