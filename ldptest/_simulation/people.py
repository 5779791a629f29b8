"""Running a study in memory, person by person, through the client's own randomisers."""

from collections.abc import Callable, Sequence

import numpy as np

from ldptest_inference.course import Course, Decision
from ldptest_inference.replies import Collected, PackedReplies, Replies, Transcript
from ldptest_inference.result import Result
from ldptest_protocol.model import Values
from ldptest_protocol.randomness import Randomness
from ldptest_protocol.rounds import Round
from ldptest_protocol.study import Study

# Gives the replies to each ask of a round.
Collect = Callable[[Round], Sequence[Replies]]


def seeded(generator: np.random.Generator) -> Randomness:
    def read(count: int) -> bytes:
        return generator.integers(2**64, size=-(-count // 8), dtype=np.uint64).tobytes()[:count]

    return Randomness(read)


def collected(round_: Round, collect: Collect) -> list[Collected]:
    return [Collected(*each) for each in zip(round_.asks, collect(round_), strict=True)]


def play(
    course: Course, collect: Collect, draw_seed: Callable[[], int], opening: Sequence[Round] = ()
) -> tuple[Transcript, Decision]:
    """Run the rounds until the study stops. The first may be given, if no look lies among them."""
    transcript = [collected(round_, collect) for round_ in opening]
    # With one look the seed is drawn last, so that a seeded study keeps its result.
    while len(course.schedule.looks) == 1 and (round_ := course.next_round(transcript)):
        transcript.append(collected(round_, collect))
    seed = draw_seed()
    while isinstance(sequel := course.step(transcript, seed), Round):
        transcript.append(collected(sequel, collect))
    return transcript, sequel


def answers_of(
    study: Study, round_: Round, groups: Sequence[Values], randomness: Randomness
) -> list[Replies]:
    """What these people of each group, in random order, reply to each ask of the round."""
    answers = [
        dict(round_.answer(study, values, randomness, name))
        for values, name in zip(groups, study.group_names, strict=True)
    ]
    replies: list[Replies] = []
    for index, ask in enumerate(round_.asks):
        width = ask.query.width
        (nobody,) = PackedReplies.empty(1, width).groups
        replies.append(PackedReplies([own.get(index, nobody) for own in answers], width))
    return replies


def ask_people(course: Course, groups: Sequence[Values], randomness: Randomness) -> Collect:
    """Every person answers once. Each group's values must already be in random order."""
    study, schedule = course.study, course.schedule
    ends = np.cumsum([schedule.planned(number) for number in range(1, schedule.rounds)], axis=0)
    ends = ends.reshape(-1, len(groups)).astype(np.int64)
    parts = [np.split(values, own) for values, own in zip(groups, ends.T, strict=True)]

    def collect(round_: Round) -> list[Replies]:
        return answers_of(study, round_, [own[round_.number - 1] for own in parts], randomness)

    return collect


def run_study(course: Course, groups: Sequence[Values], randomness: Randomness) -> Result:
    """The whole study, on each group's encoded values in the study's order."""
    shuffled = [values[randomness.permutation(len(values))] for values in groups]
    collect = ask_people(course, shuffled, randomness)
    return course.result(*play(course, collect, lambda: int(randomness.words(1)[0])))
