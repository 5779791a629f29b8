"""Several tests side by side in the same rounds, each on its own people."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property

from ldptest_inference.permutation.seeds import Seed
from ldptest_inference.procedures.base import Finding, History, Part, Procedure, SingleTest
from ldptest_protocol.errors import InvalidInputError
from ldptest_protocol.limits import MAX_QUERIES
from ldptest_protocol.rounds import Ask
from ldptest_protocol.study import Study


class Bonferroni(Procedure):
    """Rejects if any test does at its share of alpha. The shares add up to one."""

    def __init__(self, study: Study, tests: Mapping[str, SingleTest]) -> None:
        super().__init__(study)
        self._tests = tests
        (self.percents,) = {test.percents for test in tests.values()}

    def check(self) -> None:
        for test in sorted(self._tests.values(), key=lambda test: test.share):
            test.check()
        if sum(self._first_round_counts) > MAX_QUERIES:
            raise InvalidInputError(
                f"radius: the sub-tests need more than {MAX_QUERIES:,} queries; set a smaller one"
            )

    @cached_property
    def _first_round_counts(self) -> list[int]:
        return [len(test.asks([])) for test in self._tests.values()]

    def _split(self, history: History) -> Iterator[tuple[SingleTest, History]]:
        """Each test with its own queries: several in round one, and one in a later round."""
        start = 0
        for index, test in enumerate(self._tests.values()):
            end = start + self._first_round_counts[index]
            first = [answers[start:end] for answers in history[:1]]
            yield test, first + [answers[index : index + 1] for answers in history[1:]]
            start = end

    def asks(self, history: History) -> Sequence[Ask]:
        merged = []
        for test, own in self._split(history):
            asks = test.asks(own)
            weight = float(test.share) / len(asks)
            merged += [Ask(query=ask.query, weight=weight) for ask in asks]
        return merged

    def warnings(self, history: History) -> Sequence[str]:
        return [warning for test, own in self._split(history) for warning in test.warnings(own)]

    def conclude(self, history: History, seed: Seed) -> Finding | None:
        parts: list[Part] = []
        adjusted = []
        for name, (test, own) in zip(self._tests, self._split(history), strict=True):
            finding = test.conclude(own, seed.child(len(parts)))
            outcome = finding.leading if finding else None
            parts.append(Part(name, own[-1][0].reports.sizes, outcome, test.share))
            if outcome:
                adjusted.append((outcome.pvalue / test.share, outcome))
        if not adjusted:
            return None
        pvalue, leading = min(adjusted, key=lambda pair: pair[0])
        return Finding(min(Fraction(1), pvalue), leading, parts)
