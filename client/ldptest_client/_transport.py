"""HTTP to the aggregator: the one place that retries, and that turns refusals into errors."""

import logging
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import httpx
import socksio
import tenacity
from pydantic import ValidationError

from ldptest_client._network import CaFile, certificates_for, proxy_for
from ldptest_protocol.errors import AggregatorError, InvalidInputError
from ldptest_protocol.limits import MAX_BODY_BYTES, MAX_WAIT_SECONDS
from ldptest_protocol.messages import PROBLEM_PREFIX, STUDY_ID_PATTERN, Problem

_log = logging.getLogger("ldptest")
_backoff = tenacity.wait_exponential(0.1, max=5) + tenacity.wait_random(0, 0.2)

# Until the aggregator has answered once, silence more likely means a wrong address.
_FIRST_CONTACT_SECONDS = 15.0


class _PassingFault(AggregatorError):
    """Worth another try, after at least `pause` seconds."""

    def __init__(self, message: str, problem: str | None = None, pause: float = 0) -> None:
        super().__init__(message, problem)
        self.pause = pause


def study_path(study_id: str) -> str:
    if not isinstance(study_id, str) or not re.fullmatch(STUDY_ID_PATTERN, study_id):
        raise InvalidInputError(
            f"{str(study_id)[:40]!r} is not a study id, which has 16 hex digits"
        )
    return f"/v1/studies/{study_id}"


class Transport:
    def __init__(self, server: str, token: str, patience: float, ca_file: CaFile = None) -> None:
        try:
            url = httpx.URL(server)
        except (httpx.InvalidURL, TypeError):
            url = httpx.URL()
        if url.scheme not in {"http", "https"} or not url.host:
            raise InvalidInputError(f"server: {server!r} is not an http:// or https:// address")
        if not isinstance(token, str) or not re.fullmatch(r"[!-~]+", token):
            raise InvalidInputError("token: expected printable ASCII with no spaces")
        self._http = httpx.Client(
            base_url=url,
            # Without compression, the limit on a reply's size is also a limit on memory.
            headers={"Authorization": f"Bearer {token}", "Accept-Encoding": "identity"},
            timeout=httpx.Timeout(MAX_WAIT_SECONDS + 15, connect=5),
            trust_env=False,
            proxy=proxy_for(url),
            verify=certificates_for(url, ca_file),
        )
        self._server = server
        self._patience = patience
        self._reached = False

    def close(self) -> None:
        self._http.close()

    def request(
        self, method: str, path: str, body: bytes | None = None, *, once: bool = False, **query: Any
    ) -> bytes:
        """The reply's body. With `once`, a request that may have arrived is not repeated."""
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(_PassingFault),
            stop=self._out_of_patience,
            wait=_pause,
            before_sleep=_announce_retry,
            reraise=True,
        )
        for attempt in retrying:
            with attempt, self.stream(method, path, body, once=once, **query) as response:
                reply = _read(response)
        return reply

    @contextmanager
    def stream(
        self, method: str, path: str, body: bytes | None = None, *, once: bool = False, **query: Any
    ) -> Iterator[httpx.Response]:
        """One attempt, giving a successful response that is still to be read."""
        headers = {} if body is None else {"Content-Type": "application/json"}
        request = self._http.build_request(
            method, path, content=body, params=query, headers=headers
        )
        try:
            with closing(self._http.send(request, stream=True)) as response:
                self._reached = True
                if not response.is_success:
                    raise _refusal(response)
                yield response
        except (httpx.RequestError, socksio.SOCKSError) as error:
            message = f"cannot reach the aggregator at {self._server}: {str(error) or 'timed out'}"
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                advice = "To trust a private authority, name its file (ca_file, or --ca-file)."
                raise AggregatorError(f"{message}. {advice}") from error
            if once and not isinstance(error, httpx.ConnectError):
                raise AggregatorError(message) from error
            raise _PassingFault(message) from error

    def _out_of_patience(self, state: tenacity.RetryCallState) -> bool:
        allowed = self._patience if self._reached else min(self._patience, _FIRST_CONTACT_SECONDS)
        return (state.seconds_since_start or 0) >= allowed


def _read(response: httpx.Response) -> bytes:
    body = bytearray()
    for chunk in response.iter_raw():
        body += chunk
        if len(body) > MAX_BODY_BYTES:
            raise AggregatorError(f"the aggregator's reply is over {MAX_BODY_BYTES:,} bytes")
    return bytes(body)


def _refusal(response: httpx.Response) -> AggregatorError:
    try:
        problem = Problem.model_validate_json(_read(response))
        message, kind = problem.detail[:1000], problem.type.removeprefix(PROBLEM_PREFIX)
    except ValidationError:
        message, kind = f"the server answered {response.status_code}, not as an aggregator", None
    if response.status_code in {408, 429, 500, 502, 503, 504}:
        asked = response.headers.get("Retry-After", "")
        pause = min(30, int(asked)) if re.fullmatch("[0-9]{1,9}", asked) else 0
        return _PassingFault(message, kind, pause)
    return AggregatorError(message, kind)


def _fault(state: tenacity.RetryCallState) -> _PassingFault:
    fault = state.outcome.exception() if state.outcome else None
    assert isinstance(fault, _PassingFault)
    return fault


def _pause(state: tenacity.RetryCallState) -> float:
    return _fault(state).pause + _backoff(state)


def _announce_retry(state: tenacity.RetryCallState) -> None:
    if state.attempt_number == 3:
        _log.warning("Retrying: %s", _fault(state))
