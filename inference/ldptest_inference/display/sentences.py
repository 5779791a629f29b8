"""What one contrast shows, in sentences that claim no more than its test and its intervals do."""

import math
from statistics import NormalDist

from ldptest_inference.display.contrasts import Contrast
from ldptest_inference.display.digits import Figures, Span, format_percent, format_round
from ldptest_inference.result import Effect

_USUAL_POWER = 0.8
# The words with which a label begins, if it does not begin with the user's own.
_OUR_OPENINGS = ("the ", "mean ", "median ")


def statement(contrast: Contrast) -> list[str]:
    """The sentence to lead with, and those that qualify it."""
    first, second, effect = contrast.first, contrast.second, contrast.effect
    if contrast.pvalue is None:
        return [f"{first} had too few reports to be compared with {second}."]
    if effect is None:
        if contrast.reject:
            return [f"The groups differ: {first} and {second} do not have the same distribution."]
        return [f"No difference was detected between {first} and {second}."]
    words = _Words(contrast, effect)
    if not contrast.reject:
        return [words.not_detected(), words.allowed()]
    tested = _Words(contrast, contrast.tested) if contrast.tested else None
    if words.side:
        return [words.finding(), *([tested.finding()] if tested and tested.side else [])]
    if tested and tested.side:
        return [tested.finding(), f"{words.allowed()} So it may be the same in both."]
    return [f"{first} and {second} differ, but it is not clear which way.", words.allowed()]


def people_it_would_take(contrast: Contrast, people: int) -> str | None:
    """How many would detect two smaller differences, as margins shrink with the root of people."""
    effect = contrast.tested or contrast.effect
    if effect is None or effect.kind == "quantile" or _spans_everything(effect):
        return None
    figures = Figures.of(effect)
    tails = 2 if effect.alternative == "two-sided" else 1
    quantile = NormalDist().inv_cdf
    critical = quantile(1 - (1 - effect.confidence) / tails)
    margin = max(figures.difference.margins)
    if critical <= 0 or margin <= 0:
        return None
    detectable = margin * (1 + quantile(_USUAL_POWER) / critical)
    larger = _round_down(0.7 * detectable)
    sizes = [larger, _round_down(larger / 3)]
    needed = [format_round(people * (detectable / size) ** 2) for size in sizes]
    unit = figures.difference_digits.unit
    amounts = [format_round(size) + (unit if size != 1 else unit.rstrip("s")) for size in sizes]
    where = f" in {effect.label}" if effect.kind == "share" else ""
    return (
        f"It would take about {needed[0]} people in all to detect a difference of {amounts[0]}"
        f"{where} with 80% power, and {needed[1]} for a difference of {amounts[1]}."
    )


def _spans_everything(effect: Effect) -> bool:
    """Intervals that span all that is possible hide how wide they would be."""
    first, second = effect.first, effect.second
    return (first.low, first.high) == (second.low, second.high) and (
        effect.difference.high - effect.difference.low >= 1.9 * (first.high - first.low)
    )


def _round_down(size: float) -> float:
    power = 10.0 ** math.floor(math.log10(size))
    return next((power * step for step in (5, 2) if power * step <= size), power)


def _direction(number: float) -> str:
    return "lower" if number < 0 else "higher"


def _flipped(span: Span) -> Span:
    low, high = (None if end is None else -end for end in (span.high, span.low))
    return Span(-span.estimate, low, high)


class _Words:
    def __init__(self, contrast: Contrast, effect: Effect) -> None:
        self._contrast, self._effect, self._figures = contrast, effect, Figures.of(effect)
        self._digits = self._figures.difference_digits
        self.side = self._figures.difference.side
        label = effect.label
        self._subject = label[0].upper() + label[1:] if label.startswith(_OUR_OPENINGS) else label
        by = "with" if contrast.has_control else "for"
        self._groups = f"{by} {contrast.first} than {by} {contrast.second}"

    def finding(self) -> str:
        """For an interval that excludes zero."""
        size = self._figures.difference if self.side > 0 else _flipped(self._figures.difference)
        estimate = self._digits.amount(size.estimate)
        if size.high is None:
            amount, aside = f"at least {self._digits.amount(size.ends[0])}", f"estimate: {estimate}"
        else:
            amount, aside = estimate, self._digits.interval(size)
        way = _direction(self.side)
        return f"{self._subject} is {amount} {way} {self._groups} ({aside}){self._lift()}."

    def _lift(self) -> str:
        lift, digits = self._figures.lift, self._figures.lift_digits
        if lift is None or lift.side != self.side:
            return ""
        size, word = (lift, "lift") if self.side > 0 else (_flipped(lift), "drop")
        amount = digits.interval(size) if size.high is None else digits.amount(size.estimate)
        return f", a {word} of {amount}"

    def not_detected(self) -> str:
        effect, contrast = self._effect, self._contrast
        if effect.alternative != "two-sided":
            way = "higher" if effect.alternative == "greater" else "lower"
            return f"{self._subject} was not shown to be {way} {self._groups}."
        # A share is only where the test looked last: it tested the whole distribution.
        what = "" if effect.kind == "share" else f" in {effect.label}"
        return f"No difference was detected{what} between {contrast.first} and {contrast.second}."

    def allowed(self) -> str:
        """What the interval leaves open, and so what it rules out."""
        span, gap = self._figures.difference, self._effect.difference
        if self._effect.kind in ("rate", "share") and (gap.low, gap.high) == (-1, 1):
            return f"These people are too few to rule out any gap in {self._effect.label}."
        ends = [self._offset(end) for end in span.ends]
        if not any(span.ends):
            ways = {"two-sided": "different", "greater": "lower", "less": "higher"}
            reach = f"no {ways[self._effect.alternative]}"
        elif len(ends) == 1:
            reach = f"{'at least' if span.side else 'at most'} {ends[0]}"
        elif 0 in span.ends:
            reach = f"up to {self._offset(sum(span.ends))}"
        else:
            reach = f"between {ends[0]} and {ends[1]}"
        confidence = format_percent(self._effect.confidence)
        sentence = f"With {confidence} confidence, {self._effect.label} is {reach} {self._groups}"
        if self._contrast.reject:
            return f"{sentence}."
        if span.side:
            return f"{sentence}. That excludes zero, but the decision is the test's alone."
        has_room = len(ends) == 2 and any(span.ends)
        return sentence + (": a larger gap is ruled out." if has_room else ".")

    def _offset(self, difference: float) -> str:
        return f"{self._digits.amount(abs(difference))} {_direction(difference)}"
