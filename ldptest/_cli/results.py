"""Following a study to its end, and showing its result."""

from collections.abc import Callable

from rich.progress import TaskID

from ldptest._cli.terminal import plain, progress_bars, say, say_json, say_table
from ldptest._operator import Operator
from ldptest_server.procedures.result import Result
from ldptest_server.wording import (
    describe,
    estimates_caption,
    format_interval,
    format_pvalue,
    is_clear,
    leading_estimates,
)

_REFRESH_SECONDS = 0.5
_MOST_ESTIMATES = 24


def follow(operator: Operator, study_id: str, check: Callable[[], None] = lambda: None) -> Result:
    """Show each round filling until the study ends."""
    bars: dict[tuple[int, str], TaskID] = {}
    with progress_bars() as progress:
        while True:
            check()
            status = operator.status(study_id)
            for round_ in status.rounds:
                for group, planned in round_.planned.items():
                    if (round_.number, group) not in bars:
                        label = plain(f"Round {round_.number}, {group}")
                        bars[round_.number, group] = progress.add_task(label, total=planned)
                    progress.update(bars[round_.number, group], completed=round_.reports[group])
            if status.state == "finished":
                return operator.result(study_id)
            operator.wait_for_round(study_id, status.round, _REFRESH_SECONDS)


def show_result(result: Result, as_json: bool) -> None:
    if as_json:
        say_json(result)
        return
    words = describe(result)
    say(words.decision, "bold")
    say(words.meaning)
    say()
    for label, fact in words.facts:
        say(f"  {label:<14}{fact}")
    if result.subtests:
        say()
        say_table(
            ["Sub-test", "People", "p-value"] + ["Level"] * bool(result.subtests[0].level),
            (
                [test.name, f"{sum(test.people):,}", format_pvalue(test.pvalue)]
                + ([f"{test.level:.2g}"] if test.level else [])
                for test in result.subtests
            ),
        )
    if result.estimates:
        say()
        _show_estimates(result)
    for warning in result.warnings:
        say(f"\nWarning: {warning}", "yellow")


def _show_estimates(result: Result) -> None:
    shown = leading_estimates(result, _MOST_ESTIMATES)
    rows = []
    for each in shown:
        shares = [f"{share.estimate:.1%}" for share in (each.first, each.second) if share]
        difference = format_interval(each.difference, each, signed=True)
        rows.append([each.label, *shares, difference, "*" * is_clear(each)])
    groups = list(result.people) if shown[0].first else []
    say_table(["Estimate", *groups, "Difference (interval)", ""], rows)
    say(estimates_caption(result, len(shown)), "dim")
    if any(map(is_clear, shown)):
        say("* The interval excludes zero.", "dim")
