import contextlib

import pytest

from store.drafts import describe
from wearline.store.database import Store


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "state"


@pytest.fixture
def opened(folder):
    """Opens the store for the length of a `with`."""
    return lambda limit_bytes=10**8, **routes: contextlib.closing(
        Store(folder, limit_bytes, describe, routes)
    )
