"""The course of a study from round to round, the same over HTTP and in memory.

It puts three pieces together: a two-sample procedure, the schedule of rounds and looks, and the
arms. None of them knows how the others work.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from ldptest_inference.arms import Arms, holm
from ldptest_inference.conclusion import Verdict, write_result
from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.procedures import catalogue
from ldptest_inference.procedures.base import FEWEST_REPORTS, Procedure
from ldptest_inference.replies import Collected, PackedReplies, Transcript, people_by_group
from ldptest_inference.result import REVISION, Look, Result
from ldptest_inference.schedule import PlannedLook, Schedule
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.rounds import Round
from ldptest_protocol.study import Study


@dataclass(frozen=True)
class Decision:
    """What the views say at one look: a verdict for each arm."""

    look: PlannedLook
    verdicts: Sequence[Verdict]

    @property
    def rejects(self) -> bool:
        return any(verdict.reject for verdict in self.verdicts)


class Course:
    """Raises InvalidInputError if the study cannot work.

    A stored study passes its `method`, and a stored result the `revision` that computed it.
    """

    def __init__(self, study: Study, method: str | None = None, revision: int = REVISION) -> None:
        self.study, self.revision, self.arms = study, revision, Arms(study)
        if method is None:
            catalogue.check_bounds(study)
        self.method = method or catalogue.choose_method(self.arms.two_groups(study.alpha))
        self._procedures: dict[Fraction, Procedure] = {}
        self.procedure = self._procedure_with(Fraction(1))
        several = "looks" if (study.looks or 1) > 1 else "groups" if len(study.groups) > 2 else ""
        if several and not self.procedure.composes:
            raise InvalidInputError(
                f"{several}: method {self.method!r} takes two groups and one look; use 'auto'"
            )
        self.schedule = Schedule(study, self.procedure)
        for look in self.schedule.looks:
            self._procedure_with(look.share)

    def _procedure_with(self, share: Fraction) -> Procedure:
        """Its alpha is the least at which this look may test an arm, and sets its intervals."""
        if share not in self._procedures:
            alpha = self.study.alpha * (share / len(self.arms.treated))
            procedure = catalogue.build(self.arms.two_groups(alpha), self.method)
            procedure.revision = self.revision
            self._procedures[share] = procedure
        return self._procedures[share]

    def replace_procedure(self, procedure: Procedure) -> None:
        """For a study with one look, as when replaying another processor's rounding."""
        procedure.revision = self.revision
        self.procedure = self._procedures[Fraction(1)] = procedure

    @property
    def notes(self) -> list[str]:
        """What to tell whoever creates the study."""
        return catalogue.notes(self.study, self.method)

    @cached_property
    def first_round(self) -> Round:
        return self._round([])

    def advance(self, transcript: Transcript, seed: int) -> Round | Result:
        """What follows these rounds."""
        sequel = self.step(transcript, seed)
        return sequel if isinstance(sequel, Round) else self.result(transcript, sequel)

    def step(self, transcript: Transcript, seed: int) -> Round | Decision:
        """Like `advance`, without the cost of effects and estimates."""
        for look in self.schedule.looks[:-1]:
            if look.round == len(transcript):
                decision = self._decide(transcript, look, seed)
                if all(verdict.reject for verdict in decision.verdicts):
                    return decision
        return self.next_round(transcript) or self._decide(
            self._completed(transcript), self.schedule.looks[-1], seed
        )

    def next_round(self, transcript: Transcript) -> Round | None:
        """The next round if no look stops the study, or None if there is none."""
        if not transcript:
            return self.first_round
        number = len(transcript)
        is_cut = not self.outlasts_shortage(number) and self._is_cut(transcript)
        return None if is_cut or number == self.schedule.rounds else self._round(transcript)

    def outlasts_shortage(self, number: int) -> bool:
        """Whether the study goes on after this round closes with too few reports.

        A live study's visitors may yet come, and scouting rounds are short enough to miss a group
        by chance. Holders who missed a longer round are unlikely to come.
        """
        scouting = self.schedule.stages[number - 1] < self.procedure.untested_stages
        return self.procedure.composes and (self.study.is_live or scouting)

    def _round(self, transcript: Transcript) -> Round:
        number = len(transcript) + 1
        if self.schedule.begins_stage(number):
            asks = self.arms.asks(self.procedure, self.schedule.by_stage(transcript))
        else:
            asks = [each.ask for each in transcript[-1]]
        return Round(number=number, percent=self.schedule.percents[number - 1], asks=tuple(asks))

    def _is_cut(self, transcript: Transcript) -> bool:
        """Whether the last round has too few reports for any comparison."""
        people = people_by_group(transcript[-1:])
        best_arm = max(people[arm] for arm in self.arms.treated)
        return min(best_arm, people[self.arms.control]) < FEWEST_REPORTS

    def _completed(self, transcript: Transcript) -> Transcript:
        """With the rounds that never opened as empty ones, so that ending early gains nothing."""
        rounds, groups = list(transcript), len(self.study.groups)
        while self.procedure.composes and len(rounds) < self.schedule.rounds:
            asks = self._round(rounds).asks
            rounds.append([Collected(a, PackedReplies.empty(groups, a.query.width)) for a in asks])
        return rounds

    def _decide(self, transcript: Transcript, look: PlannedLook, seed: int) -> Decision:
        procedure, stages = self._procedure_with(look.share), self.schedule.by_stage(transcript)
        histories = [self.arms.history(stages, [arm]) for arm in self.arms.treated]
        testable = procedure.composes or not self._is_cut(transcript)
        alone = len(histories) == len(self.schedule.looks) == 1
        findings = [
            procedure.conclude(history, Seed(seed, () if alone else (look.round, index)))
            if testable
            else None
            for index, history in enumerate(histories)
        ]
        adjusted = holm([each.pvalue / look.share if each else Fraction(1) for each in findings])
        names, alpha = self.study.group_names, self.study.alpha
        pairs = [(names[arm], names[self.arms.control]) for arm in self.arms.treated]
        by_arm = zip(pairs, histories, findings, adjusted, strict=True)
        return Decision(look, [Verdict(procedure, alpha, *each) for each in by_arm])

    def result(self, transcript: Transcript, decision: Decision) -> Result:
        looks = self.schedule.looks
        taken = [look for look in looks if look.round <= decision.look.round and len(looks) > 1]
        result = write_result(self.study, self.method, transcript, decision.verdicts)
        return result.model_copy(
            update={
                "looks": tuple(
                    Look(
                        number=number,
                        people=sum(people_by_group(transcript[: look.round])),
                        level=look.level,
                    )
                    for number, look in enumerate(taken, start=1)
                ),
                "stopped_early": decision.look != looks[-1],
                "revision": self.revision,
            }
        )
