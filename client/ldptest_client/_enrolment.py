"""The rule that a person answers once a study, and within the owner's budget.

Choosing people, randomising them and recording both happen in one ledger transaction. A crash
before it commits has sent nothing. After it, only the recorded bytes are ever sent.
"""

import hmac
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from ldptest_client._ledger import Answered, Ledger, Listing
from ldptest_client._people import Keys, Roster
from ldptest_protocol.errors import PrivacyError
from ldptest_protocol.limits import MAX_UPLOADS_PER_BATCH
from ldptest_protocol.messages import Batch, Upload
from ldptest_protocol.model import Bits, Values
from ldptest_protocol.randomness import SECURE
from ldptest_protocol.rounds import Round
from ldptest_protocol.study import Study

_BYTES_PER_BATCH = 2 * 2**20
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
            salt = ledger.salt()
        self._source = (
            hmac.digest(salt, source.encode(errors="replace"), "sha256") if source else b""
        )
        self._fingerprints = {r.group: r.fingerprint(salt) for r in rosters if not r.has_ids}

    def unasked(self) -> int:
        """How many are still to answer. Raises PrivacyError if they must not."""
        with self._ledger.transaction():
            return sum(int(waiting.sum()) for _, waiting, _ in self._survey(0))

    def answer(self, round_: Round, needed: Mapping[str, int]) -> int:
        """Put this holder's share of the round in the outbox, and say how many still wait."""
        left, chosen_values = 0, {}
        with self._ledger.transaction():
            for roster, waiting, in_round in self._survey(round_.number):
                rows = np.flatnonzero(waiting)
                count = round_.quota(int(roster.taking_part.sum()), len(rows) + in_round) - in_round
                if not round_.last:
                    # People beyond what this round needs are worth more in the next one.
                    count = min(count, needed.get(roster.group, count))
                count = max(0, count)
                left += len(rows) - count
                if count:
                    chosen = rows[SECURE.permutation(len(rows))[:count]]
                    self._record(roster, round_.number, roster.keys[chosen], count == len(rows))
                    chosen_values[roster.group] = roster.values[chosen]
            for uploads in _in_batches(self._uploads(round_, chosen_values)):
                batch = Batch(digest=self._study.digest, round=round_.number, uploads=uploads)
                views = sum(upload.count for upload in uploads)
                self._ledger.add_parcel(
                    self._id, round_.number, views, batch.model_dump_json().encode()
                )
        return left

    def _survey(self, number: int) -> list[tuple[Roster, Bits, int]]:
        """Each roster, who in it is still to answer, and how many answered round `number`."""
        answers, listings = self._ledger.answers(self._id), self._ledger.listings(self._id)
        surveyed = []
        for roster in self._rosters:
            self._check_same_people(roster, answers, listings)
            own = [a for a in answers if roster.has_ids or a.group == roster.group]
            waiting = roster.taking_part & ~_among(roster, own)
            if not roster.has_ids and roster.group in listings:
                waiting &= listings[roster.group].fingerprint is not None
            self._check_budget(roster, waiting)
            in_round = _among(roster, [a for a in own if a.round == number])
            surveyed.append((roster, waiting, int(in_round.sum())))
        return surveyed

    def _check_same_people(
        self, roster: Roster, answers: Sequence[Answered], listings: Mapping[str, Listing]
    ) -> None:
        same_source = {
            group for group, listing in listings.items() if self._source == listing.source != b""
        }
        if any(
            answered.has_ids != roster.has_ids
            and (answered.group == roster.group or answered.group in same_source)
            for answered in answers
        ):
            before, now = ("without", "with") if roster.has_ids else ("with", "without")
            raise PrivacyError(
                f"this ledger answered the study {before} ids and cannot go on {now} them, as "
                "someone could answer twice. Submit as before, or use another ledger if these "
                "are other people."
            )
        if roster.has_ids:
            return
        if same_source - self._fingerprints.keys():
            raise PrivacyError(f"these rows have answered already, in another group. {_ADVICE}")
        listing = listings.get(roster.group)
        if listing is None:
            return
        if listing.people != len(roster.keys):
            change = f"had {listing.people:,} rows and now has {len(roster.keys):,}"
        elif listing.fingerprint is None and listing.source != self._source:
            change = "has answered already, from another file"
        elif listing.fingerprint not in (None, self._fingerprints[roster.group]):
            change = "has been re-sorted or edited since it first answered"
        else:
            return
        raise PrivacyError(f"in this ledger, group {roster.group!r} {change}. {_ADVICE}")

    def _check_budget(self, roster: Roster, waiting: Bits) -> None:
        budget = self._ledger.budget()
        if budget is None:
            return
        total = np.full(len(waiting), self._study.epsilon)
        for study_id, epsilon in self._ledger.epsilons().items():
            answers = self._ledger.answers(study_id) if study_id != self._id else []
            if roster.has_ids and all(answered.has_ids for answered in answers):
                total += epsilon * _among(roster, answers)
            elif answers:
                # Without ids on both sides, anyone here may have been in that study.
                total += epsilon
        if over := np.count_nonzero(waiting & (total > budget * (1 + 1e-12))):
            raise PrivacyError(
                f"this study would take {over:,} people to a total epsilon of up to "
                f"{total[waiting].max():g}, above the budget of {budget:g}"
            )

    def _record(self, roster: Roster, number: int, keys: Keys, all_done: bool) -> None:
        self._ledger.add_answers(self._id, Answered(number, roster.group, roster.has_ids, keys))
        if not roster.has_ids:
            # The fingerprint depends on the values, so it is kept only while it is needed.
            fingerprint = None if all_done else self._fingerprints[roster.group]
            listing = Listing(len(roster.keys), self._source, fingerprint)
            self._ledger.set_listing(self._id, roster.group, listing)

    def _uploads(self, round_: Round, chosen: Mapping[str, Values]) -> Iterator[Upload]:
        widest = max(ask.query.width for ask in round_.asks)
        step = _BYTES_PER_BATCH // -(-widest // 8)
        for group, values in chosen.items():
            for start in range(0, len(values), step):
                for index, views in round_.answer(self._study, values[start:][:step], SECURE):
                    yield Upload(
                        id=secrets.token_hex(16),
                        group=group,
                        query=index,
                        count=len(views),
                        views=views.tobytes(),
                    )


def _among(roster: Roster, answers: Sequence[Answered]) -> Bits:
    if not answers:
        return np.zeros(len(roster.keys), np.bool_)
    known = np.sort(np.concatenate([answered.keys for answered in answers]))
    nearest = np.minimum(np.searchsorted(known, roster.keys), len(known) - 1)
    found: Bits = known[nearest] == roster.keys
    return found


def _in_batches(uploads: Iterable[Upload]) -> Iterator[tuple[Upload, ...]]:
    batch: list[Upload] = []
    size = 0
    for upload in uploads:
        if size + len(upload.views) > _BYTES_PER_BATCH or len(batch) == MAX_UPLOADS_PER_BATCH:
            yield tuple(batch)
            batch, size = [], 0
        batch.append(upload)
        size += len(upload.views)
    if batch:
        yield tuple(batch)
