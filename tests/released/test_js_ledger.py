"""A ledger that an earlier JavaScript client wrote still holds. Never change these files.

Each has a budget of 2.5, and two studies at epsilon 1: one settled, and one with its view pending.
"""

import json
import shutil
from pathlib import Path

import pytest

from announcing import saying
from javascript import Node, announcement

SETTLED, PENDING, NEW = (digit * 16 for digit in "123")


@pytest.mark.parametrize(
    "recorded", sorted(Path(__file__).parent.glob("js-ledger-*.json")), ids=lambda path: path.name
)
def test_nobody_answers_twice_and_the_view_and_the_budget_are_kept(recorded, tmp_path):
    shutil.copy(recorded, tmp_path / "ledger-1.json")
    with Node() as node, saying(announcement(id=NEW), moves_on="GET") as mock:
        access = {"server": mock.url, "token": "token", "patience": 0, "ledger": str(tmp_path)}
        receipts = [
            node.answer(access | {"study": study}, "a", {"group": "A"})
            for study in (SETTLED, PENDING, NEW)
        ]
    assert [receipt["status"] for receipt in receipts] == ["earlier", "sent", "refused"]
    assert "budget of 2.5" in receipts[2]["reason"]
    assert mock.bodies == [json.loads(recorded.read_text())["studies"][PENDING]["pending"].encode()]
