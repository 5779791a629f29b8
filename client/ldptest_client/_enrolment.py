"""The rule that a person answers once a study, and within the owner's budget.

Choosing people, randomising them and recording both happen in one ledger transaction. A crash
before it commits has sent nothing. After it, only the recorded bytes are ever sent.
"""

import hmac
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from ldptest_client._ledger import Entry, Ledger, Listing
from ldptest_client._people import Roster
from ldptest_protocol.errors import PrivacyError
from ldptest_protocol.limits import MAX_UPLOADS_PER_BATCH
from ldptest_protocol.messages import Batch, Upload
from ldptest_protocol.model import Bits, Integers, Values
from ldptest_protocol.randomness import SECURE
from ldptest_protocol.rounds import Round
from ldptest_protocol.study import Study
from ldptest_protocol.views import view_bytes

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
        self._fingerprints = {r.group: r.fingerprint(salt) for r in rosters if not r.id_kind}

    def unasked(self) -> int:
        """How many are still to answer. Raises PrivacyError if they must not."""
        with self._ledger.transaction():
            return sum(int(waiting.sum()) for _, waiting, _ in self._survey())

    def in_the_other_group(self) -> int:
        """How many of the ids have answered for the other group."""
        with self._ledger.transaction():
            entries = [e for e in self._ledger.entries(self._id) if e.answered and e.id_kind]
        return sum(
            int(_among(roster, [e for e in entries if e.group != roster.group]).sum())
            for roster in self._rosters
            if roster.id_kind
        )

    def answer(self, round_: Round, needed: Mapping[str, int]) -> int:
        """Put this holder's share of the round in the outbox, and say how many still wait."""
        left, shares = 0, []
        planned = dict(zip(self._study.group_names, self._study.sizes, strict=True))
        with self._ledger.transaction():
            for roster, waiting, own in self._survey():
                kept_back = _among(roster, [entry for entry in own if entry.round == round_.number])
                rows = np.flatnonzero(waiting & ~kept_back)
                count = round_.quota(len(rows), planned[roster.group], SECURE)
                if not round_.last:
                    # People beyond what this round needs are worth more in the next one.
                    count = min(count, needed.get(roster.group, count))
                still_waiting = int(waiting.sum()) - count
                left += still_waiting
                if len(rows):
                    rows = rows[SECURE.permutation(len(rows))]
                    self._record(roster, round_.number, rows, count, all_done=not still_waiting)
                    shares.append((roster.group, roster.values[rows[:count]], len(rows) - count))
            uploads = (upload for share in shares for upload in self._uploads(round_, *share))
            for together in _in_batches(uploads):
                batch = Batch(digest=self._study.digest, round=round_.number, uploads=together)
                body = batch.model_dump_json(exclude_defaults=True).encode()
                views = sum(upload.count for upload in together)
                self._ledger.add_parcel(self._id, round_.number, views, body)
        return left

    def _survey(self) -> list[tuple[Roster, Bits, list[Entry]]]:
        """Each roster, who in it is still to answer, and the ledger's entries about them."""
        entries, listings = self._ledger.entries(self._id), self._ledger.listings(self._id)
        surveyed = []
        for roster in self._rosters:
            self._check_same_kind(roster, entries)
            own = [e for e in entries if (e.id_kind if roster.id_kind else e.group == roster.group)]
            waiting = roster.taking_part & ~_among(roster, [e for e in own if e.answered])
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
        if before and not _among(roster, before).any():
            raise PrivacyError(
                f"group {roster.group!r} of this file has none of the ids that it had before. If "
                "they are written in a new way, people would answer twice, so nothing new was "
                "sent. If these are other people, give the file another name."
            )

    def _check_budget(self, roster: Roster, waiting: Bits) -> None:
        budget = self._ledger.budget()
        if budget is None:
            return
        total = np.full(len(waiting), self._study.epsilon)
        for study_id, epsilon in self._ledger.epsilons().items():
            entries = self._ledger.entries(study_id) if study_id != self._id else []
            answers = [entry for entry in entries if entry.answered]
            if roster.id_kind and all(entry.id_kind == roster.id_kind for entry in answers):
                total += epsilon * _among(roster, answers)
            elif answers:
                # Without the same ids on both sides, anyone here may have been in that study.
                total += epsilon
        if over := np.count_nonzero(waiting & (total > budget * (1 + 1e-12))):
            raise PrivacyError(
                f"this study would take {over:,} people to a total epsilon of up to "
                f"{total[waiting].max():g}, above the budget of {budget:g}"
            )

    def _record(
        self, roster: Roster, number: int, rows: Integers, count: int, *, all_done: bool
    ) -> None:
        """The first `count` rows answer, and the rest are kept back."""
        for answered, part in ((True, rows[:count]), (False, rows[count:])):
            keys = roster.keys[part]
            entry = Entry(number, roster.group, self._source, roster.id_kind, answered, keys)
            self._ledger.add_entry(self._id, entry)
        if not roster.id_kind:
            # The fingerprint depends on the values, so it is kept only while it is needed.
            fingerprint = None if all_done else self._fingerprints[roster.group]
            self._ledger.set_listing(self._id, roster.group, Listing(len(roster.keys), fingerprint))

    def _uploads(
        self, round_: Round, group: str, values: Values, deferred: int
    ) -> Iterator[Upload]:
        def upload(query: int, count: int, views: bytes, deferred: int = 0) -> Upload:
            return Upload(
                id=secrets.token_hex(16),
                group=group,
                query=query,
                count=count,
                views=views,
                deferred=deferred,
            )

        step = _BYTES_PER_BATCH // view_bytes(max(ask.query.width for ask in round_.asks))
        for start in range(0, len(values), step):
            for index, views in round_.answer(self._study, values[start : start + step], SECURE):
                yield upload(index, len(views), views.tobytes())
        if deferred:
            yield upload(0, 0, b"", deferred)


def _among(roster: Roster, entries: Sequence[Entry]) -> Bits:
    if not entries:
        return np.zeros(len(roster.keys), np.bool_)
    known = np.sort(np.concatenate([entry.keys for entry in entries]))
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
