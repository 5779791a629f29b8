"""Studies in memory, with the counts of their one-hot views given or drawn."""

from itertools import islice

import numpy as np

from harness import specification
from ldptest._simulation.distributions import Distribution
from ldptest._simulation.trials import StudyTrial
from ldptest_inference.replies import Collected, PackedReplies
from ldptest_protocol.study import Study
from ldptest_protocol.views import pack


def study_of(sizes, domain, **fields):
    """`domain` is a number of categories, or bounds. Groups are named A, B, C and so on."""
    groups = [{"name": name, "size": size} for name, size in zip("ABCDEFGH", sizes, strict=False)]
    if isinstance(domain, int):
        domain = {"categories": [str(index) for index in range(domain)]}
    else:
        domain = {"bounds": [domain]}
    if fields.get("looks"):
        fields["enrolment"] = "live"
    settings = {"method": "auto", "protocol": 2, "groups": groups, "domain": domain}
    return Study.parse(specification() | settings | fields)


def one_hot(ask, *counts):
    """The replies of groups that sent each level so many times."""
    levels = np.eye(ask.query.width, dtype=bool)
    views = [pack(np.repeat(levels, own, axis=0)) for own in counts]
    return Collected(ask, PackedReplies(views, ask.query.width))


def results(study, shares, runs, rng):
    """`shares` has a distribution, or a list of shares, for each group."""
    groups = [s if isinstance(s, Distribution) else Distribution.of_shares(s) for s in shares]
    return list(islice(StudyTrial(study, groups).results(rng), runs))


def at_most(events, rate):
    """Whether so many events are plausible at this rate or below: within 3 standard errors."""
    return np.mean(events) <= rate + 3 * np.sqrt(rate * (1 - rate) / len(events))
