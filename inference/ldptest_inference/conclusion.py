"""From each arm's test to the result that a study stores."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from ldptest_inference.effects import agreeing_with
from ldptest_inference.enrolment_checks import ratio_warnings
from ldptest_inference.estimates import default_estimates
from ldptest_inference.histogram import histogram
from ldptest_inference.procedures import catalogue
from ldptest_inference.procedures.base import FEWEST_REPORTS, Finding, History, Part, Procedure
from ldptest_inference.replies import Transcript, people_by_group
from ldptest_inference.result import Comparison, Effect, Result, SubTest
from ldptest_protocol.study import Study


@dataclass(frozen=True)
class Verdict:
    """One arm against the control."""

    procedure: Procedure
    alpha: float
    groups: tuple[str, str]
    history: History
    # None if too few people answered.
    finding: Finding | None
    # Adjusted for the looks and the other arms.
    pvalue: Fraction

    @property
    def reject(self) -> bool:
        return self.finding is not None and float(self.pvalue) <= self.alpha

    def effect(self) -> Effect | None:
        effect = self.finding and self.procedure.effect(self.history)
        return self._settled(effect) if effect else None

    def _settled(self, effect: Effect) -> Effect:
        tested = effect.tested and self._settled(effect.tested)
        if self.procedure.tests_its_effect and not tested:
            effect = agreeing_with(effect, self.reject)
        settled = {"groups": self.groups, "confidence": 1 - self.alpha, "tested": tested}
        return effect.model_copy(update=settled)

    def comparison(self) -> Comparison:
        if self.finding is None:
            return Comparison(group=self.groups[0], pvalue=None, reject=False, effect=None)
        estimates = self.procedure.estimates(self.history)
        if estimates is None:
            estimates = default_estimates(self.procedure, self.history[0])
        return Comparison(
            group=self.groups[0],
            pvalue=float(self.pvalue),
            reject=self.reject,
            effect=self.effect(),
            estimates=tuple(estimates),
        )


def write_result(
    study: Study, method: str, transcript: Transcript, verdicts: Sequence[Verdict]
) -> Result:
    counts = people_by_group(transcript)
    people = dict(zip(study.group_names, counts, strict=True))
    order = [*(verdict.groups[0] for verdict in verdicts), verdicts[0].groups[1]]
    comparisons = [verdict.comparison() for verdict in verdicts]
    leading = min(verdicts, key=lambda each: each.finding.pvalue if each.finding else 2)
    shown = comparisons[[each.groups for each in verdicts].index(leading.groups)]
    finding, shortage = leading.finding, _shortage(study, transcript)
    result = Result(
        pvalue=shown.pvalue,
        statistic=None,
        reject=shown.reject,
        method=method,
        alpha=study.alpha,
        epsilon=study.epsilon,
        people={name: people[name] for name in order},
        reason=None if finding else shortage or "No sub-test had two reports from each group.",
        warnings=(
            *ratio_warnings(study, counts),
            *catalogue.unused_options(study, method),
            *dict.fromkeys(_warnings(verdicts) if finding else ()),
        ),
        question=study.question or "distribution",
        alternative=study.alternative or "two-sided",
        effect=shown.effect,
        comparisons=tuple(comparisons) if study.control else (),
    )
    if finding is None:
        return result
    return result.model_copy(
        update={
            "statistic": finding.leading.statistic,
            "n_resamples": finding.leading.resamples,
            "subtests": tuple(_subtest(part, study.alpha) for part in finding.parts),
            "estimates": shown.estimates if len(verdicts) == 1 else (),
            "permutation_law": histogram(finding.leading),
        }
    )


def _warnings(verdicts: Sequence[Verdict]) -> Iterator[str]:
    for verdict in verdicts:
        if verdict.finding is None:
            yield f"{verdict.groups[0]} has too few reports to be compared."
        else:
            yield from verdict.procedure.warnings(verdict.history)


def _subtest(part: Part, alpha: float) -> SubTest:
    return SubTest(
        name=part.name,
        people=part.sizes,
        pvalue=float(part.outcome.pvalue) if part.outcome else None,
        statistic=part.outcome.statistic if part.outcome else None,
        level=alpha * part.share if part.share else None,
    )


def _shortage(study: Study, transcript: Transcript) -> str | None:
    # A live study goes on past an empty round, so its last one says nothing of the rest.
    counted = transcript if study.is_live else transcript[-1:]
    ending = "The study ended" if study.is_live else f"Round {len(transcript)} closed"
    for name, count in zip(study.group_names, people_by_group(counted), strict=True):
        if count < FEWEST_REPORTS:
            return (
                f"{ending} with {count} report(s) from group {name}, and needs at least "
                f"{FEWEST_REPORTS} from each group."
            )
    return None
