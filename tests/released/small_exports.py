"""Run by the first release: print an export a line, of small studies in which halves are common."""

import base64

import numpy as np

from ldptest._simulation.people import seeded
from ldptest_protocol.messages import Views
from ldptest_protocol.study import Study
from ldptest_server.export import ClosedRound, Course, Export, history_of


def export(seed):
    rng, size, dimensions = np.random.default_rng(seed), (15, 30, 50)[seed % 3], 1 + seed % 2
    groups = [{"name": name, "size": size} for name in "AB"]
    fields = {"name": "Small", "epsilon": 1.0, "groups": groups}
    study = Study.parse(fields | {"domain": {"bounds": [[0.0, 1.0]] * dimensions}})
    course, randomness, rounds = Course(study), seeded(rng), []
    while round_ := course.next_round(history_of(study, rounds)):
        views = [
            Views(group=name, query=query, count=len(own), views=base64.b64encode(own).decode())
            for name in "AB"
            for query, own in round_.answer(study, rng.random((size, dimensions)), randomness)
        ]
        rounds.append(ClosedRound(round=round_, views=tuple(views)))
    return Export(
        id=str(seed),
        study=study,
        digest=study.digest,
        method=course.method,
        seed=f"{seed:032x}",
        numpy_version=np.__version__,
        result=course.result(history_of(study, rounds), seed),
        rounds=tuple(rounds),
    )


if __name__ == "__main__":
    for seed in range(24):
        print(export(seed).model_dump_json())
