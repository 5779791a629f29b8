"""Holds visitors back for a moment when those who have a question may well end the study.

Their answers would come too late, and their privacy be spent for nothing. This is only an estimate,
from one process's requests, and no count or result relies on it.
"""

import math

from ldptest_server.storage.position import Progress

# Fewer people than this in flight are not worth a pause.
_CROWD = 8
# Not everyone who is given a question answers it, so the estimate is capped, as are the pauses.
_MOST_IN_FLIGHT = 256
_PAUSES_A_ROUND = 2


class Admission:
    """For one live study. A question that is not answered within `patience` is given up on."""

    def __init__(self, patience: float) -> None:
        self._patience = patience
        # The study's reports, once everyone who has a question has answered it.
        self._expected = 0
        self._admitted_at = self._paused_until = -math.inf
        self._round = self._pauses = 0

    def seconds_to_hold(self, number: int, progress: Progress, now: float) -> float:
        if number > self._round:
            self._round, self._pauses, self._paused_until = number, 0, -math.inf
        in_flight = self._in_flight(progress, now)
        enough = in_flight >= max(progress.before_look, _CROWD)
        if enough and now >= self._paused_until and self._pauses < _PAUSES_A_ROUND:
            self._paused_until, self._pauses = now + self._patience, self._pauses + 1
        return max(0, self._paused_until - now)

    def admit(self, progress: Progress, now: float) -> None:
        self._expected = progress.reports + self._in_flight(progress, now) + 1
        self._admitted_at = now

    def _in_flight(self, progress: Progress, now: float) -> int:
        if now - self._admitted_at >= self._patience:
            return 0
        return min(max(0, self._expected - progress.reports), _MOST_IN_FLIGHT)
