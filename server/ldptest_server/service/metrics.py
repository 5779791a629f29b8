"""Prometheus metrics. They are this process's totals, and name no study, person or view."""

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector

_COMMIT_BUCKETS = (0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10)
_COMPUTE_BUCKETS = (0.01, 0.1, 1, 10, 60, 600, 3600)
_ROUND_BUCKETS = (1, 10, 60, 600, 3600, 6 * 3600, 86_400, 7 * 86_400, 30 * 86_400)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.accepted = Counter(
            "ldptest_upload_requests_accepted", "Upload requests acknowledged.", registry=registry
        )
        self.refused = Counter(
            "ldptest_upload_requests_refused",
            "Upload requests refused, by problem type.",
            ["reason"],
            registry=registry,
        )
        self.views = Counter("ldptest_views_stored", "New views stored.", registry=registry)
        self.commit_seconds = Histogram(
            "ldptest_commit_seconds",
            "Time to store one group of upload requests.",
            buckets=_COMMIT_BUCKETS,
            registry=registry,
        )
        self.round_seconds = Histogram(
            "ldptest_round_seconds",
            "Time for which a round was open.",
            buckets=_ROUND_BUCKETS,
            registry=registry,
        )
        self.compute_seconds = Histogram(
            "ldptest_compute_seconds",
            "Time to compute the next round, or the test.",
            ["step"],
            buckets=_COMPUTE_BUCKETS,
            registry=registry,
        )
