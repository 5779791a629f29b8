"""Each group against the control: one two-sample procedure serves every arm.

A study of two groups has one arm. With more, everyone still answers once. Stages that depend only
on pooled views ask everyone the same, so each control serves every arm. In a later stage each arm
gets its own questions, and the controls are dealt between them.

Validity: a stage's questions depend only on other people's views, so each arm's p-value is valid
whatever the other arms do, and Holm's rule needs no more than that.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

from ldptest_inference.procedures.base import Answers, History, Procedure
from ldptest_inference.replies import Transcript
from ldptest_protocol.rounds import Ask
from ldptest_protocol.study import Study


class Arms:
    def __init__(self, study: Study) -> None:
        self._study, self._names = study, study.group_names
        # Places among the study's groups.
        self.control = self._names.index(study.control) if study.control else 1
        self.treated = [index for index in range(len(self._names)) if index != self.control]

    def two_groups(self, alpha: float) -> Study:
        """The study as a procedure sees it: the smallest arm, then the control."""
        groups = self._study.groups
        arm = min((groups[index] for index in self.treated), key=lambda group: group.size)
        return self._study.model_copy(
            update={"groups": (arm, groups[self.control]), "alpha": alpha}
        )

    def history(self, stages: Transcript, arms: Sequence[int]) -> History:
        """What these arms, taken together, and the control have answered."""
        name = self._names[arms[0]]
        return [
            [
                Answers(each.ask.query, each.replies.between(arms, self.control))
                for each in stage
                if each.ask.is_for(name)
            ]
            for stage in stages
        ]

    def asks(self, procedure: Procedure, stages: Transcript) -> Sequence[Ask]:
        if len(self.treated) == 1 or len(stages) < procedure.pooled_stages:
            return procedure.asks(self.history(stages, self.treated))
        askers: dict[tuple[Ask, ...], list[str]] = {}
        for arm in self.treated:
            own = tuple(procedure.asks(self.history(stages, [arm])))
            askers.setdefault(own, []).append(self._names[arm])
        if len(askers) == 1:
            return next(iter(askers))
        merged = []
        for own, names in askers.items():
            # Controls are worth most when they grow as the root of the arms that share them.
            scale = math.sqrt(len(names)) / math.fsum(ask.weight for ask in own)
            groups = (*names, self._names[self.control])
            merged += [
                Ask(query=ask.query, weight=ask.weight * scale, groups=groups) for ask in own
            ]
        return merged


def holm(pvalues: Sequence[Fraction]) -> list[Fraction]:
    """Adjusted p-values, in the same order."""
    adjusted, highest = list(pvalues), Fraction(0)
    for rank, index in enumerate(sorted(range(len(pvalues)), key=pvalues.__getitem__)):
        highest = max(highest, pvalues[index] * (len(pvalues) - rank))
        adjusted[index] = min(Fraction(1), highest)
    return adjusted
