"""Samples from the client's randomiser, and what they prove."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from ldptest._audit.probe import Probe
from ldptest_protocol import randomness
from ldptest_protocol.model import Bits, Floats, Integers, Values
from ldptest_protocol.queries import Query
from ldptest_protocol.rounds import Ask, Round
from ldptest_protocol.study import Study
from ldptest_protocol.views import decode, unpack

_BITS_PER_BLOCK = 2**21
# Stated chances are floats, and leave out the rounding of each term to a threshold.
_STATED_WITHIN = 1e-6

# A client's views of encoded values, in their order and as it would upload them.
Sender = Callable[[Study, Query, Values], bytes]


@dataclass(frozen=True)
class Sample:
    probe: Probe
    # On each side.
    people: int
    # Of shape (2, events).
    counts: Integers


def python_client(study: Study, query: Query, values: Values) -> bytes:
    round_ = Round(number=1, percent=100, asks=(Ask(query=query),))
    ((_, views),) = round_.answer(study, values, randomness.SECURE)
    return views.tobytes()


def draw(study: Study, query: Query, probe: Probe, people: int, sender: Sender) -> Sample:
    """Raises InvalidInputError if a view is malformed."""

    def as_the_client(values: Values) -> Bits:
        views = decode(sender(study, query, values), len(values), query.width)
        query.check_views(views)
        return unpack(views, query.width)

    inputs, randomise = np.stack(probe.sides, axis=1), probe.randomise or as_the_client
    people = max(people, len(inputs))
    counts, step = np.zeros(probe.stated.shape, np.int64), _BITS_PER_BLOCK // query.width
    for start in range(0, people, step):
        pairs = np.arange(start, min(people, start + step)) % len(inputs)
        # The sides alternate, so that a view that went to the wrong person would show.
        views = randomise(inputs.take(pairs, axis=0).reshape(-1, *inputs.shape[2:]))
        counts += [probe.count(views[side::2], pairs) for side in (0, 1)]
    return Sample(probe, people, counts)


class Evidence:
    """Clopper-Pearson bounds on each event's chance, each side of one wrong at most `error`."""

    def __init__(self, sample: Sample, error: float) -> None:
        self._sample = sample
        # An event and its complement: the same two bounds serve both.
        counts = np.stack([sample.counts, sample.people - sample.counts])
        self._lower = _lower_bounds(counts, sample.people, error)
        self._upper = 1 - self._lower[::-1]

    def least_loss(self) -> float:
        """A lower bound on the log ratio between the two sides' chances of some event."""
        return math.log(max(1, (self._lower / self._upper[:, ::-1]).max()))

    def departure(self) -> str | None:
        """The event whose stated chance lies furthest outside its bounds, if any does."""
        probe, counts, people = self._sample.probe, self._sample.counts, self._sample.people
        outside = np.maximum(self._lower[0] - probe.stated, probe.stated - self._upper[0])
        side, event = divmod(int(outside.argmax()), outside.shape[1])
        if outside[side, event] <= _STATED_WITHIN:
            return None
        return (
            f"{probe.event_name(event)} in {counts[side, event]:,} of {people:,} views of the "
            f"{('first', 'second')[side]} input, but its stated chance is "
            f"{probe.stated[side, event]:.4g}"
        )


def _lower_bounds(counts: Integers, people: int, error: float) -> Floats:
    distinct, which = np.unique(counts, return_inverse=True)
    bounds = betaincinv(np.maximum(distinct, 1), people - distinct + 1, error)
    return np.where(distinct > 0, bounds, 0)[which].reshape(counts.shape)
