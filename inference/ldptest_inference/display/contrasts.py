"""A result as a list of contrasts, one for each pair of groups that it compares."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ldptest_inference.display.digits import Cell, Figures, Span, format_pvalue
from ldptest_inference.result import Effect, Estimate, Result


@dataclass(frozen=True)
class Contrast:
    first: str
    second: str
    pvalue: float | None
    reject: bool
    effect: Effect | None
    estimates: tuple[Estimate, ...]
    has_control: bool

    @property
    def tested(self) -> Effect | None:
        """For a quantile, the share that the test compares. Its lift would pass for the value's."""
        tested = self.effect and self.effect.tested
        return tested.model_copy(update={"relative": None}) if tested else None


def contrasts(result: Result) -> list[Contrast]:
    first, *_, second = result.people
    if not result.comparisons:
        fields = result.pvalue, result.reject, result.effect, result.estimates
        return [Contrast(first, second, *fields, has_control=False)]
    shared = result.estimates if len(result.comparisons) == 1 else ()
    return [
        Contrast(
            arm.group,
            second,
            arm.pvalue,
            arm.reject,
            arm.effect,
            arm.estimates or shared,
            has_control=True,
        )
        for arm in result.comparisons
    ]


class Row(NamedTuple):
    """An effect as a line of a table or of a plot. An arm with too few reports has no `span`."""

    group: str
    pvalue: str
    label: str = ""
    first: Cell = Cell()
    second: Cell = Cell()
    difference: Cell = Cell()
    lift: Cell = Cell()
    span: Span | None = None
    # Whether the test rejects and the interval tells which way.
    detected: bool = False


def row_of(contrast: Contrast, effect: Effect | None) -> Row:
    if effect is None:
        return Row(contrast.first, format_pvalue(contrast.pvalue))
    figures = Figures.of(effect)
    return Row(
        contrast.first,
        format_pvalue(contrast.pvalue),
        effect.label,
        figures.level_digits.cell(figures.first),
        figures.level_digits.cell(figures.second),
        figures.difference_digits.cell(figures.difference, "+"),
        figures.lift_digits.cell(figures.lift, "+") if figures.lift else Cell(),
        figures.difference,
        contrast.reject and figures.difference.side != 0,
    )


def effect_rows(result: Result) -> list[Row]:
    """A row for each contrast, or none if the result has no effect."""
    rows = [row_of(each, each.effect) for each in contrasts(result)]
    return rows if any(row.span for row in rows) else []


def tested_rows(result: Result) -> list[Row]:
    """For quantiles, the shares that the test itself compares."""
    return [row_of(each, each.tested) for each in contrasts(result) if each.tested]


def records(result: Result) -> list[dict[str, Any]]:
    return [_record(result, each) for each in contrasts(result)]


def _record(result: Result, contrast: Contrast) -> dict[str, Any]:
    effect = contrast.effect
    record: dict[str, Any] = {
        "group": contrast.first,
        "against": contrast.second,
        "label": effect and effect.label,
        "kind": effect and effect.kind,
    }
    for name in ("first", "second", "difference", "relative"):
        interval = effect and getattr(effect, name)
        record[name] = interval and interval.estimate
        record |= {f"{name}_{end}": interval and getattr(interval, end) for end in ("low", "high")}
    return record | {
        "confidence": effect and effect.confidence,
        "pvalue": contrast.pvalue,
        "reject": contrast.reject,
        "people": result.people[contrast.first],
        "people_against": result.people[contrast.second],
        "method": result.method,
        "epsilon": result.epsilon,
    }
