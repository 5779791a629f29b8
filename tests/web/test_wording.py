"""What a result says, in a terminal, a notebook and a data frame."""

import re
from xml.etree import ElementTree

import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from harness import specification
from ldptest._cli.results import show_result
from ldptest_inference.display.text import plot_text
from ldptest_inference.display.wording import describe
from ldptest_protocol.study import Study
from ldptest_server.web.rendering import result_file
from results import RISE, effect, interval, result, with_control

HOURS = {"kind": "mean", "label": "mean hours", "second": 36.4}
MEDIAN = {"kind": "quantile", "label": "median rounds", "second": 17}
ABOVE = effect((0.01, 0.021, 0.032), 0.49, kind="share", label="the share above 16")
UNCLEAR = effect((-0.005, 0.014, 0.033), relative=(-0.04, 0.13, 0.35))


def said(shown):
    words = describe(shown)
    return [words.headline, *words.details]


@pytest.mark.parametrize(
    ("shown", "sentence"),
    [
        (RISE, "visit is 8.4 points higher with new than with old (6.5 to 10.3), a lift of 81%."),
        (
            effect((-0.059, -0.04, -0.021), relative=(-0.5, -0.38, -0.22)),
            "visit is 4.0 points lower with new than with old (2.1 to 5.9), a drop of 38%.",
        ),
        (
            effect((0.068, 0.084, 1), relative=(0.6, 0.81, 99), alternative="greater"),
            "visit is at least 6.8 points higher with new than with old (estimate: 8.4 points), "
            "a lift of at least 60%.",
        ),
        (
            effect((-1, -0.04, -0.021), alternative="less"),
            "visit is at least 2.1 points lower with new than with old (estimate: 4.0 points).",
        ),
        (
            effect((0.0003, 0.019, 0.038)),
            "visit is 1.9 points higher with new than with old (0.03 to 3.8).",
        ),
        (
            effect((1e-9, 0.019, 0.038)),
            "visit is 1.9 points higher with new than with old (0.0 to 3.8).",
        ),
        (
            effect((4.4321, 6.0123, 7.5925), **HOURS),
            "Mean hours is 6.0 higher with new than with old (4.4 to 7.6).",
        ),
        (
            effect((10_234.5, 15_000.2, 19_765.9), **HOURS),
            "Mean hours is 15,000 higher with new than with old (10,234 to 19,766).",
        ),
        (
            effect((0.00012, 0.00051, 0.0009), **HOURS),
            "Mean hours is 0.00051 higher with new than with old (0.00012 to 0.00090).",
        ),
        (effect((-0.01, 0.02, 0.05)), "new and old differ, but it is not clear which way."),
    ],
)
def test_a_rejection_leads_with_its_direction_and_size(shown, sentence):
    assert said(with_control(new=(0.01, shown)))[0] == sentence


def test_equal_medians_are_not_called_different():
    headline, detail = said(result(effect((-1, 0, 2), tested=ABOVE, **MEDIAN)))
    assert headline.startswith("The share above 16 is 2.1 points higher for new than for old")
    assert detail.endswith("So it may be the same in both.")
    assert said(result(effect((1, 3, 5), tested=ABOVE, **MEDIAN)))[0].startswith("Median rounds")


def test_medians_that_are_known_to_be_equal_have_no_larger_gap_to_rule_out():
    allowed = said(result(effect((0, 0, 0), tested=UNCLEAR, **MEDIAN), 0.5))[1]
    assert allowed.endswith("median rounds is no different for new than for old.")


def test_a_limit_beside_a_tie_adds_no_digits():
    tied = effect((-0.3, 0, 1), **MEDIAN).model_copy(update={"first": interval(16.9998, 17, 18)})
    assert "16.9998" not in str(result(tied, 0.5))


def test_what_was_not_detected_is_no_finding_and_says_what_it_would_take():
    headline, allowed, needed = said(result(UNCLEAR, 0.15))
    assert headline == "No difference was detected in visit between new and old."
    assert "between 0.5 points lower and 3.3 points higher" in allowed and "ruled out" in allowed
    # 42,000 people give a standard error of 1.9 / 1.96 points, and 80% power needs 1 / 2.8.
    assert "about 310,000 people in all to detect a difference of 1 point with" in needed


def test_an_interval_that_excludes_zero_does_not_overrule_the_test():
    headline, allowed, _ = said(result(ABOVE, 0.2))
    assert headline == "No difference was detected between new and old."
    assert "the decision is the test's alone" in allowed


def test_no_worse_by_more_than_a_margin_can_be_read_off():
    shown = result(effect((-0.008, 0.002, 1), alternative="greater"), 0.4)
    headline, allowed, _ = said(shown)
    assert headline == "visit was not shown to be higher for new than for old."
    assert "visit is at most 0.8 points lower for new" in allowed
    assert "at least -0.8" in str(shown) and plot_text(shown).endswith("->")


def test_intervals_that_span_everything_give_no_number_of_people():
    whole = interval(0, 0.5, 1)
    blind = effect((-1, 0, 1)).model_copy(update={"first": whole, "second": whole})
    assert "would take" not in str(result(blind, 1))


def test_each_arm_has_its_sentence_its_line_and_its_row():
    shown = with_control(few=(None, None), mild=(0.2, UNCLEAR), strong=(1e-9, RISE))
    strong, mild, few = said(shown)
    assert "higher with strong" in strong and mild.startswith("No difference") and "too few" in few
    assert re.search(r"\nstrong +18.8% +10.4% +\+8.4 points +\+81% +1e-09\n", str(shown))
    for frame in (pd.DataFrame(shown.to_rows()), pl.DataFrame(shown.to_rows()).to_pandas()):
        assert list(frame.group) == ["few", "mild", "strong"] and set(frame.against) == {"old"}
        assert list(frame.difference_low[1:]) == [-0.005, 0.065]
        assert list(frame.reject) == [False, False, True]
    neither = with_control(a=(0.3, UNCLEAR), b=(0.2, UNCLEAR))
    assert said(neither)[0] == "No difference was detected between any arm and old."


def test_a_result_with_no_effect_shows_everywhere():
    shown = result()
    assert repr(shown) == str(shown) and str(shown).startswith("The groups differ: new and old")
    assert "The groups differ" in shown._repr_html_()
    (row,) = shown.to_rows()
    assert row.keys() == result(RISE).to_rows()[0].keys() and row["difference"] is None


def test_names_stay_text_in_a_notebook_a_page_and_a_terminal(capsys):
    name = "<script>\u202e[red]"
    marked = effect((0.1, 0.2, 0.3), label=name, note=name)
    shown = with_control(f"{name}0", **{name: (0.01, marked), f"{name}2": (0.3, marked)})
    shown = shown.model_copy(update={"warnings": (name,)})
    for text in (shown._repr_html_(), result_file(name, Study.parse(specification()), shown)):
        assert "<script>" not in text and "&lt;script&gt;" in text
    show_result(shown, as_json=False)
    assert "\u202e" not in (printed := capsys.readouterr().out) and "[red]" in printed


@given(
    st.lists(st.floats(-1, 1).map(lambda x: round(x, 9)), min_size=3, max_size=3),
    st.sampled_from([1e-200, 1e-9, 1, 1e9, 1e290]),
    st.sampled_from(["two-sided", "less", "greater"]),
    st.sampled_from([0.01, 0.5]),
)
def test_any_numbers_are_written_briefly_and_drawn_inside_the_plot(ends, unit, sided, pvalue):
    ends = [unit * end for end in sorted(ends)]
    shown = result(effect(ends, unit, kind="mean", label="mean", alternative=sided), pvalue)
    assert max(map(len, str(shown).split())) < 30 and not re.search(
        r"nan|inf|-0\b(?!\.)", str(shown)
    )
    ElementTree.fromstring(shown._repr_html_().replace("<br>", ""))
    page = result_file("Title", Study.parse(specification()), shown)
    assert all(0 <= float(x) <= 100 for x in re.findall(r' (?:x[12]?|cx)="([^"]*)%"', page))
