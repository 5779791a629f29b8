import os
from contextlib import ExitStack

import pytest

import first_release


@pytest.fixture(scope="session")
def release():
    """A test that needs it is skipped without the git history, but never in CI."""
    with ExitStack() as stack:
        try:
            installed = stack.enter_context(first_release.installed())
        except first_release.MissingHistoryError as error:
            if os.environ.get("CI"):
                raise
            pytest.skip(str(error))
        yield installed
