"""Driving a store without HTTP or a scheduler."""

import threading
from concurrent.futures import ThreadPoolExecutor

from harness import specification
from ldptest_inference.course import Course
from ldptest_protocol.messages import Batch
from ldptest_protocol.study import Study
from ldptest_server.problems import Refusal
from ldptest_server.service.metrics import Metrics
from ldptest_server.service.scheduler import compute
from ldptest_server.storage.submissions import Submission

TOKEN_HASH = b"hash"


def create(store, *sizes, **fields):
    return store.create(Course(Study.parse(specification(*sizes, **fields))), TOKEN_HASH)


def submission(store, study_id, *uploads, round=1, token_hash=TOKEN_HASH, ticket=None):
    digest = store.record(study_id).course.study.digest
    batch = Batch(digest=digest, round=round, uploads=uploads, ticket=ticket)
    return Submission(study_id, token_hash, batch)


def outcomes(store, *submissions):
    verdicts, _ = store.accept(submissions)
    return [v.reason if isinstance(v, Refusal) else (v.accepted, v.repeated) for v in verdicts]


def send(store, study_id, *uploads, **fields):
    return outcomes(store, submission(store, study_id, *uploads, **fields))[0]


def race(*actions):
    barrier = threading.Barrier(len(actions))

    def run(action):
        barrier.wait()
        return action()

    with ThreadPoolExecutor(len(actions)) as pool:
        return list(pool.map(run, actions))


def settle(store, study_id):
    """Do all that is due, as the scheduler would, and give the status."""
    while (number := store.claim(study_id)) is not None:
        compute(store, study_id, number, Metrics())
    return store.status(study_id)
