"""How numbers are written. A difference of shares is in points, and a lift in percent."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

from ldptest_inference.result import Effect, Interval
from ldptest_protocol.study import Alternative

# Beyond these, a number is written with an exponent.
_MOST_DECIMALS, _LARGEST = 12, 1e15


@dataclass(frozen=True)
class Span:
    """An estimate with its interval. The open end of a one-sided interval is None."""

    estimate: float
    low: float | None
    high: float | None

    @classmethod
    def of(cls, interval: Interval, factor: int = 1, sided: Alternative = "two-sided") -> Self:
        return cls(
            factor * interval.estimate,
            None if sided == "less" else factor * interval.low,
            None if sided == "greater" else factor * interval.high,
        )

    @property
    def ends(self) -> list[float]:
        return [end for end in (self.low, self.high) if end is not None]

    @property
    def margins(self) -> list[float]:
        return [abs(end - self.estimate) for end in self.ends]

    @property
    def side(self) -> int:
        """1 if the whole interval is above zero, -1 if it is below, and else 0."""
        if self.low is not None and self.low > 0:
            return 1
        return -1 if self.high is not None and self.high < 0 else 0


class Cell(NamedTuple):
    value: str = ""
    interval: str = ""


@dataclass(frozen=True)
class Digits:
    decimals: int
    unit: str = ""

    @classmethod
    def fitting(cls, *spans: Span, unit: str = "", least: int = 0) -> Self:
        """Two figures of the narrowest interval's margin: more would be noise."""
        margins = [max(span.margins) for span in spans if any(span.margins)]
        size = min(margins) if margins else max(abs(span.estimate) for span in spans) / 10
        numbers = [number for span in spans for number in (span.estimate, *span.ends)]
        if all(number == round(number) for number in numbers):
            return cls(least, unit)
        return cls(max(least, 1 - math.floor(math.log10(size or 10))), unit)

    def bare(self, number: float, sign: str = "") -> str:
        if self.decimals > _MOST_DECIMALS or abs(number) >= _LARGEST:
            return f"{number:{sign}z.4g}"
        text = f"{number:{sign}z,.{self.decimals}f}"
        return text if text.strip("+0.") else text.lstrip("+")

    def end(self, number: float, sign: str = "") -> str:
        """An end that is near zero keeps its sign, and gets a digit more if that tells it apart."""
        if not number or round(number, self.decimals) or self.decimals > _MOST_DECIMALS:
            return self.bare(number, sign)
        return f"{number:{sign}.{self.decimals + bool(round(number, self.decimals + 1))}f}"

    def amount(self, number: float, sign: str = "") -> str:
        return self.end(number, sign) + self.unit

    def interval(self, span: Span, sign: str = "") -> str:
        unit = self.unit * (self.unit == "%")
        write = self.end if span.side else self.bare
        ends = " to ".join(write(end, sign) + unit for end in span.ends)
        return "at most " * (span.low is None) + "at least " * (span.high is None) + ends

    def cell(self, span: Span, sign: str = "") -> Cell:
        return Cell(self.bare(span.estimate, sign) + self.unit, self.interval(span, sign))


@dataclass(frozen=True)
class Figures:
    """An effect in the units in which it is read, with the digits for each part."""

    first: Span
    second: Span
    difference: Span
    lift: Span | None
    level_digits: Digits
    difference_digits: Digits
    lift_digits: Digits

    @classmethod
    def of(cls, effect: Effect) -> Self:
        is_share = effect.kind in ("rate", "share")
        factor = 100 if is_share else 1
        first, second = Span.of(effect.first, factor), Span.of(effect.second, factor)
        difference = Span.of(effect.difference, factor, effect.alternative)
        lift = Span.of(effect.relative, 100, effect.alternative) if effect.relative else None
        if is_share:
            decimals = Digits.fitting(difference, least=1).decimals
            digits = Digits(decimals, "%"), Digits(decimals, " points")
        else:
            digits = (Digits.fitting(first, second, difference),) * 2
        decimals = Digits.fitting(lift).decimals if lift and abs(lift.estimate) < 10 else 0
        return cls(first, second, difference, lift, *digits, Digits(decimals, "%"))


def format_pvalue(pvalue: float | None) -> str:
    return "none" if pvalue is None else f"{pvalue:.3g}"


def format_percent(share: float) -> str:
    """A level or a confidence, which must never round to 100%."""
    return f"{100 * share:.{max(3, 3 - math.floor(math.log10(1 - share or 1)))}g}%"


def format_round(number: float) -> str:
    """Two figures, for what is only roughly known."""
    rounded = float(f"{number:.2g}")
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if size <= rounded < 1000 * size:
            return f"{rounded / size:g} {word}"
    return f"{rounded:,.12g}"
