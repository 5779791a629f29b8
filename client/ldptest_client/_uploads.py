"""From values to the requests that carry their views. Nothing else is ever sent about a person."""

import secrets
from collections.abc import Iterable, Iterator

from ldptest_protocol.limits import MAX_UPLOADS_PER_BATCH
from ldptest_protocol.messages import Batch, Upload
from ldptest_protocol.model import Values
from ldptest_protocol.randomness import SECURE
from ldptest_protocol.rounds import Round
from ldptest_protocol.study import Study
from ldptest_protocol.views import view_bytes

_BYTES_PER_BATCH = 2 * 2**20


def uploads(
    study: Study, round_: Round, group: str, values: Values, deferred: int = 0
) -> Iterator[Upload]:
    """Randomise `values`, which must be in random order. A live study takes one view an upload."""

    def upload(query: int, count: int, views: bytes, deferred: int = 0) -> Upload:
        identity = secrets.token_hex(16)
        return Upload(
            id=identity, group=group, query=query, count=count, views=views, deferred=deferred
        )

    step = _BYTES_PER_BATCH // view_bytes(max(ask.query.width for ask in round_.asks))
    for start in range(0, len(values), step):
        for index, views in round_.answer(study, values[start : start + step], SECURE, group):
            for part in views[:, None] if study.is_live else [views]:
                yield upload(index, len(part), part.tobytes())
    if deferred:
        yield upload(0, 0, b"", deferred)


def batches(study: Study, round_: Round, uploads: Iterable[Upload]) -> Iterator[Batch]:
    most = 1 if study.is_live else MAX_UPLOADS_PER_BATCH
    together: list[Upload] = []
    size = 0
    for upload in uploads:
        if size + len(upload.views) > _BYTES_PER_BATCH or len(together) == most:
            yield Batch(digest=study.digest, round=round_.number, uploads=tuple(together))
            together, size = [], 0
        together.append(upload)
        size += len(upload.views)
    if together:
        yield Batch(digest=study.digest, round=round_.number, uploads=tuple(together))


def body_of(batch: Batch) -> bytes:
    return batch.model_dump_json(exclude_defaults=True).encode()
