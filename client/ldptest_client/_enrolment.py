"""The rule that a person answers once a study, and within the owner's budget.

Choosing people, randomising them and recording both happen in one ledger transaction. A crash
before it commits has sent nothing. After it, only the recorded bytes are ever sent.
"""

import hmac
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from ldptest_client._ledger import Entry, Ledger, Listing
from ldptest_client._outbox import Outbox
from ldptest_client._people import Roster
from ldptest_client._standing import Standing
from ldptest_client._uploads import batches, uploads
from ldptest_protocol.errors import PrivacyError
from ldptest_protocol.model import Bits, Floats, Integers
from ldptest_protocol.randomness import SECURE
from ldptest_protocol.rounds import Round
from ldptest_protocol.study import Study

_ADVICE = (
    "Without ids, the ledger cannot tell who has answered, so nothing new was sent. Use the rows "
    "as they were; or, if these are other people, another ledger. For rows that may change, give "
    "ids (--id-column) from the start."
)


class Enrolment:
    """One holder's people in one study."""

    def __init__(
        self, ledger: Ledger, study_id: str, study: Study, rosters: Sequence[Roster], source: str
    ) -> None:
        self._ledger, self._id, self._study, self._rosters = ledger, study_id, study, rosters
        with ledger.transaction():
            self._salt = ledger.salt()
        self._source = (
            hmac.digest(self._salt, source.encode(errors="replace"), "sha256") if source else b""
        )
        self.people = sum(int(np.count_nonzero(roster.taking_part)) for roster in rosters)

    @cached_property
    def _fingerprints(self) -> dict[str, bytes]:
        return {r.group: r.fingerprint(self._salt) for r in self._rosters if not r.id_kind}

    def standing(self) -> list[Standing]:
        """Where each group's people stand. Raises PrivacyError if they must not answer."""
        found = []
        with self._ledger.transaction():
            for roster, waiting, own in self._survey():
                others = [e for e in own if e.answered and e.group != roster.group]
                known, assumed = self._spent_elsewhere(roster)
                found.append(
                    Standing(
                        group=roster.group,
                        people=int(np.count_nonzero(roster.taking_part)),
                        unasked=int(np.count_nonzero(waiting)),
                        in_other_groups=int(self._ledger.among(others, roster.keys).sum()),
                        in_other_studies=int(np.count_nonzero(waiting & (known > 0))),
                        known_epsilon=float(known.max(initial=0, where=waiting)),
                        assumed_epsilon=assumed,
                    )
                )
        return found

    def answer(self, round_: Round, needed: Mapping[str, int], outbox: Outbox) -> int:
        """Put this holder's share of the round in the outbox, and say how many still wait."""
        left, shares = 0, []
        with self._ledger.transaction():
            for roster, waiting, own in self._survey():
                this_round = [entry for entry in own if entry.round == round_.number]
                rows = np.flatnonzero(waiting & ~self._ledger.among(this_round, roster.keys))
                count = self._quota(round_, needed, roster.group, len(rows))
                still_waiting = int(waiting.sum()) - count
                left += still_waiting
                if len(rows):
                    rows = rows[SECURE.permutation(len(rows))]
                    all_done = round_.last or not still_waiting
                    self._record(roster, round_.number, rows, count, all_done=all_done)
                    values = roster.values()[rows[:count]] if count else np.empty(0)
                    deferred = 0 if round_.last else len(rows) - count
                    shares.append(uploads(self._study, round_, roster.group, values, deferred))
            for batch in batches(self._study, round_, chain(*shares)):
                outbox.add(batch)
        return left

    def _quota(self, round_: Round, needed: Mapping[str, int], group: str, people: int) -> int:
        # Protocol 1 counts every view of its last round, and protocol 2 only those it plans.
        if self._study.is_live or (round_.last and self._study.version == 1):
            return people
        planned = self._study.sizes[self._study.group_names.index(group)]
        return min(round_.quota(people, planned, SECURE), needed.get(group, people))

    def _survey(self) -> list[tuple[Roster, Bits, list[Entry]]]:
        """Each roster, who in it is still to answer, and the ledger's entries about them."""
        entries = [entry for entry in self._ledger.entries() if entry.study == self._id]
        listings = self._ledger.listings(self._id)
        surveyed = []
        for roster in self._rosters:
            self._check_same_kind(roster, entries)
            own = [e for e in entries if (e.id_kind if roster.id_kind else e.group == roster.group)]
            answered = self._ledger.among([e for e in own if e.answered], roster.keys)
            waiting = roster.taking_part & ~answered
            if not roster.id_kind and roster.group in listings:
                self._check_same_rows(roster, listings[roster.group], own[0].source)
                # Once the fingerprint is gone, the rows cannot be recognised any more.
                waiting &= listings[roster.group].fingerprint is not None
            if roster.id_kind and self._source and waiting.any():
                self._check_same_ids(roster, own)
            self._check_budget(roster, waiting)
            surveyed.append((roster, waiting, own))
        return surveyed

    def _check_same_kind(self, roster: Roster, entries: Sequence[Entry]) -> None:
        for entry in entries:
            same_source = self._source == entry.source != b""
            if entry.id_kind != roster.id_kind and (same_source or entry.group == roster.group):
                before, now = (
                    f"with the ids {kind!r}" if kind else "without ids"
                    for kind in (entry.id_kind, roster.id_kind)
                )
                raise PrivacyError(
                    f"this ledger answered the study {before} and cannot go on {now}, as someone "
                    "could answer twice. Submit as before, or use another ledger if these are "
                    "other people."
                )
            if same_source and not roster.id_kind and entry.group not in self._fingerprints:
                raise PrivacyError(f"these rows have answered already, in another group. {_ADVICE}")

    def _check_same_rows(self, roster: Roster, listing: Listing, source: bytes) -> None:
        if listing.people != len(roster.keys):
            change = f"had {listing.people:,} rows and now has {len(roster.keys):,}"
        elif listing.fingerprint is None and source != self._source:
            change = "has answered already, from another file"
        elif listing.fingerprint not in (None, self._fingerprints[roster.group]):
            change = "has been re-sorted or edited since it first answered"
        else:
            return
        raise PrivacyError(f"in this ledger, group {roster.group!r} {change}. {_ADVICE}")

    def _check_same_ids(self, roster: Roster, entries: Sequence[Entry]) -> None:
        before = [e for e in entries if (e.source, e.group) == (self._source, roster.group)]
        if before and not self._ledger.among(before, roster.keys).any():
            raise PrivacyError(
                f"group {roster.group!r} of this file has none of the ids that it had before. If "
                "they are written in a new way, people would answer twice, so nothing new was "
                "sent. If these are other people, give the file another name."
            )

    def _check_budget(self, roster: Roster, waiting: Bits) -> None:
        budget = self._ledger.budget()
        if budget is None:
            return
        known, assumed = self._spent_elsewhere(roster)
        total = known + assumed + self._study.epsilon
        if over := np.count_nonzero(waiting & (total > budget * (1 + 1e-12))):
            raise PrivacyError(
                f"this study would take {over:,} people to a total epsilon of up to "
                f"{total[waiting].max():g}, above the budget of {budget:g}"
            )

    def _spent_elsewhere(self, roster: Roster) -> tuple[Floats, float]:
        """Epsilon in other studies: each person's where ids tell, and that assumed for everyone."""
        known, assumed = np.zeros(len(roster.keys)), 0.0
        answers = defaultdict(list)
        for entry in self._ledger.entries():
            if entry.answered and entry.study != self._id:
                answers[entry.study].append(entry)
        epsilons = self._ledger.epsilons()
        for study_id, entries in answers.items():
            if roster.id_kind and all(entry.id_kind == roster.id_kind for entry in entries):
                known += epsilons[study_id] * self._ledger.among(entries, roster.keys)
            else:
                # Without the same ids on both sides, anyone here may have been in that study.
                assumed += epsilons[study_id]
        return known, assumed

    def _record(
        self, roster: Roster, number: int, rows: Integers, count: int, *, all_done: bool
    ) -> None:
        """The first `count` rows answer, and the rest are kept back."""
        for answered, part in ((True, rows[:count]), (False, rows[count:])):
            entry = Entry(self._id, number, roster.group, self._source, roster.id_kind, answered)
            self._ledger.add_people(entry, roster.keys[part])
        if not roster.id_kind:
            # The fingerprint depends on the values, so it is kept only while it is needed.
            fingerprint = None if all_done else self._fingerprints[roster.group]
            self._ledger.set_listing(self._id, roster.group, Listing(len(roster.keys), fingerprint))
