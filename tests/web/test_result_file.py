"""A result's plots, and the file that holds them."""

import html
import json
import re
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from harness import ROOT, ldptest, specification
from ldptest import two_sample_test
from ldptest._cli.results import whole_file
from ldptest_inference.procedures import catalogue
from ldptest_inference.result import Estimate, Histogram, Interval, Result
from ldptest_protocol.study import Study
from ldptest_server.web import plots
from ldptest_server.web.rendering import result_file
from results import interval

RUN = ["run", "--group-column", "age_group", "--epsilon", 2, "--column", "spending"]
RUN += ["--bounds", 0, 400]
DEMO_DATA = ROOT / "ldptest" / "data" / "randhie.csv"


def saved(result):
    text = result_file("Title", Study.parse(specification()), result)
    positions = [float(x) for x in re.findall(r' (?:x|x1|x2|cx)="([^"]*)%"', text)]
    assert all(0 <= x <= 100 for x in positions)
    return text


def with_differences(*intervals):
    estimates = [
        Estimate(label=f"c{n}", difference=Interval(estimate=mid, low=low, high=high))
        for n, (low, mid, high) in enumerate(intervals)
    ]
    fields = {"pvalue": 0.01, "statistic": 1, "reject": True, "method": "subset", "alpha": 0.05}
    return Result(**fields, epsilon=1, people={"A": 9, "B": 9}, estimates=estimates)


def plotted(text):
    return re.findall(r'class="row estimate (\w+).*?<bdi>(.*?)</bdi>', text, re.S)


@pytest.mark.parametrize(
    ("method", "domain"),
    [(method, {"categories": 2}) for method in catalogue.CATEGORICAL]
    + [(method, {"bounds": [(0, 1)]}) for method in catalogue.CONTINUOUS],
)
def test_every_methods_result_is_drawn(method, domain):
    x, y = np.zeros(400, int), np.arange(400) % 2
    result = two_sample_test(x, y, epsilon=2, method=method, rng=0, **domain)
    text = saved(result)
    is_rate = result.effect and result.effect.kind == "rate"
    labels = [each.label for each in result.estimates if not is_rate]
    assert [html.unescape(label) for _, label in plotted(text)] == labels
    assert ('class="forest effect"' in text) == bool(result.effect)
    assert 'class="observed"' in text
    assert all(f"<td>{test.name}</td>" in text for test in result.subtests)


def test_an_interval_is_drawn_to_scale_and_coloured_only_if_it_excludes_zero():
    text = saved(with_differences((0.1, 0.2, 0.4), (-0.2, -0.1, 0.1), (-0.4, -0.3, -0.2)))
    assert [side for side, _ in plotted(text)] == ["first", "unclear", "second"]
    assert 'x1="61.25%" x2="95.0%"' in text and 'cx="72.5%"' in text
    assert '<text x="72.5%" y="18">+20</text>' in text


def test_of_4096_estimates_the_clear_one_leads_and_all_are_listed():
    text = saved(with_differences(*[(-0.5, 0.2, 0.9)] * 4095, (0.01, 0.02, 0.03)))
    assert len(plotted(text)) == 24 and plotted(text)[0] == ("first", "c4095")
    assert text.count("<tr><td><bdi>c") == 4096


@pytest.mark.parametrize(("intervals", "rows"), [([], 0), ([(0, 0, 0)], 1)])
def test_no_estimates_or_empty_intervals_are_no_trouble(intervals, rows):
    text = saved(with_differences(*intervals))
    assert len(plotted(text)) == rows and "The groups differ" in text


def test_distribution_functions_rise_from_the_lowest_threshold():
    def below(threshold, first, second):
        shares = {"first": interval(0, first, 1), "second": interval(0, second, 1)}
        return Estimate(label="", axis=0, threshold=threshold, difference=shares["first"], **shares)

    (drawn,) = plots.distributions([below(5000, 0.9, 1), below(1, 0.25, 0.5), below(3, 0.5, 0.5)])
    assert drawn.ticks == [(5, "1"), (50, "3"), (95, "5,000")]
    assert drawn.curves[0].line == "5.00,75.00 50.00,50.00 95.00,10.00"
    assert drawn.curves[1].line == "5.00,50.00 50.00,50.00 95.00,0.00"


def test_the_law_is_shaded_from_the_observed_statistic_on():
    law = plots.law(Histogram(edges=(0, 1, 2, 3), shares=(0.5, 0.25, 0.25)), 1.5)
    assert (law.observed, law.broken_at) == (50, None)
    bars = [(bar.left, bar.height, bar.extreme) for bar in law.bars]
    assert bars == [(5, 1, False), (35, 0.5, False), (50, 0.5, True), (65, 0.5, True)]


@pytest.mark.parametrize("edges", [(0, 1e-12), (0, 0)])
def test_a_far_statistic_is_drawn_past_a_break(edges):
    law = plots.law(Histogram(edges=edges, shares=(1,)), 1e9)
    (bar,) = law.bars
    assert bar.width > 1 and bar.left + bar.width < law.broken_at < law.observed
    assert not bar.extreme and all(position < law.broken_at for position, _ in law.ticks)


def test_a_law_of_nothing_but_ties_is_all_shaded():
    law = plots.law(Histogram(edges=(0, 0), shares=(1,)), 0)
    assert [bar.extreme for bar in law.bars] == [True] and law.broken_at is None


def test_run_saves_the_result_that_it_prints(tmp_path):
    done = ldptest(*RUN, DEMO_DATA, "--json", "--html", "result.html", cwd=tmp_path)
    text = (tmp_path / "result.html").read_text()
    assert f"<b>{json.loads(done.stdout)['pvalue']:.3g}</b>" in text
    assert "spending by age_group" in text and "<bdi>spending up to " in text
    assert "each value of <bdi>spending</bdi>" in text


def test_a_missing_folder_is_refused_before_the_study_runs(tmp_path):
    done = ldptest(*RUN, DEMO_DATA, "--html", "no/a.html", cwd=tmp_path)
    assert done.returncode and "no folder" in done.stderr and "Running" not in done.stderr


@pytest.mark.parametrize("command", [RUN, ["verify"]], ids=["run", "verify"])
@pytest.mark.parametrize("source", ["input", "-"])
def test_the_page_never_replaces_what_it_is_made_from(command, source, tmp_path):
    (tmp_path / "input").write_bytes(DEMO_DATA.read_bytes())
    with (tmp_path / "input").open() as redirected:
        done = ldptest(
            *command, source, "--html", tmp_path / "input", cwd=tmp_path, stdin=redirected
        )
    assert done.returncode and "--html names the file that holds the data" in done.stderr
    assert "Running" not in done.stderr
    assert (tmp_path / "input").read_bytes() == DEMO_DATA.read_bytes()


def test_a_failed_save_keeps_the_old_file_and_a_link_stays_a_link(tmp_path):
    old, link = tmp_path / "old", tmp_path / "link"
    old.write_text("old")
    with pytest.raises(OSError, match="full"), whole_file(old) as file:
        file.write(b"half")
        raise OSError("full")
    assert old.read_text() == "old" and list(tmp_path.iterdir()) == [old]
    link.symlink_to(old)
    with whole_file(link) as file:
        file.write(b"new")
    assert link.is_symlink() and old.read_text() == "new"


def test_the_wheel_has_every_template_and_asset(tmp_path):
    pytest.importorskip("hatchling")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = set(wheel.namelist())
    web = ROOT / "server" / "ldptest_server" / "web"
    needed = [*web.glob("templates/*"), *web.glob("assets/*")]
    assert needed and {path.relative_to(ROOT / "server").as_posix() for path in needed} <= packed
