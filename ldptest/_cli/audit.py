"""`ldptest audit`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ldptest._cli import options
from ldptest._cli.terminal import progress_bars, say, say_json, say_table
from ldptest._specification import read_specification

if TYPE_CHECKING:
    from ldptest._audit.report import Family, Report


@click.command(short_help="Check the privacy of every query that a study could send.")
@click.argument("specification", metavar="SPEC.toml", type=options.existing_file)
@options.as_json
def audit(specification: Path, as_json: bool) -> None:
    """Check the privacy of every query that a study could send, and fail on a violation.

    It needs no data and no aggregator: it runs the client's randomisers on made-up values.
    """
    # It loads SciPy, which most commands need not wait for.
    from ldptest._audit import audit_study

    study = read_specification(specification)
    with progress_bars() as bars:
        task = bars.add_task("Auditing", visible=False)

        def advance(done: int, total: int) -> None:
            bars.update(task, completed=done, total=total, visible=True)

        report = audit_study(study, progress=advance)
    if as_json:
        say_json(report)
    else:
        _show(report)
    if not report.passed:
        sys.exit(1)


def _show(report: "Report") -> None:
    say(f"Method {report.method}, stated epsilon {report.epsilon:g}\n")
    headings = ["Source", "Kind", "Queries", "Sampled", "Exact loss", "Sampled loss", "Law"]
    say_table(headings, map(_row, report.families), text_columns=2)
    say("\nExact loss is the worst case under the thresholds in use.")
    say(
        f"Sampled loss is a lower bound, from {sum(f.views for f in report.families):,} views "
        "made with the secure generator."
    )
    say("Law is whether those views follow the stated probabilities.")
    for sentence in report.coverage:
        say(sentence)
    say()
    for family in report.families:
        for violation in family.violations:
            say(f"Violation in {family.source}, {family.kind}: {violation}.", "red")
    if report.passed:
        say(f"Passed: no query was found to exceed epsilon {report.epsilon:g}.", "bold green")
    else:
        odds = f"{1 / report.false_alarm:,.0f}"
        say(f"Failed. A correct build fails at most once in {odds} runs.", "bold red")


def _row(family: "Family") -> list[str]:
    return [
        family.source,
        family.kind,
        f"{family.queries:,}",
        f"{family.sampled:,}",
        "infinite" if family.exact_loss is None else f"{family.exact_loss:.6f}",
        f"{family.sampled_loss:.3f}",
        "ok" if family.follows_law else "wrong",
    ]
