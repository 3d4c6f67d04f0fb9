"""Fixtures and rules for every test."""

import asyncio
import os
from pathlib import Path

import pytest
import structlog
from hypothesis import settings

from support.broker import Mosquitto, Subscriber
from support.plc import Plc

# As the command line does, before numpy loads: a pool of BLAS threads in each worker only spins.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets."""
    folder = os.environ.get("WEARLINE_DATA")
    if not folder:
        pytest.skip("WEARLINE_DATA does not name the folder of public data sets")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def shared_path(tmp_path_factory):
    """A folder that all workers of this run share, and no other run."""
    own = tmp_path_factory.getbasetemp()
    return own.parent if "PYTEST_XDIST_WORKER" in os.environ else own


@pytest.fixture(autouse=True)
def _default_logging():
    """A command that is run inside a test sets the log's level, which must not reach the next."""
    yield
    structlog.reset_defaults()


@pytest.fixture
async def no_leaked_tasks():
    before = asyncio.all_tasks()
    yield
    await asyncio.sleep(0.01)
    assert asyncio.all_tasks() - before <= {asyncio.current_task()}


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With WEARLINE_NO_SKIPS set, as in CI, a skipped test is a failed one. An xfail has run."""
    report = yield
    if report.skipped and not hasattr(report, "wasxfail") and os.environ.get("WEARLINE_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"skipped although WEARLINE_NO_SKIPS is set: {report.longrepr}"
    return report


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running


@pytest.fixture
def subscriber(broker):
    with Subscriber(broker.port) as listening:
        yield listening


@pytest.fixture
def plc():
    with Plc() as running:
        yield running
