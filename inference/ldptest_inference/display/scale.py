"""Where numbers lie along an axis, in percent of its length."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from ldptest_inference.display.digits import Span

_MOST_TICKS = 6


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    # The percentages at which the two ends are drawn.
    left: float = 5.0
    right: float = 95.0

    @classmethod
    def around_zero(cls, spans: Iterable[Span]) -> Self:
        reach = max(abs(number) for span in spans for number in (span.estimate, *span.ends))
        return cls(-(reach or 1.0), reach or 1.0)

    def __call__(self, value: float) -> float:
        along = (value / 2 - self.low / 2) / (self.high / 2 - self.low / 2)
        return round(self.left + along * (self.right - self.left), 2)

    def place(self, span: Span) -> tuple[float, float, float]:
        """The low end, the estimate and the high end. An open end runs to the edge."""
        return (
            0 if span.low is None else self(span.low),
            self(span.estimate),
            100 if span.high is None else self(span.high),
        )

    def ticks(self) -> list[float]:
        """A few round values."""
        least = self.high / _MOST_TICKS - self.low / _MOST_TICKS
        power = 10.0 ** math.floor(math.log10(least))
        step = next(power * factor for factor in (1, 2, 2.5, 5, 10) if power * factor > least)
        multiples = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return [multiple * step for multiple in multiples]
