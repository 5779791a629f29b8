"""The guides' examples, run as they are written."""

import json
import re

import pytest

from harness import OPERATOR_TOKEN, free_port, require
from test_docs import blocks, page, run_shell


def without_numbers(text):
    """The words of an output, which hold whatever the noise and the width of its columns."""
    return " ".join(re.sub(r"[-+]?\d[\d.,]*(e-\d+)?|─+", " ", text).split())


def test_files_at_several_data_holders(tmp_path):
    require("jq")
    # A failing step must not leave the aggregator running.
    text = "```sh\ntrap 'kill $(jobs -p) || true' EXIT\n```\n" + page("guides/data-holders.md")
    printed = run_shell(text.replace("8000", str(free_port())), tmp_path)
    assert blocks(text, "text")[0] in printed and (tmp_path / "result.html").exists()
    result = json.loads((tmp_path / "export.json").read_text())["result"]
    assert result["people"] == {"child": 2601, "adult": 3311}
    # The noise is not seeded, and a rare run does not reject.
    assert ("The groups differ" in printed) == result["reject"]
    assert "the share with health = " in printed


def test_starting_the_aggregator_that_the_guides_need(tmp_path):
    port = str(free_port())
    serve, access = blocks(page("operations.md"), "sh")[:2]
    commands = [
        "trap 'kill $(jobs -p)' EXIT",
        f"{serve.strip()} --port {port} > serve.log 2>&1 &",
        'until grep -Es "Listening|Error" serve.log; do sleep 0.2; done',
        access.replace("8000", port),
        "ldptest study list",
    ]
    assert f"127.0.0.1:{port}" in run_shell("\n".join(["```sh", *commands, "```"]), tmp_path)


@pytest.mark.parametrize("name", ["question-and-epsilon", "several-outcomes", "looks-and-arms"])
def test_a_guide_prints_what_it_shows(name, aggregator, tmp_path, monkeypatch, capsys):
    require("jq")
    monkeypatch.chdir(tmp_path)
    text, names = page(f"guides/{name}.md"), {"server": aggregator.url}
    rate = {"epsilon": 2.0, "method": "auto", "domain": {"categories": ["no", "yes"]}}
    for outcome in ("visits", "purchases"):
        study = aggregator.create(groups=[{"name": n, "size": 9} for n in ("new", "old")], **rate)
        names[outcome] = study.id, study.token
    for code in blocks(text, "python"):
        exec(code, names)
    access = {"LDPTEST_SERVER": aggregator.url, "LDPTEST_TOKEN": OPERATOR_TOKEN}
    printed = without_numbers(capsys.readouterr().out + run_shell(text, tmp_path, **access))
    shown = [without_numbers(block) for block in blocks(text, "text")]
    assert shown and not [block for block in shown if block not in printed]
