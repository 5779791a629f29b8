import logging

import numpy as np
import pytest

from ldptest._cli.lenient_table import LenientTable
from ldptest_client._table.layout import Format, Wanted
from ldptest_client._table.table import Table
from ldptest_protocol.domains import Categorical, Continuous


@pytest.fixture
def read(tmp_path, caplog):
    """Reads text, bytes or a path, and gives each person's label or number, or None.

    `domain` is a list of categories, or a pair of bounds.
    """
    caplog.set_level(logging.INFO, "ldptest")

    def read(
        content, domain, column="value", *, other=None, group_column=None, private=True, **form
    ):
        path = content
        if isinstance(content, str | bytes):
            path = tmp_path / "people"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        numeric = isinstance(domain, tuple)
        ids, groups = form.pop("id_column", None), form.pop("groups", ["A", "B"])
        labels = groups, () if numeric else domain
        wanted = Wanted([column], group_column, "A", ids, Format(**form), numeric, *labels)
        table = (Table if private else LenientTable)(path, wanted)
        if numeric:
            read.last = table.read(Continuous(bounds=[domain]), groups)
            numbers = read.last.people.encoded.values[:, 0] * (domain[1] - domain[0]) + domain[0]
            return [None if np.isnan(number) else round(number, 6) for number in numbers.tolist()]
        read.last = table.read(Categorical(categories=domain, other=other), groups)
        return [None if code < 0 else domain[code] for code in read.last.people.encoded.values]

    return read
