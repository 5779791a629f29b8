"""The operator's side of the REST API."""

from typing import BinaryIO, Self, TypeVar

from pydantic import BaseModel, ValidationError

from ldptest_client._network import CaFile
from ldptest_client._transport import Transport, study_path
from ldptest_inference.result import Result
from ldptest_protocol.errors import AggregatorError
from ldptest_protocol.study import Study
from ldptest_server.status import Created, Listing, Rotated, Status, Summary

Model = TypeVar("Model", bound=BaseModel)

_PAGE = 1000


class Operator:
    def __init__(
        self, server: str, token: str, patience: float = 5, ca_file: CaFile = None
    ) -> None:
        self._transport = Transport(server, token, patience, ca_file)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._transport.close()

    def create(self, study: Study) -> Created:
        body = study.model_dump_json(exclude_none=True).encode()
        return _parse(Created, self._transport.request("POST", "/v1/studies", body, once=True))

    def studies(self) -> list[Summary]:
        found: list[Summary] = []
        while True:
            reply = self._transport.request("GET", "/v1/studies", limit=_PAGE, offset=len(found))
            page = _parse(Listing, reply).studies
            found += page
            if len(page) < _PAGE:
                return found

    def status(self, study_id: str) -> Status:
        return _parse(Status, self._transport.request("GET", study_path(study_id)))

    def close_round(self, study_id: str, number: int) -> None:
        self._transport.request("POST", f"{study_path(study_id)}/rounds/{number}/close")

    def end(self, study_id: str) -> None:
        self._transport.request("POST", f"{study_path(study_id)}/end")

    def rotate_token(self, study_id: str) -> Rotated:
        return _parse(Rotated, self._transport.request("POST", f"{study_path(study_id)}/token"))

    def wait_for_round(self, study_id: str, after: int, seconds: float) -> None:
        self._transport.request("GET", f"{study_path(study_id)}/round", after=after, wait=seconds)

    def result(self, study_id: str, wait: float = 0) -> Result:
        reply = self._transport.request("GET", f"{study_path(study_id)}/result", wait=wait)
        return _parse(Result, reply)

    def export(self, study_id: str, out: BinaryIO) -> None:
        with self._transport.stream("GET", f"{study_path(study_id)}/export") as response:
            out.writelines(response.iter_bytes())

    def delete(self, study_id: str) -> None:
        self._transport.request("DELETE", study_path(study_id), once=True)


def _parse(model: type[Model], reply: bytes) -> Model:
    try:
        return model.model_validate_json(reply)
    except ValidationError:
        raise AggregatorError("the server's reply is not that of an ldptest aggregator") from None
