"""What a holder should know before anything is sent. None of it leaves the machine."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ldptest_protocol.labels import quote
from ldptest_protocol.messages import Announcement
from ldptest_protocol.study import Study


@dataclass(frozen=True)
class Standing:
    """One group's people, as the ledger knows them."""

    group: str
    people: int
    unasked: int
    # Ids that have answered this study for another group.
    in_other_groups: int
    # Of the unasked: how many have answered other studies, and the most that any spent there.
    in_other_studies: int
    known_epsilon: float
    # The epsilon of other studies whose people cannot be compared with these.
    assumed_epsilon: float


@dataclass(frozen=True)
class Preview:
    """What taking part would send."""

    views: int
    # People who have answered, and those of their views that are still in the outbox.
    earlier: int
    unsent: int
    # The longest view of the open round, if there is one.
    bits: int | None
    # People still to ask beyond their groups' planned sizes.
    beyond_plan: int
    # Of those who would answer: how many have, or may have, answered other studies in the
    # ledger, and the greatest total epsilon that this one would bring anyone to.
    in_other_studies: int
    total_epsilon: float
    warnings: tuple[str, ...]


def make_preview(
    announcement: Announcement, groups: Sequence[Standing], unsent: int, *, has_ids: bool
) -> Preview:
    study, round_ = announcement.study, announcement.round
    to_ask = [each for each in groups if each.unasked and announcement.state != "finished"]
    excess = {each: count for each in to_ask if (count := _excess(announcement, each)) > 0}
    repeaters = sum(g.unasked if g.assumed_epsilon else g.in_other_studies for g in to_ask)
    spent = max((each.known_epsilon + each.assumed_epsilon for each in to_ask), default=0)
    beyond_plan = sum(excess.values())
    warnings = [
        *(_beyond_plan(study, each, count, len(groups)) for each, count in excess.items()),
        *_other_studies(study, to_ask),
        *_not_asked_again(groups, has_ids),
    ]
    return Preview(
        views=sum(each.unasked for each in to_ask) - beyond_plan * (study.version > 1),
        earlier=sum(each.people - each.unasked for each in groups),
        unsent=unsent,
        bits=max(ask.query.width for ask in round_.asks) if round_ else None,
        beyond_plan=beyond_plan,
        in_other_studies=repeaters,
        total_epsilon=spent + study.epsilon if to_ask else 0,
        warnings=tuple(warnings),
    )


def _planned(study: Study, group: Standing) -> int:
    return study.sizes[study.group_names.index(group.group)]


def _excess(announcement: Announcement, group: Standing) -> int:
    """Only in the last round does `needed` show what other holders have left of the plan."""
    room = _planned(announcement.study, group) - (group.people - group.unasked)
    if announcement.round and announcement.round.last:
        room = min(room, announcement.needed.get(group.group, room))
    return group.unasked - max(0, room)


def _beyond_plan(study: Study, group: Standing, excess: int, groups: int) -> str:
    who = "All of them would answer" if study.version == 1 else "They would fill the group"
    return (
        f"These rows put {group.people:,} people in group {quote(group.group)}, which is "
        f"{excess:,} too many: the study plans {_planned(study, group):,} from all holders. {who}, "
        "and could take the place of other holders' people."
    ) + " If the rows are of several groups, give each one's group (--group-column)." * (
        groups == 1
    )


def _other_studies(study: Study, groups: Sequence[Standing]) -> Iterator[str]:
    if repeaters := sum(each.in_other_studies for each in groups):
        total = study.epsilon + max(each.known_epsilon for each in groups)
        yield (
            f"{repeaters:,} of these people have answered other studies in this ledger. This one "
            f"takes their total epsilon up to {total:g}. A budget (--budget) caps it."
        )
    if any(each.assumed_epsilon for each in groups):
        total = study.epsilon + max(each.known_epsilon + each.assumed_epsilon for each in groups)
        yield (
            f"These {sum(each.unasked for each in groups):,} people may have answered other "
            "studies in this ledger, which cannot tell without the same ids on both sides. If "
            f"so, this one takes their total epsilon up to {total:g}."
        )


def _not_asked_again(groups: Sequence[Standing], has_ids: bool) -> Iterator[str]:
    if not has_ids and any(g.people for g in groups) and not any(g.unasked for g in groups):
        yield "Without ids, these rows are taken for the ones that have answered."
    if elsewhere := sum(each.in_other_groups for each in groups):
        yield (
            f"{elsewhere:,} of these ids have answered in the other group, and are not asked "
            "again. If they are other people, use ids that differ, or another ledger."
        )
