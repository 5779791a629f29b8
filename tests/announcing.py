"""A mock aggregator that says whatever a test wants."""

from contextlib import contextmanager

from harness import Mock, specification
from ldptest_protocol.study import Study

STUDY_ID = "0123456789abcdef"
UNARY = {"kind": "unary", "categories": 3}
ACCEPTED = 200, {"accepted": 1, "repeated": 0}


def announcement(number=1, query=UNARY, last=False, **fields):
    study = specification(**fields)
    return {
        "id": STUDY_ID,
        "study": study,
        "digest": Study.parse(study).digest,
        "state": "collecting",
        "round": {"number": number, "percent": 100 if last else 50, "asks": [{"query": query}]},
        "needed": {},
    }


def refusal(status, name):
    return status, {
        "type": f"urn:ldptest:problem:{name}",
        "title": "",
        "status": status,
        "detail": name,
    }


@contextmanager
def saying(*script, reply=ACCEPTED, moves_on="POST"):
    """Announces the script's next entry after each request of the kind `moves_on`."""

    def answer(request):
        if request.command == "POST":
            return reply(request) if callable(reply) else reply
        done = sum(each.command == moves_on for each in mock.requests if each is not request)
        return 200, script[min(done, len(script) - 1)]

    with Mock(answer) as mock:
        yield mock
