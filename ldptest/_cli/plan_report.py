"""A plan, as the terminal shows it."""

from ldptest._cli.terminal import say, say_table
from ldptest._planning.answer import Alternative, Plan
from ldptest._planning.planner import as_row


def show_plan(plan: Plan) -> None:
    _show_answer(plan)
    say()
    sides = "" if plan.alternative == "two-sided" else f", one-sided ({plan.alternative})"
    say(f"  Method    {plan.method}, at alpha {plan.alpha:g}{sides}")
    if plan.baseline is not None and plan.difference is not None:
        levels = plan.baseline + plan.difference, plan.baseline
        change = " against ".join(_amount(plan, level, "%") for level in levels)
        say(f"  Effect    a {plan.measure} of {change}")
    if plan.distance is not None:
        say(f"  Distance  {plan.distance:.3g}")
    say(f"  Assumed   {plan.shape}")
    if plan.arm:
        say(f"  Power     that of naming {plan.arm}, with alpha shared by all the arms")
    _show_tables(plan)
    for warning in plan.warnings:
        say(f"\nWarning: {warning}", "yellow")


def _show_answer(plan: Plan) -> None:
    at, target = f"at epsilon {plan.epsilon:g}", f"{plan.target_power:.0%} power"
    if plan.people and plan.power_interval:
        low, high = plan.power_interval
        can = "can" if plan.enough else "cannot"
        say(f"This difference {can} be reliably seen {at} with the people in hand.", "bold")
        who = _in_words(plan, plan.people)
        say(f"With {who}, the power is {plan.power:.0%} ({low:.0%} to {high:.0%}).")
    if plan.people_needed:
        most = "at most " * bool(plan.expected_people)
        say(f"{target} {at} needs {most}{_in_words(plan, plan.people_needed)}.", "bold")
    elif plan.distance is not None:
        say(f"{target} {at} needs more people than a study can have.", "bold")
    if plan.expected_people:
        who = _in_words(plan, plan.expected_people)
        say(f"With {plan.looks} looks and this difference, it asks {who} on average.")
    if plan.people:
        who = _in_words(plan, plan.people)
        if plan.smallest_distance is None:
            say(f"No difference of this shape reaches {target} with {who}.")
        else:
            gap = plan.smallest_difference
            amount = gap and _amount(plan, abs(gap), " points")
            units = f", which is {amount} in the {plan.measure}" if amount else ""
            say(f"The smallest distance that {who} can show is {plan.smallest_distance:g}{units}.")


def _amount(plan: Plan, number: float, rate_unit: str) -> str:
    """Four figures, with no exponent for an everyday size."""
    factor, unit = (100, rate_unit) if plan.measure == "rate" else (1, "")
    return f"{float(f'{factor * number:.4g}'):,.12g}{unit}"


def _in_words(plan: Plan, sizes: tuple[int, ...]) -> str:
    if len(set(sizes)) == 1:
        return f"{sizes[0]:,} people a group"
    names = ("the first group", "the second") if plan.groups == ("x", "y") else plan.groups
    if len(sizes) > 2 and len(set(sizes[:-1])) == 1:
        return f"{sizes[0]:,} people in each arm and {sizes[-1]:,} in {names[-1]}"
    middle = "".join(f", {n:,} in {name}" for n, name in zip(sizes[1:-1], names[1:], strict=False))
    return f"{sizes[0]:,} people in {names[0]}{middle} and {sizes[-1]:,} in {names[-1]}"


def _show_tables(plan: Plan) -> None:
    cost = "Smallest distance" if plan.distance is None else "People needed, in all"
    if plan.questions:
        say()
        say_table(["Question", cost], ([row.question, _cost(row)] for row in plan.questions))
        best = plan.questions[0]
        if best.people_needed:
            say(f"For this difference, --question {best.question} needs the fewest people.")
    if plan.alternatives:
        say()
        say_table(
            ["Method", "Epsilon", cost],
            (
                [row.method, f"{row.epsilon:g}" if row.epsilon else "no privacy", _cost(row)]
                for row in (as_row(plan), *plan.alternatives)
            ),
        )
        say("Other questions, methods and epsilons are rough, to about 20%.", "dim")


def _cost(row: Alternative) -> str:
    if row.people_needed:
        return f"{sum(row.people_needed):,}"
    return f"{row.smallest_distance:.2g}" if row.smallest_distance else "out of reach"
